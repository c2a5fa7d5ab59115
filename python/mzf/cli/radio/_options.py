# SPDX-License-Identifier: GPL-3.0-or-later
"""What the `radio` commands share: from the flags to open radios and their survey."""

import argparse

from tqdm import tqdm

from ...channels.air import Air
from ...radio.check.findings import Figures, Finding, figures_of, findings_of
from ...radio.check.survey import GOOD_SNR_DB, Step, survey
from ...radio.devices.opening import open_radios
from ...radio.devices.radios import Radios
from ...value_checks import whole_number

_MOST_PORTS = 8


def ports(args: argparse.Namespace) -> tuple[int, int]:
    """(n_rx, n_tx)."""
    n_tx = whole_number("--n-tx", 2 if args.n_tx is None else args.n_tx, most=_MOST_PORTS)
    n_rx = max(2, n_tx) if args.n_rx is None else args.n_rx
    if whole_number("--n-rx", n_rx, most=_MOST_PORTS) < n_tx:
        raise ValueError(f"--n-rx {n_rx} is too few for {n_tx} streams: add --n-tx {n_rx}")
    return n_rx, n_tx


def radio_names(args: argparse.Namespace) -> tuple[str, str]:
    """(tx, rx)."""
    if [bool(args.tx), bool(args.rx)] != [not args.radio] * 2:
        raise ValueError(
            "give either --radio, for one that sends and listens, or both --tx and --rx; "
            "--radio sim needs no hardware"
        )
    return args.tx or args.radio, args.rx or args.radio


def opened(args: argparse.Namespace, air: Air, usual_rate: float) -> tuple[Radios, str]:
    """With a line that describes them."""
    tx, rx = radio_names(args)
    rate = usual_rate if args.rate is None else args.rate
    antennas = (args.tx_antenna, args.rx_antenna)
    radios = open_radios(tx, rx, air, rate, args.freq, args.max_gain, antennas, args.clock_source)
    parts = [args.radio or f"{tx} to {rx}", *([f"{args.freq / 1e6:g} MHz"] if args.freq else [])]
    parts.append(f"{rate / 1e6:g} MS/s")
    for verb, own in (("sent", radios.tx_rate), ("received", radios.rx_rate)):
        parts += [f"{verb} at {own / 1e6:g} and resampled"] * (own != rate)
    return radios, ", ".join(parts)


def surveyed(radios: Radios, snr_db: float = GOOD_SNR_DB) -> tuple[Step, Figures, list[Finding]]:
    with tqdm(bar_format="{desc} [{elapsed}]", leave=False, disable=None) as bar:
        found = survey(radios, bar.set_description_str, snr_db)
    figures = figures_of(found, radios.rate)
    return found.best, figures, list(findings_of(found, figures, radios.rate))
