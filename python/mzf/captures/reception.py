# SPDX-License-Identifier: GPL-3.0-or-later
"""Feeds a recording to a receiver, piece by piece."""

from collections.abc import Iterable, Iterator
from typing import Any

from ..io.recordings import Recording
from ..io.recordings.conditioning import Conditioning, Piece, pieces


class Reception:
    """Iterating gives, for each piece, the recorded samples it stood for and the frames done."""

    def __init__(self, source: Iterable[Piece], steps: Conditioning, receiver: Any) -> None:
        self._source, self._steps, self._receiver = source, steps, receiver
        self._zeroed = 0

    def __iter__(self) -> Iterator[tuple[int, list[dict[str, Any]]]]:
        for piece in self._source:
            if piece.after_gap:
                self._receiver.gap()
            self._zeroed += piece.bad_samples
            pauses = not piece.samples.size
            frames = self._receiver.flush() if pauses else self._receiver.push(piece.samples)
            yield round(piece.samples.shape[1] * self._steps.oversampling), self._placed(frames)
        yield 0, self._placed(self._receiver.finish())

    def _placed(self, frames: list[dict[str, Any]]) -> list[dict[str, Any]]:
        for frame in frames:
            frame["offset"] = round(frame["offset"] * self._steps.oversampling)
        return frames

    def counts(self) -> dict[str, int]:
        counts = dict(self._receiver.counts())
        counts["bad_samples"] += self._zeroed
        return counts


def all_frames(recording: Recording, steps: Conditioning, receiver: Any) -> list[dict[str, Any]]:
    reception = Reception(pieces(recording, steps), steps, receiver)
    return [frame for _, done in reception for frame in done]
