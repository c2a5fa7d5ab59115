# SPDX-License-Identifier: GPL-3.0-or-later
"""The codes of 802.11 on arrays: LDPC, and the convolutional code with gr-fec's set-up for it.

Frames lie along the last axis. An LLR is positive for 1, and 0 or NaN for an erasure.
"""

import importlib
import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .mzf_python import coding as _native
from .value_checks import whole_number

TAIL_BITS: int = _native.TAIL_BITS
CONSTRAINT_LENGTH = TAIL_BITS + 1
# 133 and 171 octal, with the bit order reversed as gr-fec expects.
POLYNOMIALS: tuple[int, ...] = tuple(_native.POLYNOMIALS)

# 1 keeps a bit of the encoder's output A0 B0 A1 B1 ..., 0 drops it.
PUNCTURE_PATTERNS = {
    f"{len(pattern) // 2}/{pattern.count('1')}": tuple(map(int, pattern))
    for pattern in map(_native.puncture_pattern, _native.Puncturing.__members__.values())
}
_PUNCTURINGS = dict(zip(PUNCTURE_PATTERNS, _native.Puncturing.__members__.values(), strict=True))
# Those of the OFDM link. Only Wi-Fi has 2/3.
CODE_RATES = ("1/2", "3/4", "5/6")

# gr-fec's metrics have few bits. A smaller scale rounds weak LLRs away and a larger one
# clips strong ones: the 48 of fec.extended_decoder loses several times as many frames.
BYTE_STEPS_PER_LLR = 8.0


def encode(bits: ArrayLike) -> NDArray[np.uint8]:
    """``(..., n)`` bits to ``(..., 2 * (n + 6))`` code bits, tail included and none punctured."""
    given = _checked_bits(bits)
    return _shaped_like(given, _native.convolve(_rows(given)))


def viterbi(llr: ArrayLike, *, terminated: bool = True, plain: bool = False) -> NDArray[np.uint8]:
    """The likeliest ``(..., n)`` bits, from ``(..., 2 * (n + 6))`` LLRs with 0 where punctured.

    With ``terminated=False`` there is no tail, and so ``2 * n`` LLRs. ``plain`` runs the scalar
    twin of the SIMD code.
    """
    given = _checked_llrs(llr, terminated)
    return _shaped_like(given, _native.viterbi(_rows(given), *_settings(terminated, plain)))


def bcjr(
    llr: ArrayLike, known: ArrayLike | None = None, *, terminated: bool = True, plain: bool = False
) -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
    """`viterbi`'s bits, and the max-log extrinsic LLRs of the code bits, shaped like ``llr``.

    ``known`` holds prior LLRs of the ``(..., n)`` bits, infinite where one is certain.
    """
    given = _checked_llrs(llr, terminated)
    if known is not None:
        shape = (*given.shape[:-1], given.shape[-1] // 2 - TAIL_BITS * terminated)
        if np.shape(known) != shape:
            raise ValueError(f"known must have the bits' shape, {shape}, not {np.shape(known)}")
        known = _rows(np.asarray(known))
    bits, extrinsic = _native.bcjr(_rows(given), known, *_settings(terminated, plain))
    return _shaped_like(given, bits), _shaped_like(given, extrinsic)


class Ldpc:
    """One of 802.11n's twelve LDPC codes. Words are systematic, with their information first.

    Args:
        length: of a word: 648, 1296 or 1944.
        rate: "1/2", "2/3", "3/4" or "5/6".

    Attributes:
        information_bits: in a word.
    """

    def __init__(self, length: int, rate: str) -> None:
        if whole_number("length", length) not in (648, 1296, 1944):
            raise ValueError(f"length must be 648, 1296 or 1944, not {length}")
        self.rate = _checked_rate(rate)
        self.information_bits = int(length * Fraction(self.rate))
        self.length: int = self._frame().available

    def __repr__(self) -> str:
        return f"<Ldpc: {self.information_bits} bits in {self.length}, rate {self.rate}>"

    @classmethod
    def fitted(cls, information_bits: int, rate: str) -> "Ldpc":
        """For frames of any size, by the standard's rules for shortening and puncturing words."""
        code = cls(648, rate)
        code.information_bits = whole_number("information_bits", information_bits, most=2**20)
        code.length = code._frame().available
        return code

    def encode(self, bits: ArrayLike) -> NDArray[np.uint8]:
        """``(..., information_bits)`` to ``(..., length)``."""
        given = self._sized("bits", _checked_bits(bits), self.information_bits)
        return _shaped_like(given, self._frame().encode(_rows(given)))

    def decode(self, llr: ArrayLike) -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
        """The information bits, and extrinsic LLRs shaped like ``llr``. It needs true LLRs."""
        given = self._sized("llr", _signed(llr), self.length)
        bits, extrinsic = self._frame().decode(_rows(given))
        return _shaped_like(given, bits), _shaped_like(given, extrinsic)

    def _frame(self) -> Any:
        """Made for each use, so that a code can be pickled. 12 bits hold every rate exactly."""
        puncturing = _PUNCTURINGS[self.rate]
        return _native.LdpcFrame(self.information_bits, puncturing, 12)

    def _sized(self, name: str, given: NDArray, size: int) -> NDArray:
        if given.shape[-1:] != (size,):
            raise ValueError(
                f"{name} must be shaped (..., {size}) for {self.length} bits at rate {self.rate}, "
                f"not {given.shape}"
            )
        return given


def _checked_rate(rate: str) -> str:
    if not isinstance(rate, str) or rate not in PUNCTURE_PATTERNS:
        raise ValueError(f"code rate must be one of {', '.join(PUNCTURE_PATTERNS)}, not {rate!r}")
    return rate


def _checked_bits(bits: ArrayLike) -> NDArray:
    given = np.asarray(bits)
    if given.ndim == 0 or ((given != 0) & (given != 1)).any():
        raise ValueError("bits must be an array of 0s and 1s; np.unpackbits makes one from bytes")
    return given


def _signed(llr: ArrayLike) -> NDArray:
    given = np.asarray(llr)
    if given.dtype.kind not in "fi":
        raise TypeError(f"llr must be signed real numbers, not {given.dtype}")
    return given


def _checked_llrs(llr: ArrayLike, terminated: bool) -> NDArray:
    given = _signed(llr)
    least = 2 * TAIL_BITS * terminated
    if given.ndim == 0 or given.shape[-1] % 2 or given.shape[-1] < least:
        raise ValueError(
            f"llr's last axis must hold an even number of LLRs, {least} or more, with 0 for each "
            f"punctured bit; its shape is {given.shape}"
        )
    return given


def _settings(terminated: bool, plain: bool) -> tuple[object, object]:
    return (
        _native.Ending.terminated if terminated else _native.Ending.open,
        _native.CodePath.plain if plain else _native.CodePath.simd,
    )


def _rows(frames: NDArray) -> NDArray:
    return frames.reshape(math.prod(frames.shape[:-1]), frames.shape[-1])


def _shaped_like(frames: NDArray, rows: NDArray) -> NDArray:
    return rows.reshape(*frames.shape[:-1], rows.shape[-1])


def _fec() -> Any:
    importlib.import_module(".with_gnuradio", __package__)
    return importlib.import_module("gnuradio.fec")


def make_encoder(frame_bits: int) -> Any:
    """An encoder of terminated frames: ``frame_bits`` in, ``2 * (frame_bits + 6)`` out."""
    fec = _fec()
    return fec.cc_encoder_make(
        frame_bits, CONSTRAINT_LENGTH, 2, list(POLYNOMIALS), 0, fec.CC_TERMINATED, False
    )


def make_decoder(frame_bits: int) -> Any:
    """The Viterbi decoder for `make_encoder`'s frames. It reads `soft_bytes`."""
    fec = _fec()
    return fec.cc_decoder.make(
        frame_bits, CONSTRAINT_LENGTH, 2, list(POLYNOMIALS), 0, 0, fec.CC_TERMINATED, False
    )


def puncture_mask(code_rate: str, frame_bits: int) -> NDArray[np.bool_]:
    """Which of the encoder's output bits for one frame are sent."""
    pattern = np.array(PUNCTURE_PATTERNS[_checked_rate(code_rate)], dtype=bool)
    return np.resize(pattern, len(POLYNOMIALS) * (frame_bits + TAIL_BITS))


def soft_bytes(llr: NDArray[np.floating]) -> NDArray[np.uint8]:
    """LLRs (positive means 1; 0 for a punctured bit) as the decoder's offset bytes."""
    return np.clip(np.rint(llr * BYTE_STEPS_PER_LLR) + 128, 0, 255).astype(np.uint8)
