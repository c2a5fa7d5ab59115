# SPDX-License-Identifier: GPL-3.0-or-later
"""A block that sends and listens at once, on real radios."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ._drivers import End
from .hardware import Hardware
from .resampling import RATE_TOLERANCE


@contextmanager
def on_radios(
    top: Any,
    end: Any,
    ends: tuple[End, End],
    rate: float,
    gains: tuple[float, float],
    max_gain: float | None,
) -> Iterator[None]:
    """Wires ``end`` to ``ends``, which have ``gains`` only inside. Both pairs are (tx, rx)."""
    (tx, rx), (tx_gain, rx_gain) = ends, gains
    limits = Hardware(tx, rx, rate, max_gain)
    for own in (limits.tx_rate, limits.rx_rate):
        if not math.isclose(own, rate, rel_tol=RATE_TOLERANCE):
            raise ValueError(
                f"the radio lacks {rate:g} samples a second: give both ends --rate {own:.8g}"
            )
    _check_gain("--tx-gain", tx_gain, limits.min_gain, limits.max_gain, "; --max-gain sets the top")
    _check_gain("--rx-gain", rx_gain, *limits.rx_gains)
    for port in tx.channels:
        top.connect((end, port), (tx.block, port))
    for port in rx.channels:
        top.connect((rx.block, port), (end, port))
    try:
        rx.set_gain(rx_gain)
        tx.set_gain(tx_gain)
        yield
    finally:
        tx.set_gain(limits.min_gain)


def _check_gain(flag: str, gain: float, least: float, most: float, advice: str = "") -> None:
    if not least <= gain <= most:
        raise ValueError(f"{flag} is {gain:g} dB, outside {least:g} to {most:g} dB{advice}")
