# SPDX-License-Identifier: GPL-3.0-or-later
"""The signed numbers of the subcarriers in a frame's ``H``, in its order."""

import numpy as np

from .layout import Layout


def data_subcarriers(layout: Layout) -> np.ndarray:
    half = layout.fft_size // 2
    return (np.array(layout.data_bins) + half) % layout.fft_size - half


def wifi_subcarriers(count: int) -> np.ndarray:
    edge = count // 2 + 2
    return np.setdiff1d(np.arange(-edge, edge + 1), [-21, -7, 0, 7, 21])
