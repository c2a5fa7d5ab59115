# SPDX-License-Identifier: GPL-3.0-or-later
"""The order, code rate and length of a payload, from the values users give."""

from typing import Any

from .. import mzf_python
from ..value_checks import whole_number

_RATES = {
    "none": mzf_python.CodeRate.none,
    "1/2": mzf_python.CodeRate.half,
    "3/4": mzf_python.CodeRate.three_quarters,
    "5/6": mzf_python.CodeRate.five_sixths,
}
FEC_NAMES = tuple(_RATES)
DEFAULT_AMPLITUDE = 0.2
# The figures of a frame that are one float each.
FIGURES = (
    "snr_db",
    "evm",
    "tx_evm",
    "frequency_offset",
    "clock_offset",
    "condition_number",
    "gain_db",
    "packet_error_rate",
    "spur_db",
    "interference_db",
    "clipped",
)


def frame_format(order: int | None, fec: str | None, symbols: int | None) -> Any:
    """The C++ blocks' ``OfdmFormat``. None and 0 mean that a header will say."""
    name = str(fec).replace(" ", "").lower()
    if name not in _RATES:
        raise ValueError(f"fec must be one of {', '.join(map(repr, _RATES))}, not {fec!r}")
    native = mzf_python.OfdmFormat()
    native.rate = _RATES[name]
    native.symbols = whole_number("symbols", symbols or 0, least=0, most=1 << 20)
    if order is not None:
        native.order = whole_number("order", order, least=2, most=4096)
    return native


def checked_padding(padding: int) -> int:
    return whole_number("padding", padding, least=0, most=1 << 24)
