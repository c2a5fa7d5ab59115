# SPDX-License-Identifier: GPL-3.0-or-later
"""What the commands that sweep share: ranges, the running table, the CSV file and the plot."""

import argparse
import math
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..io.outputs.kinds import PLOT, Kind
from ..io.stop_signals import stops_deferred
from ._output_files import check_outputs, printing
from ._simulation_options import add_worker_options, worker_options
from ._summary import summary

if TYPE_CHECKING:
    from ..sim import Results, Score

_MAX_POINTS = 1000
_THROUGHPUT_CELLS = {
    "modem": "{mbps:8.1f}",
    "best fixed": "{best_fixed_mbps:12.1f}",
    "ratio": "{ratio:7.0%}",
    "least": "{least_ratio:7.0%}",
    "on the first channel": "{first_mode:>22}",
}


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
    add = add_output_options(parser)
    add("--time", action="store_true", help="also print each receiver's processor time")


def add_output_options(parser: argparse.ArgumentParser) -> Callable[..., Any]:
    """What to write and where to run. Gives the ``add_argument`` for more of the former."""
    add = parser.add_argument_group("output").add_argument
    add("--csv", type=Path, metavar="FILE", help="rewritten after every point")
    add("--plot", type=Path, metavar="FILE", help="a .png, .svg or .pdf")
    add("--quiet", action="store_true", help="no progress bar")
    add_worker_options(parser)
    return add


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
    detectors: Sequence[Any],
    default_snrs: str,
    most: int | None,
    table: Kind,
) -> int:
    """Sweeps each link in turn, with at most ``most`` channels a point. Gives the exit status."""
    from ..sim import sweep

    snrs = numbers(args.snr or [default_snrs], "--snr")
    check_outputs({"--csv": (args.csv, table), "--plot": (args.plot, PLOT)})
    given = vars(args)  # Not every command has every flag.
    options: dict[str, Any] = {name: given[name] for name in ("errors", "floor") if name in given}
    options |= worker_options(args) | {"progress": not args.quiet and sys.stderr.isatty()}
    sweeps = [partial(sweep, link, detectors, snrs, max_channels=most, **options) for link in links]
    layers = given.get("layers", False)

    def draw(swept: list["Results"]) -> None:
        from ..sim.plots import sweeps_figure

        sweeps_figure(swept, layers).savefig(args.plot)

    return report(sweeps, args.csv, draw if args.plot else None, layers, given.get("time", False))


def report(
    sweeps: Sequence[Callable[..., "Results"]],
    csv: Path | None,
    plot: Callable[[list[Any]], None] | None,
    layers: bool = False,
    timed: bool = False,
    summarise: Callable[[Any], list[str]] = summary,
) -> int:
    """Runs each with `sweep`'s ``on_point``. However it ends, the files keep every point."""
    from tqdm import tqdm

    from ..sim import DetectorError
    from ..sim.results import write_rows

    swept: list[Results] = []
    failure = None

    def save() -> None:
        if csv:
            write_rows(csv, [row for each in swept for row in each.rows(layers)])

    def on_point(results: "Results") -> None:
        gap = ""
        if len(results.points) == 1:
            gap = "\n" * bool(swept)
            swept.append(results)
        save()
        with printing(bool(csv or plot)):
            tqdm.write(gap + _point_text(results, layers, timed))

    try:
        for run in sweeps:
            try:
                results = run(on_point=on_point)
            except DetectorError as error:
                results, failure = error.results, error
            if results.points and (lines := summarise(results)):
                with printing(bool(csv or plot)):
                    print("", *lines, sep="\n")
            if results.interrupted:
                break
    finally:
        with stops_deferred():
            if swept:
                save()  # Ctrl-C may have cut the last write short.
            if swept and plot:
                plot(swept)
    kept = sum(len(each.points) for each in swept)
    if failure:
        raise ValueError(f"{failure}; kept {kept} finished points")
    if results.interrupted:
        print(f"interrupted; kept {kept} finished points", file=sys.stderr)
        return 130
    return 0


def numbers(arguments: Sequence[str], flag: str) -> list[float]:
    """Of values and of ranges such as ``10:30:2``."""
    return [value for word in words(arguments) for value in _number_range(word, flag)]


def _number_range(text: str, flag: str) -> list[float]:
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
    from ..sim import Downlink

    point = results.points[-1]
    compared = "precoder" if isinstance(results.link, Downlink) else "detector"
    width = max(len(compared), *map(len, results.labels))
    place, heading = f"{point.snr_db:6g}", "SNR dB"
    if point.tx_gain is not None:
        place, heading = f"{point.tx_gain:7g}  {place}", f"gain dB  {heading}"
    if point.seconds is not None:
        place, heading = f"{point.seconds:7.1f}  {place}", f"seconds  {heading}"
    trials = "channels" if point.tx_gain is None else "frames"
    table = {
        label: _cells(score, results.link, trials, layers, timed)
        for label, score in point.scores.items()
    }
    lines = []
    if len(results.points) == 1:
        titles = "".join(f"{title:>{len(c)}}" for title, c in table[results.labels[0]].items())
        lines += [str(results.link), "", f"{heading}  {compared:<{width}}{titles}"]
    for label, cells in table.items():
        notes = _notes(point.scores[label])
        lines.append(f"{place}  {label:<{width}}{''.join(cells.values())}{notes}")
    return "\n".join(lines)


def _cells(score: "Score", link: Any, trials: str, layers: bool, timed: bool) -> dict[str, str]:
    def cell(value: float | None, width: int, digits: int) -> str:
        return f"{'-':>{width}}" if value is None else f"{value:{width}.{digits}f}"

    if score.throughput:
        figures = score.throughput.figures()
        return {title: form.format_map(figures) for title, form in _THROUGHPUT_CELLS.items()}
    cells = {"packets" if score.metric == "per" else trials: f"{score.channels:10d}"}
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
        cells["us each"] = cell(1e6 * score.seconds / score.channels, 10, 1)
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
