# SPDX-License-Identifier: GPL-3.0-or-later
"""What a detector's ``q`` port says: its q, and what its rows give before the modulus."""

import math
from typing import Any

import numpy as np
import pmt

from ._message_figures import entries_of

_MOST_STREAMS = 8
_TIME_TO_READ = 1.0


def gaussian_integer(value: complex) -> str:
    """As one writes it: 2, −2j, 2+4j."""
    real, imaginary = int(value.real), int(value.imag)
    parts = f"{real}{imaginary:+}j" if real else f"{imaginary}j"
    return (parts if imaginary else str(real)).replace("-", "−")


class Rows:
    """The newest of both.

    Attributes:
        q: The cells of a recent interval's q, a row for each stream; empty before any has come.
    """

    def __init__(self) -> None:
        self.q: list[list[str]] = []
        self._points = np.empty(0, complex)
        self._q_since = -math.inf

    def level(self) -> np.ndarray:
        """The newest outputs, under the name that GNU Radio's probes give theirs."""
        return self._points

    def read(self, messages: list[Any], now: float) -> None:
        entries = [entries_of(message) for message in messages]
        outputs = [
            each["rows"] for each in entries if pmt.is_c32vector(each.get("rows", pmt.PMT_NIL))
        ]
        if outputs:
            self._points = np.concatenate([pmt.c32vector_elements(each) for each in outputs])
        if now - self._q_since >= _TIME_TO_READ:
            self._q_since, self.q = now, _cells(entries[-1]) or self.q


def _cells(entries: dict[str, Any]) -> list[list[str]]:
    """Of the first subcarrier and the weakest bit layer."""
    q, snr, streams = (entries.get(name, pmt.PMT_NIL) for name in ("q", "post_snr", "n_tx"))
    if not (pmt.is_s32vector(q) and pmt.is_f32vector(snr) and pmt.is_integer(streams)):
        return []
    size, streams = pmt.length(q) // max(pmt.length(snr), 1), pmt.to_long(streams)
    if size not in (streams, 2 * streams) or not 0 < size**2 <= pmt.length(q):
        return []
    real = np.reshape(pmt.s32vector_elements(q)[: size**2], (size, size))[:, :streams]
    matrix = real[:streams] + 1j * (real[streams:] if size > streams else 0)
    return [list(map(gaussian_integer, row[:_MOST_STREAMS])) for row in matrix[:_MOST_STREAMS]]
