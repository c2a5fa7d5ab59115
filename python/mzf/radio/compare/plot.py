# SPDX-License-Identifier: GPL-3.0-or-later
"""A comparison's figure, for a report."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...sim.plots import add_legend, draw_error_rates, new_figure
from .results import RunResults, spread

_NAMES = {
    "zf": "ZF",
    "lmmse": "LMMSE",
    "mzf": "MZF",
    "mzf_bitwise": "MZF, bit by bit",
    "mzf_feedback": "MZF with feedback",
    "mzf_successive": "MZF, successive",
    "lar": "Lattice-aided",
    "lord": "LORD",
    "ml": "ML",
    "ep": "Expectation propagation",
    "auto": "MZF, then soft ML (auto)",
}


def run_figure(results: RunResults) -> Figure:
    """Error rates, and beside them the channels that they hold for."""
    gain = f", transmit gain {results.points[0].tx_gain:g} dB" * results.holds_gain
    figure, (rates, channels) = new_figure(f"{results.link}{gain}\n{results.origin}", 2, 4.4)
    names = {label: _readable(label) for label in results.labels}
    if results.holds_gain:
        seconds = [point.seconds for point in sorted(results.points, key=lambda p: p.snr_db)]
        draw_error_rates(rates, results, results.metric, names=names, places=np.array(seconds))
        rates.set_xlabel("time (s)")
        _draw_channels_in_time(channels, results)
    else:
        draw_error_rates(rates, results, results.metric, names=names)
        _draw_conditions(channels, results.conditions())
    add_legend([rates, channels])
    return figure


def _readable(label: str) -> str:
    detector, *options = label.split(":")
    return ", ".join([_NAMES.get(detector, detector), *options])


def _draw_conditions(axes: Any, conditions: list[float]) -> None:
    axes.plot(sorted(conditions), np.linspace(0, 1, len(conditions)), "k")
    _condition_scale(axes.xaxis, axes.set_xscale, axes.set_xlim, conditions)
    axes.set(xlabel="condition number of the channel", ylabel="share of frames below", ylim=(0, 1))


def _draw_channels_in_time(axes: Any, results: RunResults) -> None:
    seconds = [point.seconds for point in results.points]
    low, middle, high = np.transpose([spread(point.conditions) for point in results.points])
    axes.plot(seconds, middle, "k.-", label="condition number")
    axes.fill_between(seconds, low, high, color="k", alpha=0.15, lw=0)
    _condition_scale(axes.yaxis, axes.set_yscale, axes.set_ylim, high[np.isfinite(high)].tolist())
    axes.set(xlabel="time (s)", ylabel="condition number of the channel")
    snrs = axes.twinx()
    style = {"color": "C8", "linestyle": "--"}
    snrs.plot(seconds, [point.snr_db for point in results.points], **style)
    snrs.set_ylabel("SNR (dB)")
    axes.plot([], [], label="SNR", **style)


def _condition_scale(axis: Any, set_scale: Any, set_limits: Any, values: list[float]) -> None:
    set_scale("log")
    set_limits(1, min(1.2 * max([10, *values]), 1e3))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(lambda value, _: f"{value:g}" * (f"{value:g}"[0] in "25"))
