# SPDX-License-Identifier: GPL-3.0-or-later
"""A comparison's results, with all that a report must say of where they came from."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...sim.results import Point, Results
from ...sim.scores import Score


class Origin(NamedTuple):
    """``description`` starts with the radios' names. ``date`` is ISO 8601's, in UTC."""

    description: str
    rate: float | None
    freq: float | None
    date: str | None

    @property
    def radios(self) -> str:
        return re.split(r", \S+ (?:MHz|MS/s)", self.description)[0]

    @property
    def is_simulated(self) -> bool:
        """The tests' software radio counts too."""
        return bool(re.search(r"^sim\b|driver=mzftest", self.radios, re.IGNORECASE))

    def __str__(self) -> str:
        parts = ["simulated: " * self.is_simulated + self.radios]
        parts += [
            f"{hertz / 1e6:g} {unit}"
            for hertz, unit in ((self.freq, "MHz"), (self.rate, "MS/s"))
            if hertz
        ]
        return ", ".join(filter(None, [*parts, (self.date or "")[:10]]))


@dataclass(kw_only=True)
class RunResults(Results):
    """Its rows name the run. That name follows the recording, which grows with the points."""

    name: Callable[[], str]
    origin: Origin

    @property
    def holds_gain(self) -> bool:
        return any(point.seconds is not None for point in self.points)

    def total(self, label: str) -> Score:
        first, *others = self.scores(label)[1]
        return sum(others, first)

    def conditions(self) -> list[float]:
        """Noise hides a channel's weak direction, so a sweep's are those of its upper half."""
        points = sorted(self.points, key=lambda point: point.snr_db)
        clear = points if self.holds_gain else points[len(points) // 2 :]
        return [value for point in clear for value in point.conditions]

    def rows(self, layers: bool = False) -> list[dict[str, object]]:
        origin = self.origin
        run = {
            "run": self.name(),
            "source": "simulated" if origin.is_simulated else "measured",
            "radios": origin.radios,
            "frequency_hz": origin.freq,
            "sample_rate": origin.rate,
            "date": origin.date,
        }
        own = (_columns(point) for point in self.points for _ in point.scores)
        return [row | more | run for row, more in zip(super().rows(layers), own, strict=True)]


def spread(conditions: tuple[float, ...] | list[float]) -> list[float]:
    """The values that a tenth, half and nine tenths lie under."""
    return (
        np.quantile(conditions, [0.1, 0.5, 0.9]).round(2).tolist() if conditions else [np.nan] * 3
    )


def _columns(point: Point) -> dict[str, object]:
    names = ("condition_10", "condition_median", "condition_90")
    values = [None if np.isnan(value) else value for value in spread(point.conditions)]
    time = {} if point.seconds is None else {"seconds": point.seconds}
    return {**time, **dict(zip(names, values, strict=True))}
