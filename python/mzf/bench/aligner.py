# SPDX-License-Identifier: GPL-3.0-or-later
"""The aligner once it has locked, beside one Rational Resampler, each on one core."""

import os
import time
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.aligner import aligner
from ..channels.fading import complex_normal
from .workload import Comparison, floor, widen_buffers

_LOOP = 1 << 17
_EXTRA_SAMPLES, _TURNS = 2, 4900  # in a loop: a crystal 15 ppm off
_BUFFER = 1 << 18
_WARM_UP = 1 << 22


def _looped_antennas() -> list[np.ndarray]:
    """Two streams in 80 % of the band, as two radios hear them."""
    half = 2 * _LOOP // 5
    streams = complex_normal(np.random.default_rng(0), (2, 2 * half))
    antennas = []
    for row, extra, turns in (([1, 0.6j], 0, 0), ([-0.4, 0.8], _EXTRA_SAMPLES, _TURNS)):
        spectrum = np.zeros(_LOOP + extra, complex)
        spectrum[np.arange(-half, half) - turns] = row @ streams
        antennas.append(np.fft.ifft(spectrum, norm="ortho").astype(np.complex64))
    return antennas


def _steady_rate(block: Any, inputs: list[np.ndarray], seconds: float) -> float:
    top = gr.top_block()
    for port, samples in enumerate(inputs):
        source = blocks.vector_source_c(samples, True)
        widen_buffers([source], _BUFFER)
        top.connect(source, (block, port), blocks.null_sink(gr.sizeof_gr_complex))
    top.start()
    try:
        while block.nitems_written(0) < _WARM_UP:
            time.sleep(0.01)
        rates = []
        for _ in range(3):
            start, before = time.perf_counter(), block.nitems_written(0)
            time.sleep(max(seconds / 3, 0.02))
            rates.append((block.nitems_written(0) - before) / (time.perf_counter() - start))
    finally:
        top.stop()
        top.wait()
    return max(rates) / 1e6


def compare_aligner(seconds: float) -> list[Comparison]:
    """For a process of its own, which it holds to one core."""
    from gnuradio.filter import rational_resampler_ccf

    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    antennas, resampler = _looped_antennas(), rational_resampler_ccf(24, 25)
    widen_buffers([resampler], _BUFFER)
    ours = _steady_rate(aligner(2), antennas, seconds)
    peer = _steady_rate(resampler, antennas[:1], seconds)
    return [Comparison("aligner, 2 antennas, one core", "Rational Resampler", ours, peer, floor(1))]
