# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem's MPDUs, without their FCS. docs/modem.md has the format."""

import struct
from typing import NamedTuple

VERSION = 1
MOST_STREAMS = 4
# Datagrams that may be under way.
WINDOW = 1024

_DATA_FRAME = bytes([8, 0, 0, 0])
_PREFIX = bytes.fromhex("026d7a66")  # locally administered
# Sequence control, then LLC and SNAP with IEEE's EtherType for experiments.
_ENCAPSULATION = bytes.fromhex("0000 aaaa03 000000 88b5")
_ENVELOPE_BYTES = 32
_HEADER = struct.Struct(">BBIIII")
_FEEDBACK = struct.Struct(f">I{MOST_STREAMS}h")
_DATAGRAM, _REPORT, _REQUEST = range(3)
_NO_SNR, _SNR_STEPS = -32768, 16
_WRAP = 1 << 32
OVERHEAD = _ENVELOPE_BYTES + _HEADER.size


class Datagram(NamedTuple):
    number: int
    data: bytes


class Report(NamedTuple):
    """What a station has received."""

    number: int  # the first datagram that it lacks
    later: int  # a bit for each from there on
    heard: int  # the last frame
    snrs_db: tuple[float | None, ...]  # for each number of streams
    wants_answer: bool


class Message(NamedTuple):
    session: int
    peer_session: int  # 0 while there is none
    frame: int
    body: Datagram | Report


class Unreadable(ValueError):
    """Its argument names the count that it goes to."""


def unwrapped(number: int, near: int) -> int:
    """Numbers are sent as their last 32 bits."""
    return near + (number - near + _WRAP // 2) % _WRAP - _WRAP // 2


class Envelope:
    """An 802.11 data frame's header, between the two stations of one network."""

    def __init__(self, network: int, station: int) -> None:
        own, peer, both = (_PREFIX + bytes([network, n]) for n in (station, 1 - station, 255))
        self._outgoing = _DATA_FRAME + peer + own + both + _ENCAPSULATION
        self._incoming = _DATA_FRAME + own + peer + both + _ENCAPSULATION

    def loop_back(self) -> None:
        """Take the own frames for the peer's, so that a benchmark can run one end alone."""
        self._incoming = self._outgoing

    def pack(self, message: Message) -> bytes:
        body = message.body
        if isinstance(body, Datagram):
            kind, rest = _DATAGRAM, body.data
        else:
            kind = _REQUEST if body.wants_answer else _REPORT
            steps = [_NO_SNR if db is None else round(_SNR_STEPS * db) for db in body.snrs_db]
            rest = _FEEDBACK.pack(body.heard % _WRAP, *steps)
            rest += body.later.to_bytes((body.later.bit_length() + 7) // 8, "little")
        numbers = message.frame % _WRAP, body.number % _WRAP
        return self._outgoing + _HEADER.pack(VERSION, kind, *message[:2], *numbers) + rest

    def parse(self, mpdu: bytes) -> Message:
        if not mpdu.startswith(self._incoming):
            raise Unreadable("echoes" if mpdu.startswith(self._outgoing) else "foreign")
        if len(mpdu) > _ENVELOPE_BYTES and mpdu[_ENVELOPE_BYTES] != VERSION:
            raise Unreadable("wrong_version")
        if len(mpdu) < OVERHEAD:
            raise Unreadable("malformed")
        _, kind, session, peer_session, frame, number = _HEADER.unpack_from(mpdu, _ENVELOPE_BYTES)
        rest = mpdu[OVERHEAD:]
        if kind == _DATAGRAM and session:
            return Message(session, peer_session, frame, Datagram(number, rest))
        if kind > _REQUEST or not session or not 0 <= len(rest) - _FEEDBACK.size <= WINDOW // 8:
            raise Unreadable("malformed")
        heard, *steps = _FEEDBACK.unpack_from(rest)
        snrs_db = tuple(None if step == _NO_SNR else step / _SNR_STEPS for step in steps)
        later = int.from_bytes(rest[_FEEDBACK.size :], "little")
        report = Report(number, later, heard, snrs_db, kind == _REQUEST)
        return Message(session, peer_session, frame, report)
