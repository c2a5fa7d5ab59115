# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates against SNR, and where they cross a target."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .scores import Score


def crossing(target: float, snrs_db: Iterable[float], rates: Iterable[float]) -> float:
    """Where a curve first falls through ``target``, on a log scale; NaN if it does not."""
    for (left, high), (right, low) in pairwise(zip(snrs_db, rates, strict=True)):
        if high >= target >= low > 0 and high > low:
            return float(left + (right - left) * math.log(high / target) / math.log(high / low))
    return math.nan


@dataclass(frozen=True)
class Point:
    """Each receiver's score, by label, at one SNR."""

    snr_db: float
    scores: dict[str, Score]


@dataclass
class Curves:
    """The finished points of a sweep of ``link``.

    A ``metric`` is a key of `Score.counts`. By default it is what the link delivers: "per" on a
    packet link, "fer" on a coded one, and else "ber".
    """

    link: Any
    labels: list[str]
    points: list[Point] = field(default_factory=list)
    interrupted: bool = False

    def scores(self, label: str) -> tuple[NDArray[np.float64], list[Score]]:
        """The SNRs in rising order, and one receiver's score at each."""
        if label not in self.labels:
            raise ValueError(f"label must be one of {', '.join(self.labels)}, not {label!r}")
        points = sorted(self.points, key=lambda point: point.snr_db)
        return np.array([p.snr_db for p in points]), [p.scores[label] for p in points]

    @property
    def metric(self) -> str:
        """The default one."""
        return next((s.metric for point in self.points for s in point.scores.values()), "ber")

    def curve(self, label: str, metric: str | None = None) -> tuple[NDArray, NDArray]:
        """The SNRs in rising order, and one receiver's error rate at each."""
        snrs, scores = self.scores(label)
        metric = metric or self.metric
        if scores and metric not in scores[0].counts:
            raise ValueError(f"metric must be one of {', '.join(scores[0].counts)}, not {metric!r}")
        return snrs, np.array([each.counts[metric].value for each in scores])

    def snr_at(self, label: str, rate: float, metric: str | None = None) -> float:
        """Where the curve first falls through ``rate``, on a log scale; NaN if it does not."""
        return crossing(rate, *self.curve(label, metric))
