# SPDX-License-Identifier: GPL-3.0-or-later
"""The files of GNU Radio's File Meta Sink, with their headers inline or in NAME.hdr."""

import math
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ._raw import FORMATS, Segment, WrongFormatError, interleaved
from ._recording import Recording
from ._stored_bytes import StoredBytes, stored_file

# A header is a serialised PMT dictionary of fixed size, with its entries in any order. They are
# picked out here, since pmt.deserialize_str allocates whatever a damaged length asks for.
_HEADER_BYTES = 149
_START = re.compile(rb"[\x07\x09]\x07\x02\x00.(strt|bytes|cplx|type|size|rx_time|rx_rate|version)")
_ENTRIES = {
    b"strt": ">xQ",
    b"bytes": ">xQ",
    b"type": ">xi",
    b"cplx": "B",
    b"rx_rate": ">xd",
    b"rx_time": ">6xQxd",
}
_PMT_TRUE = 0
_PARTS = {0: "i1", 1: "<i2", 2: "<i4", 3: "<i4", 4: "<i8", 5: "<f4", 6: "<f8"}
_USUAL_SEGMENT = 1_000_000


class _Header(NamedTuple):
    length: int
    data_bytes: int
    kind: int
    complex_flag: int
    rate: float
    seconds: int
    fraction: float


def _is_header(file: StoredBytes, offset: int) -> bool:
    return offset + _HEADER_BYTES <= file.size and bool(_START.match(file.read(offset, 12)))


def header_file(path: Path) -> Path | None:
    """Where the headers of the samples in ``path`` are, if a File Meta Sink wrote them."""
    places = (path, path.with_name(f"{path.name}.hdr"))
    return next((p for p in places if p.is_file() and _is_header(stored_file(p), 0)), None)


def _read_header(file: StoredBytes, offset: int) -> _Header:
    text = file.read(offset, _HEADER_BYTES)
    values: list[float] = []
    try:
        for name, layout in _ENTRIES.items():
            key = struct.pack(">BH", 2, len(name)) + name
            values += struct.unpack_from(layout, text, text.index(key) + len(key))
        header = _Header._make(values)
        timed = 0 <= header.rate < 1e15 and abs(header.fraction) < 1e15
        if header.length >= _HEADER_BYTES and header.kind in _PARTS and timed:
            return header
    except (ValueError, struct.error):
        pass
    raise ValueError(f"{file.name} has a damaged File Meta Sink header at byte {offset}")


def _stretches(headers: StoredBytes, data: StoredBytes) -> Iterator[tuple[_Header, int, int]]:
    """Each header, with the offset and the number of the bytes that it describes."""
    inline = headers is data
    position = start = 0
    while position + _HEADER_BYTES <= headers.size:
        header = _read_header(headers, position)
        position += header.length
        start = position if inline else start
        size = max(0, data.size - start)
        # A sink that was not closed leaves its last header without the size.
        if header.data_bytes or _is_header(headers, position):
            size = min(size, header.data_bytes)
        yield header, start, size
        start += size
        position = start if inline else position


def open_file_meta(path: Path, header_path: Path, sample_format: str | None) -> Recording:
    """``sample_format`` is used only if the headers call the items real."""
    data = stored_file(path)
    stretches = list(_stretches(data if header_path == path else stored_file(header_path), data))
    last, _, last_size = stretches[-1]
    part = np.dtype(_PARTS[last.kind])
    if last.complex_flag != _PMT_TRUE:
        if not sample_format:
            raise WrongFormatError(f"{header_path} calls its items real {part.name}, not complex")
        part = np.dtype(FORMATS[sample_format])
    lengths = [size // (2 * part.itemsize) for _, _, size in stretches]
    origins = _origins([header for header, _, _ in stretches], lengths)
    segments = [
        Segment(start, length, lost == 0, origin)
        for (_, start, _), length, (origin, lost) in zip(stretches, lengths, origins, strict=True)
    ]
    recording = interleaved(data, part, segments, sample_rate=last.rate or None)
    if last_size < last.data_bytes:
        return recording.noting(f"{path} is truncated: its headers describe more samples")
    return recording


def _origins(headers: list[_Header], lengths: list[int]) -> Iterator[tuple[int, int]]:
    """For each segment, the radio's count of its first sample and how many were lost before it."""
    before, rate = headers[0], headers[-1].rate
    whole_rate = math.floor(rate)  # kept apart, as a float cannot hold the count since 1970
    origin = before.seconds * whole_rate
    origin += round(before.seconds * (rate - whole_rate) + before.fraction * rate)
    yield origin, 0
    behind = 0
    for header, length in zip(headers[1:], lengths, strict=False):
        seconds = (header.seconds - before.seconds) + (header.fraction - before.fraction)
        lost = round(seconds * rate) - length
        if seconds == 0:  # The time stands still where another tag ends a segment.
            behind, lost = behind + length, 0
        elif length == _USUAL_SEGMENT:  # The sink's own time, at a rate that it does not store.
            lost = 0
        elif lost:
            behind, lost = 0, lost - behind
        origin, before = origin + length + lost, header
        yield origin, lost
