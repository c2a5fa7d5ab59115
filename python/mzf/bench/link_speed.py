# SPDX-License-Identifier: GPL-3.0-or-later
"""Times `ofdm_rx` against GNU Radio's single-antenna ``digital.ofdm_rx``."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr
from numpy.typing import NDArray

from ..blocks.air_channel import air_channel
from ..blocks.offline import pass_through, transmit
from ..blocks.receivers import ofdm_rx

_DISTINCT_FRAMES = 20
_SNR_DB = 40
# QPSK on one antenna makes frames of about the length that 1500 bytes take at 2x2 16-QAM.
_IN_TREE_BYTES = 400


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


def _timed(top: gr.top_block, receiver: Any, rows: NDArray[Any], loops: int) -> tuple[float, float]:
    for port, row in enumerate(rows):
        head = blocks.head(gr.sizeof_gr_complex, loops * len(row))
        source = blocks.vector_source_c(row, True)
        source.set_min_output_buffer(0, 1 << 16)  # keeps the source's own cost small
        top.connect(source, head, (receiver, port))
    wall, cpu = time.perf_counter(), time.process_time()
    top.run()
    return time.perf_counter() - wall, time.process_time() - cpu


def mimo_speed(antennas: int, order: int, size: int, samples: float, **settings: Any) -> Speed:
    """Back-to-back frames of ``size`` bytes through multipath. ``settings`` are ofdm_rx's."""
    rng = np.random.default_rng(0)
    payloads = [rng.bytes(size) for _ in range(_DISTINCT_FRAMES)]
    sent = transmit(payloads, antennas, order=order, fec=settings.get("fec"))
    channel = air_channel(antennas, antennas, _SNR_DB, frequency_offset=0.002)
    rows = pass_through(channel, np.pad(sent, ((0, 0), (8, 16))))
    loops = max(round(samples / rows.shape[1]), 1)
    receiver = ofdm_rx(antennas, antennas, **settings)
    times = _timed(gr.top_block(), receiver, rows, loops)
    packets = receiver.counts()["packets"]
    return Speed(loops * rows.shape[1], *times, loops * _DISTINCT_FRAMES, packets)


def in_tree_speed(samples: float) -> Speed:
    """The peer, on its own transmitter's back-to-back frames, with the same FFT and prefix."""
    rng = np.random.default_rng(0)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(
        blocks.vector_source_b(list(rng.bytes(_IN_TREE_BYTES * _DISTINCT_FRAMES))),
        blocks.stream_to_tagged_stream(1, 1, _IN_TREE_BYTES, "length"),
        digital.ofdm_tx(packet_length_tag_key="length", bps_payload=2, scramble_bits=True),
        sink,
    )
    top.run()
    row = np.array(sink.data())
    noise = rng.standard_normal(2 * len(row)).view(complex) / np.sqrt(2)
    row += noise * row.std() * 10 ** (-_SNR_DB / 20)

    loops = max(round(samples / len(row)), 1)
    top, payloads = gr.top_block(), blocks.vector_sink_b()
    receiver = digital.ofdm_rx(packet_length_tag_key="length", bps_payload=2, scramble_bits=True)
    top.connect(receiver, payloads)
    times = _timed(top, receiver, row[np.newaxis], loops)
    packets = len(payloads.data()) // _IN_TREE_BYTES
    return Speed(loops * len(row), *times, loops * _DISTINCT_FRAMES, packets)
