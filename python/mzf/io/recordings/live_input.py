# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw samples from pipes, read once and as they come."""

import io
import os
import re
import select
import warnings
import weakref
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ...ofdm.layout import MAX_ANTENNAS
from ...value_checks import whole_number
from ..stored_bytes import StoredBytes, identity
from . import _file_meta, _wav
from .raw import FORMATS, Segment, as_samples, check_assumed_format, interleaved, raw_format
from .recording import Recording, Samples

STDIN = Path("/dev/stdin")
_PAUSE_MILLISECONDS = 20
_READ_BYTES = 1 << 18
_KEPT_BYTES = 8 << 20
_CHECKED_BYTES = 1 << 12
# How far one pipe may run ahead of another, as when a program fills them by turns.
_LEAD_BYTES = 32 << 20
_OTHER_FILE = re.compile(
    rb"\x93NUMPY|\x89HDF|PK\x03\x04|MATLAB |\x1f\x8b\x08|\xfd7zXZ|.{257}ustar", re.S
)


def is_live(path: Path) -> bool:
    return path == STDIN or path.is_fifo() or path.is_char_device()


class _Pipe:
    def __init__(self, path: Path, sample_format: str | None, antennas: int) -> None:
        if not is_live(path):
            path.stat()
            raise ValueError(f"{path} is no pipe: give only pipes, or only files")
        self.name = "standard input" if path == STDIN else str(path)
        # Opening must not wait, since the writer may open several pipes in another order.
        self.descriptor = os.dup(0) if path == STDIN else os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        self.format, self._assumed = raw_format(path, sample_format), not sample_format
        self._part, self._antennas = np.dtype(FORMATS[self.format]), antennas
        self._step = 2 * self._part.itemsize * antennas
        self.waiting, self._kept = bytearray(), bytearray()
        self.ended = False

    def fill(self) -> None:
        try:
            data = os.read(self.descriptor, _READ_BYTES)
        except BlockingIOError:
            return
        self.ended, unchecked = not data, len(self._kept) < _CHECKED_BYTES
        self.waiting += data
        self._kept += data[: _KEPT_BYTES - len(self._kept)]
        if self._assumed and unchecked and (self.ended or len(self._kept) >= _CHECKED_BYTES):
            if any(
                start.match(self._kept) for start in (_OTHER_FILE, _wav.START, _file_meta.START)
            ):
                raise ValueError(
                    f"{self.name} starts with a file's header, but a pipe must carry raw samples: "
                    "name the file instead"
                )
            check_assumed_format(self.kept(), self.format)

    def ready(self) -> int:
        return len(self.waiting) // self._step

    def take(self, count: int) -> Samples:
        data = bytes(self.waiting[: count * self._step])
        del self.waiting[: len(data)]
        return as_samples(data, self._part).reshape(count, self._antennas).T

    def kept(self) -> StoredBytes:
        return StoredBytes(self.name, len(self._kept), lambda: io.BytesIO(self._kept))


class LiveInput:
    """The antennas of all the pipes, until one ends. ``length`` counts the samples so far."""

    def __init__(self, paths: Sequence[Path], sample_format: str | None, antennas: int) -> None:
        self._each = whole_number("antennas", antennas, most=MAX_ANTENNAS)
        self._antennas = whole_number("antennas", antennas * len(paths), most=MAX_ANTENNAS)
        if len(set(map(identity, paths))) < len(paths):
            raise ValueError("a pipe is given twice; each antenna needs its own")
        self._pipes: list[_Pipe] = []
        weakref.finalize(self, _close, self._pipes)
        for path in paths:
            self._pipes.append(pipe := _Pipe(path, sample_format, self._each))
            if os.isatty(pipe.descriptor):
                raise ValueError(f"{pipe.name} is a terminal: pipe samples into it")
        self.length = 0

    def samples(self, stopped: Callable[[], object]) -> Iterator[Samples]:
        """An empty array marks a pause."""
        pipes, paused = self._pipes, True
        while not stopped() and all(pipe.ready() or not pipe.ended for pipe in pipes):
            poll = select.poll()
            wanted = {
                p.descriptor: p for p in pipes if not p.ended and len(p.waiting) < _LEAD_BYTES
            }
            for descriptor in wanted:
                poll.register(descriptor, select.POLLIN)
            events = poll.poll(_PAUSE_MILLISECONDS)
            for descriptor, _ in events:
                wanted[descriptor].fill()
            if not events and (ahead := [p for p in pipes if len(p.waiting) >= _LEAD_BYTES]):
                lead = f"{ahead[0].name} is {_LEAD_BYTES >> 20} MiB ahead"
                warnings.warn(f"{lead}, and waits for the other antennas' pipes", stacklevel=1)
            count = min(pipe.ready() for pipe in pipes)
            if count or not (events or paused):
                self.length, paused = self.length + count, not count
                yield np.concatenate([pipe.take(count) for pipe in pipes])

    def losses(self) -> Iterator[str]:
        for pipe in self._pipes:
            if pipe.ended and pipe.waiting and not pipe.ready():
                yield f"{pipe.name} ends {len(pipe.waiting)} bytes into a sample of {pipe.format}"
            if pipe.ready() and any(other.ended for other in self._pipes):
                yield f"{pipe.name} has more samples than another pipe: the common length was used"

    def start(self, sample_format: str | None = None) -> Recording:
        """The first samples that have come, which are kept so that other formats can be tried."""
        parts = []
        for pipe in self._pipes:
            data, part = pipe.kept(), np.dtype(FORMATS[sample_format or pipe.format])
            length = data.size // (2 * part.itemsize * self._each)
            parts.append(interleaved(data, part, [Segment(0, length)], self._each))
        return Recording(
            ", ".join(part.name for part in parts),
            self._antennas,
            min(part.length for part in parts),
            lambda first, count: np.concatenate([part.read(first, count) for part in parts]),
        )


def _close(pipes: list[_Pipe]) -> None:
    for pipe in pipes:
        os.close(pipe.descriptor)
