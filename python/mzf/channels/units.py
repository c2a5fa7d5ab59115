# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of fractions that are easily given in hertz or per cent."""

from ..options import number
from ..value_checks import non_negative

_NOT_HERTZ = "divide hertz by the sample rate"


def checked_cycles(name: str, value: object) -> float:
    rate = non_negative(name, value)
    if rate > 0.5:
        raise ValueError(f"{name} is in cycles per sample, at most 0.5, not {value}: {_NOT_HERTZ}")
    return rate


def checked_doppler(doppler: object) -> float:
    return checked_cycles("doppler", doppler)


def checked_frequency_offset(frequency_offset: object) -> float:
    offset = number("frequency_offset", frequency_offset)
    if not abs(offset) <= 0.5:
        raise ValueError(
            f"frequency_offset is in cycles per sample, within ±0.5, not {frequency_offset}: "
            + _NOT_HERTZ
        )
    return offset


def checked_evm(tx_evm: object) -> float:
    evm = non_negative("tx_evm", tx_evm)
    if evm >= 1:
        raise ValueError(f"tx_evm is a fraction below 1, not {tx_evm}: {evm:g} % is {evm / 100:g}")
    return evm
