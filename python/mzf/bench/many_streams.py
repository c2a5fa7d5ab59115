# SPDX-License-Identifier: GPL-3.0-or-later
"""Massive MIMO with a channel for every vector, beside the same detectors in batched NumPy."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..array_api import detect
from .workload import ORDER, PAPER_SCALE_DB, Comparison, Signals, best_times, floor, signals

_LEVELS = np.array([-3, -1, 1, 3], np.float32) / np.float32(np.sqrt(10))
_EP_ROUNDS = 10
_EP_STEP = 0.2


def _normal_equations(sent: Signals) -> tuple[NDArray[Any], NDArray[Any]]:
    matched = sent.H.conj().swapaxes(1, 2)
    return matched @ sent.H, matched @ sent.y


def numpy_lmmse(sent: Signals) -> NDArray[Any]:
    """The unbiased estimates. That they are not sliced can only favour it."""
    gram, matched = _normal_equations(sent)
    gram.reshape(len(gram), -1)[:, :: gram.shape[1] + 1] += sent.noise_var
    inverse = np.linalg.inv(gram)
    return inverse @ matched / (1 - sent.noise_var * inverse.diagonal(0, 1, 2).real[..., None])


def numpy_ep(sent: Signals) -> NDArray[Any]:
    """The textbook's expectation propagation for 16-QAM. It gives the last cavities' means."""
    gram, matched = (np.float32(2 / sent.noise_var) * each for each in _normal_equations(sent))
    gram = np.block([[gram.real, -gram.imag], [gram.imag, gram.real]])
    matched = np.hstack([matched.real, matched.imag])[..., 0]
    diagonal = gram.reshape(len(gram), -1)[:, :: gram.shape[1] + 1]
    own = diagonal.copy()
    precisions, pulls = np.full_like(matched, 2), np.zeros_like(matched)
    for _ in range(_EP_ROUNDS):
        diagonal[...] = own + precisions
        covariance = np.linalg.inv(gram)
        both = 1 / covariance.diagonal(0, 1, 2)
        cavity = np.maximum(both - precisions, 1e-6)
        centres = ((covariance @ (matched + pulls)[..., None])[..., 0] * both - pulls) / cavity
        costs = cavity * (centres - _LEVELS[:, None, None]) ** 2 / 2
        chances = np.exp(costs.min(axis=0) - costs)
        chances /= chances.sum(axis=0)
        means = np.tensordot(_LEVELS, chances, 1)
        variances = np.maximum(np.tensordot(_LEVELS**2, chances, 1) - means**2, 1e-4)
        steps = np.float32(_EP_STEP) * (1 / variances > cavity)
        precisions += steps * (1 / variances - cavity - precisions)
        pulls += steps * (means / variances - centres * cavity - pulls)
    real, imaginary = np.hsplit(centres, 2)
    return np.asarray(real + 1j * imaginary)[..., None]


def compare_many_streams(seconds: float) -> Iterator[Comparison]:
    """With default settings. NumPy is fastest on a share that its caches hold."""
    for detector, n_rx, channels, share, peer, least in (
        ("lmmse", 64, 4096, 64, numpy_lmmse, 2),
        ("ep", 32, 2048, 16, numpy_ep, 4),
    ):
        sent = signals(n_rx, 32, channels, 1, 8 - PAPER_SCALE_DB)
        options: dict[str, Any] = {"detector": detector, "noise_var": sent.noise_var}
        ours = partial(detect, sent.y, sent.H, ORDER, output="index", **options)
        theirs = partial(peer, Signals(sent.H[:share], sent.y[:share], sent.noise_var))
        rates = np.divide([channels, share], best_times(ours, theirs, seconds=seconds)) / 1e6
        work = f"1 a channel, {detector}, {n_rx}x32"
        yield Comparison(work, "the same in NumPy", rates[0], rates[1], floor(least))
