# SPDX-License-Identifier: GPL-3.0-or-later
"""The outcome of a sweep."""

import csv
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .curves import Curves, Point
from .link import Link
from .scores import Score

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Point", "Results", "write_rows"]


class Results(Curves):
    """The finished points of a sweep. A ``metric`` is a key of `Score.counts`."""

    def rows(self, layers: bool = False) -> list[dict[str, object]]:
        """One flat record for each SNR and receiver; ``_low`` and ``_high`` bound 95 %."""
        named = {} if isinstance(self.link, Link) else {"link": str(self.link)}
        return [
            {**named, "snr_db": point.snr_db, "detector": label, **self._columns(each, layers)}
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
