# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the figures of reports and frame messages."""

from typing import Any

import numpy as np
import pmt


def entries_of(message: Any) -> dict[str, Any]:
    """Of a dict or a PDU's metadata. Anything else has none."""
    if pmt.is_pair(message) and pmt.is_uniform_vector(pmt.cdr(message)):
        message = pmt.car(message)
    entries = {}
    while pmt.is_pair(message):
        entry, message = pmt.car(message), pmt.cdr(message)
        if pmt.is_pair(entry) and pmt.is_symbol(pmt.car(entry)):
            entries[pmt.symbol_to_string(pmt.car(entry))] = pmt.cdr(entry)
    return entries


def reals_of(value: Any) -> list[float]:
    """Empty unless it is a real number, a truth value or a vector of reals."""
    if pmt.is_real(value):
        return [pmt.to_double(value)]
    if not (pmt.is_number(value) or pmt.is_bool(value) or pmt.is_uniform_vector(value)):
        return []
    numbers = np.ravel(pmt.to_python(value))
    return [] if np.iscomplexobj(numbers) else numbers.astype(float).tolist()
