# SPDX-License-Identifier: GPL-3.0-or-later
"""The one way to open radios by name: uhd:ARGUMENTS, soapy:ARGUMENTS or sim:ARGUMENTS."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...channels.air import Air
from ._simulated import Simulated
from .end import End, TooFewChannelsError, Tuning
from .hardware import Hardware
from .radios import Radios
from .soapy import SoapyEnd
from .usrp import UhdEnd

_DRIVERS: dict[str, type[End]] = {"uhd": UhdEnd, "soapy": SoapyEnd}
_LOWEST_HERTZ = 1e5


class Wish(NamedTuple):
    """The radios of one end, which give its ``ports`` in order."""

    names: Sequence[str]
    sends: bool
    ports: int
    tuning: Tuning


def open_radios(tx: Wish, rx: Wish, air: Air, sources: tuple[str | None, str | None]) -> Radios:
    """``air`` is sim's fading. ``sources`` are of the clock and of the time."""
    rate, max_gain = tx.tuning.rate, tx.tuning.max_gain
    if is_simulated([*tx.names, *rx.names], rate):
        ends = [list(zip(each.names, _shares(each), strict=True)) for each in (tx, rx)]
        return Simulated(ends[0], ends[1], air, rate, tx.tuning.freq, max_gain)
    listeners, senders = open_ends([rx, tx], sources)
    return Hardware(senders, listeners, rate, max_gain)


def is_simulated(names: Sequence[str], rate: float) -> bool:
    """Also checks the names and the rate."""
    simulated = [_kind(name) == "sim" for name in names]
    if not 1e3 <= rate < math.inf:
        raise ValueError(f"--rate is in samples a second, as in 1e6, not {rate:g}")
    if any(simulated) and not all(simulated):
        one, other = (names[simulated.index(kind)] for kind in (True, False))
        raise ValueError(f"{one} and {other} cannot hear each other: give sim as --radio")
    return any(simulated)


def open_ends(wishes: list[Wish], sources: tuple[str | None, str | None]) -> list[list[End]]:
    """Tuned, at their lowest gains, and not streaming."""
    for wish in wishes:
        _check_freq(wish.tuning.freq)
        _shares(wish)
        if twice := {name for name in wish.names if wish.names.count(name) > 1}:
            raise ValueError(
                f"{twice.pop()} is given twice for one end: tell the radios apart, as by serial="
            )
    opened = [_opened(wish) for wish in wishes]
    ends = [(end, wish) for group, wish in zip(opened, wishes, strict=True) for end in group]
    for end, _ in ends:
        end.references(*sources)
    for end, wish in ends:
        end.tune(wish.tuning)
    # The widest first, so that one with too few channels for its other direction can add one.
    for end, _ in sorted(ends, key=lambda each: -len(each[0].channels)):
        end.try_stream()
    return opened


def _shares(wish: Wish) -> list[int]:
    """Even ones, and what is left to the first radios."""
    each, left = divmod(wish.ports, len(wish.names))
    if not each:
        way = "tx" if wish.sends else "rx"
        raise ValueError(f"--n-{way} {wish.ports} is too few for {len(wish.names)} of --{way}")
    return [each + (place < left) for place in range(len(wish.names))]


def _opened(wish: Wish) -> list[End]:
    """A radio that lacks its share of the ports leaves them to those after it."""
    name, *others = wish.names
    share = _shares(wish)[0]
    while True:
        try:
            end = _DRIVERS[_kind(name)](name, wish.sends, share)
            break
        except TooFewChannelsError:
            if not others or share == 1:
                raise
            share -= 1
    return [
        end,
        *(_opened(wish._replace(names=others, ports=wish.ports - share)) if others else ()),
    ]


def _check_freq(freq: Any) -> None:
    if freq is None:
        raise ValueError("this transmits, so it needs --freq: one that you may use, in Hz")
    if not _LOWEST_HERTZ <= freq < math.inf:
        raise ValueError(f"--freq is in Hz, as in 2.45e9, not {freq:g}")


def _kind(name: str) -> str:
    kind = name.partition(":")[0].lower()
    if kind not in (*_DRIVERS, "sim"):
        raise ValueError(
            f"a radio is uhd, soapy or sim, with any arguments after a colon, as in "
            f"uhd:serial=31F or soapy:driver=lime, not {name!r}"
        )
    return kind
