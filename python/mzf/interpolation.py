# SPDX-License-Identifier: GPL-3.0-or-later
"""The filter that gives a signal between its samples."""

import numpy as np
from numpy.typing import NDArray

REACH = 16  # in samples to each side
_KAISER_BETA = 6


def windowed_sinc(times: NDArray[np.float64]) -> NDArray[np.float64]:
    inside = np.sqrt(np.clip(1 - (times / REACH) ** 2, 0, 1))
    return np.sinc(times) * np.i0(_KAISER_BETA * inside) / np.i0(_KAISER_BETA) * (inside > 0)
