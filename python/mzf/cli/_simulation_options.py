# SPDX-License-Identifier: GPL-3.0-or-later
"""Options that the simulation commands share."""

import argparse
from collections.abc import Callable
from typing import Any

from ..channels.fading import Complex
from ..channels.measured import load_channels
from ..channels.profiles import PROFILES
from ..mzf_python import simd_targets
from ._arguments import Store

_DEFAULT_ANTENNAS = 4
# Past this, its searches are slow, and many are cut off.
_MOST_STREAMS_FOR_ML = 8
PROFILE_OPTIONS = ("profile", "delay_spread", "stream_powers_db")


def _order(text: str) -> int | tuple[int, ...]:
    try:
        return tuple(map(int, text.split(","))) if "," in text else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a number, or one for each stream as in 4,16,64, not {text!r}"
        ) from None


def add_link_options(parser: argparse.ArgumentParser, other_channels: str = "") -> None:
    """The size of the link, or the file that gives it."""
    add = parser.add_argument_group("link").add_argument
    add("--n-rx", type=int, help="receive antennas (default: 4, or n-tx if that is more)")
    add(
        "--n-tx",
        type=int,
        help="streams (default: one for each order listed; else 4, or n-rx if that is fewer)",
    )
    add(
        "--order",
        type=_order,
        default=16,
        help="points of the constellation, or of each stream's as in 4,16,64 (default: 16)",
    )
    add("--tx-evm", type=float, default=0.0, help="transmitter error, as a fraction of RMS")
    add(
        "--channels",
        metavar="FILE",
        help=f"in place of fading, measured channels (.npy, .npz or .mat){other_channels}",
    )
    add("--axes", help="the file's axis order, such as rx,tx,packet")
    add("--variable", metavar="NAME", help="the array to take from a .npz or .mat file")
    add(
        "--unused-tones",
        metavar="WHAT",
        help="for subcarriers that hold zeros or junk: drop (the default), warn or keep; or those "
        "to leave out, as in 0,29-35",
    )


class _Levels(Store):
    """Numbers with spaces or commas between them."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        try:
            super().__call__(parser, namespace, tuple(map(float, ",".join(values).split(","))))
        except ValueError:
            raise argparse.ArgumentError(self, f"give numbers, as in 0 -10, not {values}") from None


def add_profile_options(add: Callable[..., Any]) -> None:
    """`PROFILE_OPTIONS`, through a group's ``add_argument``."""
    add("--profile", type=str.lower, choices=PROFILES, help="a standard delay profile")
    add(
        "--delay-spread",
        type=float,
        metavar="SAMPLES",
        help="its RMS spread: 100 ns at 20 MS/s is 2 (default for TGn: its own at that rate)",
    )
    add("--stream-powers-db", nargs="+", action=_Levels, metavar="DB", help="one for each stream")


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    """The seed, and where the work runs."""
    add = parser.add_argument_group("running").add_argument
    add("--seed", type=int, default=0, help="equal seeds give equal counts (default: %(default)s)")
    add(
        "--workers",
        type=int,
        metavar="N",
        help="threads (default: one for each core; 1 with a function of your own)",
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def worker_options(args: argparse.Namespace) -> dict[str, Any]:
    """`add_worker_options`' values as keywords for a sweep."""
    return {"seed": args.seed, "workers": args.workers, "scheduler": args.scheduler}


def measured_channels(args: argparse.Namespace) -> Complex | None:
    """The contents of --channels, if given."""
    if args.channels is None:
        if args.axes or args.variable or args.unused_tones:
            raise ValueError(
                "--axes, --variable and --unused-tones describe a file: give it with --channels"
            )
        return None
    tones = args.unused_tones or "drop"
    return load_channels(args.channels, axes=args.axes, variable=args.variable, unused_tones=tones)


def antennas(args: argparse.Namespace, in_file: tuple[int, ...] | None) -> tuple[int, int]:
    """(n_rx, n_tx) from the file or the options."""
    if in_file:
        n_rx, n_tx = in_file
        if args.n_rx not in (None, n_rx) or args.n_tx not in (None, n_tx):
            raise ValueError(f"{args.channels} is {n_rx}x{n_tx}: leave out --n-rx and --n-tx")
        return n_rx, n_tx
    listed = len(args.order) if isinstance(args.order, tuple) else None
    if vars(args).get("precoders"):
        users = args.n_rx or listed or min(_DEFAULT_ANTENNAS, args.n_tx or _DEFAULT_ANTENNAS)
        return users, args.n_tx or max(_DEFAULT_ANTENNAS, users)
    if vars(args).get("space_time"):
        paired = args.n_tx or 2 * (listed or 1)
        return args.n_rx or max(paired // 2, 1), paired
    n_tx = args.n_tx if args.n_tx is not None or listed is None else listed
    if n_tx is None and (levels := vars(args).get("stream_powers_db")):
        n_tx = len(levels)
    n_rx = max(_DEFAULT_ANTENNAS, n_tx or 0) if args.n_rx is None else args.n_rx
    return n_rx, min(_DEFAULT_ANTENNAS, n_rx) if n_tx is None else n_tx


def usual_detectors(n_rx: int, n_tx: int) -> list[str]:
    """Worst first. ZF has no inverse when there are more streams than antennas."""
    best = "ml" if n_tx <= _MOST_STREAMS_FOR_ML else "ep"
    return ["zf"] * (n_tx <= n_rx) + ["lmmse", "mzf", "mzf_feedback", "lar", "lord", best]


def add_simd_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--simd", type=str.upper, choices=simd_targets(), help="hold the engine to this target"
    )
