# SPDX-License-Identifier: GPL-3.0-or-later
"""Curves against SNR. Figures are made without pyplot, so no display is needed."""

from __future__ import annotations

import io
import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .downlink import Downlink

if TYPE_CHECKING:
    from .results import Results

_AXIS_NAMES = {
    "ber": "bit error rate",
    "ser": "symbol error rate",
    "fer": "frame error rate",
    "per": "packet error rate",
}
_RINGS = {"cut_off": "searches cut off", "disturbed": "disturbed"}
_NO_ERRORS = {"marker": "v", "linestyle": "None", "fillstyle": "none"}
_PANEL_INCHES = 5.0
_MARKERS = "osD^v<>PX*"
_LINES = ("-", "--", ":", "-.")
# A detector keeps its colour from plot to plot.
_COLOURS = {
    "zf": "C7",
    "lmmse": "C0",
    "mzf": "C1",
    "mzf_bitwise": "C5",
    "mzf_feedback": "C3",
    "mzf_successive": "C6",
    "lar": "C2",
    "ml": "C4",
    "lord": "C9",
    "ep": "C8",
    "auto": "k",
}


class _TrueTypeFigure(Figure):
    """Publishers refuse the Type 3 fonts that Matplotlib embeds by default."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """A notebook shows a figure by this, even if nobody has imported pyplot."""
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def add_legend(row: Sequence[Any]) -> None:
    """The first and last panels' entries, beside the last, where they cover no data."""
    # Matplotlib's own choice would leave out a label such as _mine.
    entries = {
        line.get_label(): line
        for axes in (row[0], row[-1])
        for line in axes.lines
        if not re.fullmatch(r"_child\d+", line.get_label())
    }
    figure = row[-1].figure
    figure.set_figwidth(figure.get_figwidth() + 0.6 + 0.07 * max(map(len, entries), default=0))
    has_twin = len(row[-1].get_shared_x_axes().get_siblings(row[-1])) > 1
    place = {"loc": "upper left", "bbox_to_anchor": (1.02 + 0.18 * has_twin, 1), "borderaxespad": 0}
    legend = row[-1].legend(entries.values(), ["-"] * len(entries), fontsize=9, **place)
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)


def new_figure(
    title: str, panels: int = 1, width: float = _PANEL_INCHES
) -> tuple[Figure, Sequence[Any]]:
    """A titled row of gridded panels."""
    figure = _TrueTypeFigure(figsize=(width * panels + 0.6, 4.2), dpi=100, layout="constrained")
    figure.suptitle(_wrapped(title, width * panels), fontsize=11, parse_math=False)
    row = figure.subplots(1, panels, squeeze=False)[0]
    for axes in row:
        axes.grid(alpha=0.3)
    return figure, row


def draw_error_rates(
    axes: Any,
    results: Results,
    metric: str,
    shift_db: float = 0.0,
    names: dict[str, str] | None = None,
    places: NDArray[np.float64] | None = None,
) -> None:
    """One curve for each receiver, with its 95 % band. Points with no errors are left out.

    A ring marks a point that is not the detector's doing alone, and the legend says why. For a
    report, ``names`` replace the labels, and a point with no errors is marked at its upper bound.
    ``places`` replace the SNRs, in their rising order.
    """
    seen: list[float] = []
    for label in results.labels:
        snrs, scores = results.scores(label)
        xs = snrs + shift_db if places is None else places
        xs, scores = np.sort(xs), [scores[index] for index in np.argsort(xs, kind="stable")]
        counts = [each.counts[metric] for each in scores]
        rates = np.array([count.value or np.nan for count in counts])
        low, high = np.reshape([count.interval for count in counts], (-1, 2)).T
        style = _style(results, label)
        ringed = np.array([any(each.tally[name] for name in _RINGS) for each in scores], bool)
        causes = [_RINGS[name] for name in _RINGS if any(each.tally[name] for each in scores)]
        note = f" (ringed: {', '.join(causes)})" if causes else ""
        axes.plot(xs, rates, label=(names or {}).get(label, label) + note, **style)
        if note:
            axes.scatter(xs[ringed], rates[ringed], 110, "none", edgecolors=style["color"])
        axes.fill_between(xs, low, high, where=rates > 0, color=style["color"], alpha=0.15, lw=0)
        seen += list(rates[rates > 0])
        if names and (clean := np.isnan(rates)).any():
            # Detectors mostly share the bound, so each has a size of its own.
            size = 5 + 3 * results.labels.index(label)
            axes.plot(xs[clean], high[clean], color=style["color"], ms=size, **_NO_ERRORS)
            seen += list(high[clean])
    if any(
        line.get_marker() == _NO_ERRORS["marker"] and line.get_ls() == "None" for line in axes.lines
    ):
        axes.plot([], [], color="k", label="no errors: 95 % upper bound", **_NO_ERRORS)
    axes.set_ylim(min(seen, default=1e-6) / 2, min(1.2, 2 * max(seen, default=1)))
    axes.set_yscale("log")
    layer = metric.removeprefix("layer")
    name = f"bit error rate, bit layer {layer}" + " (weakest)" * (layer == "1")
    axes.set(xlabel=_snr_label(results), ylabel=_AXIS_NAMES.get(metric, name))


def sweep_figure(results: Results, layers: bool) -> Figure:
    """A panel for each thing that the sweep measured."""
    link = results.link
    if results.metric == "throughput":
        return _throughput_figure(results)
    metrics = [results.metric]
    if layers:
        metrics += [f"layer{n + 1}" for n in range(link.bit_layers)]
    elif metrics == ["ber"] and not link.information:
        metrics.append("ser")
    figure, row = new_figure(str(link), len(metrics) + link.information)
    for axes, metric in zip(row, metrics, strict=False):
        draw_error_rates(axes, results, metric)
    if link.information:
        _draw_information(row[-1], results)
    add_legend(row)
    return figure


def sweeps_figure(sweeps: Sequence[Results], layers: bool) -> Figure:
    """`sweep_figure` of one sweep, or a panel for each of several."""
    if len(sweeps) == 1:
        return sweep_figure(sweeps[0], layers)
    figure, row = new_figure("", len(sweeps))
    for axes, results in zip(row, sweeps, strict=True):
        draw_error_rates(axes, results, results.metric)
        axes.set_title(_wrapped(str(results.link), _PANEL_INCHES), fontsize=11, parse_math=False)
    add_legend(row)
    return figure


def _snr_label(results: Results) -> str:
    if isinstance(results.link, Downlink):
        return "total power over a user's noise (dB)"
    return "link SNR (dB)" if results.metric == "per" else "detector SNR (dB)"


def _wrapped(title: str, inches: float) -> str:
    """Matplotlib's own wrapping gets no room from the layout, and ignores a panel's edges."""
    return "\n".join(textwrap.fill(line, round(11 * inches)) for line in title.split("\n"))


def _draw_information(axes: Any, results: Results) -> None:
    for label in results.labels:
        snrs, scores = results.scores(label)
        measured = [each.information for each in scores if each.information]
        if measured:
            style = _style(results, label)
            axes.plot(snrs, [each.value for each in measured], **style)
            axes.plot(snrs, [each.outage() for each in measured], **style | {"linestyle": "--"})
    axes.plot([], [], "k-", label="information: mean")
    axes.plot([], [], "k--", label="exceeded on 99 % of channels")
    axes.set(xlabel=_snr_label(results), ylabel="mutual information per bit")


def _throughput_figure(results: Results) -> Figure:
    figure, (axes,) = new_figure(str(results.link))
    for label in results.labels:
        snrs, scores = results.scores(label)
        means = [each.throughput.by_channel.mean(axis=0) for each in scores if each.throughput]
        (ours, fixed), style = np.transpose(means), _style(results, label)
        axes.plot(snrs, ours, label=label, **style)
        axes.plot(snrs, fixed, ":", color=style["color"], label=f"{label}, best fixed mode")
    axes.set(xlabel="link SNR (dB)", ylabel="throughput at 20 MS/s (Mb/s)", ylim=0)
    add_legend([axes])
    return figure


def _style(results: Results, label: str) -> dict[str, Any]:
    """A variant of a detector, such as ``ml:passes=4``, has its colour and a broken line."""
    detectors = [name.partition(":")[0] for name in results.labels]
    place = results.labels.index(label)
    taken = {_COLOURS[name] for name in detectors if name in _COLOURS}
    free = [f"C{n}" for n in (9, 6, 8, 1, 3, 5, 2, 0, 4, 7) if f"C{n}" not in taken]
    others = [name for name in detectors if name not in _COLOURS]
    return {
        "color": _COLOURS.get(detectors[place]) or free[others.index(detectors[place]) % len(free)],
        "linestyle": _LINES[detectors[:place].count(detectors[place]) % len(_LINES)],
        "marker": _MARKERS[place % len(_MARKERS)],
        "markersize": 4,
        "linewidth": 1.3,
    }
