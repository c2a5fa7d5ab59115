# SPDX-License-Identifier: GPL-3.0-or-later
"""What the `radio` commands share: from the flags to open radios and their survey."""

import argparse
from typing import Any

from tqdm import tqdm

from ...channels.air import Air
from ...radio.check.findings import Figures, Finding, figures_of, findings_of
from ...radio.check.survey import GOOD_SNR_DB, Step, survey
from ...radio.devices.end import Tuning
from ...radio.devices.hardware import Hardware
from ...radio.devices.opening import Wish, open_radios
from ...radio.devices.radios import Radios
from ...value_checks import whole_number

_MOST_PORTS = 8


def ports(args: argparse.Namespace) -> tuple[int, int]:
    """(n_rx, n_tx)."""
    senders, listeners = (len(names or ()) for names in (args.tx, args.rx))
    n_tx = whole_number(
        "--n-tx", max(2, senders) if args.n_tx is None else args.n_tx, most=_MOST_PORTS
    )
    n_rx = max(2, n_tx, listeners) if args.n_rx is None else args.n_rx
    if whole_number("--n-rx", n_rx, most=_MOST_PORTS) < n_tx:
        raise ValueError(f"--n-rx {n_rx} is too few for {n_tx} streams: add --n-tx {n_rx}")
    return n_rx, n_tx


def radio_names(args: argparse.Namespace) -> tuple[list[str], list[str]]:
    """(tx, rx)."""
    if [bool(args.tx), bool(args.rx)] != [not args.radio] * 2:
        raise ValueError(
            "give either --radio, for one that sends and listens, or both --tx and --rx; "
            "--radio sim needs no hardware"
        )
    return args.tx or [args.radio], args.rx or [args.radio]


def wishes(
    args: argparse.Namespace, rate: float, freqs: tuple[Any, Any], resamples: bool
) -> tuple[Wish, Wish]:
    """(tx, rx), as ``freqs`` is."""
    (tx, rx), (n_rx, n_tx) = radio_names(args), ports(args)
    return (
        Wish(tx, True, n_tx, Tuning(freqs[0], rate, args.tx_antenna, args.max_gain, resamples)),
        Wish(rx, False, n_rx, Tuning(freqs[1], rate, args.rx_antenna, None, resamples)),
    )


def opened(args: argparse.Namespace, air: Air, usual_rate: float) -> tuple[Radios, str]:
    """With a line that describes them, and starts with their names."""
    rate = usual_rate if args.rate is None else args.rate
    tx, rx = wishes(args, rate, (args.freq, args.freq), True)
    radios = open_radios(tx, rx, air, (args.clock_source, args.time_source))
    parts = [args.radio or f"{' + '.join(tx.names)} to {' + '.join(rx.names)}"]
    parts += [f"{args.freq / 1e6:g} MHz"] if args.freq else []
    parts.append(f"{rate / 1e6:g} MS/s")
    for verb, end in (("sent", radios.senders), ("received", radios.listeners)):
        rates = dict.fromkeys(f"{rate * each.ratio / 1e6:g}" for each in end if each.ratio != 1)
        parts += [f"{verb} at {' and '.join(rates)} and resampled"] * bool(rates)
    if isinstance(radios, Hardware):
        connectors = [
            dict.fromkeys(each.antenna() for each in end) for end in (radios.tx, radios.rx)
        ]
        parts.append("from {} to {}".format(*map(" and ".join, connectors)))
    return radios, ", ".join(parts)


def surveyed(radios: Radios, snr_db: float = GOOD_SNR_DB) -> tuple[Step, Figures, list[Finding]]:
    with tqdm(bar_format="{desc} [{elapsed}]", leave=False, disable=None) as bar:
        found = survey(radios, bar.set_description_str, snr_db)
    figures = figures_of(found, radios)
    return found.best, figures, list(findings_of(found, figures, radios.rate))
