# SPDX-License-Identifier: GPL-3.0-or-later
"""What one source's messages say: now, and over the last minute."""

import math
import threading
from collections import Counter, deque
from typing import Any, NamedTuple

import numpy as np
import pmt

from ..ofdm.layout import Layout
from ..ofdm.subcarriers import data_subcarriers, wifi_subcarriers
from ._message_figures import entries_of, reals_of
from ._monitor_rows import Rows

RECENT = 2.0  # seconds behind each figure
HISTORY = 60.0
_READ_AT_ONCE = 8
# A key of each kind of sender, so that a busy one does not crowd out the others.
_KINDS = [pmt.intern(key) for key in ("crc_ok", "q", "post_snr", "compared", "noise_var")]
_Q_KIND = 1
_LENGTH, _GOOD_BYTES = pmt.intern("length"), pmt.intern("good_bytes")
_BULKY = ("H", "csi", "index", "payload")  # too slow to read in every message
_TOTALS = ("vectors", "errors", "compared")
_WORDS = ("standard", "fec")

Figures = dict[str, Any]


class _Slice(NamedTuple):
    start: float
    read: list[Figures]
    amounts: Counter[str]


def _value(name: str, value: Any) -> Any:
    """A word, a list of finite numbers, or [H] unread; empty if it is not what its name says."""
    if name in _WORDS:
        return pmt.symbol_to_string(value) if pmt.is_symbol(value) else ""
    if name in _BULKY:
        return [value] if name == "H" and pmt.is_c32vector(value) else []
    if pmt.is_integer(value):
        return [pmt.to_long(value)]
    numbers = reals_of(value)
    return numbers if all(abs(number) < 1e30 for number in numbers) else []


class Readings:
    """`add` and `skip` are quick, and run on the flowgraph's thread. All else runs on the panel's.

    Attributes:
        read: Each sampled message's figures, from the last `RECENT` seconds that had any.
        rates: Over the last `RECENT` seconds, by name; empty while nothing arrives.
        history: (time, values to plot) for each `update`.
        channel: (subcarriers, singular values over the noise in dB), once an ``H`` has come.
        rows: What a detector's ``q`` port has said.
        misfit: Why the last ``H`` could not be plotted, or empty.
    """

    def __init__(self, name: str, layout: Layout) -> None:
        self.name = name
        self.read: list[Figures] = []
        self.rates: dict[str, float] = {}
        self.history: deque[tuple[float, dict[str, float]]] = deque()
        self.channel: tuple[np.ndarray, np.ndarray] | None = None
        self.misfit = ""
        self.rows = Rows()
        self.last_heard: float | None = None
        self._subcarriers = data_subcarriers(layout)
        self._lock = threading.Lock()
        self._newest: list[deque[Any]] = [deque(maxlen=_READ_AT_ONCE) for _ in [*_KINDS, "other"]]
        self._amounts: Counter[str] = Counter()
        self._totals: dict[str, float] = {}
        self._slices: deque[_Slice] = deque()
        self._updated: float | None = None

    def add(self, message: Any) -> None:
        is_pdu = pmt.is_pair(message) and pmt.is_uniform_vector(pmt.cdr(message))
        figures = pmt.car(message) if is_pdu else message
        kind, good_bytes = len(_KINDS), 0
        try:
            kind = next((i for i, key in enumerate(_KINDS) if pmt.dict_has_key(figures, key)), kind)
            if kind == 0 and is_pdu:
                good_bytes = pmt.length(pmt.cdr(message))
            elif kind == 0 and pmt.is_true(pmt.dict_ref(figures, _KINDS[0], pmt.PMT_F)):
                good_bytes = pmt.to_long(pmt.dict_ref(figures, _LENGTH, pmt.PMT_NIL))
            elif kind == 0:
                good_bytes = pmt.to_long(pmt.dict_ref(figures, _GOOD_BYTES, pmt.PMT_NIL))
        except (ValueError, RuntimeError, TypeError):
            pass  # not a frame's figures; the panel says so
        with self._lock:
            self._newest[kind].append(message)
            if kind == 0:
                self._amounts["frames"] += 1
                self._amounts["bits"] += 8 * good_bytes

    def skip(self, count: int) -> None:
        with self._lock:
            self._amounts["skipped"] += count

    def update(self, now: float) -> None:
        with self._lock:
            q_messages = list(self._newest[_Q_KIND])
            self._newest[_Q_KIND].clear()
            messages = [message for kind in self._newest for message in kind]
            for kind in self._newest:
                kind.clear()
            amounts, self._amounts = self._amounts, Counter()
        read = [self._read(message, amounts) for message in messages]
        if q_messages:
            self.last_heard = now
            self.rows.read(q_messages, now)
        # What came before the first update took an unknown time.
        if self._updated is not None:
            self._slices.append(_Slice(self._updated, read, amounts))
        self._updated = now
        while len(self._slices) > 1 and self._slices[1].start <= now - RECENT:
            self._slices.popleft()
        recent = [figures for part in self._slices for figures in part.read] or read
        if read:
            self.last_heard, self.read = now, recent
        if with_channel := [figures for figures in read if figures.keys() >= {"H", "noise_var"}]:
            self._read_channel(with_channel[-1])
        self.rates = self._rates(now)
        self.history.append((now, self.rates | self._levels(recent)))
        while self.history[0][0] < now - HISTORY:
            self.history.popleft()

    def newest(self, name: str) -> Any:
        return next((figures[name] for figures in reversed(self.read) if name in figures), None)

    def values(self, name: str) -> np.ndarray:
        """(messages, entries) of a figure that `newest` has, while its size stayed the same."""
        size = len(self.newest(name))
        return np.array([each[name] for each in self.read if len(each.get(name, ())) == size])

    def _read(self, message: Any, amounts: Counter[str]) -> Figures:
        entries = entries_of(message).items()
        figures = {name: value for name, entry in entries if (value := _value(name, entry))}
        for name in figures.keys() & _TOTALS:
            total, before = figures[name][0], self._totals.get(name, 0)
            amounts[name] += total - before if total >= before else total  # after a reset()
            self._totals[name] = total
        return figures

    def _rates(self, now: float) -> dict[str, float]:
        amounts: Counter[str] = Counter()
        for part in self._slices:
            amounts.update(part.amounts)
        seconds = now - self._slices[0].start if self._slices else 0
        rates = {name: amount / seconds for name, amount in amounts.items() if seconds > 0}
        if amounts["compared"]:
            rates["error_rate"] = amounts["errors"] / amounts["compared"]
        return rates

    @staticmethod
    def _levels(read: list[Figures]) -> dict[str, float]:
        levels = {}
        for name in ("snr_db", "measured_snr_db", "packet_error_rate"):
            if values := [figures[name][0] for figures in read if name in figures]:
                levels[name] = math.fsum(values) / len(values)
        return levels

    def _read_channel(self, figures: Figures) -> None:
        H = np.nan_to_num(np.array(pmt.c32vector_elements(figures["H"][0])), posinf=0, neginf=0)
        noise = np.sqrt(np.maximum(figures["noise_var"], 1e-30))[:, None]
        numbers = self._subcarriers
        if "standard" in figures:
            numbers = wifi_subcarriers(48 if figures["standard"] == "legacy" else 52)
        if not H.size or H.size % (len(numbers) * len(noise)):
            self.misfit = (
                f"an H that does not fit the monitor's layout of {len(numbers)} subcarriers"
            )
            return
        modes = np.linalg.svd(H.reshape(len(numbers), len(noise), -1) / noise, compute_uv=False)
        order = np.argsort(numbers)
        self.misfit = ""
        self.channel = numbers[order], 20 * np.log10(np.maximum(modes[order], 1e-2))
