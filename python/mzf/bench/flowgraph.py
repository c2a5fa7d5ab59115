# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks, on all cores, fed by repeating vector sources."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, digital, gr
from numpy.typing import NDArray

from ..blocks.detectors import mimo_detector
from .workload import (
    ORDER,
    Comparison,
    floor,
    in_fresh_process,
    memory_mb,
    output_rate,
    signals,
    widen_buffers,
)

WIDE_BUFFER = 1 << 16  # vectors
INTERVALS = (1, 10, 100, 1000, 10_000, 100_000)


def _source(samples: NDArray[Any], vlen: int = 1, buffer: int = 0) -> Any:
    source = blocks.vector_source_c(samples.ravel().tolist(), True, vlen)
    widen_buffers([source], buffer // vlen)
    return source


def detector_rate(
    size: int, interval: int, subcarriers: int, vectors: int, buffer: int = 0
) -> float:
    """Millions of vectors a second through `mimo_detector`."""
    count = max(1, 16384 // (interval * subcarriers))
    sent = signals(size, size, count * subcarriers, interval)
    y = sent.y.reshape(count, subcarriers, size, interval).transpose(2, 0, 3, 1)
    block = mimo_detector(
        size, size, ORDER, interval, subcarriers, output="index", noise_var=sent.noise_var
    )
    top = gr.top_block()
    for port in range(size):
        top.connect(_source(y[port], subcarriers, buffer), (block, port))
    top.connect(_source(sent.H, size * size), (block, size))
    return output_rate(top, [(block, port) for port in range(size)], 1, vectors)


def in_tree_rate(size: int, vectors: int, buffer: int = 0) -> float:
    """The same through a fixed ZF matrix and the fastest of GNU Radio's 16-QAM decoders."""
    sent = signals(size, size, 1, 16384)
    matrix = blocks.multiply_matrix_cc(np.linalg.inv(sent.H[0]).tolist(), gr.TPP_DONT)
    constellation = digital.qam_constellation(ORDER).base()
    decoders = [digital.constellation_decoder_cb(constellation) for _ in range(size)]
    widen_buffers([matrix], buffer, size)
    widen_buffers(decoders, buffer)
    top = gr.top_block()
    for port, decoder in enumerate(decoders):
        top.connect(_source(sent.y[0, port], 1, buffer), (matrix, port))
        top.connect((matrix, port), decoder)
    return output_rate(top, decoders, 1, vectors)


def adder_rate(size: int, vectors: int, buffer: int = 0) -> float:
    """The same sources into `add_cc`: about all that the scheduler can carry."""
    top, adder = gr.top_block(), blocks.add_cc()
    for port, samples in enumerate(signals(size, size, 1, 16384).y[0]):
        top.connect(_source(samples, 1, buffer), (adder, port))
    widen_buffers([adder], buffer)
    return output_rate(top, [adder], 8, vectors)


def compare_flowgraphs(seconds: float) -> Iterator[Comparison]:
    """Each side at its best of four runs, two with GNU Radio's buffers and two with wide ones."""
    vectors = int(10e6 * seconds)
    rounds = [
        (
            detector_rate(4, 1024, 1, 3 * vectors, buffer),
            in_tree_rate(4, vectors, buffer),
            adder_rate(4, 3 * vectors, buffer),
            detector_rate(2, 14, 52, 2 * vectors, buffer),
            in_tree_rate(2, vectors, buffer),
        )
        for buffer in (0, WIDE_BUFFER) * 2
    ]
    flat, chain, adder, ofdm, small_chain = np.max(rounds, axis=0)
    yield Comparison("flowgraph, interval 1024", "in-tree ZF chain", flat, chain, floor(2, 2.2))
    yield Comparison("flowgraph, interval 1024", "add_cc", flat, adder, floor(0.35))
    yield Comparison(
        "flowgraph, 2x2, 52 subcarriers", "in-tree ZF chain", ofdm, small_chain, floor(1)
    )


def _waiting_detector() -> tuple[Any, Any, Any]:
    """A running flowgraph that has samples but no estimate yet, and that estimate."""
    sent = signals(4, 4, 1, 64)
    top = gr.top_block()
    block = mimo_detector(4, 4, ORDER, 0, csi="message", noise_var=sent.noise_var, timeout=1e3)
    for port in range(4):
        top.connect(blocks.vector_source_c(sent.y[0, port].tolist()), (block, port))
        top.connect((block, port), blocks.null_sink(1))
    top.start()
    return top, block.detector, pmt.init_c32vector(16, sent.H.ravel().tolist())


def first_decision_delay(trials: int = 50) -> float:
    """Median microseconds from posting an estimate to a detector until it has decided."""
    delays = []
    for _ in range(trials):
        top, detector, estimate = _waiting_detector()
        time.sleep(0.01)
        start = time.perf_counter()
        detector.to_basic_block()._post(pmt.intern("channel"), estimate)
        while not detector.counts()["vectors"]:
            time.sleep(0)
        delays.append(time.perf_counter() - start)
        top.wait()
    return float(np.median(delays)) * 1e6


def waiting_load(seconds: float = 1) -> float:
    """The share of one core that a flowgraph takes while it waits for weights."""
    top, _, _ = _waiting_detector()
    start = time.process_time()
    time.sleep(seconds)
    used = time.process_time() - start
    top.stop()
    top.wait()
    return used / seconds


def _peak_after_run(vectors: int) -> float:
    if vectors:
        detector_rate(4, 64, 1, vectors)
    else:
        top = gr.top_block()
        top.connect(blocks.null_source(1), blocks.head(1, 1), blocks.null_sink(1))
        top.run()
    return memory_mb("VmHWM")


def peak_memory(vectors: int) -> float:
    """Peak MB of a fresh process that decides `vectors`; for 0, of an empty flowgraph."""
    return in_fresh_process(_peak_after_run, vectors)
