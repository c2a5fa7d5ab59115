# SPDX-License-Identifier: GPL-3.0-or-later
"""What a precoder's user must find for itself: its gain, and its noise."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .precoding import decide_at_user

# 1 - E cos(2π error) nears 1 where decisions are no better than chance.
_LEAST_COSINE = 0.05


def errors_of(values: NDArray[Any], alphabet: Any, wraps: bool) -> NDArray[np.complex64]:
    """From the nearest point that may have been sent, perturbed or not."""
    if not wraps:
        return values - decide_at_user(values, alphabet, "symbols", 0, wraps)
    # Points lie half-way between whole levels. BPSK's are perturbed by whole periods of Q alone.
    levels = (values * np.complex64(1 / alphabet.step)).view(np.float32)
    errors = levels - np.floor(levels) - np.float32(0.5)
    if alphabet.axes == 1:
        errors[..., 1::2] = levels[..., 1::2] - 2 * np.rint(levels[..., 1::2] / 2)
    return errors.view(np.complex64) * np.complex64(alphabet.step)


def refined_gain(
    y: NDArray[Any], gain: NDArray[Any], pilots: int, alphabet: Any, wraps: bool
) -> NDArray[np.complex64]:
    """The gain (..., 1) of y (..., uses), from that of so many pilots and from the decisions.

    An error of the gain moves a perturbed point by more the further out it lies, so the inner
    points count first.
    """
    start = gain
    for trusted in (pilots, 8 * pilots, 64 * pilots):
        values = y * (1 / gain)
        points = values - errors_of(values, alphabet, wraps)
        energies = points.real**2 + points.imag**2
        weights = 1 / (1 + energies / np.float32(trusted))
        along = (weights * points.conj() * y).sum(axis=-1, keepdims=True)
        gain = (along + pilots * start) / (
            (weights * energies).sum(axis=-1, keepdims=True) + pilots
        )
    return gain


def wrapped_noise(
    values: NDArray[Any], alphabet: Any, wraps: bool
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The variance of values (..., uses), and how clearly they lie on their points, from 0 to 1.

    That is E cos(2π error) = exp(-2π² variance), in levels, which wrong decisions do not bias.
    """
    levels = errors_of(values, alphabet, wraps) * np.complex64(np.pi / alphabet.step)
    halves = np.sin(levels.view(np.float32) if alphabet.axes == 2 else levels.real)
    blur = 2 * np.mean(halves**2, axis=-1, dtype=float)
    variance = -np.log1p(-np.minimum(blur, 1 - _LEAST_COSINE)) * abs(alphabet.step / np.pi) ** 2
    return variance, 1 - blur
