# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_mzf link speed``: as fast as a receiver goes, or at a radio's pace."""

import argparse
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...value_checks import whole_number

if TYPE_CHECKING:
    from ...bench.link_speed import Speed
    from ...sim import OfdmLink, PacketReceiver, WifiLink
    from ...sim.packet_links import Packets

    Case = tuple[str, PacketReceiver, Packets, list[Any]]

_FADED_FRAMES = 200
_DELAY_FRAMES = 20
_SPEED_PADDING = 32
# The peer is that much slower, so its runs are that much shorter.
_PEER_SHARE = 8


def _speed_packets(
    link: "OfdmLink | WifiLink", args: argparse.Namespace, snr_db: float
) -> tuple["Packets", list[Any]]:
    """The loop that is timed, and frames whose delay is."""
    from ...bench.link_speed import DISTINCT_FRAMES
    from ...sim.packet_links import INTERFERER_PADDING

    rng = np.random.default_rng(whole_number("--seed", args.seed, least=0))
    faded, spaced = args.snr is not None, args.interferer_db is not None
    padding = INTERFERER_PADDING if spaced else _SPEED_PADDING
    apart = link.transmit(rng, _FADED_FRAMES if faded else _DELAY_FRAMES, snr_db, padding)
    gap = 2 * padding if spaced else 0
    played = apart if faded else link.back_to_back(rng, DISTINCT_FRAMES, snr_db, gap)
    # A delay counts from the end of the samples, which must be near the frame's.
    end = _SPEED_PADDING - padding or None
    return played, [rows[:, :end] for rows in apart.received[:_DELAY_FRAMES]]


def compare_speed(
    link: "OfdmLink | WifiLink", detectors: list[str], args: argparse.Namespace
) -> None:
    from ...bench import link_speed
    from ...sim import PacketReceiver

    runs = whole_number("--runs", args.runs)
    samples = whole_number("--samples", args.samples)
    if args.paced is not None and not 1e5 <= args.paced <= 1e10:
        raise ValueError(f"--paced is in samples a second, from 1e5 to 1e10, not {args.paced:g}")
    receivers = [PacketReceiver.parse(text) for text in detectors]
    for receiver in receivers:
        receiver.block(link)  # One that cannot run is refused before any work.
    faded = args.snr is not None
    snr_db = args.snr if faded else link_speed.CLEAN_SNR_DB
    airs = {"": link}
    if args.interferer_db is not None:
        airs = {", clean": replace(link, interferer_db=None), ", interferer": link}
    packets = {air: _speed_packets(each, args, snr_db) for air, each in airs.items()}
    cases = [(each.label + air, each, *packets[air]) for each in receivers for air in airs]
    print(f"{link}; {'a new channel for each frame' if faded else 'one channel'}, {snr_db:g} dB\n")
    if args.paced is not None:
        _compare_paced(link, cases, runs, samples, args.paced)
        return

    # They take turns, so that a slow spell of the machine hits all of them.
    speeds: list[list[Speed]] = [[] for _ in range(1 + len(cases))]
    for _ in range(runs):
        speeds[0].append(link_speed.in_tree_speed(samples / _PEER_SHARE))
        for found, (_, receiver, played, _) in zip(speeds[1:], cases, strict=True):
            block = receiver.block(link)
            found.append(link_speed.receiver_speed(block, played.iq, len(played.payloads), samples))
    best = [max(found, key=lambda speed: speed.rate) for found in speeds]
    delays = [link_speed.frame_delay(each.block(link), frames) for _, each, _, frames in cases]

    _print_speeds(["digital.ofdm_rx 1x1", *(name for name, *_ in cases)], best, [math.nan, *delays])
    if len(airs) > 1:
        print()
        for receiver, clean, hit in zip(receivers, best[1::2], best[2::2], strict=True):
            print(
                f"{receiver.label} under the interferer: {hit.rate / clean.rate:.2f} of its speed "
                f"in clean air, with {100 * hit.received / hit.sent:.1f} % of the frames good"
            )


def _print_speeds(names: list[str], speeds: list["Speed"], delays: list[float]) -> None:
    width = max(24, *map(len, names))
    titles = f"{'MS/s':>7}{'ratio':>7}{'MS/CPU-second':>15}{'delay, us':>11}  packets"
    print(f"{'receiver':<{width}}{titles}")
    for name, speed, delay in zip(names, speeds, delays, strict=True):
        print(
            f"{name:<{width}}{speed.rate / 1e6:7.1f}{speed.rate / speeds[0].rate:7.1f}"
            f"{speed.samples / speed.cpu_seconds / 1e6:15.1f}"
            f"{'-' if math.isnan(delay) else round(1e6 * delay):>11}  {speed.received}/{speed.sent}"
        )


def _compare_paced(
    link: "OfdmLink | WifiLink", cases: list["Case"], runs: int, samples: int, rate: float
) -> None:
    from ...bench.paced import paced_delivery

    rounds = [
        [
            paced_delivery(each.block(link), played.iq, len(played.payloads), samples, rate)
            for _, each, played, _ in cases
        ]
        for _ in range(runs)
    ]
    print(f"{f'at {rate / 1e6:g} MS/s':32}{'packets':>9}{'samples lost':>14}{'skipped passes':>16}")
    for (name, *_), found in zip(cases, zip(*rounds, strict=True), strict=True):
        best = max(found, key=lambda delivery: delivery.packets)
        print(f"{name:32}{best.packets:9.1%}{best.lost_samples:14.1%}{best.skipped_passes:16}")
