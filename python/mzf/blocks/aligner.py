# SPDX-License-Identifier: GPL-3.0-or-later
"""One coherent receiver, of radios that share no clock."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import gr

from ..alignment.aligning import USUAL_RATE, Aligner, lag_of_a_second
from ..alignment.history import History
from ..alignment.track import SPAN
from ..blocks_python import ask_for_long_input, has_ended
from ..value_checks import MAX_ANTENNAS, whole_number
from .guarded_block import GuardedBlock

_MOST_STEPS = 16  # in one call, so that stop() is not kept waiting


class aligner(GuardedBlock):
    """`align` as a block: brings ``n`` antennas to the time, rate and frequency of input 0.

    Input 0 passes unchanged, and its tags go to every output. An antenna that has not locked yet
    passes unchanged too, and the log says so.

    Args:
        sample_rate: The radios may start a second's samples apart.
    """

    def __init__(self, n: int = 2, sample_rate: float = USUAL_RATE) -> None:
        self._n = whole_number("n", n, most=MAX_ANTENNAS)
        self._max_lag = lag_of_a_second(sample_rate)
        super().__init__("aligner", [np.complex64] * self._n, [np.complex64] * self._n)
        # Python's share of the work is per call.
        ask_for_long_input(self.to_basic_block(), 4 * SPAN)
        for port in range(self._n):
            self.set_min_output_buffer(port, 8 * SPAN)
        self.reset_stream()

    def reset_stream(self) -> None:
        self._aligner = Aligner([History() for _ in range(self._n)], self._max_lag)
        self._tags: deque[tuple[int, Any]] = deque()
        self._told = self._aligner.counts()

    def counts(self) -> dict[str, int]:
        """The antennas ``locked``, the ``slips`` found after lost samples, and the samples that
        were left ``unaligned``."""
        return self._aligner.counts()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """An input that has ended is asked for nothing, or what is held would be lost."""
        required = [0] * ninputs
        for port in self._aligner.wanted()[:1]:
            required[port] = int(not has_ended(self.to_basic_block(), port))
        return required

    def general_work(self, input_items: Any, output_items: Any) -> int:
        aligner, first = self._aligner, self._aligner.given
        offered = list(input_items)
        for port, items in enumerate(offered):
            if not len(items):
                aligner.inputs[port].has_ended = has_ended(self.to_basic_block(), port)
        for _ in range(_MOST_STEPS):
            start, room = aligner.given - first, len(output_items[0]) + first - aligner.given
            if aligner.ready and room:
                for output, row in zip(output_items, aligner.take(room), strict=True):
                    output[start : start + len(row)] = row
            elif aligner.ready or not (aligner.advance() or self._take_in(offered, aligner.lacks)):
                break
        if any(not len(offered[port]) for port in aligner.wanted()):
            # The others' radios cannot wait, and a source that they share would stall.
            self._take_in(offered, aligner.room)
        if (counts := aligner.counts()) != self._told:
            self._tell(counts)
        while self._tags and self._tags[0][0] < aligner.given:
            place, tag = self._tags.popleft()
            for port in range(self._n):
                self.copy_tag(tag, port, place - first)
        return aligner.given - first or int(gr.WORK_DONE) * aligner.is_finished

    def _take_in(self, offered: list[Any], most: Callable[[int], int]) -> bool:
        """Removes from ``offered`` what it takes. False if that is nothing."""
        counts = [min(len(items), most(port)) for port, items in enumerate(offered)]
        reference = self._aligner.inputs[0]
        tags = sorted(self.new_tags(0, counts[0]), key=lambda each: each[0])
        self._tags += ((reference.end + index, tag) for index, tag in tags)
        for port, count in enumerate(counts):
            if count:
                self._aligner.inputs[port].append(offered[port][:count])
                self.consume(port, count)
                offered[port] = offered[port][count:]
        return any(counts)

    def _tell(self, counts: dict[str, int]) -> None:
        if counts["unaligned"] > self._told["unaligned"]:
            for antenna, text in self._aligner.troubles(", a second at its sample_rate"):
                self.warn_seldom(str(antenna), text)
        if counts["slips"] > self._told["slips"]:
            self.warn_seldom("slips", f"a radio lost samples (slips: {counts['slips']} so far)")
        if counts["locked"] > self._told["locked"] and self._told["unaligned"]:
            self.logger.info(f"{counts['locked']} of {self._n - 1} antenna(s) have now locked")
        self._told = counts
