# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings of several antennas, read piece by piece from the files that users have."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..ofdm.layout import MAX_ANTENNAS
from .arrays import choose_array, read_arrays

_SIGMF_SUFFIXES = (".sigmf", ".sigmf-meta", ".sigmf-data")
_ARRAY_SUFFIXES = (".npy", ".npz", ".mat")
_MALFORMED = (ValueError, KeyError, TypeError, AttributeError)
_SAMPLE_BYTES = np.dtype(np.complex64).itemsize


@dataclass(frozen=True)
class Recording:
    """``read(start, count)`` gives (antennas, count) samples. They do not continue at ``gaps``."""

    name: str
    antennas: int
    length: int
    read: Callable[[int, int], NDArray[np.complex64]]
    gaps: tuple[int, ...] = ()
    sample_rate: float | None = None


def from_array(samples: NDArray[np.complexfloating], name: str = "the array") -> Recording:
    """An (antennas, samples) array. The other axis order is recognised by its shape."""
    if samples.dtype.kind != "c":
        raise ValueError(f"{name} must hold complex samples, not {samples.dtype}")
    rows = np.atleast_2d(samples)
    if rows.ndim != 2 or not 0 < min(rows.shape) <= MAX_ANTENNAS:
        raise ValueError(
            f"{name} must be (antennas, samples), with 1 to {MAX_ANTENNAS} antennas, "
            f"not {samples.shape}"
        )
    if len(rows) > MAX_ANTENNAS:
        rows = rows.T
    return Recording(
        name,
        len(rows),
        rows.shape[1],
        lambda start, count: rows[:, start : start + count].astype(np.complex64),
    )


def open_recording(paths: Sequence[Path], variable: str | None = None) -> Recording:
    """The antennas of all the files, in order. ``variable`` picks the array of a .npz or .mat."""
    parts = [_open_file(path, variable) for path in paths]
    first = parts[0]
    for part in parts:
        if part.length == 0:
            raise ValueError(f"{part.name} is empty")
        if part.length != first.length:
            raise ValueError(
                f"{first.name} has {first.length} samples but {part.name} has {part.length}: "
                "one is truncated, or they are not from the same recording"
            )
    rates = {part.sample_rate for part in parts if part.sample_rate}
    if len(rates) > 1:
        raise ValueError(f"the files have different sample rates: {sorted(rates)}")
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("a file is given twice; each antenna needs its own")
    return Recording(
        ", ".join(part.name for part in parts),
        sum(part.antennas for part in parts),
        first.length,
        lambda start, count: np.concatenate([part.read(start, count) for part in parts]),
        tuple(sorted({gap for part in parts for gap in part.gaps})),
        rates.pop() if rates else None,
    )


def _open_file(path: Path, variable: str | None) -> Recording:
    suffix = path.suffix.lower()
    if suffix in _SIGMF_SUFFIXES or (not path.exists() and Path(f"{path}.sigmf-meta").exists()):
        return _open_sigmf(path)
    if suffix in _ARRAY_SUFFIXES:
        return from_array(choose_array(read_arrays(path), variable, str(path), ("iq",)), str(path))
    return _open_raw(path)


def _open_raw(path: Path) -> Recording:
    path.open("rb").close()  # a missing or unreadable file keeps its own OSError
    length, extra = divmod(path.stat().st_size, _SAMPLE_BYTES)
    if extra:
        raise ValueError(
            f"{path} ends {extra} bytes into a sample: it is truncated, or not complex64"
        )

    def read(start: int, count: int) -> NDArray[np.complex64]:
        samples = np.fromfile(path, np.complex64, count, offset=start * _SAMPLE_BYTES)
        if len(samples) < count:
            raise ValueError(f"{path} was truncated while it was being read")
        return samples[np.newaxis]

    # Integers and doubles, read as floats, scatter over the whole range of exponents.
    sizes = np.abs(read(0, min(length, 4096)).view(np.float32))
    sizes = sizes[(sizes != 0) & np.isfinite(sizes)]
    if sizes.size and np.mean((sizes < 1e-20) | (sizes > 1e20)) > 0.1:
        raise ValueError(
            f"{path} does not look like complex64; for int16 or another type, describe it in SigMF"
        )
    return Recording(str(path), 1, length, read)


def _open_sigmf(path: Path) -> Recording:
    try:
        from sigmf import error, sigmffile
    except ImportError:
        raise ImportError(f"{path} needs the sigmf package: pip install sigmf") from None
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", message=".*integer number of samples.*")
            file = sigmffile.fromfile(str(path))
        if file.data_file is None and getattr(file, "data_buffer", None) is None:
            raise ValueError("its .sigmf-data file is missing")
        datatype = file.get_global_field("core:datatype")
        if not datatype.startswith("c"):
            raise ValueError(f"its samples are real ({datatype}), not complex")
        antennas = int(file.get_global_field("core:num_channels", 1))
        first = int(file.get_global_field("core:offset", 0))
        starts = [int(capture["core:sample_start"]) - first for capture in file.get_captures()]
    except (error.SigMFError, UserWarning, *_MALFORMED) as cause:
        raise ValueError(f"{path} is truncated or no valid SigMF recording: {cause}") from None

    def read(start: int, count: int) -> NDArray[np.complex64]:
        return np.asarray(file.read_samples(start, count), np.complex64).reshape(count, antennas).T

    return Recording(
        str(path),
        antennas,
        file.sample_count,
        read,
        tuple(start for start in starts if start > 0),
        file.get_global_field("core:sample_rate"),
    )
