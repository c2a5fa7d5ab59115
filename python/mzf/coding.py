# SPDX-License-Identifier: GPL-3.0-or-later
"""The convolutional code of 802.11: encoder, Viterbi and BCJR on arrays, and gr-fec's set-up.

Frames lie along the last axis. An LLR is positive for 1, and 0 or NaN for an erasure.
"""

import math

import numpy as np
from gnuradio import fec
from numpy.typing import ArrayLike, NDArray

from .mzf_python import coding as _native

TAIL_BITS: int = _native.TAIL_BITS
CONSTRAINT_LENGTH = TAIL_BITS + 1
# 133 and 171 octal, with the bit order reversed as gr-fec expects.
POLYNOMIALS: tuple[int, ...] = tuple(_native.POLYNOMIALS)

# 1 keeps a bit of the encoder's output A0 B0 A1 B1 ..., 0 drops it.
PUNCTURE_PATTERNS = {
    f"{len(pattern) // 2}/{pattern.count('1')}": tuple(map(int, pattern))
    for pattern in map(_native.puncture_pattern, _native.Puncturing.__members__.values())
}
# Those of the OFDM link. Only Wi-Fi has 2/3.
CODE_RATES = ("1/2", "3/4", "5/6")

# gr-fec's metrics have few bits. A smaller scale rounds weak LLRs away and a larger one
# clips strong ones: the 48 of fec.extended_decoder loses several times as many frames.
BYTE_STEPS_PER_LLR = 8.0


def encode(bits: ArrayLike) -> NDArray[np.uint8]:
    """``(..., n)`` bits to ``(..., 2 * (n + 6))`` code bits, tail included and none punctured."""
    given = np.asarray(bits)
    if given.ndim == 0 or ((given != 0) & (given != 1)).any():
        raise ValueError("bits must be an array of 0s and 1s; np.unpackbits makes one from bytes")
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


def _checked_llrs(llr: ArrayLike, terminated: bool) -> NDArray:
    given = np.asarray(llr)
    if given.dtype.kind not in "fi":
        raise TypeError(f"llr must be signed real numbers, not {given.dtype}")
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


def make_encoder(frame_bits: int) -> fec.generic_encoder:
    """An encoder of terminated frames: ``frame_bits`` in, ``2 * (frame_bits + 6)`` out."""
    return fec.cc_encoder_make(
        frame_bits, CONSTRAINT_LENGTH, 2, list(POLYNOMIALS), 0, fec.CC_TERMINATED, False
    )


def make_decoder(frame_bits: int) -> fec.generic_decoder:
    """The Viterbi decoder for `make_encoder`'s frames. It reads `soft_bytes`."""
    return fec.cc_decoder.make(
        frame_bits, CONSTRAINT_LENGTH, 2, list(POLYNOMIALS), 0, 0, fec.CC_TERMINATED, False
    )


def puncture_mask(code_rate: str, frame_bits: int) -> NDArray[np.bool_]:
    """Which of the encoder's output bits for one frame are sent."""
    if code_rate not in PUNCTURE_PATTERNS:
        rates = ", ".join(PUNCTURE_PATTERNS)
        raise ValueError(f"code rate must be one of {rates}, not {code_rate!r}")
    pattern = np.array(PUNCTURE_PATTERNS[code_rate], dtype=bool)
    return np.resize(pattern, len(POLYNOMIALS) * (frame_bits + TAIL_BITS))


def soft_bytes(llr: NDArray[np.floating]) -> NDArray[np.uint8]:
    """LLRs (positive means 1; 0 for a punctured bit) as the decoder's offset bytes."""
    return np.clip(np.rint(llr * BYTE_STEPS_PER_LLR) + 128, 0, 255).astype(np.uint8)
