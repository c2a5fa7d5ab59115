# SPDX-License-Identifier: GPL-3.0-or-later
"""Received 802.11 frames as a pcap file with radiotap headers."""

import math
import os
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

_SAMPLE_RATE = 20e6
_NANOSECOND_MAGIC = 0xA1B23C4D
_RADIOTAP = 127
_LONGEST_PACKET = 1 << 18
_LEGACY_MEGABITS = (6, 9, 12, 18, 24, 36, 48, 54)

# Radiotap's field numbers.
_FLAGS, _RATE, _SIGNAL_DB, _NOISE_DB, _MCS, _VHT = 1, 2, 12, 13, 19, 21
_ENDS_IN_FCS = 0x10
_MCS_KNOWN = 0x3F  # width, index, guard interval, format, code and STBC
_VHT_KNOWN = 0x45  # STBC, guard interval and width


class PcapWriter:
    """Writes at once, so that the file is whole after each frame and may be a pipe."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.packets = 0
        self._file = open(path, "wb")  # noqa: SIM115
        self._put(
            struct.pack("<IHHiIII", _NANOSECOND_MAGIC, 2, 4, 0, 0, _LONGEST_PACKET, _RADIOTAP)
        )

    def write(self, frame: Mapping[str, Any]) -> None:
        """A packet for each of a frame's ``mpdus``, which end in their FCS. Other keys may lack."""
        header, time = _radiotap(frame), _timestamp(frame)
        for mpdu in frame["mpdus"]:
            size = len(header) + len(mpdu)
            kept = min(size, _LONGEST_PACKET)
            self._put(struct.pack("<4I", *time, kept, size) + (header + bytes(mpdu))[:kept])
            self.packets += 1

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> "PcapWriter":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _put(self, data: bytes) -> None:
        self._file.write(data)
        self._file.flush()


def _timestamp(frame: Mapping[str, Any]) -> tuple[int, int]:
    """Seconds and nanoseconds. ``rx_time`` is seconds, or (whole seconds, fraction)."""
    time = frame.get("rx_time")
    parts = [frame.get("offset", 0) / _SAMPLE_RATE] if time is None else np.ravel(time).tolist()
    nanoseconds = sum(int(part) * 10**9 + round(math.modf(part)[0] * 1e9) for part in parts)
    seconds, rest = divmod(max(nanoseconds, 0), 10**9)
    return seconds % 2**32, rest


def _radiotap(frame: Mapping[str, Any]) -> bytes:
    fields = {_FLAGS: bytes([_ENDS_IN_FCS])}
    standard, mcs = frame.get("standard"), frame.get("mcs", 0)
    short_gi, ldpc, stbc = (int(frame.get(key, 0)) for key in ("short_gi", "ldpc", "stbc"))
    if standard == "legacy":
        fields[_RATE] = bytes([2 * _LEGACY_MEGABITS[mcs]])
    snr_db = frame.get("snr_db", math.nan)
    if not math.isnan(snr_db):
        # Both levels are from an arbitrary reference, and unsigned.
        fields[_SIGNAL_DB] = bytes([round(min(max(snr_db, 0), 255))])
        fields[_NOISE_DB] = bytes([round(min(max(-snr_db, 0), 255))])
    if standard == "ht":
        fields[_MCS] = bytes([_MCS_KNOWN, short_gi << 2 | ldpc << 4 | stbc << 5, mcs])
    elif standard == "vht":
        flags, user = (stbc > 0) | short_gi << 2, mcs << 4 | frame.get("streams", 1)
        # The fields before it take an odd number of bytes, and it must start at an even one.
        fields[_VHT] = struct.pack("<xHBxB3xB3x", _VHT_KNOWN, flags, user, ldpc)
    body = b"".join(fields.values())
    return struct.pack("<xxHI", 8 + len(body), sum(1 << field for field in fields)) + body
