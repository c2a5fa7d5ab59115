# SPDX-License-Identifier: GPL-3.0-or-later
"""The files of GNU Radio's File Meta Sink, with their headers inline or in NAME.hdr."""

import math
import re
import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...ofdm.layout import MAX_ANTENNAS
from ..stored_bytes import StoredBytes, stored_file
from .raw import FORMATS, Segment, WrongFormatError, interleaved
from .recording import Recording

# A header is a serialised PMT dictionary of fixed size, with its entries in any order.
_HEADER_BYTES = 149
START = re.compile(
    rb"[\x07\x09]\x07\x02\0(?:\x04(?:strt|cplx|type|size)|\x05bytes|\x07(?:rx_time|rx_rate|version))"
)
# Its values are flags, numbers and rx_time's pair.
_VALUE = rb"(?:[\0\x01]|\x03.{4}|[\x04\x0b].{8}|\x0c\0\0\0\x02\x0b.{8}\x04.{8})"
_ENTRY = re.compile(b"(%b)(%b)" % (START.pattern, _VALUE), re.DOTALL)
_INTACT = re.compile(b"(?:%b){8}\x06" % _ENTRY.pattern, re.DOTALL)
# Tags go into a second dictionary, where a number may be of any of these types.
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}
_FREQUENCY = re.compile(rb"\x02\x00\x07rx_freq([\x03\x04\x0b\x0d])(.{4,8})", re.DOTALL)
_LONGEST_TAGS = 1 << 16
# By GNU Radio's gr_file_types.
_PARTS = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")
_USUAL_SEGMENT = 1_000_000
_SIMPLE = 16  # the largest term of a likely Relative Rate


class _Header(NamedTuple):
    hdr_len: int
    nbytes: int
    type: int
    size: int
    cplx: bool
    rx_rate: float
    rx_time_secs: int
    rx_time_fracs: float
    rx_freq: float | None


def _is_header(file: StoredBytes, offset: int) -> bool:
    return offset + _HEADER_BYTES <= file.size and bool(START.match(file.read(offset, 12)))


def header_file(path: Path) -> Path | None:
    """Where the headers of the samples in ``path`` are, if a File Meta Sink wrote them."""
    places = (path, path.with_name(f"{path.name}.hdr"))
    return next((p for p in places if p.is_file() and _is_header(stored_file(p), 0)), None)


def _value(field: bytes, *types: bytes) -> Any:
    """Raises KeyError unless it is a number of one of these types."""
    return struct.unpack({each: _NUMBERS[each] for each in types}[field[:1]], field[1:])[0]


def _read_header(file: StoredBytes, offset: int) -> _Header:
    intact = _INTACT.fullmatch(file.read(offset, _HEADER_BYTES))
    fields = {key[5:]: value for key, value in _ENTRY.findall(intact[0] if intact else b"")}
    with suppress(KeyError, struct.error):
        _value(fields[b"version"], b"\x03")
        length, size = (_value(fields[key], b"\x0b") for key in (b"strt", b"bytes"))
        kind, item = (_value(fields[key], b"\x03") for key in (b"type", b"size"))
        is_complex = {b"\0": True, b"\x01": False}[fields[b"cplx"]]
        rate = _value(fields[b"rx_rate"], b"\x03", b"\x04")
        seconds, fraction = struct.unpack(">6xQxd", fields[b"rx_time"])
        timed = 0 <= rate < 1e15 and abs(fraction) < 1e15
        if length >= _HEADER_BYTES and timed and item and kind in range(len(_PARTS)):
            tags = file.read(offset, min(length, file.size - offset, _LONGEST_TAGS))
            return _Header(
                length, size, kind, item, is_complex, rate, seconds, fraction, _frequency(tags)
            )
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
        position += header.hdr_len
        start = position if inline else start
        size = max(0, data.size - start)
        # A sink that was not closed leaves its last header without the size.
        if header.nbytes or _is_header(headers, position):
            size = min(size, header.nbytes)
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
    part = np.dtype(_PARTS[last.type])
    if not last.cplx:
        if not sample_format:
            raise WrongFormatError(f"{header_path} calls its items real {part.name}, not complex")
        part = np.dtype(FORMATS[sample_format])
    vector = max(1, last.size // (2 * part.itemsize))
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
        Segment(start, length, lost == 0, origin, header.rx_freq)
        for (header, start, _), length, (origin, lost) in zip(
            stretches, lengths, origins, strict=True
        )
    ]
    if last_size < last.nbytes:
        notes.append(f"{path} is truncated: its headers describe more samples")
    return interleaved(data, part, segments, antennas, last.rx_rate or None).noting(*notes)


def _seconds(headers: list[_Header]) -> list[float]:
    """From each header to the next."""
    return [
        (b.rx_time_secs - a.rx_time_secs) + (b.rx_time_fracs - a.rx_time_fracs)
        for a, b in pairwise(headers)
    ]


def _full_step(headers: list[_Header], items: list[Fraction]) -> int:
    """How far the sink's own clock moves in a full segment, in items at the stated rate.

    That clock runs at the stated rate times a Relative Rate that is not stored. Unlike a gap, it
    shows after every full segment alike.
    """
    steps = Counter(
        round(seconds * headers[-1].rx_rate)
        for seconds, count in zip(_seconds(headers), items, strict=False)
        if count == _USUAL_SEGMENT and seconds > 0
    )
    if not steps or _USUAL_SEGMENT in steps:
        return _USUAL_SEGMENT
    step, times = steps.most_common(1)[0]
    ratio = Fraction(step, _USUAL_SEGMENT).limit_denominator(_SIMPLE)
    simple = ratio.numerator <= _SIMPLE and round(ratio * _USUAL_SEGMENT) == step
    untagged = headers[0].rx_time_secs == headers[0].rx_time_fracs == 0
    return step if times > 1 or (simple and untagged) else _USUAL_SEGMENT


def _origins(
    headers: list[_Header], lengths: list[int], per_item: Fraction, full_step: int
) -> Iterator[tuple[int, int]]:
    """For each segment, the radio's count of its first sample and how many were lost before it."""
    first, rate = headers[0], headers[-1].rx_rate
    whole_rate = math.floor(rate)  # kept apart, as a float cannot hold the count since 1970
    origin = first.rx_time_secs * whole_rate
    origin += round(first.rx_time_secs * (rate - whole_rate) + first.rx_time_fracs * rate)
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
