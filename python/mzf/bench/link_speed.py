# SPDX-License-Identifier: GPL-3.0-or-later
"""Times a packet receiver against GNU Radio's single-antenna ``digital.ofdm_rx``."""

import contextlib
import math
import queue
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, digital, gr, pdu

from ..channels.fading import Complex, complex_normal
from .link_cases import CLEAN_SNR_DB, DISTINCT_FRAMES, Case
from .workload import timed_run

# The peer is that much slower, so its runs are that much shorter.
_PEER_SHARE = 8
# QPSK on one antenna makes frames of about the length that 1500 bytes take at 2x2 16-QAM.
_IN_TREE_BYTES = 400
# Its scrambler is left off, which is its fastest.
_IN_TREE_SETTINGS = {"packet_length_tag_key": "length", "bps_payload": 2}
# The end of a frame, and the silence behind it, that a measured delay starts from.
_LAST_SAMPLES = 112
_SETTLE_SECONDS = 0.003
_PATIENCE_SECONDS = 0.2


@dataclass(frozen=True)
class Speed:
    """``samples`` is per antenna, and ``cpu_seconds`` over all threads."""

    samples: int
    seconds: float
    cpu_seconds: float
    sent: int
    received: int

    @property
    def rate(self) -> float:
        return self.samples / self.seconds


def _timed(
    top: gr.top_block,
    receiver: Any,
    rows: Complex,
    samples: float,
    packets: Callable[[], int],
    frames: int,
) -> Speed:
    loops = max(round(samples / rows.shape[1]), 1)
    with tempfile.TemporaryDirectory(prefix="gr-mzf-") as folder:
        for port, row in enumerate(rows):
            # A file in the page cache is the cheapest source that repeats.
            row.astype(np.complex64).tofile(f"{folder}/{port}")
            source = blocks.file_source(gr.sizeof_gr_complex, f"{folder}/{port}", True)
            head = blocks.head(gr.sizeof_gr_complex, loops * len(row))
            for block in (source, head):
                block.set_min_output_buffer(0, 1 << 16)
            top.connect(source, head, (receiver, port))
        cpu = time.process_time()
        wall = timed_run(top)
        cpu = time.process_time() - cpu
    return Speed(loops * rows.shape[1], wall, cpu, loops * frames, packets())


def receiver_speed(receiver: Any, rows: Complex, frames: int, samples: float) -> Speed:
    """Plays ``rows``, which hold ``frames`` frames, in a loop for about ``samples`` samples."""
    top = gr.top_block()
    return _timed(top, receiver, rows, samples, lambda: receiver.counts()["packets"], frames)


def in_tree_speed(samples: float) -> Speed:
    """The peer, on its own transmitter's back-to-back frames, with the same FFT and prefix."""
    rng = np.random.default_rng(0)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(
        blocks.vector_source_b(list(rng.bytes(_IN_TREE_BYTES * DISTINCT_FRAMES))),
        blocks.stream_to_tagged_stream(1, 1, _IN_TREE_BYTES, "length"),
        digital.ofdm_tx(**_IN_TREE_SETTINGS),
        sink,
    )
    top.run()
    rows = np.array([sink.data()], np.complex64)
    rows += complex_normal(rng, rows.shape) * rows.std() * 10 ** (-CLEAN_SNR_DB / 20)

    top, payloads = gr.top_block(), blocks.null_sink(1)
    receiver = digital.ofdm_rx(**_IN_TREE_SETTINGS)
    top.connect(receiver, payloads)

    def packets() -> int:
        return int(payloads.nitems_read(0)) // _IN_TREE_BYTES

    return _timed(top, receiver, rows, samples, packets, DISTINCT_FRAMES)


def best_speeds(cases: list[Case], runs: int, samples: float) -> list[Speed]:
    """The peer's, and then each case's. They take turns, so that a slow spell hits all of them."""
    rounds = [
        [in_tree_speed(samples / _PEER_SHARE)]
        + [receiver_speed(case.block(), case.loop, case.frames, samples) for case in cases]
        for _ in range(runs)
    ]
    return [max(found, key=lambda speed: speed.rate) for found in zip(*rounds, strict=True)]


class _Stopwatch(gr.basic_block):
    """Notes when each message arrives."""

    def __init__(self) -> None:
        super().__init__("stopwatch", None, None)
        self.times: queue.SimpleQueue[float] = queue.SimpleQueue()
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self._note)

    def _note(self, _: object) -> None:
        self.times.put(time.perf_counter())


def frame_delay(receiver: Any, frames: Iterable[Complex]) -> float:
    """Median seconds from a frame's last samples to its PDU, or to the report that it failed.

    Each of ``frames`` is (antennas, samples), and meets an idle receiver. NaN if none is found.
    """
    frames = list(frames)
    top, stopwatch = gr.top_block(), _Stopwatch()
    sources = [pdu.pdu_to_tagged_stream(gr.types.complex_t, "piece") for _ in frames[0]]
    for port, source in enumerate(sources):
        top.connect(source, (receiver, port))
    top.msg_connect(receiver, "frames", stopwatch, "in")

    def feed(rows: Complex) -> float:
        pieces = [pmt.cons(pmt.PMT_NIL, pmt.init_c32vector(len(row), row)) for row in rows]
        started = time.perf_counter()
        for source, piece in zip(sources, pieces, strict=True):
            source.to_basic_block()._post(pmt.intern("pdus"), piece)
        return started

    delays = []
    top.start()
    try:
        for frame in frames:
            feed(frame[:, :-_LAST_SAMPLES])
            time.sleep(_SETTLE_SECONDS)
            started = feed(frame[:, -_LAST_SAMPLES:])
            with contextlib.suppress(queue.Empty):
                # A report from before is that of an earlier frame.
                while (arrived := stopwatch.times.get(timeout=_PATIENCE_SECONDS)) < started:
                    pass
                delays.append(arrived - started)
    finally:
        top.stop()
        top.wait()
    return float(np.median(delays)) if delays else math.nan
