# SPDX-License-Identifier: GPL-3.0-or-later
"""The convolutional decoders beside gr-fec's Viterbi, on frames of 1500 bytes."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from gnuradio import blocks, fec, gr
from numpy.typing import NDArray

from .. import coding
from .workload import Comparison, best_times, floor, output_rate, widen_buffers

FRAME_BITS = 12000


def _in_tree_rate(soft_bytes: NDArray[np.uint8], frames: int) -> float:
    """Millions of bits a second. The decoder has a thread to itself, and its source is cheap."""
    source = blocks.vector_source_b(soft_bytes.ravel().tolist(), True)
    decoder = fec.decoder(coding.make_decoder(FRAME_BITS), 1, 1)
    widen_buffers([source, decoder], 1 << 20)
    top = gr.top_block()
    top.connect(source, decoder)
    return output_rate(top, [decoder], 1, frames * FRAME_BITS)


def compare_decoders(seconds: float) -> Iterator[Comparison]:
    rng = np.random.default_rng(1)
    sent = coding.encode(rng.integers(2, size=(16, FRAME_BITS)))
    llrs = (8.0 * sent - 4 + np.sqrt(8) * rng.standard_normal(sent.shape)).astype(np.float32)
    frames = max(1, int(1000 * seconds))
    theirs = max(_in_tree_rate(coding.soft_bytes(llrs), frames) for _ in range(3))
    jobs = partial(coding.viterbi, llrs), partial(coding.bcjr, llrs)
    millions = FRAME_BITS / 1e6
    for name, ours, target in zip(
        ("Viterbi, bits", "BCJR, bits"), best_times(*jobs, seconds=seconds), (3, 0.7), strict=True
    ):
        yield Comparison(
            name, "gr-fec's Viterbi", len(llrs) * millions / ours, theirs, floor(target)
        )
