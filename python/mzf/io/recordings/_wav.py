# SPDX-License-Identifier: GPL-3.0-or-later
"""I/Q recordings in WAV and RF64 files, as SDR programs save them.

libsndfile would silently stop where the header of an unfinished file says, or 4 GB short of a large
one's end. It also passes over the auxi chunk, which holds the tuning.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..stored_bytes import MAX_MEMBERS, StoredBytes, stored_file
from .raw import INT24, Segment, interleaved
from .recording import Recording

START = re.compile(rb"(RIFF|RF64|BW64|RIFX)....WAVE|riff\x2e\x91\xcf\x11", re.DOTALL)
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# By the encoding, and the bytes of a value.
_PARTS: dict[tuple[int, int], np.dtype] = {
    (_PCM, 1): np.dtype("u1"),
    (_PCM, 2): np.dtype("<i2"),
    (_PCM, 3): INT24,
    (_PCM, 4): np.dtype("<i4"),
    (_FLOAT, 4): np.dtype("<f4"),
    (_FLOAT, 8): np.dtype("<f8"),
}
_WRAP = 1 << 32
_LONGEST_FIELDS = 1 << 14


def is_wav(path: Path) -> bool:
    if not path.is_file():
        return False
    file = stored_file(path)
    return bool(START.match(file.read(0, min(file.size, 12))))


def open_wav(path: Path, sample_format: str | None) -> Recording:
    """Each two channels are an antenna. With a ``sample_format``, one may hold I and Q in turn."""
    file = stored_file(path)
    if file.read(0, 4) in (b"RIFX", b"riff"):
        raise ValueError(f"{path} is big-endian WAV or Wave64: convert it to WAV or RF64")
    fields: dict[bytes, bytes] = {}
    for name, start, size in _chunks(file, 12):
        if name == b"data":
            break
        fields[name] = file.read(start, min(size, _LONGEST_FIELDS, file.size - start))
    else:
        raise ValueError(f"{path} is truncated or damaged: it has no WAV data chunk")
    part, channels, rate = _sample_layout(fields.get(b"fmt ", b""), path)
    if channels % 2 and not (channels == 1 and sample_format):
        raise ValueError(f"{path} has {channels} channel(s), but I and Q take two for each antenna")

    stated = int.from_bytes(fields[b"ds64"][8:16], "little") if b"ds64" in fields else size
    held = file.size - start
    # Past 4 GB, the size field keeps only its low bits.
    size = stated + max(0, held - stated) // _WRAP * _WRAP
    whole = size <= held and _only_chunks(file, start + size)
    antennas = max(1, channels // 2)
    length = (size if whole else held) // (2 * part.itemsize * antennas)
    segment = Segment(start, length, frequency=_frequency(fields.get(b"auxi", b""), path))
    recording = interleaved(file, part, [segment], antennas, rate or None)
    if whole:
        return recording
    return recording.noting(
        f"{path} is unfinished or truncated: its header states {stated} bytes of samples, "
        f"and the {held} that follow it were used"
    )


def _chunks(file: StoredBytes, offset: int) -> Iterator[tuple[bytes, int, int]]:
    """Each one's name, start and size, until what follows is no chunk."""
    for _ in range(MAX_MEMBERS):
        head = file.read(offset, 8) if offset + 8 <= file.size else b""
        if not re.match(rb"[ -~]{4}", head):
            return
        name, size = struct.unpack("<4sI", head)
        yield name, offset + 8, size
        offset += 8 + size + size % 2


def _only_chunks(file: StoredBytes, offset: int) -> bool:
    ends = [offset, *(start + size for _, start, size in _chunks(file, offset))]
    return 0 <= file.size - ends[-1] <= 1


def _sample_layout(fmt: bytes, path: Path) -> tuple[np.dtype, int, int]:
    if len(fmt) < 16:
        raise ValueError(f"{path} is damaged: no whole WAV fmt chunk comes before its samples")
    encoding, channels, rate, bits = struct.unpack_from("<HHI6xH", fmt)
    if encoding == _EXTENSIBLE:
        encoding = int.from_bytes(fmt[24:26], "little")
    part = _PARTS.get((encoding, (bits + 7) // 8))
    if part is None or not channels:
        raise ValueError(
            f"{path} has {channels} channel(s) of {bits} bits in WAV encoding {encoding}: "
            "only PCM of 8 to 32 bits and float are read"
        )
    return part, channels, rate


def _frequency(auxi: bytes, path: Path) -> float | None:
    """From SDR Console's XML, SpectraVue's fields, or a name such as baseband_2437000000Hz."""
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text[:8]:
        stated = re.search(rb'RadioCenterFreq="(\d{1,12})', text)
        return float(stated[1]) if stated else None
    match = re.search(r"_(\d{6,12})(k?)Hz", path.name)
    named = int(match[1]) * (1000 if match[2] else 1) if match else 0
    # The field wraps below the 5 GHz band. People tune to whole kilohertz, which shows if it has.
    field = int.from_bytes(auxi[32:36], "little") if named < _WRAP else 0
    if (field + _WRAP) % 1000 == 0:
        field += _WRAP
    return float(field or named) or None
