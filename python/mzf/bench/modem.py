# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem's speed and memory, under full load in a flowgraph."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..blocks.air_channel import air_channel
from ..blocks.modem import modem
from ..blocks_python import u8vector
from ..sim.modem_link import DATAGRAM_BYTES, FREQUENCY_OFFSET, KEY
from .workload import memory_mb


@dataclass(frozen=True)
class Load:
    """One end that talks to itself through a channel, in a flowgraph that nothing paces."""

    samples_per_second: float  # sent, and as many received
    bits_per_second: float
    memory_mb: tuple[float, float]  # after a tenth of the traffic, and after all


def full_load(antennas: int, snr_db: float, seconds: float, **options: Any) -> Load:
    """``options`` are the modem's."""
    top, end = gr.top_block(), modem(antennas, antennas, key=KEY, **options)
    end._link.station.envelope.loop_back()
    air = air_channel(antennas, antennas, snr_db, FREQUENCY_OFFSET, seed=1)
    for port in range(antennas):
        top.connect((end, port), (air, port), (end, port))
    inner, pdus = end._link.to_basic_block(), pmt.intern("pdus")
    datagram = pmt.cons(pmt.PMT_NIL, u8vector(bytes(DATAGRAM_BYTES)))

    def run_for(seconds: float) -> tuple[float, int, int, float]:
        deadline = time.perf_counter() + seconds
        while time.perf_counter() < deadline:
            for _ in range(1500 - end.counts()["waiting"] - inner.nmsgs(pdus)):
                inner._post(pdus, datagram)
            time.sleep(0.02)
        delivered = end.counts()["delivered"]
        return time.perf_counter(), air.nitems_written(0), delivered, memory_mb("VmRSS")

    top.start()
    try:
        first, last = run_for(seconds / 10), run_for(0.9 * seconds)
    finally:
        top.stop()
        top.wait()
    elapsed, samples, delivered, _ = np.subtract(last, first)
    return Load(samples / elapsed, 8 * DATAGRAM_BYTES * delivered / elapsed, (first[3], last[3]))
