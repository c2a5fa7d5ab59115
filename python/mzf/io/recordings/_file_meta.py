# SPDX-License-Identifier: GPL-3.0-or-later
"""The files of GNU Radio's File Meta Sink, with their headers inline or in NAME.hdr."""

import math
import re
import struct
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...ofdm.layout import MAX_ANTENNAS
from ..stored_bytes import StoredBytes, stored_file
from .raw import FORMATS, Segment, WrongFormatError, interleaved
from .recording import Recording

# A header is a serialised PMT dictionary of fixed size, with its entries in any order. They are
# picked out here, since pmt.deserialize_str allocates whatever a damaged length asks for.
_HEADER_BYTES = 149
START = re.compile(rb"[\x07\x09]\x07\x02\x00.(strt|bytes|cplx|type|size|rx_time|rx_rate|version)")
_ENTRIES = {
    b"strt": ">xQ",
    b"bytes": ">xQ",
    b"type": ">xi",
    b"size": ">xi",
    b"cplx": "B",
    b"rx_rate": ">xd",
    b"rx_time": ">6xQxd",
}
# Tags go into a second dictionary, where a number may be of any of these types.
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}
_FREQUENCY = re.compile(rb"\x02\x00\x07rx_freq([\x03\x04\x0b\x0d])(.{4,8})", re.DOTALL)
_LONGEST_TAGS = 1 << 16
_PMT_TRUE = 0
_PARTS = {0: "i1", 1: "<i2", 2: "<i4", 3: "<i4", 4: "<i8", 5: "<f4", 6: "<f8"}
_USUAL_SEGMENT = 1_000_000
_SIMPLE = 16  # the largest term of a likely Relative Rate


class _Header(NamedTuple):
    length: int
    data_bytes: int
    kind: int
    item_bytes: int
    complex_flag: int
    rate: float
    seconds: int
    fraction: float
    frequency: float | None


def _is_header(file: StoredBytes, offset: int) -> bool:
    return offset + _HEADER_BYTES <= file.size and bool(START.match(file.read(offset, 12)))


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
        tags = min(int(values[0]), file.size - offset, _LONGEST_TAGS)
        header = _Header._make([*values, _frequency(file.read(offset, tags))])
        timed = 0 <= header.rate < 1e15 and abs(header.fraction) < 1e15
        if header.length >= _HEADER_BYTES and header.kind in _PARTS and timed:
            return header
    except (ValueError, struct.error):
        pass
    raise ValueError(f"{file.name} has a damaged File Meta Sink header at byte {offset}")


def _frequency(tags: bytes) -> float | None:
    found = _FREQUENCY.search(tags)
    value = struct.unpack_from(_NUMBERS[found[1]], found[2])[0] if found else math.nan
    return float(value) if math.isfinite(value) else None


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


def open_file_meta(
    path: Path, header_path: Path, sample_format: str | None, antennas: int | None = None
) -> Recording:
    """``sample_format`` is used only if the headers call the items real.

    By default a vector holds a sample of each antenna, unless it is too long for that.
    """
    data = stored_file(path)
    stretches = list(_stretches(data if header_path == path else stored_file(header_path), data))
    last, _, last_size = stretches[-1]
    part = np.dtype(_PARTS[last.kind])
    if last.complex_flag != _PMT_TRUE:
        if not sample_format:
            raise WrongFormatError(f"{header_path} calls its items real {part.name}, not complex")
        part = np.dtype(FORMATS[sample_format])
    vector = max(1, last.item_bytes // (2 * part.itemsize))
    notes = []
    if vector > 1 and not antennas:
        antennas = vector if vector <= MAX_ANTENNAS else 1
        notes.append(
            f"the vectors of {vector} in {path} were taken as {antennas} antenna(s); "
            "--antennas gives another number"
        )
    antennas = antennas or 1
    headers = [header for header, _, _ in stretches]
    lengths = [size // (2 * part.itemsize * antennas) for _, _, size in stretches]
    per_item = Fraction(vector, antennas)
    full_step = _full_step(headers, [length / per_item for length in lengths])
    if full_step != _USUAL_SEGMENT:
        notes.append(
            f"the times in {path} advance {full_step / _USUAL_SEGMENT:.6g} times as fast as its "
            "rate says: that was taken for the sink's Relative Rate, not for gaps"
        )
    origins = _origins(headers, lengths, per_item, full_step)
    segments = [
        Segment(start, length, lost == 0, origin, header.frequency)
        for (header, start, _), length, (origin, lost) in zip(
            stretches, lengths, origins, strict=True
        )
    ]
    if last_size < last.data_bytes:
        notes.append(f"{path} is truncated: its headers describe more samples")
    return interleaved(data, part, segments, antennas, last.rate or None).noting(*notes)


def _seconds(headers: list[_Header]) -> list[float]:
    """From each header to the next."""
    return [(b.seconds - a.seconds) + (b.fraction - a.fraction) for a, b in pairwise(headers)]


def _full_step(headers: list[_Header], items: list[Fraction]) -> int:
    """How far the sink's own clock moves in a full segment, in items at the stated rate.

    That clock runs at the stated rate times a Relative Rate that is not stored. Unlike a gap, it
    shows after every full segment alike.
    """
    steps = Counter(
        round(seconds * headers[-1].rate)
        for seconds, count in zip(_seconds(headers), items, strict=False)
        if count == _USUAL_SEGMENT and seconds > 0
    )
    if not steps or _USUAL_SEGMENT in steps:
        return _USUAL_SEGMENT
    step, times = steps.most_common(1)[0]
    ratio = Fraction(step, _USUAL_SEGMENT).limit_denominator(_SIMPLE)
    simple = ratio.numerator <= _SIMPLE and round(ratio * _USUAL_SEGMENT) == step
    untagged = headers[0].seconds == headers[0].fraction == 0
    return step if times > 1 or (simple and untagged) else _USUAL_SEGMENT


def _origins(
    headers: list[_Header], lengths: list[int], per_item: Fraction, full_step: int
) -> Iterator[tuple[int, int]]:
    """For each segment, the radio's count of its first sample and how many were lost before it."""
    first, rate = headers[0], headers[-1].rate
    whole_rate = math.floor(rate)  # kept apart, as a float cannot hold the count since 1970
    origin = first.seconds * whole_rate
    origin += round(first.seconds * (rate - whole_rate) + first.fraction * rate)
    yield origin, 0
    behind = 0
    for seconds, length in zip(_seconds(headers), lengths, strict=False):
        step, items = round(seconds * rate), length / per_item
        # The sink's own clock counts items, and stands still where another tag ends a segment.
        if seconds == 0 or step == items or (items, step) == (_USUAL_SEGMENT, full_step):
            behind, lost = behind + length - step, 0
        else:
            behind, lost = 0, step - length - behind if step != length else 0
        origin += length + lost
        yield origin, lost
