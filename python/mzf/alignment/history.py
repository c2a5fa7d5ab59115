# SPDX-License-Identifier: GPL-3.0-or-later
"""The latest samples of one antenna."""

from copy import copy

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]


class History:
    """Holds the samples from ``start`` up to ``end``, counted from the stream's first."""

    def __init__(self) -> None:
        self.start = self.end = 0
        self.has_ended = False
        self._store = np.empty(0, np.complex64)
        self._origin = 0  # the sample that the store begins with

    @classmethod
    def of(cls, samples: Samples, start: int = 0) -> "History":
        """A whole stream, which is not copied."""
        history = cls()
        history._store = np.ascontiguousarray(samples, np.complex64)
        history.start = history._origin = start
        history.end, history.has_ended = start + len(samples), True
        return history

    def append(self, samples: Samples) -> None:
        held, count = self.end - self.start, len(samples)
        if self.end + count - self._origin > len(self._store):
            kept, size = self.read(self.start, held), max(2 * (held + count), 1 << 17)
            # It shrinks again after a long search.
            if not 0.7 * size <= len(self._store) <= 3 * size:
                self._store = np.empty(size, np.complex64)
            self._store[:held], self._origin = kept, self.start
        self._store[self.end - self._origin :][:count] = samples
        self.end += count

    def until(self, end: int) -> "History":
        """A view that holds nothing from ``end`` on."""
        view = copy(self)
        view.end = max(self.start, min(end, self.end))
        return view

    def forget(self, before: int) -> None:
        self.start = max(self.start, min(before, self.end))

    def reaches(self, end: float) -> bool:
        """Whether no sample before ``end`` is still to come."""
        return self.has_ended or self.end >= end

    def read(self, start: int, count: int, fill: complex = 0) -> Samples:
        """What is not held reads as ``fill``. The result lasts only until the next `append`."""
        first, last = max(start, self.start), min(start + count, self.end)
        held = self._store[first - self._origin : max(first, last) - self._origin]
        if len(held) == count:
            return held
        padded = np.full(count, fill, np.complex64)
        padded[first - start :][: len(held)] = held
        return padded
