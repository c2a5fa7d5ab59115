# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_mzf link modem``."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from ...io.outputs.kinds import PLOT
from ...ofdm.reception import RECEIVER_DETECTORS
from ...value_checks import usable_cores, whole_number
from .._output_files import check_outputs
from .._sweeps import add_snr_option, number_range, words

_SNRS = "5:35:5"
_LOAD_SNR_DB = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_snr_option(parser, "link SNR", _SNRS)
    add(
        "--detectors",
        nargs="+",
        type=str.lower,
        choices=RECEIVER_DETECTORS,
        default=["lmmse", "auto"],
        metavar="NAME",
        help="(default: lmmse auto)",
    )
    add("--antennas", type=int, default=2, metavar="N", help="for NxN (default: %(default)s)")
    add(
        "--channels",
        type=int,
        default=4,
        metavar="N",
        help="each holds still (default: %(default)s)",
    )
    add("--frames", type=int, default=100, metavar="N", help="on each (default: %(default)s)")
    add(
        "--seconds",
        type=int,
        default=10,
        help="under full load in a flowgraph, or 0 (default: %(default)s)",
    )
    add("--plot", type=Path, metavar="FILE", help="a .png, .svg or .pdf")


def run(args: argparse.Namespace) -> int:
    from ...bench.modem import full_load, throughput

    snrs = [snr for word in words(args.snr or [_SNRS]) for snr in number_range(word, "--snr")]
    antennas = whole_number("--antennas", args.antennas, most=4)
    seeds = range(whole_number("--channels", args.channels))
    frames, seconds = (
        whole_number("--frames", args.frames),
        whole_number("--seconds", args.seconds, 0),
    )
    check_outputs({"--plot": (args.plot, PLOT)})
    curves: dict[str, list[tuple[float, float]]] = {name: [] for name in args.detectors}
    print(f"{antennas}x{antennas} TGn-D, 1500-byte datagrams; Mb/s at 20 MS/s\n")
    print("SNR dB  detector         modem  best fixed  ratio  least  on the first channel")
    with ThreadPoolExecutor(usable_cores()) as pool:
        for snr in snrs:
            for name, curve in curves.items():
                found = list(pool.map(partial(throughput, antennas, name, snr, frames), seeds))
                rates = 20 * np.array([(each.adaptive, each.best_fixed) for each in found])
                ours, fixed = rates.mean(axis=0)
                least = min((a / b for a, b in rates if b), default=np.nan)
                curve.append((ours, fixed))
                print(
                    f"{snr:6g}  {name:14}{ours:8.1f}{fixed:12.1f}"
                    f"{ours / fixed if fixed else np.nan:7.0%}"
                    f"{least:7.0%}  {found[0].mode}",
                    flush=True,
                )
    if args.plot:
        _plot(args.plot, antennas, snrs, curves)
    for name in curves if seconds else ():
        load = full_load(antennas, name, _LOAD_SNR_DB, seconds)
        print(
            f"\n{name} at {_LOAD_SNR_DB} dB, one end under full load: "
            f"{load.samples_per_second / 1e6:.1f} MS/s and {load.bits_per_second / 1e6:.0f} Mb/s "
            "each way\nmemory after a tenth of the traffic, and after all: "
            "{:.0f} and {:.0f} MB".format(*load.memory_mb)
        )
    return 0


def _plot(
    path: Path, antennas: int, snrs: list[float], curves: dict[str, list[tuple[float, float]]]
) -> None:
    from ...sim.plots import add_legend, new_figure

    figure, (axes,) = new_figure(f"The modem, {antennas}x{antennas} in TGn-D")
    for index, (name, curve) in enumerate(curves.items()):
        ours, fixed = np.transpose(curve)
        axes.plot(snrs, ours, f"C{index}o-", ms=4, label=name)
        axes.plot(snrs, fixed, f"C{index}:", label=f"{name}, best fixed mode")
    axes.set(xlabel="link SNR (dB)", ylabel="throughput at 20 MS/s (Mb/s)", ylim=0)
    add_legend([axes])
    figure.savefig(path)
