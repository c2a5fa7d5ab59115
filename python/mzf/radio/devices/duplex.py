# SPDX-License-Identifier: GPL-3.0-or-later
"""A block that sends and listens at once, on real radios."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .end import End
from .hardware import Hardware, check_gives_samples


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
    limits = Hardware([tx], [rx], rate, max_gain)
    for each in ends:
        each.check_exact_rate("give both ends --rate")
    _check_gain("--tx-gain", tx_gain, limits.min_gain, limits.max_gain, "; --max-gain sets the top")
    _check_gain("--rx-gain", rx_gain, *limits.rx_gains)
    check_gives_samples(rx)
    for each in ends:
        each.wire(top, [(end, port) for port in each.channels])
    try:
        rx.set_gain(rx_gain)
        tx.set_gain(tx_gain)
        yield
    finally:
        tx.set_gain(limits.min_gain)


def _check_gain(flag: str, gain: float, least: float, most: float, advice: str = "") -> None:
    if not least <= gain <= most:
        raise ValueError(f"{flag} is {gain:g} dB, outside {least:g} to {most:g} dB{advice}")
