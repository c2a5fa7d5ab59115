# SPDX-License-Identifier: GPL-3.0-or-later
"""IT++'s sphere decoder, if libitpp-dev was there when gr-mzf was built."""

from __future__ import annotations

import ctypes
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

LIBRARY = Path(__file__).with_name("libitpp_peer.so")


def sphere_decode(
    y: NDArray[np.complexfloating], H: NDArray[np.complexfloating], order: int, radius: float
) -> NDArray[np.complex128]:
    """ML symbols (channels, n_tx, uses). The search starts at `radius` and widens as needed."""
    doubles, whole = np.ctypeslib.ndpointer(np.float64, flags="C"), ctypes.c_int
    decode = ctypes.CDLL(str(LIBRARY)).mzf_itpp_sphere_decode
    decode.argtypes = [doubles, whole, whole, whole, doubles, whole, ctypes.c_double, doubles]

    scale = np.sqrt(1.5 / (order - 1))
    channels = np.ascontiguousarray(np.block([[H.real, -H.imag], [H.imag, H.real]]), float) * scale
    received = np.ascontiguousarray(np.concatenate([y.real, y.imag], axis=1).swapaxes(1, 2), float)
    count, rows, columns = channels.shape
    uses, levels = y.shape[2], round(np.sqrt(order))
    decided = np.empty((count, uses, columns))
    for channel, vectors, out in zip(channels, received, decided, strict=True):
        if failures := decode(channel, rows, columns, levels, vectors, uses, radius, out):
            raise RuntimeError(f"IT++ failed on {failures} vectors")
    real, imaginary = np.split(decided.swapaxes(1, 2), 2, axis=1)
    return (real + 1j * imaginary) * scale
