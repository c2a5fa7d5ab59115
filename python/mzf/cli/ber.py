# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure error rates against SNR, with every detector on the same samples."""

import argparse
import math
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..coding import CODE_RATES
from ._simulation_options import (
    add_link_options,
    add_worker_options,
    antennas,
    measured_channels,
    usual_detectors,
    worker_options,
)

if TYPE_CHECKING:
    from ..sim import Link, Results, Score

_FADING_OPTIONS = ("subcarriers", "taps", "k_factor", "rx_correlation", "tx_correlation")
_MAX_POINTS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--detectors",
        nargs="+",
        metavar="NAME",
        help="each with any options, as in mzf:front_end=zf:fallback=false (default: zf "
        "lmmse mzf mzf_feedback lar ml)",
    )
    add(
        "--snr",
        nargs="+",
        default=["10:34:2"],
        metavar="DB",
        help="1 / noise_var in dB: values or FIRST:LAST:STEP; write --snr=-4:10:2 for a negative "
        "start (default: 10:34:2)",
    )
    add("--labels", type=str.lower, choices=("gray", "natural"), default="gray")
    add_link_options(parser)

    add = parser.add_argument_group("channel").add_argument
    add("--rx-correlation", type=float, metavar="R", help="between neighbouring antennas")
    add("--tx-correlation", type=float, metavar="R", help="between neighbouring transmitters")
    add("--k-factor", type=float, metavar="K", help="Rician factor, linear (default: Rayleigh)")
    add("--subcarriers", type=int, metavar="N", help="subcarriers in each channel (default: 1)")
    add("--taps", type=int, metavar="N", help="equal paths, for frequency-selective fading")
    add("--estimation-error", type=float, default=0.0, metavar="RMS", help="on each entry of H")
    add("--uses", type=int, metavar="N", help="vectors per channel and subcarrier (default: 8)")

    add = parser.add_argument_group("what to measure").add_argument
    add("--layers", action="store_true", help="BER of each bit layer, weakest first")
    add("--code", choices=CODE_RATES, help="frame error rate with gr-fec's convolutional code")
    add("--frame-bits", type=int, default=1024, metavar="N", help="payload (default: %(default)s)")
    add("--information", action="store_true", help="mutual information per bit, from the LLRs")
    add(
        "--errors",
        type=int,
        default=200,
        metavar="N",
        help="end a point once every detector has errors on N channels; 0 never (default: 200)",
    )
    add("--max-channels", type=int, metavar="N", help="per point (default: 1.6 million vectors)")
    add("--floor", type=float, default=0.0, metavar="RATE", help="end once all are below this")

    add = parser.add_argument_group("output").add_argument
    add("--csv", type=Path, metavar="FILE", help="rewritten after every point")
    add("--plot", type=Path, metavar="FILE", help="a .png, .svg or .pdf")
    add("--quiet", action="store_true", help="no progress bar")
    add_worker_options(parser)


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from ..sim import sweep

    link = _link(args)
    _check_outputs(args.csv, args.plot)

    def report(results: "Results") -> None:
        if args.csv:
            results.write_csv(args.csv, args.layers)
        tqdm.write(_point_text(results, args.layers))
        sys.stdout.flush()

    results = sweep(
        link,
        _words(args.detectors or usual_detectors(link.channel.n_rx, link.channel.n_tx)),
        [snr for word in _words(args.snr) for snr in _snr_range(word)],
        errors=args.errors,
        max_channels=args.max_channels,
        floor=args.floor,
        progress=not args.quiet and sys.stderr.isatty(),
        on_point=report,
        **worker_options(args),
    )
    if results.points:
        if args.csv:  # Ctrl-C may have cut the last write short.
            results.write_csv(args.csv, args.layers)
        if args.plot:
            results.plot(args.plot, args.layers)
        _print_crossings(results)
    if results.interrupted:
        print(f"interrupted; kept {len(results.points)} finished points", file=sys.stderr)
        return 130
    return 0


def _link(args: argparse.Namespace) -> "Link":
    from ..sim import Fading, Link, Measured

    measured = measured_channels(args)
    size = antennas(args, measured)
    fading = {name: vars(args)[name] for name in _FADING_OPTIONS if vars(args)[name] is not None}
    if measured is not None and fading:
        flags = ", ".join("--" + name.replace("_", "-") for name in fading)
        raise ValueError(f"--channels replaces the fading model: leave out {flags}")
    return Link(
        Fading(*size, **fading) if measured is None else Measured(measured, normalize=False),
        args.order,
        args.labels,
        uses=args.uses,
        tx_evm=args.tx_evm,
        estimation_error=args.estimation_error,
        code_rate=args.code,
        frame_bits=args.frame_bits,
        information=args.information,
    )


def _words(arguments: list[str]) -> list[str]:
    return " ".join(arguments).replace(",", " ").split()


def _snr_range(text: str) -> list[float]:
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
        f"--snr takes numbers, or FIRST:LAST:STEP with 1 to {_MAX_POINTS} points, not {text!r}"
    )


def _check_outputs(csv: Path | None, plot: Path | None) -> None:
    """A mistake here should not come to light after an hour's simulation."""
    for path in filter(None, (csv, plot)):
        target = path if path.exists() else path.parent
        if path.is_dir() or not path.parent.is_dir() or not os.access(target, os.W_OK):
            raise OSError(f"cannot write {path}")
    if plot:
        from matplotlib.backend_bases import FigureCanvasBase

        if plot.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
            raise ValueError(f"--plot must name an image such as ber.png or ber.pdf, not {plot}")


def _point_text(results: "Results", layers: bool) -> str:
    point = results.points[-1]
    width = max(len("detector"), *map(len, results.labels))
    table = {label: _cells(score, results.link, layers) for label, score in point.scores.items()}
    lines = []
    if len(results.points) == 1:
        titles = "".join(f"{title:>{len(c)}}" for title, c in table[results.labels[0]].items())
        lines += [str(results.link), "", f"SNR dB  {'detector':<{width}}{titles}"]
    for label, cells in table.items():
        lines.append(f"{point.snr_db:6g}  {label:<{width}}{''.join(cells.values())}")
    return "\n".join(lines)


def _cells(score: "Score", link: "Link", layers: bool) -> dict[str, str]:
    cells = {"channels": f"{score.headline.channels:10d}"}
    for name, count in score.counts.items():
        if layers or not name.startswith("layer"):
            cells[name if name.startswith("layer") else name.upper()] = f"{count.value:10.2e}"
        if count is score.headline:
            cells["95 % interval"] = "{:9.1e} to {:7.1e}".format(*count.interval)
    if link.information:
        found = score.information
        cells["MI"] = f"{found.value:8.4f}" if found else f"{'-':>8}"
        cells["MI 99 %"] = f"{found.outage():9.4f}" if found else f"{'-':>9}"
    return cells


def _print_crossings(results: "Results") -> None:
    metric, target = ("fer", "1e-2") if results.link.code else ("ber", "1e-3")
    snrs = {label: results.snr_at(label, float(target), metric) for label in results.labels}
    found = [f"{label} {snr:.1f}" for label, snr in snrs.items() if not math.isnan(snr)]
    if found:
        print(f"\nSNR in dB at {metric.upper()} {target}: {', '.join(found)}")
