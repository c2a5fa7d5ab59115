# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure error rates against SNR, with every detector on the same samples."""

import argparse
from typing import TYPE_CHECKING, Any

import numpy as np

from ..coding import CODE_RATES, PUNCTURE_PATTERNS
from ..io.outputs.kinds import BER_TABLE
from ..options import ANY_POINT_DETECTORS, LABELS, PRIOR_DETECTORS
from ..precoding import METHODS
from ._simulation_options import (
    PROFILE_OPTIONS,
    add_link_options,
    add_profile_options,
    antennas,
    measured_channels,
    usual_detectors,
)
from ._sweeps import add_snr_option, add_sweep_options, run_sweeps, with_option, words

if TYPE_CHECKING:
    from ..sim import Link

_FADING_OPTIONS = ("subcarriers", "taps", "k_factor", "rx_correlation", "tx_correlation")
_SNRS = "10:34:2"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--detectors",
        nargs="+",
        metavar="NAME",
        help="each with any options, as in mzf:front_end=zf:fallback=false; or a function of your "
        "own, as in file.py:mine:k=4 (default: zf lmmse mzf mzf_feedback lar lord ml; "
        "mzf_successive where LLRs count; ep in place of ml past 8 streams)",
    )
    add(
        "--precoders",
        nargs="+",
        metavar="NAME",
        help=f"compare these of {', '.join(METHODS)} instead: n-tx antennas serve n-rx users",
    )
    add(
        "--space-time",
        type=str.lower,
        choices=["alamouti"],
        help="a stream on two transmit antennas",
    )
    add_snr_option(parser, "1 / noise_var", _SNRS)
    add(
        "--labels",
        default="gray",
        metavar="NAME",
        help=f"{', '.join(LABELS)}, or a .npy file of the points in label order (default: gray)",
    )
    add_link_options(parser, ", or a function that draws them, as in file.py:draw")

    add = parser.add_argument_group("channel").add_argument
    add(
        "--rx-correlation",
        nargs="+",
        metavar="R",
        help="between neighbouring antennas: one number, one for each stream as in "
        "0.9 0.5+0.7j, or a .npy file of matrices",
    )
    add("--tx-correlation", type=float, metavar="R", help="between neighbouring transmitters")
    add("--k-factor", type=float, metavar="K", help="Rician factor, linear (default: Rayleigh)")
    add(
        "--subcarriers",
        type=int,
        metavar="N",
        help="subcarriers in each channel (default: 1; 64 with --profile)",
    )
    add("--taps", type=int, metavar="N", help="equal paths, for frequency-selective fading")
    add_profile_options(add)
    add("--pilots", type=int, metavar="N", help="estimate H from so many, at the link's SNR")
    add("--estimation-error", type=float, default=0.0, metavar="RMS", help="on each entry of H")
    add(
        "--estimate-delay",
        type=float,
        default=0.0,
        metavar="CYCLES",
        help="H's age times the Doppler shift",
    )
    add("--uses", type=int, metavar="N", help="vectors per channel and subcarrier (default: 8)")

    add = parser.add_argument_group("what to measure").add_argument
    add("--layers", action="store_true", help="BER of each bit layer, weakest first")
    add(
        "--code",
        type=str.lower,
        choices=(*CODE_RATES, *(f"ldpc-{rate}" for rate in PUNCTURE_PATTERNS)),
        help="frame error rate with 802.11's convolutional or LDPC code",
    )
    add("--frame-bits", type=int, default=1024, metavar="N", help="payload (default: %(default)s)")
    add("--passes", type=int, metavar="N", help="of detector and decoder, at most (default: 1)")
    add("--then", metavar="NAME", help="the detector of the later passes (default: the first's)")
    add("--information", action="store_true", help="mutual information per bit, from the LLRs")
    add("--max-channels", type=int, metavar="N", help="per point (default: 1.6 million vectors)")
    add_sweep_options(parser, "channels", errors=200)


def run(args: argparse.Namespace) -> int:
    link = _link(args)
    if args.layers and not link.bit_layers:
        raise ValueError(f"--layers needs square QAM with named labels, not {args.labels}")
    if args.precoders and (args.detectors or args.passes or args.then):
        raise ValueError(
            "with --precoders each user decides alone: leave out the detectors' options"
        )
    compared = words(args.precoders) if args.precoders else _detectors(args, link)
    return run_sweeps(args, [link], compared, _SNRS, args.max_channels, BER_TABLE)


def _detectors(args: argparse.Namespace, link: "Link") -> list[str]:
    usual = usual_detectors(link.channel.n_rx, link.streams)
    if args.code or args.information:  # its hard decisions are lar's
        usual.insert(usual.index("lar"), "mzf_successive")
    if (args.passes or 1) > 1:
        usual = [name for name in usual if name in PRIOR_DETECTORS]
    if not link.is_grid:
        usual = [name for name in usual if name in ANY_POINT_DETECTORS]
    detectors = words(args.detectors or usual)
    return with_option(with_option(detectors, "passes", args.passes), "then", args.then)


def _correlation(texts: list[str]) -> Any:
    if texts[0].lower().endswith(".npy"):
        return np.load(" ".join(texts))
    try:
        return np.real_if_close([complex(text) for text in words(texts)]).squeeze()
    except ValueError:
        raise ValueError(
            f"--rx-correlation takes numbers or a .npy file, not {' '.join(texts)}"
        ) from None


def _channel(args: argparse.Namespace) -> Any:
    from ..sim import Fading, Measured
    from ..sim.channel_sources import Drawn

    fading = {
        name: vars(args)[name]
        for name in (*_FADING_OPTIONS, *PROFILE_OPTIONS)
        if vars(args)[name] is not None
    }
    if args.channels and fading:
        flags = ", ".join("--" + name.replace("_", "-") for name in fading)
        raise ValueError(f"--channels replaces the fading model: leave out {flags}")
    if drawn := Drawn.from_file(args.channels or ""):
        antennas(args, (drawn.n_rx, drawn.n_tx))
        return drawn
    if (measured := measured_channels(args)) is not None:
        antennas(args, measured.shape[2:])
        return Measured(measured, normalize=False, unused_tones="keep")
    if args.profile:
        fading.setdefault("subcarriers", 64)
    if args.rx_correlation:
        fading["rx_correlation"] = _correlation(args.rx_correlation)
    return Fading(*antennas(args, None), **fading)


def _link(args: argparse.Namespace) -> "Link":
    from ..sim import Downlink, Link

    return (Downlink if args.precoders else Link)(
        _channel(args),
        args.order,
        np.load(args.labels) if args.labels.lower().endswith(".npy") else args.labels,
        uses=args.uses,
        tx_evm=args.tx_evm,
        estimation_error=args.estimation_error,
        code_rate=args.code,
        frame_bits=args.frame_bits,
        information=args.information,
        estimate_delay=args.estimate_delay,
        space_time=args.space_time,
        pilots=args.pilots,
    )
