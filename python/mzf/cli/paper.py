# SPDX-License-Identifier: GPL-3.0-or-later
"""Redraw Figs. 2 to 5 of the MZF paper and test each of its numeric claims."""

import argparse
import sys
from pathlib import Path

from ..value_checks import whole_number
from ._output_files import check_outputs
from ._simulation_options import add_worker_options, worker_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--output",
        type=Path,
        default=Path("mzf-paper"),
        metavar="FOLDER",
        help="for the figures, their data and the table of claims (default: %(default)s)",
    )
    add(
        "--max-channels",
        type=int,
        default=50_000,
        metavar="N",
        help="channels for each point (default: the paper's %(default)s)",
    )
    add_worker_options(parser)


def run(args: argparse.Namespace) -> int:
    from ..sim.paper.reproduction import OUTPUTS, reproduce

    channels = whole_number("--max-channels", args.max_channels)
    whole_number("--seed", args.seed, least=0)
    options = {**worker_options(args), "progress": sys.stderr.isatty()}
    args.output.mkdir(parents=True, exist_ok=True)
    check_outputs({f"--output's {n}": (args.output / n, kind) for n, kind in OUTPUTS.items()})
    table = reproduce(args.output, channels, lambda step: print(step, file=sys.stderr), **options)
    print(f"{table}\nGains are at BER 1e-3. The figures are in {args.output}.")
    return 0
