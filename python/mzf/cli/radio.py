# SPDX-License-Identifier: GPL-3.0-or-later
"""Check a set-up of radios, or compare the detectors over the air."""

import argparse
from pathlib import Path

from ..ofdm.frame_format import FEC_NAMES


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
    add("--out", type=Path, metavar="FOLDER", help="for the CSV file, the plot and the recording")
    add("--replay", type=Path, metavar="FOLDER", help="an earlier --out, in place of radios")


def _add_radio_options(parser: argparse.ArgumentParser, rate: str) -> None:
    add = parser.add_argument_group("radios").add_argument
    add(
        "--radio",
        metavar="NAME",
        help="one that sends and listens: uhd, soapy or sim, with any arguments, as in "
        "uhd:serial=31F, soapy:driver=lime or sim:fault=dead_rx",
    )
    add("--tx", metavar="NAME", help="with --rx: the radio that sends")
    add("--rx", metavar="NAME", help="with --tx: the radio that listens")
    add("--freq", type=float, metavar="HZ", help="nothing is sent without it")
    add("--rate", type=float, metavar="HZ", help=f"the signal's sample rate (default: {rate})")
    add(
        "--max-gain",
        type=float,
        metavar="DB",
        help="the transmit gain never passes it (default: three quarters up its range)",
    )
    add("--n-tx", type=int, metavar="N", help="transmit ports, and streams (default: 2)")
    add("--n-rx", type=int, metavar="N", help="receive ports (default: 2, or n-tx if that is more)")
    add("--tx-antenna", metavar="NAME", help="the connector, such as TX/RX (default: the driver's)")
    add("--rx-antenna", metavar="NAME", help="the connector, such as RX2 (default: the driver's)")
    add("--clock-source", metavar="NAME", help="both radios' reference, such as external")


def run(args: argparse.Namespace) -> int:
    from . import _radio_check, _radio_compare

    return (_radio_check if args.action == "check" else _radio_compare).run(args)
