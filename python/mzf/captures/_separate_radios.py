# SPDX-License-Identifier: GPL-3.0-or-later
"""Aligns a capture whose antennas share no clock, as it is read."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..alignment.aligning import Aligner
from ..alignment.track import SPAN
from ..io.recordings.recording import Recording, Samples


def on_first_clock(recording: Recording) -> Recording:
    """With the first file's length, gaps and times, since no other's agree with them."""
    if not recording.parts:
        return recording
    notes = tuple(note for part in recording.parts for note in part.notes)

    def read(start: int, count: int) -> Samples:
        rows = np.zeros((recording.antennas, count), np.complex64)
        for antennas, part in _by_file(recording):
            if (held := min(count, part.length - start)) > 0:
                rows[antennas, :held] = part.read(start, held)
        return rows

    whole = {"name": recording.name, "antennas": recording.antennas, "parts": recording.parts}
    return replace(recording.parts[0], read=read, notes=notes, **whole)  # type: ignore[arg-type]


def aligned_recording(recording: Recording, aligner: Aligner) -> Recording:
    """It can be read only once, from front to back."""

    def feed(antenna: int) -> None:
        antennas, part = next(each for each in _by_file(recording) if antenna < each[0].stop)
        start = aligner.inputs[antenna].end
        count = min(SPAN, part.length - start)
        for history, row in zip(aligner.inputs[antennas], part.read(start, count), strict=True):
            history.append(row)
            history.has_ended = history.end == part.length

    def read(start: int, count: int) -> Samples:
        assert start == aligner.given
        pieces = []
        while aligner.given < start + count:
            if aligner.make_ready():
                pieces.append(np.array(aligner.take(start + count - aligner.given)))
            else:
                feed(aligner.wanted()[0])
        return np.hstack(pieces)

    return replace(recording, read=read)


def aligned_pipes(source: Iterable[Samples], aligner: Aligner) -> Iterator[Samples]:
    """An empty array, in and out, says that the samples pause."""

    def ready() -> Iterator[Samples]:
        while aligner.make_ready():
            yield np.array(aligner.take(SPAN))

    for samples in source:
        for history, row in zip(aligner.inputs, samples, strict=True):
            history.append(row)
        yield from ready()
        if not samples.size:
            yield samples
    for history in aligner.inputs:
        history.has_ended = True
    yield from ready()


def _by_file(recording: Recording) -> Iterator[tuple[slice, Recording]]:
    first = 0
    for part in recording.parts or (recording,):
        yield slice(first, first := first + part.antennas), part
