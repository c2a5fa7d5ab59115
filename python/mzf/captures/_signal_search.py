# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates the rate and the centre of an OFDM signal in samples that no receiver understands."""

from collections.abc import Iterator

import numpy as np

from ..io.recordings.conditioning import MAX_OVERSAMPLING
from ..io.recordings.recording import Recording, Samples

_STEP = 1 << 14
_SEARCHED = 1 << 23
_WINDOW = 1 << 19
_MOST_VALUES = 1 << 22
_BAND = 64  # bins that count as one in the smoothed spectrum
_MOST_PEAKS = 6


def loudest_start(recording: Recording) -> Samples:
    """The strongest stretch near the start, since a capture may begin before the signal does."""
    steps = max(1, min(_WINDOW, _MOST_VALUES // recording.antennas) // _STEP)
    start = 0
    if recording.length > steps * _STEP:
        firsts = range(0, min(recording.length, _SEARCHED), _STEP)
        stretches = (recording.read(i, min(_STEP, recording.length - i)) for i in firsts)
        sizes = [np.abs(_finite(stretch)).mean() for stretch in stretches]
        start = _STEP * int(np.convolve(sizes, np.ones(steps), "valid").argmax())
    return _finite(recording.read(start, min(steps * _STEP, recording.length - start)))


def loudest_part(samples: Samples, count: int) -> Samples:
    """The strongest ``count`` samples in a row, to within a sixteenth of that."""
    if samples.shape[1] <= count:
        return samples
    step = count // 16
    sizes = np.add.reduceat(np.abs(samples[0]), range(0, samples.shape[1], step))
    first = step * int(np.convolve(sizes, np.ones(16), "valid").argmax())
    return samples[:, first : first + count]


def _finite(samples: Samples) -> Samples:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(np.abs(samples) < 1e15, samples, 0)


def likely_signals(
    samples: Samples, fft_size: int, bandwidth: float
) -> Iterator[tuple[float, float]]:
    """(oversampling, centre in cycles per sample), the most likely first.

    Cyclic prefixes make the samples correlate at a lag of one FFT, which gives the ratio. The
    centre is where a band as wide as the signal's holds most of the spectrum.
    """
    rows = samples[:4].astype(complex)
    size = max(1 << (2 * rows.shape[1] - 1).bit_length(), 4 * _BAND)
    spectrum = sum(np.abs(np.fft.fft(row - row.mean(), size)) ** 2 for row in rows)
    levels = np.median(np.reshape(spectrum, (-1, _BAND)), axis=1)
    if not levels.any():
        return
    # A tone correlates at every lag, so it is cut down to the level of its neighbours.
    spectrum = np.minimum(spectrum, 8 * np.repeat(levels, _BAND))
    for lag in _correlated_lags(spectrum, fft_size, rows.shape[1]):
        yield lag / fft_size, _centre(levels, bandwidth * fft_size / lag)
    yield 1, _centre(levels, bandwidth)


def _correlated_lags(spectrum: np.ndarray, shortest: int, length: int) -> Iterator[float]:
    longest = min(shortest * MAX_OVERSAMPLING, length // 8)
    sizes = np.abs(np.fft.ifft(spectrum)[: max(longest, shortest) + 2])
    lags = np.arange(shortest, len(sizes) - 1)
    tops = lags[(sizes[lags] > sizes[lags - 1]) & (sizes[lags] >= sizes[lags + 1])]
    # The correlation is about a sample of the signal wide, so a peak stands out from its sides.
    reach = np.ceil(2 * tops / shortest).astype(int)
    sides = (sizes[tops - reach] + sizes[np.minimum(tops + reach, len(sizes) - 1)]) / 2
    heights = sizes[tops] - sides
    cycles = np.fft.fftfreq(len(spectrum), 1.0)
    for top in tops[np.argsort(-heights)[:_MOST_PEAKS]]:
        if sizes[top] > 4 * np.median(sizes[lags]):
            # Between the samples, from the correlation summed over narrow bands.
            bands = (spectrum * np.exp(2j * np.pi * cycles * top)).reshape(256, -1).sum(axis=1)
            offsets = np.linspace(-1, 1, 401)
            turns = np.exp(2j * np.pi * np.outer(offsets, cycles.reshape(256, -1).mean(axis=1)))
            yield float(max(shortest, top + offsets[np.abs(turns @ bands).argmax()]))


def _centre(levels: np.ndarray, width: float) -> float:
    count = len(levels)
    span = int(np.clip(round(width * count), 1, count))
    logs = np.log(levels + 1e-3 * levels.mean())
    sums = np.cumsum(np.concatenate([[0], logs, logs[: span - 1]]))
    first = (sums[span:] - sums[:-span]).argmax()
    return float(((first + span / 2) / count + 0.5) % 1 - 0.5)
