# SPDX-License-Identifier: GPL-3.0-or-later
"""Range checks of parameters, with errors that name the parameter and its value."""

import math
import os

from . import mzf_python as native
from .options import integer, number

MAX_STREAMS: int = native.MAX_STREAMS
MAX_ANTENNAS: int = native.MAX_ANTENNAS
MAX_SUBCARRIERS: int = native.MAX_SUBCARRIERS


def whole_number(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """``value`` as an int from ``least`` to ``most``."""
    whole = integer(name, value, bits=63)
    if whole < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    if most is not None and whole > most:
        raise ValueError(f"{name} is {value}, past the limit of {most}")
    return whole


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(threads: object) -> int:
    """None is one for each core."""
    if threads is None:
        return min(usable_cores(), int(native.MAX_WORKERS))
    return whole_number("threads", threads, most=native.MAX_WORKERS)


def non_negative(name: str, value: object) -> float:
    """``value`` as a finite float of 0 or more."""
    real = number(name, value)
    if not 0 <= real < math.inf:
        raise ValueError(f"{name} must be finite and 0 or more, not {value}")
    return real


def tag_name(name: str, value: object, may_be_empty: bool = False) -> str:
    if not isinstance(value, str) or not (value or may_be_empty):
        raise ValueError(f"{name} must be a name, not {value!r}")
    return value
