# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a stretch of one antenna in another, at any lag and frequency.

Envelopes do not depend on the frequency, so they propose lags. Training makes every frame's
envelope like any other's, and the samples themselves then choose.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from .clock import Clock
from .history import History, Samples
from .levels import dc_of
from .match import SEGMENT, Match
from .track import Track

_BLOCK = 1 << 18
_SMOOTH = 64  # The envelope's mean over so many samples tells of frames, and not of their data.
_PEAK_WIDTH = 64
_PROPOSALS, _MOST_RIVALS = 6, 256
_TURNS = 1792  # samples that the training of all streams may take
_PATHS = 3  # samples to each side of a proposal
_PIECE = 512  # over which a rough frequency holds


def search(reference: Samples, time: int, radio: History, first: int, last: int) -> Match | None:
    """``reference`` starts at ``time``, and is sought at the radio's ``first`` to ``last``.

    Of equal matches, as a looped signal gives, that nearest the middle is taken.
    """
    reference = _without_dc(reference)
    places, heights = _envelope_peaks(reference, radio, first, last)
    if not len(places):
        return None

    def match(place: int, frequency: float) -> Match:
        dc = dc_of(radio.read(place, len(reference)))
        return Match(reference, radio, Clock(time, place - time, 0, frequency), dc)

    def merit(found: Match) -> float:
        distance = abs(found.clock.position - (first + last) / 2)
        return found.is_found * found.strength * (1 - 0.002 * math.log2(1 + distance))

    proposals = places[:_PROPOSALS].tolist()
    tries = (match(p, f) for p in proposals for f in _frequencies(reference, radio, p))
    best = max(tries, key=merit)
    if not merit(best) > 0:
        return None
    frequency, proposed = best.clock.frequency, round(best.clock.position)
    for place in _neighbours(reference, radio, best.clock):
        best = max(best, match(place, frequency), key=merit)
    rivals = places[heights > 0.5 * heights[0]]
    for place in np.union1d(rivals, rivals + round(best.clock.position) - proposed).tolist():
        best = max(best, match(place, frequency), key=merit)
    return None if _pairs_turns(reference, best) else best


def _pairs_turns(reference: Samples, match: Match) -> bool:
    """Through straight cables nothing matches but one stream's training with another's. Each
    antenna is then at times silent while the other is loud."""
    powers = np.abs(_finite(np.array([reference, match.samples]))).astype(float) ** 2
    levels = powers.reshape(2, -1, 32).mean(axis=2)
    levels /= np.quantile(levels, 0.99, axis=1, keepdims=True) + 1e-60
    alone = ((levels > 0.2) & (levels[::-1] < 0.02) & (levels[::-1] > 0)).sum(axis=1)
    loud = np.count_nonzero(levels[0] > 0.2)
    return match.typical_strength < 0.35 and alone.min() > 0.1 * match.strength * loud


def settle(match_at: Callable[[Clock], Match], clock: Clock) -> tuple[Track, Match]:
    """What the search leaves is too large to be measured exactly at once."""
    match = match_at(clock)
    for _ in range(3):
        track = Track(match.clock)
        track.update(match)
        match = match_at(track.clock(clock.time))
    return track, match


def _without_dc(samples: Samples) -> Samples:
    return _finite(samples - np.complex64(dc_of(samples))) * (samples != 0)


def _finite(samples: Samples) -> Samples:
    with np.errstate(all="ignore"):
        return np.where(np.abs(samples) < 1e9, samples, 0)


def _envelope(samples: Samples) -> NDArray[np.float32]:
    """Its quick changes, in rows of `_SMOOTH`."""
    with np.errstate(all="ignore"):
        sizes = np.abs(samples - np.complex64(dc_of(samples[: 64 * SEGMENT]))).reshape(-1, _SMOOTH)
        means = sizes.mean(axis=1, keepdims=True)
        sizes -= means
    sizes[~(means[:, 0] < 1e9)] = 0
    return sizes


def _envelope_peaks(
    reference: Samples, radio: History, first: int, last: int
) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
    """The highest first."""
    found = list(_peaks_by_block(reference, radio, first, last))
    if not found:
        return np.empty(0, np.intp), np.empty(0, np.float32)
    places, heights = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(-heights)[:_MOST_RIVALS]
    order = order[heights[order] > 0]
    return places[order], heights[order]


def _peaks_by_block(
    reference: Samples, radio: History, first: int, last: int
) -> Iterator[tuple[NDArray[np.intp], NDArray[np.float32]]]:
    from scipy import fft

    length = len(reference)
    first, last = max(first, radio.start - length + _PIECE), min(last, radio.end - _PIECE)
    pattern = _envelope(reference).ravel()
    if first > last or not pattern.any():
        return
    spectrum = fft.rfft(pattern / np.abs(pattern).max(), _BLOCK)
    # What repeats from frame to frame stands out in the spectrum, and tells no frame from another.
    powers = np.abs(spectrum) ** 2
    spectrum = spectrum.conj() / (powers + 2 * powers.mean())
    rows = length // _SMOOTH
    for start in range(first, last + 1, _BLOCK - length):
        envelope = _envelope(radio.read(start, _BLOCK))
        count = min(_BLOCK - length, last + _PEAK_WIDTH - start) // _PEAK_WIDTH
        sums = fft.irfft(fft.rfft(envelope.ravel()) * spectrum)[: count * _PEAK_WIDTH]
        sums = sums.reshape(count, _PEAK_WIDTH)
        running = np.append(0, np.einsum("ij,ij->i", envelope, envelope).cumsum(dtype=float))
        energies = (running[rows + 1 :] - running[: -rows - 1])[:count]
        heights = sums.max(axis=1) / np.sqrt(energies + 0.5 * energies.max() + 1e-60)
        top = np.argsort(-heights)[:_MOST_RIVALS]
        yield start + top * _PEAK_WIDTH + sums[top].argmax(axis=1), heights[top]


def _frequencies(reference: Samples, radio: History, place: int) -> list[float]:
    """The likeliest two, since training can resemble itself some subcarriers further."""
    from scipy import fft

    length, size = len(reference), 4 * SEGMENT
    samples = _without_dc(radio.read(place - _PATHS, length + 2 * _PATHS))
    powers = np.zeros(size)
    for lag in range(2 * _PATHS + 1):
        product = samples[lag : lag + length] * reference.conj()
        powers += (np.abs(fft.fft(product.reshape(-1, SEGMENT), size)) ** 2).sum(
            axis=0, dtype=float
        )
    peaks = powers * ((powers > np.roll(powers, 1)) & (powers >= np.roll(powers, -1)))
    return list(fft.fftfreq(size)[np.argsort(-peaks)[:2]])


def _neighbours(reference: Samples, radio: History, clock: Clock) -> list[int]:
    """Where streams take turns to train, the envelopes may pair one's turn with another's."""
    from scipy import fft

    size = _PIECE + 2 * _TURNS
    around = clock.at(clock.time - _TURNS).undo(radio, len(reference) + 2 * _TURNS)
    pieces = np.lib.stride_tricks.sliding_window_view(_without_dc(around), size)[::_PIECE]
    spectra = fft.fft(pieces) * fft.fft(reference.reshape(-1, _PIECE), size).conj()
    powers = (np.abs(fft.ifft(spectra)[:, : 2 * _TURNS]).astype(float) ** 2).sum(axis=0)
    rows = powers.reshape(-1, _PEAK_WIDTH)
    top = np.argsort(-rows.max(axis=1))[:_PROPOSALS]
    lags = top * _PEAK_WIDTH + rows[top].argmax(axis=1) - _TURNS
    return (round(clock.position) + lags).tolist()
