# SPDX-License-Identifier: GPL-3.0-or-later
"""A known noise from each transmitting radio, which shows its clock to each receiving one."""

import functools
from typing import NamedTuple

import numpy as np

from ...alignment.clock import Clock
from ...alignment.history import History, Samples
from ...alignment.levels import dc_of
from ...alignment.match import Match
from ...alignment.search import search, settle
from ...channels.fading import complex_normal
from ...ofdm.frame_format import DEFAULT_AMPLITUDE

_BAND = 0.4
_HALF, _HALF_STEP = 8192, 512
_MOST_DELAY = 4  # samples from where it was expected
# Below the first it may be chance. Above the second, paths limit it and not noise.
_LEAST_SNR, _MOST_SNR = 0.06, 1e3


class Sighting(NamedTuple):
    """The antenna's clock from the transmitter's, at the beacon's middle."""

    clock: Clock
    weight: float


@functools.cache
def beacon(radio: int) -> Samples:
    """Two equal halves. Their length is the radio's own, so that no other beacon fits them."""
    half = _HALF + _HALF_STEP * radio
    spectrum = complex_normal(np.random.default_rng(radio), (half,))
    samples = np.fft.ifft(spectrum * (np.abs(np.fft.fftfreq(half, 1.0)) < _BAND))
    return np.tile(samples * (DEFAULT_AMPLITUDE / samples.std()), 2).astype(np.complex64)


def find(radio: int, time: int, antenna: History) -> Sighting | None:
    """The beacon that was sent at the transmitter's ``time``, anywhere in ``antenna``."""
    match = search(beacon(radio), time, antenna, antenna.start, antenna.end)
    if not match:
        return None
    # The search may end further from the beacon than `confirm` allows.
    return confirm(radio, match.clock._replace(lag=match.clock.lag + match.delay), antenna)


def confirm(radio: int, expected: Clock, antenna: History) -> Sighting | None:
    """The beacon that was sent at ``expected.time``, if it lies about there."""
    sent = beacon(radio)
    dc = dc_of(antenna.read(round(expected.position), len(sent)))
    match_at = functools.partial(Match, sent, antenna, dc=dc)
    match = match_at(expected)
    if not match.is_found or abs(match.delay) > _MOST_DELAY:
        return None
    _, match = settle(match_at, expected)
    # The halves differ by noise and the clocks alone, whatever the paths.
    half = len(sent) // 2
    first, second = np.fft.fft(match.samples.reshape(2, half) * np.hanning(half) ** 0.25)
    products, cycles = second * first.conj(), np.fft.fftfreq(half, 1.0)
    products[np.abs(cycles) > _BAND] = 0
    low, high = (cycles < 0, cycles >= 0)
    sums = [products[side].sum() for side in (low, high)]
    places = [(products[side] @ cycles[side] / products[side].sum()).real for side in (low, high)]
    drift = np.angle(sums[1] * sums[0].conjugate()) / (2 * np.pi * half * (places[1] - places[0]))
    frequency = np.angle(sums[0]) / (2 * np.pi * half) - drift * places[0]
    clock = match.clock.at(expected.time + half)
    clock = clock._replace(
        drift=clock.drift - drift, frequency=clock.frequency + frequency, chirp=0
    )
    noise = np.abs(second - first)[np.abs(cycles) < _BAND] ** 2
    snr = 2 * abs(sum(sums)) / (noise.sum() + 1e-30)
    return Sighting(clock, min(snr, _MOST_SNR)) if snr > _LEAST_SNR else None
