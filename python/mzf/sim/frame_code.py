# SPDX-License-Identifier: GPL-3.0-or-later
"""Coded frames: a code of 802.11 behind a random interleaver."""

import math

import numpy as np
from numpy.typing import NDArray

from .. import coding
from ..value_checks import whole_number


class FrameCode:
    """A code, such as "3/4" or "ldpc-3/4", and a fixed random interleaver over one frame.

    Frames are padded with random bits to ``sent_bits``, a multiple of ``use_bits``.
    `spread` makes room for streams that fill only some places of the widest symbol.
    """

    def __init__(self, rate: str, frame_bits: int, use_bits: int) -> None:
        self.rate = rate
        self.frame_bits = whole_number("frame_bits", frame_bits, least=8, most=2**17)
        self._ldpc = None
        if str(rate).lower().startswith("ldpc-"):
            self._ldpc = coding.Ldpc.fitted(self.frame_bits, rate.partition("-")[2])
            self._kept = np.ones(self._ldpc.length, bool)
        else:
            self._kept = coding.puncture_mask(rate, self.frame_bits)
        coded_bits = int(self._kept.sum())
        self.sent_bits = math.ceil(coded_bits / use_bits) * use_bits
        self._place(np.random.default_rng(0).permutation(self.sent_bits)[:coded_bits])

    def spread(self, usable: NDArray[np.bool_]) -> None:
        """Lengthens frames to ``usable``, whose ``sent_bits`` true places take the bits."""
        self.sent_bits = usable.size
        self._place(np.flatnonzero(usable)[self._places])

    def _place(self, places: NDArray[np.intp]) -> None:
        self._places = places
        self._sent_place_of = np.full(len(self._kept), -1)
        self._sent_place_of[self._kept] = self._places
        self._code_place_of = np.full(self.sent_bits, -1)
        self._code_place_of[self._places] = np.flatnonzero(self._kept)

    def encode(self, payload: NDArray[np.uint8], rng: np.random.Generator) -> NDArray[np.uint8]:
        """(frames, frame_bits) to (frames, sent_bits)."""
        coded = self._ldpc.encode(payload) if self._ldpc else coding.encode(payload)
        sent = rng.integers(2, size=(len(payload), self.sent_bits), dtype=np.uint8)
        sent[:, self._places] = coded[:, self._kept]
        return sent

    def decode(self, llr: NDArray[np.float32]) -> NDArray[np.uint8]:
        """``sent_bits`` LLRs for each frame, in any shape, to (frames, frame_bits) bits."""
        ordered = self._in_code_order(llr)
        return self._ldpc.decode(ordered)[0] if self._ldpc else coding.viterbi(ordered)

    def extrinsic(self, llr: NDArray[np.float32]) -> NDArray[np.float32]:
        """What the code says of each bit, given the others' LLRs; 0 for the padding."""
        ordered = self._in_code_order(llr)
        of_code = (self._ldpc.decode(ordered) if self._ldpc else coding.bcjr(ordered))[1]
        return _gathered(of_code, self._code_place_of).reshape(llr.shape)

    def _in_code_order(self, llr: NDArray[np.float32]) -> NDArray[np.float32]:
        return _gathered(llr.reshape(len(llr), self.sent_bits), self._sent_place_of)


def _gathered(rows: NDArray[np.float32], places: NDArray[np.intp]) -> NDArray[np.float32]:
    """A place of -1 gives 0."""
    return np.pad(rows, ((0, 0), (0, 1))).take(places, axis=1)
