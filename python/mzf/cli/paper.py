# SPDX-License-Identifier: GPL-3.0-or-later
"""Redraw Figs. 2 to 5 of the MZF paper and test each of its numeric claims."""

import argparse
import re
import sys
from pathlib import Path

from ..io.outputs.kinds import BER_TABLE, CLAIMS, PLOT
from ..value_checks import whole_number
from ._output_files import check_outputs
from ._simulation_options import add_worker_options, worker_options

# A BER of 1e-5 takes far more channels than the paper's curves do.
_SLOPE_CHANNELS_FACTOR = 40
_SETTINGS = "From {} channels a point, with seed {}; margins are 95 %."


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
    from ..sim.paper import claims as paper_claims
    from ..sim.paper import experiments, plots

    channels = whole_number("--max-channels", args.max_channels)
    seed = whole_number("--seed", args.seed, least=0)
    options = {**worker_options(args), "progress": sys.stderr.isatty()}
    args.output.mkdir(parents=True, exist_ok=True)
    _check_folder(args.output, channels, seed)

    print("Fig. 2", file=sys.stderr)
    gains = experiments.snr_gains(channels, seed)
    plots.gain_plot(gains).savefig(args.output / "fig2.png")
    scaled_gains = experiments.snr_gains(channels, seed, scaled_modulus=True)
    claims = list(paper_claims.gain_claims(gains, scaled_gains))

    for number, claims_of in paper_claims.BER_CLAIMS.items():
        print(f"Fig. {number}", file=sys.stderr)
        results = experiments.ber_figure(number, channels, **options)
        plots.ber_plot(number, results).savefig(args.output / f"fig{number}.png")
        results.write_csv(args.output / f"fig{number}.csv", layers=True)
        claims += claims_of(results)

    for size in experiments.SLOPE_SIZES:
        print(f"Slopes at {size}x{size}", file=sys.stderr)
        slopes = {
            label: experiments.slope(size, label, _SLOPE_CHANNELS_FACTOR * channels, **options)
            for label in experiments.SLOPE_LABELS
        }
        claims.append(paper_claims.diversity_claim(size, slopes))

    table = f"{paper_claims.markdown_table(claims)}\n{_SETTINGS.format(channels, seed)}\n"
    (args.output / "claims.md").write_text(table, encoding="utf-8")
    print(f"{table}\nGains are at BER 1e-3. The figures are in {args.output}.")
    return 0


def _check_folder(folder: Path, channels: int, seed: int) -> None:
    """A finished run gives way only to one that draws all of its channels again."""
    claims = folder / "claims.md"
    kinds = {claims.name: CLAIMS} | {f"fig{number}.png": PLOT for number in (2, 3, 4, 5)}
    kinds |= {f"fig{number}.csv": BER_TABLE for number in (3, 4, 5)}
    check_outputs({f"--output's {name}": (folder / name, kind) for name, kind in kinds.items()})
    if claims.is_file():
        earlier = re.search(_SETTINGS.format(r"(\d+)", seed), claims.read_text(encoding="utf-8"))
        if not earlier or int(earlier[1]) > channels:
            raise ValueError(
                f"{folder} already holds a longer run's results, or another seed's: give another "
                "--output, or delete that folder first"
            )
