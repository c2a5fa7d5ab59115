# SPDX-License-Identifier: GPL-3.0-or-later
"""Received 802.11 frames as a pcap file with radiotap headers."""

import math
import os
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

# A channel at the full clock, at half of it as in 802.11p, and at a quarter.
SAMPLE_RATES = (20e6, 10e6, 5e6)
_NANOSECOND_MAGIC = 0xA1B23C4D
_RADIOTAP = 127
_LONGEST_PACKET = 1 << 18
_LEGACY_MEGABITS = (6, 9, 12, 18, 24, 36, 48, 54)

# Radiotap's field numbers.
_FLAGS, _RATE, _CHANNEL, _SIGNAL_DB, _NOISE_DB, _MCS, _VHT = 1, 2, 3, 12, 13, 19, 21
_ENDS_IN_FCS = 0x10
_MCS_KNOWN = 0x3F  # width, index, guard interval, format, code and STBC
_VHT_KNOWN = 0x45  # STBC, guard interval and width
_OFDM, _BAND_2GHZ, _BAND_5GHZ = 0x40, 0x80, 0x100
_CLOCK_FLAGS = {1: 0, 2: 0x4000, 4: 0x8000}

FILE_HEADER = struct.pack("<IHHiIII", _NANOSECOND_MAGIC, 2, 4, 0, 0, _LONGEST_PACKET, _RADIOTAP)


def packets(frame: Mapping[str, Any]) -> Iterator[bytes]:
    """One for each of a frame's ``mpdus``, which end in their FCS. Other keys may lack."""
    rate = frame.get("rx_rate", 0)
    rate = rate if 0 < rate < math.inf else SAMPLE_RATES[0]
    header, time = _radiotap(frame, rate), _timestamp(frame, rate)
    for mpdu in frame["mpdus"]:
        size = len(header) + len(mpdu)
        kept = min(size, _LONGEST_PACKET)
        yield struct.pack("<4I", *time, kept, size) + (header + bytes(mpdu))[:kept]


class PcapWriter:
    """Writes at once, so that the file is whole after each packet and may be a pipe."""

    def __init__(self, path: str | os.PathLike[str] | int) -> None:
        self.written = 0
        self._file = open(path, "wb", buffering=0)  # noqa: SIM115
        try:
            self._put_whole(FILE_HEADER)
        except OSError:
            self.close()
            raise

    def write(self, frame: Mapping[str, Any]) -> None:
        for packet in packets(frame):
            self.put(packet)

    def put(self, packet: bytes) -> None:
        self._put_whole(packet)
        self.written += 1

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> "PcapWriter":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _put_whole(self, data: bytes) -> None:
        done = 0
        try:
            while done < len(data):
                done += os.write(self._file.fileno(), data[done:])
        except OSError:
            # Part of a packet, as a full disk leaves, would spoil all that follows.
            with suppress(OSError):
                self._file.truncate(self._file.seek(-done, os.SEEK_CUR))
            raise


def _timestamp(frame: Mapping[str, Any], rate: float) -> tuple[int, int]:
    """Seconds and nanoseconds. ``rx_time`` is seconds, or (whole seconds, fraction)."""
    time = frame.get("rx_time")
    parts = [frame.get("offset", 0) / rate] if time is None else np.ravel(time).tolist()
    nanoseconds = sum(int(part) * 10**9 + round(math.modf(part)[0] * 1e9) for part in parts)
    seconds, rest = divmod(max(nanoseconds, 0), 10**9)
    return seconds % 2**32, rest


def _radiotap(frame: Mapping[str, Any], rate: float) -> bytes:
    slower = next((n for n in _CLOCK_FLAGS if abs(n * rate / SAMPLE_RATES[0] - 1) < 0.05), 1)
    fields = {_FLAGS: bytes([_ENDS_IN_FCS])}
    standard, mcs = frame.get("standard"), frame.get("mcs", 0)
    short_gi, ldpc, stbc = (int(frame.get(key, 0)) for key in ("short_gi", "ldpc", "stbc"))
    if standard == "legacy":
        fields[_RATE] = bytes([math.ceil(2 * _LEGACY_MEGABITS[mcs] / slower)])
    if 1 <= (megahertz := frame.get("rx_freq", 0) / 1e6) <= 0xFFFF:
        band = _BAND_5GHZ if megahertz > 4000 else _BAND_2GHZ if megahertz > 2000 else 0
        fields[_CHANNEL] = struct.pack("<HH", round(megahertz), _OFDM | band | _CLOCK_FLAGS[slower])
    snr_db = frame.get("snr_db", math.nan)
    if not math.isnan(snr_db):
        # Both levels are from an arbitrary reference, and unsigned.
        fields[_SIGNAL_DB] = bytes([round(min(max(snr_db, 0), 255))])
        fields[_NOISE_DB] = bytes([round(min(max(-snr_db, 0), 255))])
    if standard == "ht":
        fields[_MCS] = bytes([_MCS_KNOWN, short_gi << 2 | ldpc << 4 | stbc << 5, mcs])
    elif standard == "vht":
        flags, user = (stbc > 0) | short_gi << 2, mcs << 4 | frame.get("streams", 1)
        fields[_VHT] = struct.pack("<HBxB3xB3x", _VHT_KNOWN, flags, user, ldpc)
    body = b""
    for field, value in fields.items():
        body += bytes(len(body) % 2 if field in (_CHANNEL, _VHT) else 0) + value  # 16-bit aligned
    return struct.pack("<xxHI", 8 + len(body), sum(1 << field for field in fields)) + body
