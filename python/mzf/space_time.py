# SPDX-License-Identifier: GPL-3.0-or-later
"""Alamouti's code, and how it becomes plain MIMO of twice the size.

A stream's antennas send (a, b) and then (-b*, a*), over √2. With the second use conjugated, an
antenna whose gains are h and g hears (y₁, y₂*) = ((h, g), (g*, -h*)) (a, b) / √2.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import mzf_python as native
from .options import Settings, choice, numeric_array

_SHARE = np.float32(0.5**0.5)


def parse_space_time(space_time: str | None) -> Any:
    return choice("space_time", "none" if space_time is None else space_time, native.SpaceTime)


def alamouti(s: ArrayLike) -> NDArray[Any]:
    """Puts each stream of s (..., streams, uses) on two antennas, as (..., 2 streams, uses).

    The two share the stream's power. A 1-D s is one stream. `detect` undoes it with
    ``space_time="alamouti"``.
    """
    symbols = np.atleast_2d(numeric_array("s", s))
    x = np.empty(
        (*symbols.shape[:-1], 2, _even(symbols.shape[-1])), np.result_type(symbols, np.complex64)
    )
    first, second = symbols[..., 0::2] * _SHARE, symbols[..., 1::2] * _SHARE
    x[..., 0, 0::2], x[..., 0, 1::2] = first, -second.conj()
    x[..., 1, 0::2], x[..., 1, 1::2] = second, first.conj()
    return x.reshape(*x.shape[:-3], 2 * x.shape[-3], x.shape[-1])


def _even(uses: int) -> int:
    if uses % 2:
        raise ValueError(f"Alamouti's code takes an even number of uses, not {uses}")
    return uses


def paired_channels(H: NDArray[Any]) -> NDArray[Any]:
    n_rx, antennas = H.shape[-2:]
    if antennas % 2 or antennas > native.MAX_STREAMS or n_rx > native.MAX_ANTENNAS // 2:
        raise ValueError(
            "space_time 'alamouti' needs two columns of H for each stream, within "
            f"{native.MAX_ANTENNAS // 2} rows and {native.MAX_STREAMS} columns, not {H.shape}"
        )
    both = np.empty((*H.shape[:-1], 2, antennas), np.result_type(H, np.complex64))
    both[..., 0, :] = H * _SHARE
    both[..., 1, 0::2], both[..., 1, 1::2] = both[..., 0, 1::2].conj(), -both[..., 0, 0::2].conj()
    return both.reshape(*H.shape[:-2], 2 * n_rx, antennas)


def paired_noise(settings: Settings) -> Settings:
    variances = numeric_array("noise_var", settings.noise_var)
    if variances.shape[-1:] not in ((), (1,)):
        variances = variances.repeat(2, axis=-1)
    covariance = settings.noise_cov
    if covariance is not None:
        own = numeric_array("noise_cov", covariance)
        covariance = np.kron(own, [[1, 0], [0, 0]]) + np.kron(own.conj(), [[0, 0], [0, 1]])
    return replace(settings, noise_var=variances, noise_cov=covariance)


def to_pairs(rows: NDArray[Any], width: int = 1) -> NDArray[Any]:
    """A copy, with a row for the even uses of each row and one for the odd. A use is so wide."""
    *batch, count, length = rows.shape
    split = rows.reshape(*batch, count, _even(length // width) // 2, 2, width).swapaxes(-2, -3)
    return split.copy().reshape(*batch, 2 * count, length // 2)


def from_pairs(rows: NDArray[Any], width: int) -> NDArray[Any]:
    *batch, count, length = rows.shape
    split = rows.reshape(*batch, count // 2, 2, length // width, width).swapaxes(-2, -3)
    return split.reshape(*batch, count // 2, 2 * length)


def paired_samples(y: NDArray[Any]) -> NDArray[Any]:
    both = to_pairs(y.astype(np.complex64, copy=False))
    np.conjugate(both[..., 1::2, :], out=both[..., 1::2, :])
    return both
