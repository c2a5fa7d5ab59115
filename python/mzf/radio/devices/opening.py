# SPDX-License-Identifier: GPL-3.0-or-later
"""The one way to open radios by name: uhd:ARGUMENTS, soapy:ARGUMENTS or sim:ARGUMENTS."""

import math
from typing import Any

from ...channels.air import Air
from ._drivers import DRIVERS, End
from ._simulated import Simulated
from .hardware import Hardware
from .radios import Radios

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
    if is_simulated(tx, rx, rate):
        return Simulated(tx.partition(":")[2], air, rate, max_gain)
    ports = air.n_rx, air.n_tx
    return Hardware(
        *open_ends(tx, rx, ports, rate, (freq, freq), antennas, clock_source), rate, max_gain
    )


def is_simulated(tx: str, rx: str, rate: float) -> bool:
    """Also checks the names and the rate."""
    kinds = _kind(tx), _kind(rx)
    if not 1e3 <= rate < math.inf:
        raise ValueError(f"--rate is in samples a second, as in 1e6, not {rate:g}")
    if "sim" in kinds and tx != rx:
        raise ValueError(f"{tx} and {rx} cannot hear each other: give sim as --radio")
    return "sim" in kinds


def open_ends(
    tx: str,
    rx: str,
    ports: tuple[int, int],
    rate: float,
    freqs: tuple[Any, Any],
    antennas: tuple[str | None, str | None],
    clock_source: str | None,
) -> tuple[End, End]:
    """``ports`` is (n_rx, n_tx); the other pairs and the result are (tx, rx)."""
    for freq in freqs:
        if freq is None:
            raise ValueError("this transmits, so it needs --freq: one that you may use, in Hz")
        if not _LOWEST_HERTZ <= freq < math.inf:
            raise ValueError(f"--freq is in Hz, as in 2.45e9, not {freq:g}")
    listener = DRIVERS[_kind(rx)](rx, False, ports[0], freqs[1], rate, antennas[1], clock_source)
    sender = DRIVERS[_kind(tx)](tx, True, ports[1], freqs[0], rate, antennas[0], clock_source)
    return sender, listener


def _kind(name: str) -> str:
    kind = name.partition(":")[0].lower()
    if kind not in (*DRIVERS, "sim"):
        raise ValueError(
            f"a radio is uhd, soapy or sim, with any arguments after a colon, as in "
            f"uhd:serial=31F or soapy:driver=lime, not {name!r}"
        )
    return kind
