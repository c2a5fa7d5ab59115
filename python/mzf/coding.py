# SPDX-License-Identifier: GPL-3.0-or-later
"""The convolutional code of 802.11, as gr-fec's ``cc_encoder`` and ``cc_decoder`` take it."""

import numpy as np
from gnuradio import fec
from numpy.typing import NDArray

CONSTRAINT_LENGTH = 7
TAIL_BITS = CONSTRAINT_LENGTH - 1
# 133 and 171 octal, with the bit order reversed as gr-fec expects.
POLYNOMIALS = (109, 79)

# 1 keeps a bit of the encoder's output A0 B0 A1 B1 ..., 0 drops it.
PUNCTURE_PATTERNS = {
    "1/2": (1, 1),
    "3/4": (1, 1, 1, 0, 0, 1),
    "5/6": (1, 1, 1, 0, 0, 1, 1, 0, 0, 1),
}
CODE_RATES = tuple(PUNCTURE_PATTERNS)

# The decoder's metrics have few bits. A smaller scale rounds weak LLRs away and a larger one
# clips strong ones: the 48 of fec.extended_decoder loses several times as many frames.
BYTE_STEPS_PER_LLR = 8.0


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
        raise ValueError(f"code rate must be one of {', '.join(CODE_RATES)}, not {code_rate!r}")
    pattern = np.array(PUNCTURE_PATTERNS[code_rate], dtype=bool)
    return np.resize(pattern, len(POLYNOMIALS) * (frame_bits + TAIL_BITS))


def soft_bytes(llr: NDArray[np.floating]) -> NDArray[np.uint8]:
    """LLRs (positive means 1; 0 for a punctured bit) as the decoder's offset bytes."""
    return np.clip(np.rint(llr * BYTE_STEPS_PER_LLR) + 128, 0, 255).astype(np.uint8)
