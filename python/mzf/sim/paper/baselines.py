# SPDX-License-Identifier: GPL-3.0-or-later
"""Detectors that the paper compares with, and that nobody should deploy.

Each works in the real model y = H x + n, with x odd integers of magnitude below ``levels``.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ... import constellation_points, reduce_basis
from ...channels.fading import Complex
from ..receivers import DetectorSpec

Real = NDArray[np.float64]


def printed_lar(y: Real, channel: Real, levels: int) -> Real:
    """Lattice-aided ZF as the paper prints it: it rounds to all integers although x is odd."""
    reduced, transform = reduce_basis(channel)
    return transform @ np.rint(_left_inverse(reduced) @ y)


def shifted_lar(y: Real, channel: Real, levels: int) -> Real:
    """Lattice-aided ZF on (x - 1) / 2, which does fill the integers. No cancellation."""
    reduced, transform = reduce_basis(channel)
    shifted = (y - channel.sum(axis=-1, keepdims=True)) / 2
    return 2 * (transform @ np.rint(_left_inverse(reduced) @ shifted)) + 1


def plain_rounding_mzf(y: Real, channel: Real, levels: int) -> Real:
    """Algorithm 1 on ZF, with q rounded to even integers coordinate-wise in the LLL basis."""
    tau = 2 / levels
    inverse = _left_inverse(channel)
    identity = np.eye(channel.shape[-1])
    transform = reduce_basis(inverse.swapaxes(-1, -2))[1].astype(float)
    # Exact integers, so that ties between even neighbours are not left to rounding error.
    target = -tau * np.rint(_left_inverse(transform))
    q = (transform @ (2 * np.rint(target / 2))).swapaxes(-1, -2)

    rows = (tau * identity + q) @ inverse
    better = np.square(rows).sum(axis=-1) < tau**2 * np.square(inverse).sum(axis=-1)
    use_modulus = better & (q * (1 - identity)).any(axis=-1)
    wrapped = (rows @ y - q.sum(axis=-1, keepdims=True) + 2) % 4 - 2
    return np.where(use_modulus[..., None], wrapped / tau, inverse @ y)


class Baseline(DetectorSpec):
    """One of this module's functions as a receiver for square QAM."""

    def __init__(self, estimator: Callable[[Real, Real, int], Real], label: str) -> None:
        super().__init__(partial(_in_real_model, estimator), label)


def _in_real_model(
    estimator: Callable[[Real, Real, int], Real], y: Complex, H: Complex, order: int, _: float
) -> NDArray[np.complex128]:
    half_spacing = float(np.abs(constellation_points(order).real).min())
    matrix = H.astype(complex) * half_spacing
    channel = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
    values = estimator(
        np.concatenate([y.real, y.imag], -2, dtype=float), channel, math.isqrt(order)
    )
    # An even value lies between two points, and takes the upper.
    in_phase, quadrature = np.split(values // 2 * 2 + 1, 2, -2)
    return half_spacing * (in_phase + 1j * quadrature)


def _left_inverse(matrix: Real) -> Real:
    """(AᵀA)⁻¹Aᵀ by elimination over the whole batch.

    NumPy's inv wakes OpenBLAS's threads for each tiny matrix, which is far slower.
    """
    size = matrix.shape[-1]
    transposed = matrix.swapaxes(-1, -2)
    system = np.concatenate([transposed @ matrix, transposed], axis=-1)
    system = np.moveaxis(system, (-2, -1), (0, 1)).copy()
    for k in range(size):
        pivot_row = system[k, k:] / system[k, k]
        system[:, k:] -= system[:, k, None] * pivot_row
        system[k, k:] = pivot_row
    return np.ascontiguousarray(np.moveaxis(system[:, size:], (0, 1), (-2, -1)))
