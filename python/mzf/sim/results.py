# SPDX-License-Identifier: GPL-3.0-or-later
"""The outcome of a sweep."""

import csv
import math
import os
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .link import Link
from .scores import Score


@dataclass(frozen=True)
class Point:
    """Each receiver's score, by label, at one SNR."""

    snr_db: float
    scores: dict[str, Score]


@dataclass
class Results:
    """The finished points of a sweep. A ``metric`` is a key of `Score.counts`."""

    link: Link
    labels: list[str]
    points: list[Point] = field(default_factory=list)
    interrupted: bool = False

    def scores(self, label: str) -> tuple[NDArray[np.float64], list[Score]]:
        """The SNRs in rising order, and one receiver's score at each."""
        if label not in self.labels:
            raise ValueError(f"label must be one of {', '.join(self.labels)}, not {label!r}")
        points = sorted(self.points, key=lambda point: point.snr_db)
        return np.array([p.snr_db for p in points]), [p.scores[label] for p in points]

    def curve(self, label: str, metric: str = "ber") -> tuple[NDArray, NDArray]:
        """The SNRs in rising order, and one receiver's error rate at each."""
        snrs, scores = self.scores(label)
        if scores and metric not in scores[0].counts:
            raise ValueError(f"metric must be one of {', '.join(scores[0].counts)}, not {metric!r}")
        return snrs, np.array([each.counts[metric].value for each in scores])

    def snr_at(self, label: str, rate: float, metric: str = "ber") -> float:
        """Where the curve first falls through ``rate``, on a log scale; NaN if it does not."""
        for (left, high), (right, low) in pairwise(zip(*self.curve(label, metric), strict=True)):
            if high >= rate >= low > 0 and high > low:
                return float(left + (right - left) * math.log(high / rate) / math.log(high / low))
        return math.nan

    def rows(self, layers: bool = False) -> list[dict[str, object]]:
        """One flat record for each SNR and receiver; ``_low`` and ``_high`` bound 95 %."""
        return [
            {"snr_db": point.snr_db, "detector": label, **self._columns(each, layers)}
            for point in self.points
            for label, each in point.scores.items()
        ]

    def write_csv(self, path: str | os.PathLike[str], layers: bool = False) -> None:
        """Write `rows` to a file."""
        rows = self.rows(layers)
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
            writer.writeheader()
            writer.writerows(rows)

    def plot(self, path: str | os.PathLike[str], layers: bool = False) -> None:
        """Draw the curves with their confidence intervals, in the format that ``path`` names."""
        from .plots import sweep_figure

        sweep_figure(self, layers).savefig(path)

    @staticmethod
    def _columns(score: Score, layers: bool) -> dict[str, object]:
        columns: dict[str, object] = {"channels": score.headline.channels}
        for name, count in score.counts.items():
            if layers or not name.startswith("layer"):
                columns[name] = count.value
                columns[f"{name}_low"], columns[f"{name}_high"] = count.interval
                columns[f"{name}_errors"], columns[f"{name}_trials"] = count.errors, count.trials
        if score.information:
            columns["mi"] = score.information.value
            columns["mi_low"], columns["mi_high"] = score.information.interval
            columns["mi_outage"] = score.information.outage()
        return columns
