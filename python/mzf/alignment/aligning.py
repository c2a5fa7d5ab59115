# SPDX-License-Identifier: GPL-3.0-or-later
"""All the antennas together, as a stream or as an array."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..options import number
from ..value_checks import MAX_ANTENNAS, whole_number
from .clock import Clock
from .follower import Follower
from .history import History, Samples
from .track import SPAN

MOST_LAG = 1 << 26
USUAL_RATE = 1e6
_SECONDS = 1.1


def lag_of_a_second(sample_rate: float) -> int:
    """With some to spare."""
    if not 0 < number("sample_rate", sample_rate) < math.inf:
        raise ValueError(f"sample_rate is in samples a second, as in 1e6, not {sample_rate}")
    return min(math.ceil(_SECONDS * sample_rate), MOST_LAG)


class Aligner:
    """Add to the ``inputs`` that are `wanted`, end them, and `take` what is ready."""

    def __init__(self, inputs: Sequence[History], max_lag: int) -> None:
        self.inputs, self.max_lag = inputs, max(max_lag, 4 * SPAN)
        self.followers = [Follower(inputs[0], radio, self.max_lag) for radio in inputs[1:]]
        self.given = 0

    @property
    def ready(self) -> int:
        return min((each.done for each in self.followers), default=self.inputs[0].end) - self.given

    @property
    def is_finished(self) -> bool:
        return self.inputs[0].has_ended and self.given == self.inputs[0].end

    def lacks(self, antenna: int) -> int:
        """The samples of an input that the next step waits for."""
        history = self.inputs[antenna]
        if antenna:
            end = self.followers[antenna - 1].needs[1]
        else:
            end = max((each.needs[0] for each in self.followers), default=self.given + SPAN)
        return 0 if history.has_ended else max(0, end - history.end)

    def wanted(self) -> list[int]:
        """The inputs that hold up the output."""
        needs = [(0, self.given + 1)]
        for antenna, each in enumerate(self.followers, 1):
            needs += zip((0, antenna), each.needs, strict=True) if each.done == self.given else ()
        unmet = {antenna for antenna, end in needs if not self.inputs[antenna].reaches(end)}
        return [] if self.ready else sorted(unmet)

    def room(self, antenna: int) -> int:
        """What an input may add while it waits for another."""
        end = max((each.needs[0] for each in self.followers), default=self.given)
        if antenna:
            end += math.ceil(self.followers[antenna - 1].clock.lag) + SPAN
        return max(0, end + self.max_lag - self.inputs[antenna].end)

    def advance(self) -> bool:
        """One bounded step for each antenna that is not far ahead. False if none could take one."""
        steps = [each.step() for each in self.followers if each.done < self.given + SPAN]
        return any(steps)

    def make_ready(self) -> bool:
        """Steps until something is `ready`. False if that takes more input, or all is given."""
        while not self.ready and self.advance():
            pass
        return bool(self.ready)

    def take(self, most: int) -> list[Samples]:
        """Some of what is `ready`, as a row for each antenna. It lasts until more is added."""
        reference, queues = self.inputs[0], [each.output for each in self.followers]
        count = min(most, self.ready, *(len(queue[0]) for queue in queues))
        rows = [reference.read(self.given, count)]
        for queue in queues:
            piece = queue.popleft()
            rows.append(piece[:count])
            if count < len(piece):
                queue.appendleft(piece[count:])
        self.given += count
        reference.forget(self.given)
        return rows

    def counts(self) -> dict[str, int]:
        return {
            "locked": sum(each.is_locked for each in self.followers),
            "slips": sum(each.slips for each in self.followers),
            "unaligned": sum(each.unaligned for each in self.followers),
        }

    def troubles(self, limit: str) -> Iterator[tuple[int, str]]:
        """Each antenna that has samples out of line, with a sentence. ``limit`` sets the lag."""
        for antenna, each in enumerate(self.followers, 1):
            if each.unaligned and each.is_locked:
                text = f"{each.unaligned} samples of antenna {antenna} could not be aligned"
                yield antenna, f"{text}: there it shared no signal with antenna 0"
            elif each.unaligned:
                text = (
                    f"cannot lock antenna {antenna} to antenna 0: both must hear some of the same "
                    "signal, which straight cables do not give, and start at most "
                    f"{self.max_lag} samples apart{limit}"
                )
                yield antenna, text


def align(iq: ArrayLike, max_lag: int | None = None) -> Samples:
    """Brings antennas on radios that share no clock to antenna 0's time, rate and frequency.

    It needs no knowledge of the signal, but each antenna must hear some of what antenna 0 does.

    Args:
        iq: (antennas, samples), or a row for each antenna, of any lengths.
        max_lag: How many samples apart the radios may start; by default as many as they have.

    Returns:
        (antennas, samples), as long as antenna 0. Where a radio has no samples, they are 0.

    Raises:
        ValueError: If an antenna cannot be locked. One that was lost for a while gives a warning.
    """
    rows = _rows(iq)
    longest = min(max(map(len, rows)), MOST_LAG)
    lag = longest if max_lag is None else whole_number("max_lag", max_lag, most=MOST_LAG)
    aligner = Aligner([History.of(row) for row in rows], lag)
    aligned = np.empty((len(rows), len(rows[0])), np.complex64)
    while aligner.make_ready():
        start = aligner.given
        for row, piece in zip(aligned, aligner.take(SPAN), strict=True):
            row[start : aligner.given] = piece
    for antenna, text in aligner.troubles(" (max_lag)" * (lag < longest)):
        if not aligner.followers[antenna - 1].is_locked:
            raise ValueError(text)
        warnings.warn(text, stacklevel=2)
    return aligned


def clock_between(reference: Samples, radio: Samples, max_lag: int) -> Clock | None:
    """The radio's, where it first locks."""
    follower = Follower(History.of(reference), History.of(radio), max_lag)
    while not follower.is_locked and follower.step():
        follower.output.clear()
    return follower.clock if follower.is_locked else None


def _rows(iq: ArrayLike) -> list[Samples]:
    rows: Any = iq if isinstance(iq, list | tuple) else np.asarray(iq)
    if not (getattr(rows, "ndim", 1) and 0 < len(rows) <= MAX_ANTENNAS and np.ndim(rows[0]) == 1):
        raise ValueError(
            f"iq must be (antennas, samples), with 1 to {MAX_ANTENNAS} antennas, not {np.shape(iq)}"
        )
    for antenna, row in enumerate(map(np.asarray, rows)):
        if row.ndim != 1 or row.dtype.kind != "c":
            raise ValueError(
                f"antenna {antenna} must be a row of complex samples, not {row.dtype} {row.shape}"
            )
    with np.errstate(over="ignore"):
        return [np.asarray(row, np.complex64) for row in rows]
