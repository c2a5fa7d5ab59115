# SPDX-License-Identifier: GPL-3.0-or-later
"""How well a stretch of one antenna matches the reference's, from their correlation in time."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .. import mzf_python as native
from .clock import Clock
from .history import History, Samples

SEGMENT = 128
LAGS = np.arange(-6, 7)
# Tones and narrow bands correlate at every lag, so these show what no match looks like. None is
# near an OFDM symbol's length.
_FAR_LAGS = [-40, 40, 104]
_ALL_LAGS = [*LAGS.tolist(), *_FAR_LAGS]
_MARGIN = 112
# A segment counts half at this squared correlation. More adds little, so that training, which
# matches well at wrong lags too, cannot outweigh the data.
_HALF_MATCH = 0.1
_QUIET = 0.1  # of the loudest segment


class Match:
    """Of ``reference``, which starts at ``clock.time``, with ``radio`` once that is undone.

    ``correlations`` is (segments, `LAGS`). ``noise`` is each segment's power there by chance.
    ``strength`` is the share of the reference's energy in segments that match.
    """

    def __init__(
        self, reference: Samples, radio: History, clock: Clock, dc: complex = 0, centre: float = 0
    ) -> None:
        self.clock = clock
        wide = clock.at(clock.time - _MARGIN).undo(radio, len(reference) + 2 * _MARGIN, dc, centre)
        self.samples = wide[_MARGIN:-_MARGIN]
        sums, energies = native.segment_sums(reference, wide, _ALL_LAGS, SEGMENT)
        self.correlations: NDArray[np.complex128] = sums[:, : len(LAGS)].astype(complex)
        self.energies: NDArray[np.float64] = energies.T.astype(float) + 1e-60
        powers = np.abs(sums).astype(float) ** 2
        white = self.energies[0] * self.energies[1] / SEGMENT
        by_lag, total = powers.sum(axis=0), white.sum()
        chance = max(total, by_lag[len(LAGS) :].sum() / len(_FAR_LAGS))
        self.colour = chance / total
        self.noise = white * self.colour
        self.over_chance = by_lag[: len(LAGS)] / chance
        loud = total**2 / (white @ white)  # segments that count
        self.is_found = self.over_chance.max() > 1.5 + 5 / math.sqrt(loud) + 10 / loud
        self._powers = powers[:, : len(LAGS)]

    @cached_property
    def lag_weights(self) -> NDArray[np.float64]:
        """Near 1 for the lags that hold the signal, and near 0 for the others."""
        return np.maximum(1 - 1.2 / np.maximum(self.over_chance, 1), 1e-6)

    @cached_property
    def _matched(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """For each segment, the energy that matches, and all of it. Quiet ones have none."""
        weights, (whole, own) = self.lag_weights, self.energies
        excess = self._powers @ weights - self.noise * weights.sum()
        share = excess / (whole * (own + 0.05 * own.sum() / len(own)))
        loud = np.where(whole > _QUIET * whole.max(), whole, 0)
        return loud * share / (np.abs(share) + _HALF_MATCH), loud

    @property
    def strength(self) -> float:
        matched, loud = self._matched
        return float(matched.sum() / loud.sum())

    @property
    def typical_strength(self) -> float:
        """The median segment's, which is one of data and not of training."""
        matched, loud = self._matched
        return float(np.median(matched[loud > 0] / loud[loud > 0]))

    @property
    def middle(self) -> int:
        """Of the signal, in samples from the start."""
        weights = np.maximum(self._matched[0], 1e-100)
        return round(SEGMENT * (0.5 + weights @ np.arange(len(weights)) / weights.sum()))

    @property
    def delay(self) -> float:
        """How much more the lag should be: the centre of the correlation."""
        excess = np.maximum(self.over_chance - 1, 1e-6) * self.lag_weights
        return float(excess @ LAGS / excess.sum())

    def length(self, strength: float) -> int:
        """Up to where it has this strength. What follows is silent, or came after a loss."""
        matched, loud = self._matched
        credit = (matched - strength * loud).cumsum()
        end = int(credit.argmax())
        return SEGMENT * (end + 1) if self.is_found and credit[end] > 0 else 0
