# SPDX-License-Identifier: GPL-3.0-or-later
"""Interleaved I and Q in any number format: raw files, and the data of described ones."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..stored_bytes import StoredBytes, stored_file
from .recording import Recording, Samples, spliced

# The type of I and of Q.
FORMATS = {"cf32": "<f4", "sc16": "<i2", "sc8": "i1", "cu8": "u1", "cf64": "<f8"}
INT24 = np.dtype("V3")  # little-endian
# What other programs call them, in their options and as file endings.
_OTHER_NAMES = {
    **dict.fromkeys(("fc32", "cfile", "complex64"), "cf32"),
    **dict.fromkeys(("cs16", "ci16", "c16", "int16", "short", "complex32s"), "sc16"),
    **dict.fromkeys(("cs8", "ci8", "c8", "int8", "complex16s"), "sc8"),
    **dict.fromkeys(("uc8", "uint8", "complex16u"), "cu8"),
    **dict.fromkeys(("fc64", "complex128"), "cf64"),
}


class WrongFormatError(ValueError):
    """A raw file's bytes do not fit the sample format that it was opened with."""


class Segment(NamedTuple):
    """Samples that lie together in a file, and that may or may not continue the ones before."""

    offset: int
    length: int
    continues: bool = True
    origin: int | None = None
    frequency: float | None = None
    date: Fraction | None = None


def format_name(name: str) -> str:
    """The key in `FORMATS`, if ``name`` is any known name of a format."""
    name = name.strip().lower().removeprefix(".")
    return _OTHER_NAMES.get(name, name)


def as_samples(data: bytes, part: np.dtype) -> Samples:
    """Integers are scaled so that their full scale is 1."""
    if part == INT24:
        wide = np.zeros((len(data) // 3, 4), np.uint8)
        wide[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
        return as_samples(wide.tobytes(), np.dtype("<i4"))
    values = np.frombuffer(data, part)
    with np.errstate(over="ignore", invalid="ignore"):  # The receiver counts what is not finite.
        floats = values.astype(np.float32)
    if part.kind in "iu":
        full_scale = 2.0 ** (8 * part.itemsize - 1)
        if part.kind == "u":
            floats -= np.float32(full_scale - 0.5)
        floats *= np.float32(1 / full_scale)
    return floats.view(np.complex64)


def interleaved(
    data: StoredBytes,
    part: np.dtype,
    segments: Sequence[Segment],
    antennas: int = 1,
    sample_rate: float | None = None,
) -> Recording:
    """The samples in ``segments`` of ``data``, with the antennas taking turns."""
    step = 2 * part.itemsize * antennas
    length, gaps = 0, []
    origins: list[int | None] = []
    frequencies: list[float | None] = []
    dates = []
    continues, earliest = False, 0
    for segment in segments:
        tuned = frequencies[-1] if frequencies else None
        retuned = tuned is not None and segment.frequency not in (None, tuned)
        continues &= segment.continues and not retuned
        if segment.length and not continues:
            gaps.append(length)
            # A count that runs backwards cannot line antennas up.
            usable = segment.origin is not None and (not origins or segment.origin >= earliest)
            origins.append(segment.origin if usable else None)
            frequencies.append(tuned)
            dates.append(segment.date)
            continues, earliest = True, segment.origin or 0
        if segment.length and segment.frequency is not None:
            frequencies[-1] = segment.frequency
        length += segment.length
        earliest += segment.length

    def read_segment(index: int, start: int, count: int) -> Samples:
        stored = data.read(segments[index].offset + start * step, count * step)
        return as_samples(stored, part).reshape(count, antennas).T

    read = spliced([segment.length for segment in segments], read_segment)
    known = tuple(origin for origin in origins if origin is not None)
    known = known if len(known) == len(origins) else ()
    return Recording(
        data.name,
        antennas,
        length,
        read,
        tuple(gaps[1:]),
        sample_rate,
        known,
        frequencies=tuple(frequencies),
        dates=tuple(dates),
    )


def raw_format(path: Path, sample_format: str | None) -> str:
    """Without a format, the file's ending gives it, or else it is cf32."""
    name = sample_format or format_name(path.suffix)
    return name if name in FORMATS else "cf32"


def open_raw(path: Path, sample_format: str | None, antennas: int = 1) -> Recording:
    """A format that is given is taken at its word; one that is assumed must fit the file."""
    data, name = stored_file(path), raw_format(path, sample_format)
    part = np.dtype(FORMATS[name])
    length, extra = divmod(data.size, 2 * part.itemsize * antennas)
    cut = f"{path} ends {extra} bytes into a sample: it is truncated, or not {name}"
    if not sample_format:
        check_assumed_format(data, name)
        if extra:
            raise WrongFormatError(cut)
    return interleaved(data, part, [Segment(0, length)], antennas).noting(cut if extra else "")


def check_assumed_format(data: StoredBytes, name: str) -> None:
    part = np.dtype(FORMATS[name])
    size = min(data.size // part.itemsize, 8192) * part.itemsize
    if part.kind == "f" and _scattered(data.read(0, size), part):
        kind = f"complex{16 * part.itemsize} ({name})"
        raise WrongFormatError(f"{data.name} does not look like {kind}")


def _scattered(data: bytes, part: np.dtype) -> bool:
    """Other types, read as floats, scatter over the whole range of exponents."""
    sizes = np.abs(np.frombuffer(data, part))
    sizes = sizes[np.isfinite(sizes)]
    sizes = sizes[sizes != 0]
    return bool(sizes.size and np.mean((sizes < 1e-20) | (sizes > 1e20)) > 0.1)
