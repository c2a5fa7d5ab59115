# SPDX-License-Identifier: GPL-3.0-or-later
"""IT++'s sphere decoder and max-log detector, if libitpp-dev was there when gr-mzf was built."""

from __future__ import annotations

import ctypes
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

LIBRARY = Path(__file__).with_name("libitpp_peer.so")


def _call(
    name: str, y: NDArray[Any], H: NDArray[Any], order: int, setting: float, per_axis: int
) -> NDArray[np.float64]:
    """Runs a peer on the real model. Returns (channels, uses, 2 n_tx, per_axis)."""
    doubles, whole = np.ctypeslib.ndpointer(np.float64, flags="C"), ctypes.c_int
    peer = getattr(ctypes.CDLL(str(LIBRARY)), name)
    peer.argtypes = [doubles, whole, whole, whole, doubles, whole, ctypes.c_double, doubles]

    real_model = np.block([[H.real, -H.imag], [H.imag, H.real]])
    channels = np.ascontiguousarray(real_model, float) * _half_spacing(order)
    received = np.ascontiguousarray(np.concatenate([y.real, y.imag], axis=1).swapaxes(1, 2), float)
    count, rows, columns = channels.shape
    uses, levels = y.shape[2], round(np.sqrt(order))
    results = np.empty((count, uses, columns, per_axis))
    failures = sum(
        peer(channel, rows, columns, levels, vectors, uses, setting, out)
        for channel, vectors, out in zip(channels, received, results, strict=True)
    )
    if failures:
        raise RuntimeError(f"IT++ failed on {failures} vectors")
    return results


def _half_spacing(order: int) -> float:
    return np.sqrt(1.5 / (order - 1))


def sphere_decode(
    y: NDArray[np.complexfloating], H: NDArray[np.complexfloating], order: int, radius: float
) -> NDArray[np.complex128]:
    """ML symbols (channels, n_tx, uses). The search starts at `radius` and widens as needed."""
    decided = _call("mzf_itpp_sphere_decode", y, H, order, radius, 1)[..., 0]
    real, imaginary = np.split(decided.swapaxes(1, 2), 2, axis=1)
    return (real + 1j * imaginary) * _half_spacing(order)


def max_log_llrs(
    y: NDArray[np.complexfloating], H: NDArray[np.complexfloating], order: int, noise_var: float
) -> NDArray[np.float64]:
    """Unclipped LLRs of Gray labels, laid out as `detect` gives them."""
    llrs = _call("mzf_itpp_max_log", y, H, order, noise_var / 2, order.bit_length() // 2)
    # IT++'s LLRs are positive for 0, and it counts its labels from the highest level down.
    llrs[..., 1:] *= -1
    by_symbol = np.concatenate(np.split(llrs, 2, axis=2), axis=-1).swapaxes(1, 2)
    return by_symbol.reshape(*by_symbol.shape[:2], -1)
