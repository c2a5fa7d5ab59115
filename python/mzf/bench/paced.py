# SPDX-License-Identifier: GPL-3.0-or-later
"""A packet receiver behind a source that, like a radio, does not wait for it."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..blocks.guarded_block import GuardedBlock
from ..channels.fading import Complex
from .link_cases import Case
from .workload import timed_run, widen_buffers

_DRIVER_BUFFER = 1 << 19
_PIECE = 1 << 15


class PacedSource(GuardedBlock):
    """Plays ``rows`` in a loop by the clock. An overflow drops what waits, and tags ``rx_time``."""

    def __init__(self, rows: Complex, loops: int, rate: float) -> None:
        super().__init__("paced_source", None, [np.complex64] * len(rows))
        self._rows, self._rate, self.length = rows, rate, loops * rows.shape[1]
        self._position = self.lost = 0
        self._started = 0.0
        widen_buffers([self], 2 * _PIECE, len(rows))

    def reset_stream(self) -> None:
        self._started = time.perf_counter()

    def general_work(self, input_items: Any, output_items: Any) -> int:
        due = min(int((time.perf_counter() - self._started) * self._rate), self.length)
        waiting = due - self._position
        if waiting > _DRIVER_BUFFER:
            self.add_item_tag(0, self.nitems_written(0), pmt.intern("rx_time"), pmt.PMT_NIL)
            self._position, self.lost, waiting = due, self.lost + waiting, 0
        if self._position == self.length:
            return int(gr.WORK_DONE)
        time.sleep(max(_PIECE - waiting, 0) / self._rate)
        start = self._position % self._rows.shape[1]
        piece = self._rows[:, start : start + min(max(waiting, _PIECE), len(output_items[0]))]
        for output, row in zip(output_items, piece, strict=True):
            output[: len(row)] = row
        self._position += piece.shape[1]
        return int(piece.shape[1])


@dataclass(frozen=True)
class Delivery:
    """Shares: of the packets that were sent, and of the samples."""

    packets: float
    lost_samples: float
    skipped_passes: int


def best_deliveries(cases: list[Case], runs: int, samples: float, rate: float) -> list[Delivery]:
    """Plays each case's loop for about ``samples`` samples at ``rate``. They take turns."""
    rounds = [[_delivery(case, samples, rate) for case in cases] for _ in range(runs)]
    return [max(found, key=lambda each: each.packets) for found in zip(*rounds, strict=True)]


def _delivery(case: Case, samples: float, rate: float) -> Delivery:
    loops = max(round(samples / case.loop.shape[1]), 1)
    top, source, receiver = gr.top_block(), PacedSource(case.loop, loops, rate), case.block()
    for port in range(len(case.loop)):
        top.connect((source, port), (receiver, port))
    timed_run(top)
    counts = receiver.counts()
    return Delivery(
        counts["packets"] / (loops * case.frames),
        source.lost / source.length,
        counts["skipped_passes"],
    )
