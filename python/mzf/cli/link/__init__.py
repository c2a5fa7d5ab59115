# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure a packet link: its error rate, its receiver's speed, or the modem's throughput."""

import argparse
from typing import TYPE_CHECKING, Any

from ...channels.impairments import INTERFERERS
from ...io.outputs.kinds import PER_TABLE
from ...ofdm.frame_format import FEC_NAMES
from ...value_checks import whole_number
from .._simulation_options import PROFILE_OPTIONS, add_profile_options, add_simd_option
from .._sweeps import add_snr_option, add_sweep_options, run_sweeps, with_option, words
from . import _modem
from ._speed import compare_speed

if TYPE_CHECKING:
    from ...sim.packet_links import OfdmLink
    from ...sim.wifi_link import WifiLink

_OFDM_OPTIONS = ("order", "fec")
_WIFI_OPTIONS = ("standard", "mcs", "streams", "ldpc", "stbc", "short_gi")
_IMPAIRMENTS: tuple[str, ...] = (
    "interferer_db",
    "iq_imbalance",
    "phase_noise",
    "backoff_db",
    "collision_db",
)
_IMPAIRMENTS += PROFILE_OPTIONS
_SNRS = {"uncoded": "16:48:2", "coded": "8:30:2", "wifi": "2:34:2"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True)
    per = actions.add_parser("per", help="packet error rate against SNR")
    _add_link_options(per, "+", antennas="2 4", size=500, mcs="9 12 15")
    _add_impairment_options(per, spare="0")
    _add_collision_options(per)
    _add_receiver_options(per, "lmmse auto; uncoded, lmmse mzf_feedback ml auto")
    add_snr_option(per, "link SNR", "{uncoded}; {coded} coded; {wifi} for Wi-Fi".format(**_SNRS))
    per.add_argument(
        "--packets", type=int, default=300, help="each meets a new channel (default: %(default)s)"
    )
    add_sweep_options(per, "packets", errors=0)

    speed = actions.add_parser("speed", help="sample rate and delay, against digital.ofdm_rx")
    _add_link_options(speed, 1, antennas="2", size=1500, mcs="12")
    _add_impairment_options(speed, spare="0; 1 with an interferer, unless --wifi has --antennas")
    _add_receiver_options(speed, "auto")
    _add_collision_options(speed)
    add_simd_option(speed)
    add = speed.add_argument
    add(
        "--snr",
        type=float,
        metavar="DB",
        help="link SNR, with a new channel for each frame (default: one channel, at 40 dB)",
    )
    add("--samples", type=float, default=4e7, help="per antenna and run (default: %(default)g)")
    add(
        "--paced",
        type=float,
        metavar="RATE",
        help="play this many samples a second, as a radio does, and count the packets that arrive",
    )
    add("--runs", type=int, default=3, help="the fastest counts (default: %(default)s)")
    add("--seed", type=int, default=0, help="for payloads, fading and noise (default: 0)")

    _modem.add_arguments(
        actions.add_parser("modem", help="the modem's throughput against SNR, speed and memory")
    )


def _add_collision_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a second transmitter, whose frames do not count").add_argument
    add("--collision-db", type=float, metavar="DB", help="its frames' power, over the signal")
    add(
        "--collision-delay",
        type=int,
        metavar="SAMPLES",
        help="if negative, it starts first (default: 600)",
    )


def _add_link_options(
    parser: argparse.ArgumentParser, nargs: int | str, antennas: str, size: int, mcs: str
) -> None:
    add = parser.add_argument_group("link").add_argument
    add("--antennas", type=int, nargs=nargs, metavar="N", help=f"for NxN (default: {antennas})")
    add("--bytes", type=int, default=size, help="per packet (default: %(default)s)")
    add("--order", type=int, help="QAM order, or 2 for BPSK (default: 16)")
    add("--fec", type=str.lower, choices=FEC_NAMES, help="code rate (default: none)")
    add("--doppler", type=float, default=0.0, help="in cycles per sample: 32 Hz at 1 MS/s is 32e-6")
    add_profile_options(add)

    add = parser.add_argument_group("Wi-Fi").add_argument
    add("--wifi", action="store_true", help="802.11 frames, into 2 antennas or one for each sent")
    add("--standard", type=str.lower, choices=("legacy", "ht", "vht"), help="(default: ht)")
    add("--mcs", type=int, nargs=nargs, help=f"(default for ht: {mcs}; otherwise 4)")
    add("--streams", type=int, metavar="N", help="for vht (default: 2)")
    add("--ldpc", action="store_true", default=None, help="in place of the convolutional code")
    add("--stbc", type=int, nargs="?", const=1, metavar="N", help="on N streams (default: 1)")
    add("--short-gi", action="store_true", default=None, help="the short guard interval")
    parser.set_defaults(usual_antennas=antennas, usual_mcs=mcs)


def _add_impairment_options(parser: argparse.ArgumentParser, spare: str) -> None:
    add = parser.add_argument_group("impairments").add_argument
    add("--interferer-db", type=float, metavar="DB", help="one more transmitter, over the signal")
    add(
        "--interferer",
        type=str.lower,
        choices=INTERFERERS,
        help="noise (the default), or like Bluetooth",
    )
    add("--spare-antennas", type=int, metavar="N", help=f"more that receive (default: {spare})")
    add("--iq-imbalance", type=float, nargs=2, metavar=("DB", "DEGREES"), help="the receiver's")
    add(
        "--phase-noise",
        type=float,
        metavar="LINEWIDTH",
        help="in cycles per sample: 1 kHz at 20 MS/s is 50e-6",
    )
    add(
        "--backoff-db", type=float, metavar="DB", help="of the transmit amplifiers, from saturation"
    )


def _add_receiver_options(parser: argparse.ArgumentParser, detectors: str) -> None:
    add = parser.add_argument_group("receiver").add_argument
    add(
        "--detectors",
        nargs="+",
        metavar="NAME",
        help=f"auto or a detector, with any options, as in auto:passes=2 (default: {detectors})",
    )
    add("--passes", type=int, metavar="N", help="at most, for a frame (default: 1, but for auto)")


def run(args: argparse.Namespace) -> int:
    if args.action == "modem":
        return _modem.run(args)
    links = _links(args)
    if args.action == "speed":
        live = ["auto:realtime=true", "auto:passes=1", "auto"]
        compare_speed(links[0], _detectors(args, ["auto"] if args.paced is None else live), args)
        return 0
    kind = "wifi" if args.wifi else "uncoded" if args.fec in (None, "none") else "coded"
    between = ["mzf_feedback", "ml"] if kind == "uncoded" else []
    detectors = _detectors(args, ["lmmse", *between, "auto"])
    if kind == "uncoded" and not args.doppler and not _given(args, _IMPAIRMENTS):
        plain = [name for name in detectors if name.lower() != "auto" and ":" not in name]
        detectors += [name for name in with_option(plain, "ideal", "true") if name not in detectors]
    packets = whole_number("--packets", args.packets)
    return run_sweeps(args, links, detectors, _SNRS[kind], packets, PER_TABLE)


def _detectors(args: argparse.Namespace, usual: list[str]) -> list[str]:
    return with_option(words(args.detectors or usual), "passes", args.passes)


def _given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: vars(args)[name] for name in names if vars(args)[name] is not None}


def _links(args: argparse.Namespace) -> list["OfdmLink | WifiLink"]:
    from ...sim import OfdmLink, WifiLink

    for name in _given(args, _OFDM_OPTIONS if args.wifi else _WIFI_OPTIONS):
        advice = "--mcs sets it with --wifi" if args.wifi else "add --wifi"
        raise ValueError(f"--{name.replace('_', '-')} does not apply to this link: {advice}")
    if args.interferer and args.interferer_db is None:
        raise ValueError(f"--interferer {args.interferer} needs its power: add --interferer-db")
    if args.collision_delay is not None and args.collision_db is None:
        raise ValueError("--collision-delay needs the other frame's power: add --collision-db")
    common = {"size": args.bytes, "doppler": args.doppler}
    if args.action == "speed" and args.interferer_db is not None:
        common["spare_antennas"] = 0 if args.wifi and args.antennas else 1
    common |= _given(args, (*_IMPAIRMENTS, "interferer", "collision_delay", "spare_antennas"))
    if not args.wifi:
        whole_number("--bytes", args.bytes, most=4095)
        sizes = args.antennas or map(int, args.usual_antennas.split())
        return [OfdmLink(size, **common, **_given(args, _OFDM_OPTIONS)) for size in sizes]
    settings = _given(args, _WIFI_OPTIONS)
    settings.pop("mcs", None)
    usual = map(int, args.usual_mcs.split()) if args.standard in (None, "ht") else [4]
    return [
        WifiLink(antennas, mcs=mcs, **common, **settings)
        for mcs in args.mcs or usual
        for antennas in args.antennas or [None]
    ]
