# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios that share no clock, in NumPy that owes nothing to the aligner."""

import numpy as np
from gnuradio import mzf

from radio import AMPLITUDE, complex_noise

CARRIER = 2450  # in sample rates


def frames(rng, count, n_tx=2, gaps=(200, 3000), size=500, **mode):
    """The payloads, and each one's frame with a gap after it."""
    payloads = [rng.bytes(size) for _ in range(count)]
    sent = (mzf.ofdm.transmit([payload], n_tx, **{"fec": "3/4", **mode}) for payload in payloads)
    return payloads, [np.pad(frame, ((0, 0), (0, rng.integers(*gaps)))) for frame in sent]


def room(rng, sent, n_rx):
    """Through new multipath, at a mean power of 1."""
    powers = np.exp(-np.arange(4.0))
    taps = complex_noise(rng, (4, n_rx, len(sent))) * np.sqrt(powers / powers.sum())[:, None, None]
    heard = sum(tap @ np.roll(sent, delay, axis=1) for delay, tap in enumerate(taps))
    return heard / (AMPLITUDE * len(sent) ** 0.5)


def crystal(row, ppm, start=0, warming=0):
    """What a radio makes of ``row``, from ``start`` on. It gains ``warming`` ppm by the end."""
    ticks = np.arange(len(row) - start - 200)
    error = 1e-6 * (ppm + warming * ticks / len(ticks) / 2) * ticks
    times = start + ticks - error
    whole, padded, result = np.floor(times).astype(int), np.pad(row, 32).astype("c8"), 0
    fractions = np.round((times - whole) * 2048).astype(int)
    for tap in range(-23, 25):
        distance = tap - np.arange(2049) / 2048
        weights = (np.sinc(distance) * np.cos(np.pi * distance / 48) ** 2).astype("f4")
        result = result + padded[whole + (tap + 32)] * weights[fractions]
    return result * np.exp(-2j * np.pi * CARRIER * error)


def noisy(rng, rows, snr_db):
    return [
        (0.05 * (row + 10 ** (-snr_db / 20) * complex_noise(rng, row.shape))).astype("c8")
        for row in rows
    ]


def link(rng, ppms=(3, -7), starts=(0, 900), count=40, snr_db=30, warming=0, n_tx=None, **mode):
    """Payloads, and a row for each radio. The last is the one that warms."""
    payloads, sent = frames(rng, count, n_tx or len(ppms), **mode)
    heard = room(rng, np.pad(np.hstack(sent), ((0, 0), (max(starts) + 999, 999))), len(ppms))
    warmings = [0] * (len(ppms) - 1) + [warming]
    return payloads, noisy(rng, map(crystal, heard, ppms, starts, warmings), snr_db)


def arrived(rows, n_tx=2, **options):
    frames = mzf.ofdm.receive(np.array(rows), n_tx=n_tx, **options)
    return [frame["payload"] for frame in frames if frame["crc_ok"]]
