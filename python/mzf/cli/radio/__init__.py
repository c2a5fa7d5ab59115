# SPDX-License-Identifier: GPL-3.0-or-later
"""Check a set-up of radios, compare the detectors over the air, or carry network traffic."""

import argparse
import importlib
from pathlib import Path

from ...ofdm.frame_format import FEC_NAMES
from ...ofdm.reception import RECEIVER_DETECTORS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True)
    check = actions.add_parser("check", help="find the gains to use, and what is wrong")
    _add_radio_options(check, "1e6")
    check.add_argument("--json", type=Path, metavar="FILE", help="the figures and the findings")

    compare = actions.add_parser("compare", help="every detector's error rate against SNR")
    _add_radio_options(compare, "1e6; 20e6 for wifi")
    add = compare.add_argument_group("link").add_argument
    add("--link", type=str.lower, choices=("flat", "ofdm", "wifi"), help="(default: ofdm)")
    add("--order", type=int, help="flat and ofdm: QAM order, or 2 for BPSK (default: 16)")
    add("--fec", type=str.lower, choices=FEC_NAMES, help="ofdm: code rate (default: none)")
    add("--mcs", type=int, help="wifi: 802.11n's (default: 16-QAM at rate 3/4)")
    add("--bytes", type=int, help="ofdm and wifi: per packet (default: 500)")

    add = compare.add_argument_group("experiment").add_argument
    add(
        "--detectors",
        nargs="+",
        metavar="NAME",
        help="each with any options, as in auto:passes=2 (default: zf lmmse mzf_feedback ml, "
        "and auto on packet links)",
    )
    add(
        "--gains",
        nargs="+",
        metavar="DB",
        help="transmit gains: values or FIRST:LAST:STEP (default: for 6 to 42 dB of SNR)",
    )
    add("--packets", type=int, metavar="N", help="frames at each gain (default: 200)")
    add(
        "--hold",
        type=float,
        metavar="SECONDS",
        help="keep one gain for this long, while you move an antenna (default gain: for 30 dB)",
    )
    add("--out", type=Path, metavar="FOLDER", help="for the CSV file, the plots and the recording")
    add("--replay", type=Path, metavar="FOLDER", help="an earlier --out, in place of radios")

    tunnel = actions.add_parser("tunnel", help="one end of a link for UDP or IP")
    _add_radio_options(tunnel, "1e6", two_ways=True)
    add = tunnel.add_argument_group("link").add_argument
    add("--station", type=int, choices=(0, 1), required=True, help="0 at one end, 1 at the other")
    add("--network", type=int, default=0, metavar="N", help="tells links apart (default: 0)")
    add(
        "--key",
        type=Path,
        metavar="FILE",
        help="the same at both ends (default: your own, made on first use)",
    )
    add("--no-encryption", action="store_true", help="only authenticate, where ciphers are banned")
    add("--tx-gain", type=float, metavar="DB", help="as `radio check` finds it")
    add("--rx-gain", type=float, metavar="DB", help="likewise")
    add("--detector", type=str.lower, choices=RECEIVER_DETECTORS, default="auto", metavar="NAME")

    add = tunnel.add_argument_group("traffic").add_argument
    add("--tun", metavar="NAME", help="carry IP through a TUN device of this name")
    add(
        "--udp",
        nargs="?",
        const="",
        metavar="[HOST:]PORT",
        help="carry UDP that is sent here, and bring each client its answers (default: "
        "127.0.0.1, and 52000 plus the station)",
    )
    add("--udp-to", metavar="[HOST:]PORT", help="send what arrives there, and carry its answers")
    add(
        "--queue",
        type=int,
        metavar="BYTES",
        help="what may wait (default: 4 MiB; with --tun, a quarter of --rate)",
    )


def _add_radio_options(parser: argparse.ArgumentParser, rate: str, two_ways: bool = False) -> None:
    add = parser.add_argument_group("radios").add_argument
    add(
        "--radio",
        metavar="NAME",
        help="one that sends and listens: uhd, soapy or sim, with any arguments, as in "
        "uhd:serial=31F, soapy:driver=lime or sim:fault=dead_rx",
    )
    several = "" if two_ways else "; again for each further one, which needs no common clock"
    add("--tx", action="append", metavar="NAME", help=f"with --rx: the radio that sends{several}")
    add("--rx", action="append", metavar="NAME", help=f"with --tx: the radio that listens{several}")
    if two_ways:
        add(
            "--freq",
            type=float,
            nargs=2,
            metavar="HZ",
            help="where station 0 sends, and where 1 does",
        )
    else:
        add("--freq", type=float, metavar="HZ", help="nothing is sent without it")
    add("--rate", type=float, metavar="HZ", help=f"the signal's sample rate (default: {rate})")
    add(
        "--max-gain",
        type=float,
        metavar="DB",
        help="the transmit gain never passes it (default: three quarters up its range)",
    )
    add(
        "--n-tx",
        type=int,
        metavar="N",
        help="transmit ports, and streams (default: 2, or one a radio)",
    )
    add("--n-rx", type=int, metavar="N", help="receive ports (default: 2, or n-tx if that is more)")
    add("--tx-antenna", metavar="NAME", help="the connector, such as TX/RX (default: the driver's)")
    add("--rx-antenna", metavar="NAME", help="the connector, such as RX2 (default: the driver's)")
    add("--clock-source", metavar="NAME", help="every radio's reference, such as external")
    add("--time-source", metavar="NAME", help="every radio's PPS, such as external")


def run(args: argparse.Namespace) -> int:
    return int(importlib.import_module(f"{__package__}._{args.action}").run(args))
