# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure the MIMO-OFDM link: its packet error rate, or its receiver's speed."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ..bench.link_speed import Speed, in_tree_speed, mimo_speed
from ..ofdm.frame_format import FEC_NAMES
from ..options import DETECTORS
from ..sim.packet_errors import FadedPackets, Link, snr_at
from ..value_checks import whole_number

_TARGETS = (0.1, 0.01)
_RECEIVERS = {"estimated": "-", "ideal": "--"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True)
    per = actions.add_parser("per", help="packet error rate against SNR, through gr-channels")
    per.add_argument("--antennas", type=int, nargs="+", default=[2, 4], help="N for NxN")
    per.add_argument("--bytes", type=int, default=500, help="per packet")
    per.add_argument("--packets", type=int, default=300, help="each meets a new channel")
    per.add_argument("--snr", type=float, nargs="+", default=list(range(16, 50, 2)), help="dB")
    per.add_argument("--seed", type=int, default=0)
    per.add_argument("--plot", type=Path, help="an image file to draw the curves in")
    speed = actions.add_parser("speed", help="sample rate, against digital.ofdm_rx")
    speed.add_argument("--antennas", type=int, default=2, help="N for NxN")
    speed.add_argument("--bytes", type=int, default=1500, help="per packet")
    speed.add_argument("--samples", type=float, default=4e7, help="per antenna and run")
    speed.add_argument("--runs", type=int, default=3, help="the fastest counts")
    for action, detectors in ((per, ["lmmse", "mzf_feedback", "ml"]), (speed, ["mzf_feedback"])):
        action.add_argument("--order", type=int, default=16)
        action.add_argument("--fec", default="none", type=str.lower, choices=FEC_NAMES)
        action.add_argument(
            "--detectors", nargs="+", default=detectors, type=str.lower, choices=DETECTORS
        )


def run(args: argparse.Namespace) -> int:
    whole_number("--bytes", args.bytes, most=4095)
    if args.action == "speed":
        _compare_speed(args)
    else:
        whole_number("--packets", args.packets)
        if args.plot and not args.plot.absolute().parent.is_dir():
            raise ValueError(f"cannot write {args.plot}: its folder does not exist")
        args.snr = sorted(args.snr)
        curves = {antennas: _measure_curves(antennas, args) for antennas in args.antennas}
        if args.plot:
            _plot(curves, args)
    return 0


def _compare_speed(args: argparse.Namespace) -> None:
    runs = range(whole_number("--runs", args.runs))
    samples = whole_number("--samples", args.samples)
    peer = max((in_tree_speed(samples / 8) for _ in runs), key=lambda speed: speed.rate)

    def show(name: str, speed: Speed) -> None:
        print(
            f"{name:<32}{speed.rate / 1e6:7.1f}{speed.rate / peer.rate:7.1f}"
            f"{speed.samples / speed.cpu_seconds / 1e6:15.1f}  {speed.received}/{speed.sent}"
        )

    print(f"{'receiver':<32}{'MS/s':>7}{'ratio':>7}{'MS/CPU-second':>15}  packets")
    show("digital.ofdm_rx 1x1", peer)
    shape = (args.antennas, args.order, args.bytes, samples)
    for name in args.detectors:
        speeds = [mimo_speed(*shape, fec=args.fec, detector=name) for _ in runs]
        label = f"mzf.ofdm_rx {args.antennas}x{args.antennas} {name}"
        show(label, max(speeds, key=lambda speed: speed.rate))


def _measure_curves(antennas: int, args: argparse.Namespace) -> dict[tuple[str, str], Any]:
    link = Link(antennas, args.order, args.bytes, args.fec)
    packets = FadedPackets(link, args.packets, whole_number("--seed", args.seed, least=0))
    measures = {"estimated": packets.error_rates}
    if args.fec == "none":
        measures["ideal"] = packets.ideal_error_rates
    columns = [(name, receiver) for receiver in measures for name in args.detectors]
    print(f"{f'{antennas}x{antennas}':<14}" + "".join(f"{name:>14}" for name, _ in columns))
    print(f"{'SNR, dB':<14}" + "".join(f"{receiver:>14}" for _, receiver in columns))
    rows = []
    for snr in args.snr:
        rows.append([rate for each in measures.values() for rate in each(snr, args.detectors)])
        print(f"{snr:<14g}" + "".join(f"{rate:14.4f}" for rate in rows[-1]), flush=True)
    curves = np.transpose(rows)
    for target in _TARGETS:
        needed = "".join(f"{snr_at(target, args.snr, curve):14.1f}" for curve in curves)
        print(f"{f'dB for {target:.0%}':<14}{needed}")
    return dict(zip(columns, curves, strict=True))


def _plot(curves: dict[int, dict[tuple[str, str], Any]], args: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.2 * len(curves), 4.2), layout="constrained")
    panels = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
    for panel, (antennas, lines) in zip(panels, curves.items(), strict=True):
        for (name, receiver), rates in lines.items():
            panel.semilogy(
                args.snr,
                np.where(rates > 0, rates, np.nan),
                _RECEIVERS[receiver],
                color=f"C{args.detectors.index(name)}",
                label=f"{name}, {receiver}",
            )
        coding = "uncoded" if args.fec == "none" else f"rate {args.fec}"
        panel.set_title(f"{antennas}x{antennas}, order {args.order}, {args.bytes} bytes, {coding}")
        panel.set_xlabel("mean SNR per antenna (dB)")
        panel.set_ylim(min(3 / args.packets, 0.1), 1.2)
        panel.grid(alpha=0.3, which="both")
    panels[0].set_ylabel("packet error rate")
    panels[0].legend(loc="lower left", fontsize="small")
    figure.savefig(args.plot, dpi=110)
