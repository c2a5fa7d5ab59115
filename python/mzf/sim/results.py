# SPDX-License-Identifier: GPL-3.0-or-later
"""The outcome of a sweep: curves against SNR, and where they cross a target."""

import csv
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .link import Link
from .scores import Score

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def crossing(target: float, snrs_db: Iterable[float], rates: Iterable[float]) -> float:
    """Where a curve first falls through ``target``, on a log scale; NaN if it does not."""
    for (left, high), (right, low) in pairwise(zip(snrs_db, rates, strict=True)):
        if high >= target >= low > 0 and high > low:
            return float(left + (right - left) * math.log(high / target) / math.log(high / low))
    return math.nan


@dataclass(frozen=True)
class Point:
    """Each receiver's score, by label, at one SNR.

    Over the air, ``tx_gain`` gave that SNR, and if it is held, ``seconds`` have passed.
    ``conditions`` then has the channel's condition number in each frame that was found.
    """

    snr_db: float
    scores: dict[str, Score]
    tx_gain: float | None = None
    seconds: float | None = None
    conditions: tuple[float, ...] = ()


@dataclass
class Results:
    """The finished points of a sweep of ``link``.

    A ``metric`` is a key of `Score.counts`. By default it is what the link delivers: "per" on a
    packet link, "fer" on a coded one, and else "ber".
    """

    link: Any
    labels: list[str]
    points: list[Point] = field(default_factory=list)
    interrupted: bool = False

    def __repr__(self) -> str:
        """A table of the default metric."""
        table = [["SNR dB", *self.labels]]
        for point in self.points:
            cells = (
                each.throughput.figures()["mbps"] if each.throughput else each.headline.value
                for each in point.scores.values()
            )
            table.append([f"{point.snr_db:g}", *(f"{cell:.3g}" for cell in cells)])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ("  ".join(map(str.rjust, row, widths)) for row in table)
        return "\n".join([f"Results: {self.metric} on {self.link}", *lines])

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

    def rows(self, layers: bool = False) -> list[dict[str, object]]:
        """One flat record for each SNR and receiver; ``_low`` and ``_high`` bound 95 %."""
        named = {} if isinstance(self.link, Link) else {"link": str(self.link)}
        return [
            ({} if point.tx_gain is None else {"tx_gain": point.tx_gain})
            | {**named, "snr_db": point.snr_db, "detector": label, **self._columns(each, layers)}
            for point in self.points
            for label, each in point.scores.items()
        ]

    def write_csv(self, path: str | os.PathLike[str], layers: bool = False) -> None:
        """Write `rows` to a file."""
        write_rows(path, self.rows(layers))

    def figure(self, layers: bool = False) -> "Figure":
        """The curves with their confidence intervals, as a Matplotlib figure to restyle."""
        from .plots import sweep_figure

        return sweep_figure(self, layers)

    def plot(self, path: str | os.PathLike[str] | None = None, layers: bool = False) -> "Figure":
        """`figure`, saved in the format that ``path`` names if there is one."""
        figure = self.figure(layers)
        if path is not None:
            figure.savefig(path)
        return figure

    @staticmethod
    def _columns(score: Score, layers: bool) -> dict[str, object]:
        if score.throughput:
            return {**score.throughput.figures(), "channels": score.channels}
        columns: dict[str, object] = {"channels": score.channels}
        for name, count in score.counts.items():
            if layers or not name.startswith("layer"):
                columns[name] = count.value
                columns[f"{name}_low"], columns[f"{name}_high"] = count.interval
                columns[f"{name}_errors"], columns[f"{name}_trials"] = count.errors, count.trials
        if score.information:
            columns["mi"] = score.information.value
            columns["mi_low"], columns["mi_high"] = score.information.interval
            columns["mi_outage"] = score.information.outage()
        columns |= score.tally
        if score.mean_passes is not None:
            columns["mean_passes"] = score.mean_passes
        return columns


def write_rows(path: str | os.PathLike[str], rows: Sequence[dict[str, object]]) -> None:
    """A CSV file with every column that any row has."""
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows({name: _as_cell(value) for name, value in row.items()} for row in rows)


def _as_cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
