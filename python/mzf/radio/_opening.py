# SPDX-License-Identifier: GPL-3.0-or-later
"""The one way to open radios by name: uhd:ARGUMENTS, soapy:ARGUMENTS or sim:ARGUMENTS."""

import math

from ..channels.air import Air
from ._drivers import DRIVERS
from ._hardware import Hardware
from ._radios import Radios
from ._simulated import Simulated

_LOWEST_HERTZ = 1e5


def open_radios(
    tx: str,
    rx: str,
    air: Air,
    rate: float,
    freq: float | None,
    max_gain: float | None = None,
    antennas: tuple[str | None, str | None] = (None, None),
    clock_source: str | None = None,
) -> Radios:
    """``air`` gives the numbers of ports, and sim's fading. ``antennas`` is (tx, rx)."""
    tx_kind, rx_kind = map(_kind, (tx, rx))
    if not 1e3 <= rate < math.inf:
        raise ValueError(f"--rate is in samples a second, as in 1e6, not {rate:g}")
    if "sim" in (tx_kind, rx_kind):
        if tx != rx:
            raise ValueError(f"{tx} and {rx} cannot hear each other: give sim as --radio")
        return Simulated(tx.partition(":")[2], air, rate, max_gain)
    if freq is None:
        raise ValueError("this transmits, so it needs --freq: one that you may use, in Hz")
    if not _LOWEST_HERTZ <= freq < math.inf:
        raise ValueError(f"--freq is in Hz, as in 2.45e9, not {freq:g}")
    listener = DRIVERS[rx_kind](rx, False, air.n_rx, freq, rate, antennas[1], clock_source)
    sender = DRIVERS[tx_kind](tx, True, air.n_tx, freq, rate, antennas[0], clock_source)
    return Hardware(sender, listener, rate, max_gain)


def _kind(name: str) -> str:
    kind = name.partition(":")[0].lower()
    if kind not in (*DRIVERS, "sim"):
        raise ValueError(
            f"a radio is uhd, soapy or sim, with any arguments after a colon, as in "
            f"uhd:serial=31F or soapy:driver=lime, not {name!r}"
        )
    return kind
