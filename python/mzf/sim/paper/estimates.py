# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured figures with their sampling errors, from which a claim's verdict follows."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..results import Results, crossing


@dataclass(frozen=True)
class Estimate:
    """``margin`` is half the width of a 95 % interval. It is NaN where that has no end."""

    value: float
    margin: float

    @classmethod
    def mean(cls, by_channel: NDArray) -> "Estimate":
        """Of an array whose first axis has independent channels."""
        means = by_channel.reshape(len(by_channel), -1).mean(axis=1)
        # Most channels gain nothing, so a few dozen may show no spread at all.
        margin = 2 * means.std() / math.sqrt(len(means)) if len(means) >= 100 else math.nan
        return cls(float(means.mean()), float(margin))

    @classmethod
    def rate(cls, results: Results, label: str, metric: str) -> "Estimate":
        """At the lowest SNR."""
        count = results.scores(label)[1][0].counts[metric]
        return cls(count.value, float(np.ptp(count.interval)) / 2)

    @classmethod
    def snr_at(cls, results: Results, label: str, rate: float, metric: str = "ber") -> "Estimate":
        snrs, scores = results.scores(label)
        bounds = np.transpose([each.counts[metric].interval for each in scores])
        earliest, latest = (crossing(rate, snrs, bound) for bound in bounds)
        return cls(results.snr_at(label, rate, metric), abs(latest - earliest) / 2)

    def __sub__(self, other: "Estimate") -> "Estimate":
        """Detectors share their samples, so taking them as independent errs on the safe side."""
        return Estimate(self.value - other.value, math.hypot(self.margin, other.margin))

    def __format__(self, form: str) -> str:
        if math.isnan(self.value):
            return "?"
        margin = "?" if math.isnan(self.margin) else format(self.margin, form)
        return f"{self.value:{form}} ± {margin}"

    def lies_between(self, least: float, most: float = math.inf) -> bool | None:
        """None if the interval lies partly inside."""
        low, high = self.value - self.margin, self.value + self.margin
        if least < low and high < most:
            return True
        return False if high < least or most < low else None
