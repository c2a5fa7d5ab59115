# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_mzf link modem``."""

import argparse

from ...io.outputs.kinds import MODEM_TABLE
from ...value_checks import whole_number
from .._sweeps import add_output_options, add_snr_option, run_sweeps, words

_SNRS = "5:35:5"
_LOAD_SNR_DB = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_snr_option(parser, "link SNR", _SNRS)
    add(
        "--detectors",
        nargs="+",
        metavar="NAME",
        help="auto or a detector, with any options, as in auto:passes=2 (default: lmmse auto)",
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
    add_output_options(parser)


def run(args: argparse.Namespace) -> int:
    from ...bench.modem import full_load
    from ...sim.modem_link import ModemLink
    from ...sim.monte_carlo import as_receivers

    antennas = whole_number("--antennas", args.antennas, most=4)
    link = ModemLink(antennas, whole_number("--frames", args.frames))
    channels = whole_number("--channels", args.channels)
    seconds = whole_number("--seconds", args.seconds, 0)
    receivers = as_receivers(link, words(args.detectors or ["lmmse", "auto"]))
    if status := run_sweeps(args, [link], receivers, _SNRS, channels, MODEM_TABLE):
        return status
    for receiver in receivers if seconds else ():
        load = full_load(antennas, _LOAD_SNR_DB, seconds, **receiver.keywords())
        print(
            f"\n{receiver.label} at {_LOAD_SNR_DB} dB, one end under full load: "
            f"{load.samples_per_second / 1e6:.1f} MS/s and {load.bits_per_second / 1e6:.0f} Mb/s "
            "each way\nmemory after a tenth of the traffic, and after all: "
            "{:.0f} and {:.0f} MB".format(*load.memory_mb)
        )
    return 0
