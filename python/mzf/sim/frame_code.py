# SPDX-License-Identifier: GPL-3.0-or-later
"""Coded frames, through gr-fec's own encoder and decoder blocks."""

import math
import tempfile
from pathlib import Path

import numpy as np
from gnuradio import blocks, fec, gr
from numpy.typing import NDArray

from .. import coding
from ..value_checks import whole_number


class FrameCode:
    """A punctured convolutional code and a fixed random interleaver over one frame.

    Frames are padded with random bits to ``sent_bits``, a multiple of ``use_bits``.
    """

    def __init__(self, rate: str, frame_bits: int, use_bits: int) -> None:
        self.rate = rate
        self.frame_bits = whole_number("frame_bits", frame_bits, least=8, most=2**17)
        self._kept = coding.puncture_mask(rate, self.frame_bits)
        coded_bits = int(self._kept.sum())
        self.sent_bits = math.ceil(coded_bits / use_bits) * use_bits
        self._places = np.random.default_rng(0).permutation(self.sent_bits)[:coded_bits]

    def encode(self, payload: NDArray[np.uint8], rng: np.random.Generator) -> NDArray[np.uint8]:
        """(frames, frame_bits) to (frames, sent_bits)."""
        coded = _through(fec.encoder(coding.make_encoder(self.frame_bits), 1, 1), payload)
        sent = rng.integers(2, size=(len(payload), self.sent_bits), dtype=np.uint8)
        sent[:, self._places] = coded.reshape(len(payload), len(self._kept))[:, self._kept]
        return sent

    def decode(self, llr: NDArray[np.float32]) -> NDArray[np.uint8]:
        """(frames, sent_bits) LLRs to (frames, frame_bits) bits."""
        depunctured = np.zeros((len(llr), len(self._kept)), np.float32)
        depunctured[:, self._kept] = llr[:, self._places]
        decoder = fec.decoder(coding.make_decoder(self.frame_bits), 1, 1)
        return _through(decoder, coding.soft_bytes(depunctured)).reshape(len(llr), self.frame_bits)


def _through(block: gr.basic_block, data: NDArray[np.uint8]) -> NDArray[np.uint8]:
    # Vector sources and sinks convert item by item under the GIL, which costs more than decoding.
    with tempfile.TemporaryDirectory(prefix="gr-mzf-") as folder:
        source, result = Path(folder, "in"), Path(folder, "out")
        data.tofile(source)
        sink = blocks.file_sink(1, str(result))
        flowgraph = gr.top_block()
        flowgraph.connect(blocks.file_source(1, str(source)), block, sink)
        flowgraph.run()
        sink.close()
        return np.fromfile(result, np.uint8)
