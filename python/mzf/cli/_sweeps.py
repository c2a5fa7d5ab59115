# SPDX-License-Identifier: GPL-3.0-or-later
"""What `ber` and `link per` share: SNR ranges, the running table, the CSV file and the plot."""

import argparse
import math
import os
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..io.outputs.kinds import BER_TABLE, PER_TABLE, PLOT
from ._output_files import check_outputs, printing
from ._simulation_options import add_worker_options, worker_options

if TYPE_CHECKING:
    from ..sim import Results, Score

_MAX_POINTS = 1000
_TARGETS = {"ber": ("1e-3",), "fer": ("1e-1", "1e-2"), "per": ("1e-1", "1e-2")}


def add_snr_option(parser: argparse.ArgumentParser, meaning: str, default: str) -> None:
    parser.add_argument(
        "--snr",
        nargs="+",
        metavar="DB",
        help=f"{meaning} in dB: values or FIRST:LAST:STEP (default: {default})",
    )


def add_sweep_options(parser: argparse.ArgumentParser, trials: str, errors: int) -> None:
    """When to stop, what to write and where to run."""
    add = parser.add_argument_group("stopping").add_argument
    add(
        "--errors",
        type=int,
        default=errors,
        metavar="N",
        help=f"end a point once every detector has errors on N {trials}; 0 never "
        "(default: %(default)s)",
    )
    add("--floor", type=float, default=0.0, metavar="RATE", help="end once all are below this")

    add = parser.add_argument_group("output").add_argument
    add("--csv", type=Path, metavar="FILE", help="rewritten after every point")
    add("--plot", type=Path, metavar="FILE", help="a .png, .svg or .pdf")
    add("--time", action="store_true", help="also print each receiver's processor time")
    add("--quiet", action="store_true", help="no progress bar")
    add_worker_options(parser)


def words(arguments: Sequence[str]) -> list[str]:
    """Split at spaces and commas, but for the path in a ``file.py:mine``."""
    return [
        word
        for text in arguments
        for word in (
            [text]
            if os.path.isfile(text.rpartition(".py:")[0] + ".py")
            else text.replace(",", " ").split()
        )
    ]


def with_option(detectors: list[str], name: str, value: object) -> list[str]:
    """Adds an option, if it has a value, to each detector that lacks it."""
    return [
        text if value is None or f":{name}=" in text.lower() else f"{text}:{name}={value}"
        for text in detectors
    ]


def run_sweeps(
    args: argparse.Namespace,
    links: Sequence[Any],
    detectors: list[str],
    default_snrs: str,
    most: int | None,
    layers: bool = False,
) -> int:
    """Sweeps each link in turn, with at most ``most`` channels a point. Gives the exit status."""
    from tqdm import tqdm

    from ..sim import DetectorError, Link, sweep
    from ..sim.results import write_rows

    snrs = [
        snr for word in words(args.snr or [default_snrs]) for snr in number_range(word, "--snr")
    ]
    table = BER_TABLE if isinstance(links[0], Link) else PER_TABLE
    writes = bool(check_outputs({"--csv": (args.csv, table), "--plot": (args.plot, PLOT)}))
    swept: list[Results] = []

    def save(*sweeps: "Results") -> None:
        if args.csv:
            write_rows(args.csv, [row for each in sweeps for row in each.rows(layers)])

    def report(results: "Results") -> None:
        save(*swept, results)
        gap = "\n" if swept and len(results.points) == 1 else ""
        with printing(writes):
            tqdm.write(gap + _point_text(results, layers, args.time))

    failure = None
    for link in links:
        try:
            results = sweep(
                link,
                detectors,
                snrs,
                errors=args.errors,
                max_channels=most,
                floor=args.floor,
                progress=not args.quiet and sys.stderr.isatty(),
                on_point=report,
                **worker_options(args),
            )
        except DetectorError as error:
            results, failure = error.results, error
        if results.points:
            swept.append(results)
            with printing(writes):
                _print_summary(results)
        if results.interrupted:
            break
    if swept:
        save(*swept)  # Ctrl-C may have cut the last write short.
        if args.plot:
            from ..sim.plots import sweeps_figure

            sweeps_figure(swept, layers).savefig(args.plot)
    kept = sum(len(each.points) for each in swept)
    if failure:
        raise ValueError(f"{failure}; kept {kept} finished points")
    if results.interrupted:
        print(f"interrupted; kept {kept} finished points", file=sys.stderr)
        return 130
    return 0


def number_range(text: str, flag: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(":")]
    except ValueError:
        values = []
    if len(values) == 1:
        return values
    if len(values) == 3 and values[2]:
        first, last, step = values
        steps = (last - first) / step
        if 0 <= steps < _MAX_POINTS:
            return np.round(first + step * np.arange(math.floor(steps + 1e-9) + 1), 9).tolist()
    raise ValueError(
        f"{flag} takes numbers, or FIRST:LAST:STEP with 1 to {_MAX_POINTS} points, not {text!r}"
    )


def _point_text(results: "Results", layers: bool, timed: bool) -> str:
    point = results.points[-1]
    width = max(len("detector"), *map(len, results.labels))
    table = {
        label: _cells(score, results.link, layers, timed) for label, score in point.scores.items()
    }
    lines = []
    if len(results.points) == 1:
        titles = "".join(f"{title:>{len(c)}}" for title, c in table[results.labels[0]].items())
        lines += [str(results.link), "", f"SNR dB  {'detector':<{width}}{titles}"]
    for label, cells in table.items():
        notes = _notes(point.scores[label])
        lines.append(f"{point.snr_db:6g}  {label:<{width}}{''.join(cells.values())}{notes}")
    return "\n".join(lines)


def _cells(score: "Score", link: Any, layers: bool, timed: bool) -> dict[str, str]:
    def cell(value: float | None, width: int, digits: int) -> str:
        return f"{'-':>{width}}" if value is None else f"{value:{width}.{digits}f}"

    trials = score.headline.channels
    cells = {"packets" if score.metric == "per" else "channels": f"{trials:10d}"}
    for name, count in score.counts.items():
        if layers or not name.startswith("layer"):
            cells[name if name.startswith("layer") else name.upper()] = f"{count.value:10.2e}"
        if count is score.headline:
            cells["95 % interval"] = "{:9.1e} to {:7.1e}".format(*count.interval)
    if score.metric != "ber":
        cells["passes"] = cell(score.mean_passes, 8, 2)
    if link.information:
        found = score.information
        cells["MI"] = cell(found.value if found else None, 8, 4)
        cells["MI 99 %"] = cell(found.outage() if found else None, 9, 4)
    if timed:
        cells["us each"] = cell(1e6 * score.seconds / trials, 10, 1)
    return cells


def _notes(score: "Score") -> str:
    """Whatever else the engine counted."""
    notes = [
        f"{name.replace('_', ' ')} {count}"
        for name, count in score.tally.items()
        if count and name not in ("frames", "passes", "vectors", "searched")
    ]
    if score.tally["searched"]:
        notes.insert(0, f"searched {100 * score.tally['searched'] / score.tally['vectors']:.3g} %")
    return "  " + ", ".join(notes) if notes else ""


def _crossing_text(results: "Results", label: str, target: float, metric: str) -> str:
    if not math.isnan(snr := results.snr_at(label, target, metric)):
        return f"{snr:.1f}"
    snrs, rates = results.curve(label, metric)
    # A point with no errors has no logarithm to interpolate with.
    for (left, high), (right, low) in pairwise(sorted(zip(snrs, rates, strict=True))):
        if high >= target > low:
            return f"between {left:g} and {right:g}"
    return f"below {min(snrs):g}" if max(rates) < target else f"above {max(snrs):g}"


def _print_summary(results: "Results") -> None:
    metric = results.metric
    lines = []
    for target in _TARGETS[metric]:
        texts = [_crossing_text(results, label, float(target), metric) for label in results.labels]
        if not all(text.startswith(("above", "below")) for text in texts):
            found = ", ".join(map(" ".join, zip(results.labels, texts, strict=True)))
            lines.append(f"SNR in dB at {metric.upper()} {target}: {found}")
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
    if lines:
        print("", *lines, sep="\n")
