# SPDX-License-Identifier: GPL-3.0-or-later
"""Numeric arrays from .npy, .npz, MATLAB .mat and HDF5 files. Nothing is unpickled."""

import os
from collections.abc import Collection
from pathlib import Path

import numpy as np

from .choice import choose
from .formats import in_memory, list_arrays


def read_arrays(path: str | os.PathLike[str]) -> dict[str, np.ndarray]:
    """Every array in the file, by name. Those in structs and groups have dotted names."""
    return {key: array.whole() for key, array in list_arrays(Path(path).expanduser()).items()}


def choose_array(
    arrays: dict[str, np.ndarray], variable: str | None, name: str, usual_names: Collection[str]
) -> np.ndarray:
    """The array called ``variable``; else the only one, the usually named one or the only matrix.

    ``variable`` may have slashes for dots, or be "REAL,IMAGINARY". Two arrays named as the parts
    of one count as that one. ``name`` is the file's, for messages. ``usual_names`` are in lower
    case.
    """
    stored = {key: in_memory(array) for key, array in arrays.items()}
    return choose(stored, variable, name, usual_names)[1].whole()
