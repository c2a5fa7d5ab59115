# SPDX-License-Identifier: GPL-3.0-or-later
"""Interleaved I and Q in any number format: raw files, and the data of described ones."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ._recording import Recording, Samples, spliced
from ._stored_bytes import StoredBytes, stored_file

# The type of I and of Q.
FORMATS = {"cf32": "<f4", "sc16": "<i2", "sc8": "i1", "cu8": "u1", "cf64": "<f8"}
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


def format_name(name: str) -> str:
    """The key in `FORMATS`, if ``name`` is any known name of a format."""
    name = name.strip().lower().removeprefix(".")
    return _OTHER_NAMES.get(name, name)


def as_samples(data: bytes, part: np.dtype) -> Samples:
    """Integers are scaled so that their full scale is 1."""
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
    continues, earliest = False, 0
    for segment in segments:
        continues &= segment.continues
        if segment.length and not continues:
            gaps.append(length)
            # A count that runs backwards cannot line antennas up.
            usable = segment.origin is not None and (not origins or segment.origin >= earliest)
            origins.append(segment.origin if usable else None)
            continues, earliest = True, segment.origin or 0
        length += segment.length
        earliest += segment.length

    def read_segment(index: int, start: int, count: int) -> Samples:
        stored = data.read(segments[index].offset + start * step, count * step)
        return as_samples(stored, part).reshape(count, antennas).T

    read = spliced([segment.length for segment in segments], read_segment)
    known = tuple(origin for origin in origins if origin is not None)
    known = known if len(known) == len(origins) else ()
    return Recording(data.name, antennas, length, read, tuple(gaps[1:]), sample_rate, known)


def open_raw(path: Path, sample_format: str | None) -> Recording:
    """One antenna. Without a format, the file's ending gives it, or else it is cf32."""
    data = stored_file(path)
    name = sample_format or format_name(path.suffix)
    name = name if name in FORMATS else "cf32"
    part = np.dtype(FORMATS[name])
    length, extra = divmod(data.size, 2 * part.itemsize)
    if part.kind == "f" and _scattered(data.read(0, min(length, 4096) * 2 * part.itemsize), part):
        raise WrongFormatError(f"{path} does not look like complex{16 * part.itemsize} ({name})")
    if extra:
        raise WrongFormatError(
            f"{path} ends {extra} bytes into a sample: it is truncated, or not {name}"
        )
    return interleaved(data, part, [Segment(0, length)])


def _scattered(data: bytes, part: np.dtype) -> bool:
    """Other types, read as floats, scatter over the whole range of exponents."""
    sizes = np.abs(np.frombuffer(data, part))
    sizes = sizes[np.isfinite(sizes)]
    sizes = sizes[sizes != 0]
    return bool(sizes.size and np.mean((sizes < 1e-20) | (sizes > 1e20)) > 0.1)
