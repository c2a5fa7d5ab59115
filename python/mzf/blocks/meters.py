# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of reports and frame messages as streams, for the QT GUI sinks."""

import re
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ._message_figures import entries_of, reals_of
from .guarded_block import GuardedBlock

_MOST_WAITING = 1 << 16
_FIGURE = re.compile(r"(\w+)(?:\[(\d+)\])?")
# Reports lack these until they have been measured.
_SOMETIMES_ABSENT = ("measured_snr_db", "offset")
# The outputs of the GRC block, whose saved connections depend on this order.
_NAMED_PORTS = (
    "snr_db",
    "measured_snr_db",
    "post_snr",
    "gain_db",
    "evm",
    "tx_evm",
    "noise_var",
    "antenna_snr_db",
    "antenna_level_db",
    "spur_db",
    "frequency_offset",
    "clock_offset",
    "condition_number",
    "passes",
    "packet_error_rate",
    "mcs",
    "searched_share",
    "cut_off_share",
    "unreliable",
    "mismatched",
    "sync_losses",
    "interference_db",
    "image_db",
    "clipped",
)


def _names(figures: Sequence[str]) -> list[str]:
    return [str(name).strip() for name in ([figures] if isinstance(figures, str) else figures)]


class meter(GuardedBlock):
    """One float output per name in ``figures``, and on each an item per message on ``in``.

    It takes any dict or PDU, such as a detector's ``report`` or a receiver's ``frames``. Of a
    figure per stream or antenna, ``"gain_db[1]"`` picks one and ``"gain_db"`` is their mean.
    A message that lacks some of the figures repeats their last values. If there are none yet, or
    65,536 items wait, it counts in ``dropped``.
    """

    def __init__(self, figures: Sequence[str]) -> None:
        figures = _names(figures)
        matches = [match for match in map(_FIGURE.fullmatch, figures) if match]
        if not figures or len(matches) < len(figures):
            raise ValueError(f"figures must be names such as 'snr_db' or 'gain_db[0]': {figures}")
        super().__init__("meter", None, [np.float32] * len(figures))
        self.figures = tuple(figures)
        self.dropped = 0
        self._wanted = [(pmt.intern(m[1]), int(m[2]) if m[2] else None) for m in matches]
        self._last: list[float | None] = [None] * len(figures)
        self._waiting: deque[list[float | None]] = deque()
        self._port = pmt.intern("in")
        self.message_port_register_in(self._port)
        self.set_msg_handler(self._port, self._accept)

    @staticmethod
    def in_port_order(figures: Sequence[str]) -> list[str]:
        """The figures in the order of the GRC block's named outputs."""
        places = {name: place for place, name in enumerate(_NAMED_PORTS)}
        return sorted(_names(figures), key=lambda name: places.get(name.split("[")[0], len(places)))

    def _accept(self, message: Any) -> None:
        row = [self._read(message, key, index) for key, index in self._wanted]
        pairs = zip(row, self._last, strict=True)
        self._last = [last if now is None else now for now, last in pairs]
        if None in self._last or row.count(None) == len(row):
            self._complain(message, row)
        elif len(self._waiting) < _MOST_WAITING:
            self._waiting.append(self._last)
        elif self._drop():
            self.logger.warn(f"dropped {self.dropped} messages: the outputs are not being read")

    @staticmethod
    def _read(message: Any, key: Any, index: int | None) -> float | None:
        try:
            is_pdu = pmt.is_uniform_vector(pmt.cdr(message))
            numbers = reals_of(
                pmt.dict_ref(pmt.car(message) if is_pdu else message, key, pmt.PMT_NIL)
            )
        except (ValueError, RuntimeError, TypeError):
            return None
        numbers = numbers if index is None else numbers[index : index + 1]
        return sum(numbers) / len(numbers) if numbers else None

    def _complain(self, message: Any, row: list[float | None]) -> None:
        missing = [name for name, value in zip(self.figures, row, strict=True) if value is None]
        if set(missing) <= set(_SOMETIMES_ABSENT) and "post_snr" in entries_of(message):
            return
        if self._drop():
            sizes = {
                name: len(reals_of(value)) for name, value in sorted(entries_of(message).items())
            }
            held = [f"{name}[0..{n - 1}]" if n > 1 else name for name, n in sizes.items() if n]
            self.logger.warn(
                f"dropped a message ({self.dropped} so far): it lacks {', '.join(missing)}, "
                f"and has {', '.join(held) or 'no figures'}"
            )

    def _drop(self) -> bool:
        """True for the 1st, 2nd, 4th ... time, which are worth a warning."""
        self.dropped += 1
        return self.dropped.bit_count() == 1

    def general_work(self, input_items: Any, output_items: Any) -> int:
        # The scheduler may see the sender's "done" before its last messages.
        block = self.to_basic_block()
        while not self._waiting and block.nmsgs(self._port):
            self._accept(block.delete_head_nowait(self._port))
        count = min(len(self._waiting), len(output_items[0]))
        for item in range(count):
            for output, value in zip(output_items, self._waiting.popleft(), strict=True):
                output[item] = value
        return count
