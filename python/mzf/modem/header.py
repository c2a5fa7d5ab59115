# SPDX-License-Identifier: GPL-3.0-or-later
"""What a sealed MPDU holds: a datagram or a report.

A datagram's data follows `_DATAGRAM`. A bitmap follows `_REPORT`, lowest bit first: bit i is set if
the i-th datagram after the first that is lacking has arrived.
"""

import struct
from typing import NamedTuple

from ._envelope import SEALING_BYTES, Kind, Unreadable

MOST_STREAMS = 4
# Datagrams that may be under way.
WINDOW = 1024

_DATAGRAM = struct.Struct(">III")  # frame, number, flow
_REPORT = struct.Struct(f">III{MOST_STREAMS}h")  # frame, number, heard, SNRs
_NO_SNR, _SNR_STEPS = -32768, 16
_WRAP = 1 << 32
OVERHEAD = SEALING_BYTES + _DATAGRAM.size


class Datagram(NamedTuple):
    data: bytes
    flow: int = 0  # a number of 32 bits that the user may send along


class Report(NamedTuple):
    """What a station has received."""

    number: int  # the first datagram that it lacks
    later: int  # a bit for each from there on
    heard: int  # the last frame
    snrs_db: tuple[float | None, ...]  # for each number of streams
    wants_answer: bool


def unwrapped(number: int, near: int) -> int:
    """Numbers are sent as their last 32 bits."""
    return near + (number - near + _WRAP // 2) % _WRAP - _WRAP // 2


def pack_datagram(frame: int, number: int, datagram: Datagram) -> bytes:
    return _DATAGRAM.pack(frame % _WRAP, number % _WRAP, datagram.flow) + datagram.data


def parse_datagram(body: bytes) -> tuple[int, int, Datagram]:
    """With the number of its frame, and its own."""
    if len(body) < _DATAGRAM.size:
        raise Unreadable("malformed")
    frame, number, flow = _DATAGRAM.unpack_from(body)
    return frame, number, Datagram(body[_DATAGRAM.size :], flow)


def pack_report(frame: int, report: Report) -> tuple[Kind, bytes]:
    steps = [_NO_SNR if db is None else round(_SNR_STEPS * db) for db in report.snrs_db]
    body = _REPORT.pack(frame % _WRAP, report.number % _WRAP, report.heard % _WRAP, *steps)
    body += report.later.to_bytes((report.later.bit_length() + 7) // 8, "little")
    return Kind.REQUEST if report.wants_answer else Kind.REPORT, body


def parse_report(kind: int, body: bytes) -> tuple[int, Report]:
    """With the number of its frame."""
    if not 0 <= len(body) - _REPORT.size <= WINDOW // 8:
        raise Unreadable("malformed")
    frame, number, heard, *steps = _REPORT.unpack_from(body)
    snrs_db = tuple(None if step == _NO_SNR else step / _SNR_STEPS for step in steps)
    later = int.from_bytes(body[_REPORT.size :], "little")
    return frame, Report(number, later, heard, snrs_db, kind == Kind.REQUEST)
