# SPDX-License-Identifier: GPL-3.0-or-later
"""What a capture may need before a receiver: I and Q swapped back, a shift, and a lower rate."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .recording import Recording, Samples

MAX_OVERSAMPLING = 1000
_PIECE = 1 << 14
# In cycles per output sample: the filter is flat to here, which takes in 802.11n's subcarriers.
_PASSBAND = 0.45
# In output samples: the filter's response beyond this is under -80 dB.
_MARGIN = 64


@dataclass(frozen=True)
class Conditioning:
    """The steps, in their order. ``shift`` is in cycles per recorded sample."""

    swap_iq: bool = False
    shift: float = 0
    oversampling: float = 1

    def __post_init__(self) -> None:
        if not abs(self.shift) <= 0.5:
            raise ValueError(
                f"the shift must be -0.5 to 0.5 cycles per recorded sample, not {self.shift:g}: "
                "divide hertz by the sample rate, as in 5e6/25e6"
            )
        if not 1 <= self.oversampling <= MAX_OVERSAMPLING:
            raise ValueError(
                f"the oversampling must be 1 to {MAX_OVERSAMPLING}, not {self.oversampling:g}: "
                "it is the recording's sample rate over the signal's, as in 25e6/20e6"
            )


class Piece(NamedTuple):
    """Output sample k lies at k times the oversampling in the recording, whatever the gaps."""

    samples: Samples
    after_gap: bool
    bad_samples: int  # NaN or infinite, and zeroed before they could spread


def pieces(recording: Recording, steps: Conditioning) -> Iterator[Piece]:
    """The whole recording after ``steps``, read once from front to back."""
    resampler = _Resampler(steps.oversampling) if steps.oversampling > 1 else None
    for start, end in recording.runs():
        run = (recording.read(i, min(_PIECE, end - i)) for i in range(start, end, _PIECE))
        yield from _conditioned(run, start, steps, resampler)


def live_pieces(source: Iterable[Samples], steps: Conditioning, start: int = 0) -> Iterator[Piece]:
    """The same for samples as they come, from ``start`` on. An empty array marks a pause."""
    resampler = _Resampler(steps.oversampling) if steps.oversampling > 1 else None
    return _conditioned(source, start, steps, resampler)


def _conditioned(
    source: Iterable[Samples], start: int, steps: Conditioning, resampler: "_Resampler | None"
) -> Iterator[Piece]:
    run = _tuned(source, steps, start)
    found = resampler.run(run, start) if resampler else ((piece, 0) for piece in run)
    for number, (samples, bad) in enumerate(found):
        yield Piece(samples, start > 0 and number == 0, bad)


def _turns(cycles: np.ndarray) -> Samples:
    return np.exp(2j * np.pi * (cycles % 1)).astype(np.complex64)


def _tuned(source: Iterable[Samples], steps: Conditioning, first: int) -> Iterator[Samples]:
    oscillator = np.empty(0, np.complex64)
    for samples in source:
        if steps.swap_iq:
            samples, stored = np.empty(samples.shape, np.complex64), samples
            samples.real, samples.imag = stored.imag, stored.real
        if steps.shift:
            if len(oscillator) < samples.shape[1]:
                oscillator = _turns(-steps.shift * np.arange(samples.shape[1]))
            phase = _turns(np.array([-steps.shift * first]))
            with np.errstate(invalid="ignore", over="ignore"):
                samples = samples * (oscillator[: samples.shape[1]] * phase)
        first += samples.shape[1]
        yield samples


class _Resampler:
    """Filters overlapping blocks in the frequency domain, and evaluates them between the samples.

    A chirp-z transform does the latter, so the ratio is exact whether or not it is a fraction.
    """

    def __init__(self, ratio: float) -> None:
        from scipy import fft

        self._fft, self._ratio = fft, ratio
        self._margin = math.ceil(_MARGIN * ratio)
        self._size = size = 1 << math.ceil(math.log2(max(16 * self._margin, 1 << 14)))
        self._outputs = int((size - 2 * self._margin - 1) / ratio)

        # What lies between 0.5 and this folds onto frequencies above the passband.
        stopband = min(1 - _PASSBAND, ratio / 2)
        self._reach = min(int(stopband / ratio * size), size // 2 - 1)
        self._bins = bins = np.arange(-self._reach, self._reach + 1)
        slope = ((np.abs(bins) * ratio / size - _PASSBAND) / (stopband - _PASSBAND)).clip(0, 1)
        response = np.cos(np.pi / 2 * slope) ** 2 / size

        def chirp(index: np.ndarray) -> Samples:
            return _turns(index.astype(float) ** 2 * (ratio / size / 2))

        lags = np.arange(-self._reach, self._outputs + self._reach)
        self._before = (response * chirp(bins)).astype(np.complex64)
        self._kernel = fft.fft(chirp(lags).conj(), fft.next_fast_len(len(lags)))
        self._after = chirp(np.arange(self._outputs))

    def run(self, source: Iterator[Samples], start: int) -> Iterator[tuple[Samples, int]]:
        """Outputs for the inputs from ``start`` on, with silence taken around them."""
        done = math.ceil(start / self._ratio)
        held: list[Samples] = []
        first, end = start - self._margin, start  # of the inputs that are held
        for piece in itertools.chain(source, [None]):
            if piece is not None:
                held = held or [np.zeros((len(piece), self._margin), np.complex64)]
                held.append(piece)
                end += piece.shape[1]
            pauses = piece is not None and not piece.size
            last = math.ceil((end if piece is None else end - self._margin) / self._ratio)
            # A short block costs as much as a full one.
            while last - done >= (1 if piece is None or pauses else self._outputs):
                time = done * self._ratio
                skip = max(0, math.floor(time) - self._margin - first)
                block = (held[0] if len(held) == 1 else np.concatenate(held, axis=1))[:, skip:]
                held, first = [block], first + skip
                finite = np.isfinite(block[:, : self._size])
                bad = finite.size - np.count_nonzero(finite)
                if bad:
                    block[:, : self._size][~finite] = 0
                outputs = self._block(block[:, : self._size], time - first)[:, : last - done]
                done += outputs.shape[1]
                yield outputs, bad
            if piece is not None and pauses:
                yield piece, 0

    def _block(self, block: Samples, first_time: float) -> Samples:
        fft, reach = self._fft, self._reach
        spectrum = fft.fft(block, self._size)
        band = np.concatenate([spectrum[:, -reach:], spectrum[:, : reach + 1]], axis=1)
        # The phase ramp as an outer product: a long table of exponentials would take most time.
        coarse = _turns(self._bins[::128] * (first_time / self._size))
        fine = _turns(np.arange(128) * (first_time / self._size))
        with np.errstate(invalid="ignore", over="ignore"):
            band *= self._before * np.outer(coarse, fine).ravel()[: len(self._bins)]
            product = fft.fft(band, len(self._kernel), overwrite_x=True) * self._kernel
            convolved = fft.ifft(product, overwrite_x=True)
            return convolved[:, 2 * reach : 2 * reach + self._outputs] * self._after
