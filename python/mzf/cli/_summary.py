# SPDX-License-Identifier: GPL-3.0-or-later
"""What a sweep's table comes to."""

import math
from itertools import pairwise
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..sim import Results

_TARGETS = {"ber": ("1e-3",), "fer": ("1e-1", "1e-2"), "per": ("1e-1", "1e-2")}


def summary(results: "Results") -> list[str]:
    return crossings(results) + caveats(results)


def crossings(results: "Results", intervals: bool = False) -> list[str]:
    metric, lines = results.metric, []
    for target in _TARGETS.get(metric, ()):
        texts = [_crossing(results, label, float(target), intervals) for label in results.labels]
        if not all(text.startswith(("above", "below")) for text in texts):
            found = ", ".join(map(" ".join, zip(results.labels, texts, strict=True)))
            lines.append(f"SNR in dB at {metric.upper()} {target}: {found}")
    return lines


def _crossing(results: "Results", label: str, target: float, interval: bool) -> str:
    if not math.isnan(snr := results.snr_at(label, target)):
        return f"{snr:.1f}" + (f" ({_interval(results, label, target)})" if interval else "")
    snrs, rates = results.curve(label)
    # A point with no errors has no logarithm to interpolate with.
    for (left, high), (right, low) in pairwise(sorted(zip(snrs, rates, strict=True))):
        if high >= target > low:
            return f"between {left:g} and {right:g}"
    return f"below {min(snrs):g}" if max(rates) < target else f"above {max(snrs):g}"


def _interval(results: "Results", label: str, target: float) -> str:
    """Where the edges of the curve's 95 % band cross."""
    from ..sim.results import crossing

    snrs, scores = results.scores(label)
    edges = zip(*(each.headline.interval for each in scores), strict=True)
    least, most = (crossing(target, snrs, edge) for edge in edges)
    return " to ".join(
        f"{side} {end:.1f}" if math.isnan(snr) else f"{snr:.1f}"
        for snr, side, end in ((least, "under", snrs[0]), (most, "over", snrs[-1]))
    )


def caveats(results: "Results") -> list[str]:
    lines = []
    for label in results.labels:
        if cut_off := sum(score.tally["cut_off"] for score in results.scores(label)[1]):
            lines.append(
                f"max_nodes cut off {cut_off} searches of {label}, so its error rates are not the "
                "exact detector's"
            )
    if disturbed := sum(each.tally["disturbed"] for each in results.scores(results.labels[0])[1]):
        lines.append(
            f"lost samples or bursts of interference disturbed batches with {disturbed} frames, "
            "whose errors are counted"
        )
    return lines
