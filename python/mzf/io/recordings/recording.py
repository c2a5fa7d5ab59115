# SPDX-License-Identifier: GPL-3.0-or-later
"""What every reader of recordings returns, and how the files of several antennas become one."""

import bisect
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
Reader = Callable[[int, int], Samples]

ONE_AT_A_TIME = "files given together are antennas, so decode separate captures one at a time"
# The files of one capture end within a few buffers of each other.
_ALIKE = 0.9


@dataclass(frozen=True)
class Recording:
    """``read(start, count)`` gives (antennas, count) samples. They do not continue at ``gaps``.

    ``origins`` has the radio's own count of the first sample and of that after each gap, where
    the file tells. So have ``frequencies``, in hertz, and ``dates``, in seconds since 1970.
    ``notes`` are what a user should know about how the files were read. ``parts`` are the
    files' own recordings, if there are several.
    """

    name: str
    antennas: int
    length: int
    read: Reader
    gaps: tuple[int, ...] = ()
    sample_rate: float | None = None
    origins: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    frequencies: tuple[float | None, ...] = ()
    dates: tuple[Fraction | None, ...] = ()
    parts: tuple["Recording", ...] = ()

    def runs(self) -> list[tuple[int, int]]:
        """The start and end of each stretch without a gap."""
        return list(itertools.pairwise((0, *self.gaps, self.length)))

    def radio_count(self, sample: int) -> int:
        """The radio's own count of a sample, with those lost at gaps, if that is known."""
        run, since = self._place(sample)
        return self.origins[run] + since if self.origins else sample

    def frequency_at(self, sample: int) -> float | None:
        return self.frequencies[self._place(sample)[0]] if self.frequencies else None

    def date_at(self, sample: int, rate: float | None) -> Fraction | None:
        run, since = self._place(sample)
        date = self.dates[run] if self.dates else None
        if date is None or not since:
            return date
        return date + since / Fraction(rate) if rate else None

    def noting(self, note: str = "", *more: str) -> "Recording":
        return replace(self, notes=(*self.notes, *filter(None, (note, *more))))

    def _place(self, sample: int) -> tuple[int, int]:
        run = bisect.bisect_right(self.gaps, sample)
        return run, sample - (self.gaps[run - 1] if run else 0)


def spliced(lengths: Sequence[int], read_piece: Callable[[int, int, int], Samples]) -> Reader:
    """Reads pieces as if they lay end to end. ``read_piece`` takes (piece, start, count)."""
    starts = [0, *itertools.accumulate(lengths)]

    def parts(start: int, end: int) -> Iterator[Samples]:
        while start < end:
            piece = bisect.bisect_right(starts, start) - 1
            count = min(end, starts[piece + 1]) - start
            yield read_piece(piece, start - starts[piece], count)
            start += count

    def read(start: int, count: int) -> Samples:
        found = list(parts(start, start + count)) or [read_piece(0, 0, 0)]
        return found[0] if len(found) == 1 else np.concatenate(found, axis=1)

    return read


def side_by_side(parts: Sequence[Recording]) -> Recording:
    """The antennas of all the parts, over the samples that they have in common."""
    for part in parts:
        if part.length == 0:
            raise ValueError(f"{part.name} is empty")
    if len(parts) == 1:
        return parts[0]
    rates = {part.sample_rate for part in parts if part.sample_rate}
    if len(rates) > 1:
        raise ValueError(f"the files have different sample rates: {sorted(rates)}")
    rate = rates.pop() if rates else None
    notes = [note for part in parts for note in part.notes]
    doubts = list(_disagreements(parts, rate))
    timed = all(part.origins for part in parts)
    runs = _common_runs(parts, timed)
    if not runs:
        doubts.append("the files' time stamps do not overlap, so their first samples were paired")
        runs, timed = _common_runs(parts, False), False
    lengths = [length for _, length, _ in runs]
    shortest, longest = (pick(parts, key=lambda part: part.length) for pick in (min, max))
    if sum(lengths) < shortest.length:
        notes.append(
            "the files start apart or lost different samples: by their time stamps they have "
            f"{sum(lengths)} in common, which were used"
        )
    elif shortest.length < longest.length:
        (doubts if shortest.length < _ALIKE * longest.length else notes).append(
            f"{longest.name} has {longest.length} samples but {shortest.name} has "
            f"{shortest.length}: the common length was used"
        )
    if doubts:
        notes.append("; ".join([*doubts, ONE_AT_A_TIME]))
    tuned = max(range(len(parts)), key=lambda index: any(parts[index].frequencies))
    dated = max(range(len(parts)), key=lambda index: any(parts[index].dates))

    def read_run(run: int, start: int, count: int) -> Samples:
        places = zip(parts, runs[run][2], strict=True)
        return np.concatenate([part.read(first + start, count) for part, first in places])

    return Recording(
        ", ".join(part.name for part in parts),
        sum(part.antennas for part in parts),
        sum(lengths),
        spliced(lengths, read_run),
        tuple(itertools.accumulate(lengths[:-1])),
        rate,
        tuple(origin for origin, _, _ in runs) if timed else (),
        tuple(notes),
        tuple(parts[tuned].frequency_at(places[tuned]) for _, _, places in runs),
        tuple(parts[dated].date_at(places[dated], rate) for _, _, places in runs),
        tuple(parts),
    )


def _disagreements(parts: Sequence[Recording], rate: float | None) -> Iterator[str]:
    """What the files state, and the antennas of one capture would not."""
    tunings = [tuning for part in parts if (tuning := part.frequency_at(0))]
    if tunings and min(tunings) < (1 - 1e-6) * max(tunings):
        yield f"the files were tuned to {min(tunings):.10g} and {max(tunings):.10g} Hz"
    dates = [date for part in parts if (date := part.date_at(0, rate))]
    # Dates come from a computer's clock as often as from the radio's, so they line nothing up.
    if dates and (apart := float(max(dates) - min(dates))) > 1:
        yield f"the files were begun {apart:.3g} seconds apart"


def _common_runs(parts: Sequence[Recording], timed: bool) -> list[tuple[int, int, list[int]]]:
    """(origin, length, start in each part) of the stretches that no part interrupts."""
    spans = [part.runs() for part in parts]
    origins = [part.origins if timed else (0, *part.gaps) for part in parts]
    edges = {
        edge
        for firsts, runs in zip(origins, spans, strict=True)
        for origin, (start, end) in zip(firsts, runs, strict=True)
        for edge in (origin, origin + end - start)
    }
    common = []
    for origin, following in itertools.pairwise(sorted(edges)):
        places = []
        for firsts, runs in zip(origins, spans, strict=True):
            run = bisect.bisect_right(firsts, origin) - 1
            if run >= 0 and (place := runs[run][0] + origin - firsts[run]) < runs[run][1]:
                places.append(place)
        if len(places) == len(parts):
            common.append((origin, following - origin, places))
    return common
