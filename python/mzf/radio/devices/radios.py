# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmitter and a receiver, as the check and the comparison see them."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...channels.fading import Complex
from ...io.recordings.conditioning import Conditioning, live_pieces
from .resampling import RATE_TOLERANCE

# A radio filters after its converter, so what clipped there is not exactly at full scale.
_FULL_SCALE = 0.95
_CLIPPED_SHARE = 1e-3
_USUAL_LIMIT = 0.75  # of the transmit gain's range
_EDGE = 128  # samples that the resampler spoils at each end


class Capture(NamedTuple):
    """(antennas, samples) at the signal's rate; and the radio's own peak, clipping and losses."""

    samples: Complex
    peak_db: float
    clipped: bool
    overflows: int


class Radios(ABC):
    """The transmitter is on only inside `exchange`, and never above ``max_gain``."""

    def __init__(
        self,
        shape: tuple[int, int],
        rate: float,
        rates: tuple[float, float],
        gains: tuple[tuple[float, float], tuple[float, float]],
        max_gain: float | None,
    ) -> None:
        """``shape`` is (n_rx, n_tx). ``rates`` and the ranges in ``gains`` are (tx, rx)."""
        (self.n_rx, self.n_tx), self.rate = shape, rate
        self.tx_rate, self.rx_rate = (
            rate if math.isclose(own, rate, rel_tol=RATE_TOLERANCE) else own for own in rates
        )
        (self.min_gain, top), self.rx_gains = gains
        if max_gain is None:
            max_gain = math.floor(self.min_gain + _USUAL_LIMIT * (top - self.min_gain))
        elif not max_gain >= self.min_gain:
            raise ValueError(
                f"--max-gain is {max_gain:g} dB, but the transmitter's lowest gain is "
                f"{self.min_gain:g} dB"
            )
        self.max_gain = max(self.min_gain, min(max_gain, top))

    def loop_length(self, least: int, step: int = 1) -> int:
        """A length from ``least`` on, of which ``step`` are whole samples of the transmitter."""
        lengths = least + np.arange(max(1, 4096 // step, 128))
        own = lengths * step * (self.tx_rate / self.rate)
        return int(lengths[np.argmin(np.round(np.abs(own - np.round(own)), 4))])

    def exchange(
        self, bursts: Complex | None, count: int, tx_gain: float, rx_gain: float
    ) -> Capture:
        """Sends (bursts, n_tx, samples) in a loop, or nothing, and takes ``count`` samples."""
        if not self.min_gain <= tx_gain <= self.max_gain:
            raise ValueError(
                f"a transmit gain of {tx_gain:g} dB is outside {self.min_gain:g} to "
                f"{self.max_gain:g} dB"
            )
        ratio = self.rx_rate / self.rate
        raw, overflows = self._exchange(
            bursts, math.ceil((count + 2 * _EDGE) * ratio), tx_gain, rx_gain
        )
        parts = np.abs(raw.view(np.float32))
        clipped = (parts > _FULL_SCALE).mean(axis=1).max() > _CLIPPED_SHARE
        resampled = live_pieces([raw], Conditioning(oversampling=ratio))
        samples = np.hstack([piece.samples for piece in resampled])[:, _EDGE : _EDGE + count]
        return Capture(samples, 20 * math.log10(parts.max() + 1e-10), bool(clipped), overflows)

    @abstractmethod
    def _exchange(
        self, bursts: Complex | None, count: int, tx_gain: float, rx_gain: float
    ) -> tuple[Complex, int]:
        """``count`` samples at the receiver's own rate, and the overflows that it told of."""
