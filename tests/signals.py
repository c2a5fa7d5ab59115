# SPDX-License-Identifier: GPL-3.0-or-later
"""Seeded test signals."""

from dataclasses import dataclass

import numpy as np
from gnuradio import mzf

ORDERS = (2, 4, 16, 64, 256, 1024, 4096)
MZF = ("mzf", "mzf_bitwise", "mzf_feedback")


def gaussian(rng, *shape):
    """CN(0, 1)."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def to_bits(index, order):
    """With an order for each stream, on the last axis but one, narrow symbols end in zeros."""
    widest = int(np.max(order))
    padded = index if np.isscalar(order) else index * (widest // np.array(order))[:, None]
    bits = (padded[..., None] >> np.arange(widest.bit_length() - 1)[::-1]) & 1
    return bits.reshape(*index.shape[:-1], -1).astype(np.uint8)


def own_bits(order, n_tx):
    """(n_tx, the widest symbol's bits): False where `to_bits` pads."""
    return to_bits(np.broadcast_to(order, n_tx)[:, None] - 1, order).astype(bool)


def to_symbols(index, order, labels="gray"):
    """With a list of orders, `labels` is a name or a list too."""
    if np.isscalar(order):
        return mzf.constellation_points(order, labels)[index]
    each = zip(order, [labels] * len(order) if isinstance(labels, str) else labels, strict=True)
    return np.stack([to_symbols(index[..., k, :], *own) for k, own in enumerate(each)], axis=-2)


@dataclass
class Link:
    H: np.ndarray  # (channels, n_rx, n_tx)
    y: np.ndarray  # (channels, n_rx, uses)
    index: np.ndarray  # (channels, n_tx, uses)
    symbols: np.ndarray
    bits: np.ndarray


def link(rng, n_rx, n_tx, order, channels, uses, noise_var=0.0, tx_evm=0.0, labels="gray", H=None):
    H = gaussian(rng, channels, n_rx, n_tx).astype(np.complex64) if H is None else H
    index = rng.integers(np.max(order), size=(channels, n_tx, uses)) % np.reshape(order, (-1, 1))
    symbols = to_symbols(index, order, labels)
    sent = symbols + tx_evm * gaussian(rng, *index.shape)
    noise = np.sqrt(np.reshape(noise_var, (-1, 1))) * gaussian(rng, channels, n_rx, uses)
    return Link(H, (H @ sent + noise).astype(np.complex64), index, symbols, to_bits(index, order))


def random_covariance(rng, size, level):
    root = gaussian(rng, size, 2 * size)
    return level * root @ root.conj().T / (2 * size)


def information(llrs, bits):
    """In bits for each bit, with the LLRs taken at their word."""
    return 1 - np.logaddexp(0, (1 - 2.0 * bits) * llrs).mean() / np.log(2)


def bit_errors(decided, sent):
    return int(np.count_nonzero(decided != sent.bits))


def estimated(rng, H, noise_var, pilots):
    """H as so many orthogonal pilots show it."""
    return (H + np.sqrt(noise_var / pilots) * gaussian(rng, *H.shape)).astype(np.complex64)


def moving(rng, sent, doppler):
    """The samples of a link whose entries of H each turn at their own rate, from where they are."""
    turns = 2j * np.pi * doppler * np.cos(rng.uniform(0, 2 * np.pi, (*sent.H.shape, 1)))
    change = sent.H[..., None] * np.expm1(turns * np.arange(sent.y.shape[2]))
    return sent.y + np.einsum("crtu,ctu->cru", change, sent.symbols)


def interfered(rng, sent, db):
    """With one more transmitter, from a new direction in each interval."""
    channels, n_rx, uses = sent.y.shape
    other = gaussian(rng, channels, n_rx, 1) * gaussian(rng, channels, 1, uses)
    return sent.y + 10 ** (db / 20) * other
