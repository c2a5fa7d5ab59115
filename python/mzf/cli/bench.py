# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure speed beside NumPy, IT++ and in-tree blocks.

All at 4x4 16-QAM, index output and a detector SNR of 22 dB unless a row says otherwise.
"""

from __future__ import annotations

import argparse
import itertools

from .. import DETECTORS, SOFT_DETECTORS, set_simd_target, simd_target
from ._simulation_options import add_simd_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_simd_option(parser)
    parser.add_argument(
        "--seconds", type=float, default=1.0, help="rough time for each row (default: 1)"
    )
    parser.add_argument(
        "--full", action="store_true", help="add other sizes and intervals, delays and memory"
    )
    parser.add_argument(
        "--floors",
        action="store_true",
        help="for developers: show the ratio that each row must reach",
    )


def _print_comparisons(seconds: float, floors: bool) -> None:
    from ..bench import aligner, channels, engine, flowgraph, itpp
    from ..bench.workload import in_fresh_process

    print(f"{'work':34}{'M/s':>8}  {'peer':22}{'M/s':>8}{'ratio':>9}" + "   floor" * floors)
    rows = in_fresh_process(engine.compare_engine, seconds)
    rows = rows + in_fresh_process(aligner.compare_aligner, seconds)
    for row in itertools.chain(
        rows, flowgraph.compare_flowgraphs(seconds), channels.compare_channels(seconds)
    ):
        verdict = f"{row.target:7.2f}x" + "  missed" * bool(row.ratio < row.target)
        digits = 2 if row.ratio > 0.1 else 3
        print(
            f"{row.work:34}{row.rate:8.3g}  {row.peer:22}{row.peer_rate:8.3g}"
            f"{row.ratio:8.{digits}f}x{verdict if floors and row.target > 0 else ''}",
            flush=True,
        )
    if not itpp.LIBRARY.exists():
        print("ml is not compared: that takes a build from source with libitpp-dev installed")


def _print_engine_details(seconds: float) -> None:
    from ..bench import engine
    from ..bench.new_channels import working_memory
    from ..bench.workload import in_fresh_process

    print("\nus to optimise a channel / M vectors a second")
    print(f"{'':8}" + "".join(f"{name:>16}" for name in DETECTORS))
    for (n_rx, n_tx), cells in engine.rates_by_size(seconds).items():
        print(
            f"{f'{n_rx}x{n_tx}':8}" + "".join(f"{f'{1 / a:.2f} / {b:.3g}':>16}" for a, b in cells)
        )

    print("\nLLRs, M vectors a second: without a prior / with one")
    print(f"{'':12}" + "".join(f"{name:>16}" for name in SOFT_DETECTORS))
    for link, cells in engine.llr_rates(seconds).items():
        texts = (" / ".join(f"{rate:.3g}" for rate in cell) for cell in cells)
        print(f"{'{0}x{0} {1}'.format(*link):12}" + "".join(f"{text:>16}" for text in texts))

    print("\nus to optimise one channel alone: median, 99.9th percentile")
    for size in (4, 8):
        for name, condition in (("Rayleigh", None), ("condition number 1e4", 1e4)):
            median, tail = engine.optimize_percentiles(size, condition)
            print(f"{size}x{size} {name:22}{median:8.1f}{tail:8.1f}")

    channels = int(2e6 * min(seconds, 1))
    extra = in_fresh_process(working_memory, channels)
    print(f"\nmemory of detect beyond its input and result, {channels} channels: {extra:.1f} MB")


def _print_flowgraph_details(seconds: float) -> None:
    from ..bench import flowgraph

    print("\nflowgraph, M vectors a second by interval")
    for interval in flowgraph.INTERVALS:
        vectors = max(1, int(min(40e6, 4e5 * interval) * seconds))
        print(f"{interval:8}{flowgraph.detector_rate(4, interval, 1, vectors):8.2f}")
    print(f"\nfrom estimate to first decision: {flowgraph.first_decision_delay():.0f} us (median)")
    print(f"waiting for weights: {flowgraph.waiting_load():.2%} of a core")
    empty = flowgraph.peak_memory(0)
    for vectors in (int(1e7 * seconds), int(1e8 * seconds)):
        extra = flowgraph.peak_memory(vectors) - empty
        print(f"peak memory above an empty flowgraph, {vectors:.0e} vectors: {extra:.1f} MB")


def run(args: argparse.Namespace) -> int:
    if not 0.001 <= args.seconds <= 100:
        raise ValueError(f"--seconds must lie between 0.001 and 100, not {args.seconds}")
    set_simd_target(args.simd or "")
    print(f"SIMD target: {simd_target()}")
    _print_comparisons(args.seconds, args.floors)
    if args.full:
        _print_engine_details(args.seconds)
        _print_flowgraph_details(args.seconds)
    return 0
