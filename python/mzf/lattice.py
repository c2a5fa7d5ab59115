# SPDX-License-Identifier: GPL-3.0-or-later
"""The engine's basis reduction, for experiments."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import mzf_python as native
from .options import numeric_array


def reduce_basis(B: ArrayLike, delta: float = 0.75) -> tuple[NDArray[Any], NDArray[Any]]:
    """LLL-reduces the columns of B (..., rows, columns); returns (B @ T, T) with T unimodular.

    A complex B is reduced over the Gaussian integers. `delta` is Lovász's constant.
    """
    basis = numeric_array("B", B)
    if basis.ndim < 2 or not 1 <= basis.shape[-1] <= native.MAX_STREAMS:
        raise ValueError(f"B must have 1 to {native.MAX_STREAMS} columns, not shape {basis.shape}")
    if not np.isfinite(basis).all():
        raise ValueError(f"B must be finite, but holds {basis[~np.isfinite(basis)][0]}")
    if not 0.5 < delta < 1:
        raise ValueError(f"delta must lie between 0.5 and 1, not {delta}")
    size = basis.shape[-1]
    gram = np.swapaxes(basis, -1, -2).astype(np.complex128) @ basis.conj()
    rows = native.reduce_gram(gram.reshape(-1, size, size), delta).reshape(gram.shape)
    transform = np.swapaxes(rows if np.iscomplexobj(basis) else rows.real, -1, -2)
    return basis @ transform, transform
