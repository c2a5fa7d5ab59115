# SPDX-License-Identifier: GPL-3.0-or-later
"""Numeric arrays from .npy, .npz and MATLAB .mat files. Nothing is unpickled."""

import os
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path

import numpy as np


def read_arrays(path: str | os.PathLike[str]) -> dict[str, np.ndarray]:
    """Every array in the file, by name."""
    path = Path(path).expanduser()
    readers = {".npy": _read_numpy, ".npz": _read_numpy, ".mat": _read_matlab}
    if path.suffix.lower() not in readers:
        raise ValueError(f"{path}: the file name must end in .npy, .npz or .mat")
    path.open("rb").close()  # A missing or unreadable file keeps its own OSError.
    try:
        return readers[path.suffix.lower()](path)
    except (ValueError, TypeError, IndexError, EOFError, OSError, zlib.error) as error:
        raise ValueError(f"{path} cannot be read as numeric arrays: {error}") from error


def _read_numpy(path: Path) -> dict[str, np.ndarray]:
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            return {path.stem: np.lib.format.read_array(file, allow_pickle=False)}
    arrays, refusals = {}, []
    with np.load(path, allow_pickle=False) as archive:
        for key in archive.files:
            try:
                arrays[key] = np.asarray(archive[key])
            except zipfile.BadZipFile as error:
                raise ValueError(str(error)) from error
            except ValueError as error:  # Pickled notes beside the arrays do no harm unread.
                refusals.append(f"{key}: {error}")
    if refusals and not arrays:
        raise ValueError("; ".join(refusals))
    return arrays


def _read_matlab(path: Path) -> dict[str, np.ndarray]:
    from scipy.io import loadmat, matlab

    try:
        contents = loadmat(path, appendmat=False)
    except matlab.MatReadError as error:
        raise ValueError(str(error)) from error
    except NotImplementedError:
        return _read_matlab_hdf5(path)
    return {key: value for key, value in contents.items() if isinstance(value, np.ndarray)}


def _read_matlab_hdf5(path: Path) -> dict[str, np.ndarray]:
    try:
        import h5py
    except ImportError as error:
        raise ValueError("MATLAB v7.3 files need h5py; install it, or save with -v7") from error
    arrays = {}
    with h5py.File(path, "r") as file:
        for key, entry in file.items():
            if isinstance(entry, h5py.Dataset):
                values = np.asarray(entry)
                if values.dtype.names == ("real", "imag"):
                    values = values["real"] + 1j * values["imag"]
                arrays[key] = values.T  # MATLAB stores its axes in reverse.
    return arrays


def choose_array(
    arrays: dict[str, np.ndarray], variable: str | None, name: str, usual_names: Collection[str]
) -> np.ndarray:
    """The array called ``variable``; else the only one, the usually named one or the only matrix.

    ``name`` is the file's, for messages. ``usual_names`` are in lower case.
    """
    listing = ", ".join(f"{key} {value.shape}" for key, value in arrays.items()) or "nothing"
    if variable:
        matches = [key for key in arrays if key.lower() == variable.lower()]
        if variable not in arrays and len(matches) != 1:
            raise ValueError(f"{name} has no variable {variable!r}; it holds {listing}")
        return arrays[variable if variable in arrays else matches[0]]
    named = [key for key in arrays if key.lower() in usual_names]
    # MATLAB gives scalars and vectors two axes too.
    matrices = [key for key, value in arrays.items() if value.squeeze().ndim >= 2]
    for candidates in (list(arrays), named, matrices):
        if len(candidates) == 1:
            return arrays[candidates[0]]
    raise ValueError(f"{name} holds {listing}: name one with the variable option")
