# SPDX-License-Identifier: GPL-3.0-or-later
"""What every reader of recordings returns, and how the files of several antennas become one."""

import bisect
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
Reader = Callable[[int, int], Samples]


@dataclass(frozen=True)
class Recording:
    """``read(start, count)`` gives (antennas, count) samples. They do not continue at ``gaps``.

    ``origins`` has the radio's own count of the first sample and of that after each gap, where
    the file tells. ``notes`` are what a user should know about how the files were read.
    """

    name: str
    antennas: int
    length: int
    read: Reader
    gaps: tuple[int, ...] = ()
    sample_rate: float | None = None
    origins: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()

    def runs(self) -> list[tuple[int, int]]:
        """The start and end of each stretch without a gap."""
        return list(itertools.pairwise((0, *self.gaps, self.length)))

    def radio_count(self, sample: int) -> int:
        """The radio's own count of a sample, with those lost at gaps, if that is known."""
        run = bisect.bisect_right(self.gaps, sample)
        first = self.gaps[run - 1] if run else 0
        return self.origins[run] + sample - first if self.origins else sample

    def noting(self, note: str) -> "Recording":
        return replace(self, notes=(*self.notes, note))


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
    notes = [note for part in parts for note in part.notes]
    timed = all(part.origins for part in parts)
    runs = _common_runs(parts, timed)
    if not runs:
        notes.append("the files' time stamps do not overlap, so their first samples were paired")
        runs, timed = _common_runs(parts, False), False
    lengths = [length for _, length, _ in runs]
    shortest, longest = (pick(parts, key=lambda part: part.length) for pick in (min, max))
    if sum(lengths) < shortest.length:
        notes.append(
            "the files start apart or lost different samples: by their time stamps they have "
            f"{sum(lengths)} in common, which were used"
        )
    elif shortest.length < longest.length:
        notes.append(
            f"{longest.name} has {longest.length} samples but {shortest.name} has "
            f"{shortest.length}: the common length was used"
        )

    def read_run(run: int, start: int, count: int) -> Samples:
        places = zip(parts, runs[run][2], strict=True)
        return np.concatenate([part.read(first + start, count) for part, first in places])

    return Recording(
        ", ".join(part.name for part in parts),
        sum(part.antennas for part in parts),
        sum(lengths),
        spliced(lengths, read_run),
        tuple(itertools.accumulate(lengths[:-1])),
        rates.pop() if rates else None,
        tuple(origin for origin, _, _ in runs) if timed else (),
        tuple(notes),
    )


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
