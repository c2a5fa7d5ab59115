# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_mzf link speed``: as fast as a receiver goes, or at a radio's pace."""

import argparse
import math
from typing import TYPE_CHECKING

from ...mzf_python import set_simd_target
from ...value_checks import whole_number

if TYPE_CHECKING:
    from ...bench.link_cases import Case
    from ...bench.link_speed import Speed
    from ...sim import OfdmLink, WifiLink


def compare_speed(
    link: "OfdmLink | WifiLink", detectors: list[str], args: argparse.Namespace
) -> None:
    from ...bench import link_cases, link_speed

    runs = whole_number("--runs", args.runs)
    samples = whole_number("--samples", args.samples)
    if args.paced is not None and not 1e5 <= args.paced <= 1e10:
        raise ValueError(f"--paced is in samples a second, from 1e5 to 1e10, not {args.paced:g}")
    seed = whole_number("--seed", args.seed, least=0)
    if link.collision_db is not None and args.snr is None:
        raise ValueError("frames that collide each meet a new channel: add --snr")
    set_simd_target(args.simd or "")
    cases = link_cases.cases(link, detectors, args.snr, seed)
    if args.snr is None:
        print(f"{link}; one channel, {link_cases.CLEAN_SNR_DB} dB\n")
    else:
        print(f"{link}; a new channel for each frame, {args.snr:g} dB\n")
    if args.paced is not None:
        _compare_paced(cases, runs, samples, args.paced)
        return

    best = link_speed.best_speeds(cases, runs, samples)
    delays = [link_speed.frame_delay(case.block(), case.lone_frames) for case in cases]
    _print_speeds(["digital.ofdm_rx 1x1", *map(str, cases)], best, [math.nan, *delays])
    if link.interferer_db is not None:
        print()
        for case, clean, hit in zip(cases[::2], best[1::2], best[2::2], strict=True):
            print(
                f"{case.label} under the interferer: {hit.rate / clean.rate:.2f} of its speed "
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


def _compare_paced(cases: list["Case"], runs: int, samples: int, rate: float) -> None:
    from ...bench.paced import best_deliveries

    print(f"{f'at {rate / 1e6:g} MS/s':32}{'packets':>9}{'samples lost':>14}{'skipped passes':>16}")
    for case, best in zip(cases, best_deliveries(cases, runs, samples, rate), strict=True):
        print(f"{case!s:32}{best.packets:9.1%}{best.lost_samples:14.1%}{best.skipped_passes:16}")
