# SPDX-License-Identifier: GPL-3.0-or-later
"""A comb of tones from one port, and what its spectrum tells. It needs no timing and no receiver,
and so measures set-ups on which no frame would be found."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...channels.fading import Complex
from ...ofdm.frame_format import DEFAULT_AMPLITUDE

Real = NDArray[np.float64]

LENGTH = 1 << 16
# Cycles per sample. Uneven, so that images and intermodulation miss the tones.
_TONES = np.array([-0.371, -0.283, -0.157, -0.052, 0.081, 0.193, 0.248, 0.352])
_BINS = 8192
_BAND = 0.4  # Beyond this, a radio's filters fall.
_DC_BINS = 8
_HEARD = 4  # a tone's bin over the floor
_BLOCK = 1024
_FLOOR_BINS = 128
_PORT_SPACING = 6  # cycles over `LENGTH`


def comb(length: int) -> tuple[Real, Complex]:
    """The tones that fit a loop of this length, and the loop."""
    bins = np.round(_TONES * length).astype(int)
    return bins / length, _tones(bins, length)


def _tones(bins: NDArray[np.int_], length: int) -> Complex:
    spectrum = np.zeros(length, np.complex64)
    spectrum[bins] = np.exp(1j * np.arange(len(bins)) ** 2) * DEFAULT_AMPLITUDE / len(bins) ** 0.5
    return np.asarray(fft.ifft(spectrum, norm="forward"))


@dataclass(frozen=True)
class Quiet:
    """What the antennas hear with the transmitter off. Powers are over full scale."""

    power: Real
    interference: float  # the power over the part of it that is like a receiver's own noise
    spectrum: Real

    @classmethod
    def of(cls, samples: Complex) -> "Quiet":
        samples = samples - samples.mean(axis=1, keepdims=True)
        spectrum = _spectrum(samples)
        bins = np.abs(fft.fftfreq(_BINS))
        band = spectrum[:, (bins < _BAND) & (bins > _DC_BINS / _BINS)]
        # That noise is nearly flat, steady, and independent from one antenna to the next.
        peaked = band.mean(axis=1) / np.median(band, axis=1)
        blocks = (np.abs(_blocks(samples, _BLOCK // 4)) ** 2).mean(axis=2) + 1e-30
        bursty = blocks.mean(axis=1) / np.quantile(blocks, 0.1, axis=1)
        unit = samples / np.sqrt(blocks.mean(axis=1, keepdims=True))
        powers = np.linalg.eigvalsh(unit @ unit.conj().T / unit.shape[1])
        shared = powers[-1] / max(powers[0], 1e-6) if unit.any(axis=1).all() else 1
        return cls(band.mean(axis=1) * _BINS, max(*peaked, *bursty, (1 + shared) / 2), spectrum)


@dataclass(frozen=True)
class Sounding:
    """What the antennas hear of one port."""

    response: Complex  # (tones, antennas); each tone has an unknown phase
    shift: float  # cycles per sample
    stretch: float  # the transmitter's sample rate over the receiver's
    image: Real  # each antenna's, over its signal
    distortion: float  # intermodulation, as an EVM
    slipped: bool  # samples were lost on the way

    @property
    def power(self) -> Real:
        return (np.abs(self.response) ** 2).sum(axis=0).astype(float)


def analyse(samples: Complex, tones: Real, quiet: Quiet, radios: list[range]) -> Sounding | None:
    """None if the comb is not there. Its clock is that of the farthest of the ``radios``."""
    parts = [_analyse(samples[ports], tones, quiet.spectrum[ports]) for ports in radios]
    if not (heard := [part for part in parts if part]):
        return None
    response, image = np.zeros((len(tones), len(samples)), np.complex64), np.zeros(len(samples))
    for ports, part in zip(radios, parts, strict=True):
        if part:
            response[:, ports], image[ports] = part.response, part.image
    powers = [part.power.sum() for part in heard]
    strong = [part for part, power in zip(heard, powers, strict=True) if power > 0.1 * max(powers)]
    return Sounding(
        response,
        max((part.shift for part in heard), key=abs),
        max((part.stretch for part in strong), key=lambda stretch: abs(stretch - 1)),
        image,
        np.sqrt(np.average([part.distortion**2 for part in heard], weights=powers)),
        any(part.slipped for part in heard),
    )


def side_by_side(tones: Real, n_tx: int) -> tuple[Real, Complex]:
    """For all ports at once: their tones, a hair apart, and their loops."""
    places = np.round(tones * LENGTH) + _PORT_SPACING * np.arange(n_tx)[:, None]
    return places / LENGTH, np.array([_tones(bins.astype(int), LENGTH) for bins in places])


def responses(samples: Complex, places: Real) -> Complex:
    """(tones, antennas, ports), from samples that have no offset left."""
    spectrum = fft.fft(samples * np.hanning(LENGTH))
    return np.asarray(spectrum[:, np.round(places * LENGTH).astype(int)].transpose(2, 0, 1))


def _analyse(samples: Complex, tones: Real, quiet_spectrum: Real) -> Sounding | None:
    samples = samples - samples.mean(axis=1, keepdims=True)
    spectrum = _spectrum(samples)
    floor = _floor(spectrum)
    found = _find(tones, (spectrum / np.maximum(floor, quiet_spectrum)).max(axis=0))
    if found is None:
        return None
    response, places, slipped = _follow(samples, found)
    strengths = np.linalg.norm(response, axis=1)
    stretch, shift = np.polyfit(tones, places, 1, w=strengths)
    places = stretch * tones + shift

    def excess(frequencies: Real) -> Real:
        """(antennas, frequencies), over the floor."""
        near = np.round(frequencies[:, None] * _BINS).astype(int) + np.arange(-1, 2)
        return np.asarray((spectrum - floor)[:, near % _BINS].sum(axis=2))

    # Medians, since a spur may fall on any one place. An image is about either end's carrier.
    signal = np.maximum(excess(places), 1e-30)
    images = [np.median(excess(2 * centre - places) / signal, axis=1) for centre in (0, shift)]
    products = np.array(
        [a + b - c for a, b in itertools.combinations(places, 2) for c in places if c not in (a, b)]
    )
    each = np.median(excess(products[np.abs(products) < _BAND]).sum(axis=0))
    distortion = np.sqrt(max(each, 0) * len(products) / signal.sum())
    return Sounding(response, shift, stretch, np.max(images, axis=0), distortion, slipped)


def _blocks(samples: Complex, size: int) -> Complex:
    return samples[:, : samples.shape[1] // size * size].reshape(len(samples), -1, size)


def _spectrum(samples: Complex) -> Real:
    """Each antenna's, whose sum is its power."""
    window = np.hanning(_BINS).astype(np.float32)
    power = np.abs(fft.fft(_blocks(samples, _BINS) * window)) ** 2
    return power.mean(axis=1, dtype=float) / (_BINS * window @ window) + 1e-30


def _floor(spectrum: Real) -> Real:
    """The noise about each bin, since a radio's filters need not be flat."""
    medians = np.median(spectrum.reshape(len(spectrum), -1, _FLOOR_BINS), axis=2)
    middles = (np.arange(medians.shape[1]) + 0.5) * _FLOOR_BINS
    return np.array([np.interp(range(_BINS), middles, row, period=_BINS) for row in medians])


def _find(tones: Real, over_floor: Real) -> Real | None:
    """Takes each two peaks for each two tones, and keeps the guess that explains the rest."""
    around = np.max([np.roll(over_floor, step) for step in range(-2, 3)], axis=0)
    peaks = np.flatnonzero(over_floor == around)
    peaks = np.sort(fft.fftfreq(_BINS)[peaks[np.argsort(-over_floor[peaks])[: 2 * len(tones)]]])
    low, high = np.array(list(itertools.combinations(peaks, 2))).T[..., None, None]
    first, last = np.array(list(itertools.combinations(tones, 2))).T[..., None]
    stretch = (high - low) / (last - first)
    guesses = (low + stretch * (tones - first))[stretch[..., 0] > 0.1]
    bins = np.round(guesses * _BINS).astype(int)
    best = bins[np.argmax(np.log(around[bins % _BINS]).sum(axis=1))]
    if np.count_nonzero(around[best % _BINS] > _HEARD) < len(tones) - 2:
        return None
    near = best[:, None] + np.arange(-2, 3)
    return np.asarray((best + over_floor[near % _BINS].argmax(axis=1) - 2) / _BINS)


def _follow(samples: Complex, places: Real) -> tuple[Complex, Real, bool]:
    """From block to block: the tones' amplitudes, their exact places, and whether they jump."""
    blocks, window = _blocks(samples, _BLOCK), np.hanning(_BLOCK)
    mixer = np.exp(-2j * np.pi * np.outer(range(_BLOCK), places)) * window[:, None] / window.sum()
    amplitudes = blocks @ mixer.astype(np.complex64)  # (antennas, blocks, tones)
    # Two blocks apart, so that a jump inside a block lies wholly between two others.
    turns = (amplitudes[:, 2:] * amplitudes[:, :-2].conj()).sum(axis=0)
    turns = turns * np.exp(-4j * np.pi * _BLOCK * places)
    usual = np.median(turns.real, axis=0) + 1j * np.median(turns.imag, axis=0)
    alike = np.abs(turns @ usual.conj()) / (np.abs(turns) @ np.abs(usual) + 1e-60)
    slipped = np.median(alike) > 0.99 and alike.min() < 0.8
    exact = places + np.angle(turns[alike >= np.quantile(alike, 0.1)].sum(axis=0)) / (
        4 * np.pi * _BLOCK
    )
    covariances = np.einsum("abt,cbt->tac", amplitudes, amplitudes.conj()) / blocks.shape[1]
    powers, directions = np.linalg.eigh(covariances)
    return directions[..., -1] * np.sqrt(powers[:, -1:]), exact, bool(slipped)
