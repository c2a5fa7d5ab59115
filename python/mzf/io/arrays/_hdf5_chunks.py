# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a matrix with large compressed chunks piece by piece, in linear time.

For each piece HDF5 would unpack again every chunk that does not fit its cache.
"""

import itertools
import math
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ..stored_bytes import StoredBytes

Index = tuple[slice, ...]
_Reader = Callable[[Index], np.ndarray]

_CACHE_BYTES = 1 << 20
_STEP = 1 << 14
_DEFLATE, _SHUFFLE, _FLETCHER32 = 1, 2, 3
_STREAMED = ([_DEFLATE], [_SHUFFLE, _DEFLATE])


def piece_reader(dataset: Any, file: StoredBytes) -> _Reader:
    """Takes a slice for each axis, and is fast if each piece follows the last."""
    shape, chunks = dataset.shape, dataset.chunks
    if not chunks or len(shape) > 2 or not _filters(dataset):
        return dataset.__getitem__
    across = min(shape) if len(shape) == 2 else 1
    if chunks[shape.index(max(shape))] * across * dataset.dtype.itemsize <= _CACHE_BYTES:
        return dataset.__getitem__
    held: dict[tuple[int, ...], _Reader] = {}

    def read(index: Index) -> np.ndarray:
        nonlocal held
        spans = [range(length)[part] for length, part in zip(shape, index, strict=True)]
        values = np.empty([len(span) for span in spans], dataset.dtype)
        if values.shape == shape:
            return dataset[()]
        firsts = [range(s.start // n * n, s.stop, n) for s, n in zip(spans, chunks, strict=True)]
        corners = itertools.product(*firsts)
        held = {corner: held.get(corner) or _chunk(dataset, file, corner) for corner in corners}
        for corner, chunk in held.items():
            edges = [
                (max(span.start, first), min(span.stop, first + length))
                for span, first, length in zip(spans, corner, chunks, strict=True)
            ]
            values[_from(edges, [span.start for span in spans])] = chunk(_from(edges, corner))
        return values

    return read


def _from(edges: list[tuple[int, int]], origin: Any) -> Index:
    return tuple(slice(a - first, b - first) for (a, b), first in zip(edges, origin, strict=True))


def _filters(dataset: Any) -> list[int]:
    settings = dataset.id.get_create_plist()
    return [settings.get_filter(i)[0] for i in range(settings.get_nfilters())]


def _chunk(dataset: Any, file: StoredBytes, corner: tuple[int, ...]) -> _Reader:
    """A gzip chunk is unpacked as it is read. Any other is held whole."""
    filters, size = _filters(dataset), dataset.dtype.itemsize
    filters = filters[:-1] if filters[-1] == _FLETCHER32 else filters  # zlib has its own checksum
    # HDF5's versions disagree on whether a chunk's offset counts the user block.
    plain = not dataset.file.userblock_size and dataset.id.get_type().get_size() == size
    stored = plain and filters in _STREAMED and dataset.id.get_chunk_info_by_coord(corner)
    if not stored or stored.byte_offset is None or stored.filter_mask:
        whole = tuple(slice(a, a + n) for a, n in zip(corner, dataset.chunks, strict=True))
        return dataset[whole].__getitem__
    items, width = math.prod(dataset.chunks), dataset.chunks[-1]
    # Shuffling stores all the items' first bytes, then all their second ones, and so on.
    planes, depth = (size, 1) if _SHUFFLE in filters else (1, size)
    cursors: dict[tuple[int, int], _Inflater] = {}

    def run(row: int, first: int, count: int) -> np.ndarray:
        found = np.empty((count, planes, depth), np.uint8)
        for plane in range(planes):
            start = (plane * items + first) * depth
            if (row, plane) not in cursors or cursors[row, plane].position > start:
                cursors[row, plane] = _Inflater(file, stored.byte_offset, stored.size, items * size)
            data = cursors[row, plane].read(start, count * depth)
            found[:, plane] = np.frombuffer(data, np.uint8).reshape(count, depth)
        return found.ravel().view(dataset.dtype)

    def read(index: Index) -> np.ndarray:
        start, count = index[0].start, index[0].stop - index[0].start
        if len(index) == 1:
            return run(0, start, count)
        if dataset.shape[0] > dataset.shape[1]:
            return run(0, start * width, count * width).reshape(count, width)[:, index[1]]
        first, length = index[1].start, index[1].stop - index[1].start
        return np.array([run(i, i * width + first, length) for i in range(start, start + count)])

    return read


class _Inflater:
    """Reads forwards through the ``size`` bytes that a zlib stream within a file unpacks to."""

    def __init__(self, file: StoredBytes, offset: int, packed_size: int, size: int) -> None:
        self.position, self._size = 0, size
        self._zlib = zlib.decompressobj()
        end = offset + packed_size
        self._packed = (file.read(i, min(_STEP, end - i)) for i in range(offset, end, _STEP))

    def read(self, start: int, count: int) -> bytes:
        while self.position < start:
            self._next(min(start - self.position, _CACHE_BYTES))
        parts = []
        while self.position < start + count:
            parts.append(self._next(start + count - self.position))
        while self.position >= self._size and not self._zlib.eof:  # on to the checksum
            self._next(_STEP)
        return b"".join(parts)

    def _next(self, most: int) -> bytes:
        packed = self._zlib.unconsumed_tail or next(self._packed, b"")
        data = self._zlib.decompress(packed, most)
        if not data and (not packed or (self._zlib.eof and self.position < self._size)):
            raise zlib.error("a chunk ends early")
        self.position += len(data)
        return data
