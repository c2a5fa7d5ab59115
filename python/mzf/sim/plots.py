# SPDX-License-Identifier: GPL-3.0-or-later
"""Curves against SNR. Figures are made without pyplot, so no display is needed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .results import Results

_AXIS_NAMES = {"ber": "bit error rate", "ser": "symbol error rate", "fer": "frame error rate"}
_MARKERS = "osD^v<>PX*"
# A detector keeps its colour from plot to plot.
_COLOURS = {
    "zf": "C7",
    "lmmse": "C0",
    "mzf": "C1",
    "mzf_bitwise": "C5",
    "mzf_feedback": "C3",
    "lar": "C2",
    "ml": "C4",
}


def new_figure(title: str, panels: int = 1, width: float = 5.0) -> tuple[Figure, Sequence[Any]]:
    """A titled row of gridded panels."""
    figure = Figure(figsize=(width * panels + 0.6, 4.2), dpi=100, layout="constrained")
    figure.suptitle(title, fontsize=11, wrap=True)
    row = figure.subplots(1, panels, squeeze=False)[0]
    for axes in row:
        axes.grid(alpha=0.3)
    return figure, row


def draw_error_rates(axes: Any, results: Results, metric: str, shift_db: float = 0.0) -> None:
    """One curve for each receiver, with its 95 % band. Points with no errors are left out."""
    for label in results.labels:
        snrs, scores = results.scores(label)
        counts = [each.counts[metric] for each in scores]
        rates = np.array([count.value or np.nan for count in counts])
        low, high = np.reshape([count.interval for count in counts], (-1, 2)).T
        style = _style(results, label)
        axes.plot(snrs + shift_db, rates, label=label, **style)
        axes.fill_between(
            snrs + shift_db, low, high, where=rates > 0, color=style["color"], alpha=0.15, lw=0
        )
    seen = [rate for label in results.labels for rate in results.curve(label, metric)[1] if rate]
    axes.set_ylim(min(seen, default=1e-6) / 2, min(1.2, 2 * max(seen, default=1)))
    axes.set_yscale("log")
    layer = metric.removeprefix("layer")
    name = f"bit error rate, bit layer {layer}" + " (weakest)" * (layer == "1")
    axes.set(xlabel="SNR (dB)", ylabel=_AXIS_NAMES.get(metric, name))


def sweep_figure(results: Results, layers: bool) -> Figure:
    """A panel for each thing that the sweep measured."""
    link = results.link
    metrics = ["fer"] if link.code else ["ber"]
    if layers:
        metrics += [f"layer{n + 1}" for n in range(link.bit_layers)]
    elif not link.code and not link.information:
        metrics.append("ser")
    figure, row = new_figure(str(link), len(metrics) + link.information)
    for axes, metric in zip(row, metrics, strict=False):
        draw_error_rates(axes, results, metric)
    row[0].legend(fontsize=9, loc="lower left")
    if link.information:
        _draw_information(row[-1], results)
    return figure


def _draw_information(axes: Any, results: Results) -> None:
    for label in results.labels:
        snrs, scores = results.scores(label)
        measured = [each.information for each in scores if each.information]
        if measured:
            style = _style(results, label)
            axes.plot(snrs, [each.value for each in measured], **style)
            axes.plot(snrs, [each.outage() for each in measured], linestyle="--", **style)
    axes.plot([], [], "k-", label="mean")
    axes.plot([], [], "k--", label="exceeded on 99 % of channels")
    axes.legend(fontsize=9, loc="lower right")
    axes.set(xlabel="SNR (dB)", ylabel="mutual information per bit")


def _style(results: Results, label: str) -> dict[str, Any]:
    taken = {_COLOURS[name] for name in results.labels if name in _COLOURS}
    free = [f"C{n}" for n in (9, 6, 8, 1, 3, 5, 2, 0, 4, 7) if f"C{n}" not in taken]
    others = [name for name in results.labels if name not in _COLOURS]
    colour = _COLOURS.get(label) or free[others.index(label) % len(free)]
    marker = _MARKERS[results.labels.index(label) % len(_MARKERS)]
    return {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.3}
