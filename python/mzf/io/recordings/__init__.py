# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings of several antennas, read piece by piece from the files that users have."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...ofdm.layout import MAX_ANTENNAS
from ...value_checks import whole_number
from ..arrays import formats
from ..arrays.choice import choose
from ..stored_bytes import identity
from . import _file_meta, _wav, sigmf
from ._text import TEXT_ENDINGS, open_text
from .raw import FORMATS, format_name, open_raw
from .recording import Recording, Samples, side_by_side

__all__ = ["Recording", "from_array", "open_recording", "states_its_format"]


def from_array(samples: NDArray[np.complexfloating], name: str = "the array") -> Recording:
    """An (antennas, samples) array. The other axis order is recognised by its shape."""
    return _from_stored(formats.in_memory(samples), name)


def _from_stored(array: formats.StoredArray, name: str) -> Recording:
    if array.dtype.kind != "c":
        raise ValueError(
            f"{name} must hold complex samples, not {array.dtype}; "
            "if I and Q are two arrays, give both as the variable: I,Q"
        )
    shape = array.shape if len(array.shape) > 1 else (1, *array.shape)
    if len(shape) != 2 or not 0 < min(shape) <= MAX_ANTENNAS:
        raise ValueError(
            f"{name} must be (antennas, samples), with 1 to {MAX_ANTENNAS} antennas, "
            f"not {array.shape}"
        )
    step = -1 if shape[0] > MAX_ANTENNAS else 1
    antennas, length = shape[::step]

    def read(start: int, count: int) -> Samples:
        index = (slice(None), slice(start, start + count))[::step]
        rows = array.read(index[-len(array.shape) :])
        with np.errstate(over="ignore"):  # The receiver counts what is not finite.
            return np.atleast_2d(rows.T if step < 0 else rows).astype(np.complex64)

    return Recording(name, antennas, length, read)


def open_recording(
    paths: Sequence[Path],
    variable: str | None = None,
    sample_format: str | None = None,
    antennas: int | None = None,
) -> Recording:
    """The antennas of all the files, in order. Files that belong together count once.

    Args:
        paths: raw, File Meta Sink, SigMF, WAV, text or array files.
        variable: the array of a .npz, .mat or HDF5 file, or one recording of a SigMF archive.
        sample_format: cf32, sc16, sc8, cu8 or cf64, for files that do not state their own. The
            default is what the file's ending says, or else cf32.
        antennas: how many take turns in each raw or File Meta Sink file.
    """
    paths = [Path(path).expanduser() for path in paths]
    sample_format = sample_format and format_name(sample_format)
    if sample_format and sample_format not in FORMATS:
        raise ValueError(f"the format must be one of {', '.join(FORMATS)}, not {sample_format!r}")
    if antennas is not None:
        antennas = whole_number("antennas", antennas, most=MAX_ANTENNAS)
    if len({identity(path) for path in paths}) < len(paths):
        raise ValueError("a file is given twice; each antenna needs its own")
    if not 0 < len(paths) <= 3 * MAX_ANTENNAS:
        raise ValueError(f"{len(paths)} files were given, for 1 to {MAX_ANTENNAS} antennas")

    descriptions = {path: _description(path, sample_format) for path in paths}
    described = {
        each: sigmf.open_sigmf(each, variable)
        for each in dict.fromkeys(descriptions.values())
        if each
    }
    claimed = {os.path.realpath(part.name) for parts in described.values() for part in parts}
    parts: dict[str, Recording] = {}
    # A collection comes first, since it gives the order of its antennas.
    for path in sorted(paths, key=lambda path: path.suffix.lower() != sigmf.COLLECTION):
        if description := descriptions[path]:
            opened = described[description]
        elif os.path.realpath(path) not in claimed:
            opened = [_open_file(path, variable, sample_format, antennas)]
        else:
            continue
        for part in opened:
            parts.setdefault(os.path.realpath(part.name), part)
    recording = side_by_side(list(parts.values()))
    if recording.antennas > MAX_ANTENNAS:
        raise ValueError(
            f"the files hold {recording.antennas} antennas; the limit is {MAX_ANTENNAS}"
        )
    if len({Path(part.name).name.rpartition(": ")[2] for part in parts.values()}) < len(parts):
        return _noting_copies(recording)
    return recording


def states_its_format(path: Path) -> bool:
    """Whether `open_recording` reads ``path`` the same whatever its ``sample_format``."""
    description = sigmf.description_of(path)
    is_array = path.suffix.lower() in formats.READERS
    return bool(description and description.exists()) or is_array or _wav.is_wav(path)


def _description(path: Path, sample_format: str | None) -> Path | None:
    description = sigmf.description_of(path)
    if description and path.suffix.lower() == sigmf.DATA and not description.exists():
        if path.exists() and not sample_format:
            raise ValueError(f"{description} is missing: find it, or give the format of {path}")
        return None
    return description


def _open_file(
    path: Path, variable: str | None, sample_format: str | None, antennas: int | None
) -> Recording:
    if path.suffix.lower() in formats.READERS:
        arrays = formats.list_arrays(path)
        return _from_stored(choose(arrays, variable, str(path), ("iq",))[1], str(path))
    if path.suffix.lower() == ".hdr":
        if not _file_meta.header_file(path):
            path.open("rb").close()
            raise ValueError(f"{path} is no File Meta Sink header")
        return _file_meta.open_file_meta(path.with_suffix(""), path, sample_format, antennas)
    if headers := _file_meta.header_file(path):
        return _file_meta.open_file_meta(path, headers, sample_format, antennas)
    if _wav.is_wav(path):
        return _wav.open_wav(path, sample_format)
    if path.suffix.lower() in TEXT_ENDINGS and not sample_format:
        return open_text(path)
    return open_raw(path, sample_format, antennas or 1)


def _noting_copies(recording: Recording) -> Recording:
    """A pattern may match both an archive and the files that were unpacked from it."""
    rows = [row.tobytes() for row in recording.read(0, min(recording.length, 4096)) if row.any()]
    if len(set(rows)) < len(rows):
        return recording.noting("two antennas start with the same samples: is one a copy?")
    return recording
