# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's per-frame figures as streams, for the QT GUI sinks."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ..ofdm.frame_format import FIGURES
from .guarded_block import GuardedBlock

_PORT = pmt.intern("frames")
_MOST_WAITING = 1 << 16


class ofdm_meter(GuardedBlock):
    """One float output per name in ``figures``, and on each an item per ``frames`` message.

    Messages without those figures, and those that find 65,536 waiting, count in ``dropped``.
    """

    def __init__(self, figures: Sequence[str] = ("snr_db", "evm", "packet_error_rate")) -> None:
        names = [figures] if isinstance(figures, str) else list(figures)
        names = [str(name).strip().lower() for name in names]
        if not names or not set(names) <= set(FIGURES):
            raise ValueError(f"figures must be some of {', '.join(FIGURES)}, not {figures!r}")
        super().__init__("ofdm_meter", None, [np.float32] * len(names))
        self.dropped = 0
        self._keys = [pmt.intern(name) for name in names]
        self._waiting: deque[list[float]] = deque()
        self.message_port_register_in(_PORT)
        self.set_msg_handler(_PORT, self._accept)

    def _accept(self, message: Any) -> None:
        try:
            row = [pmt.to_double(pmt.dict_ref(message, key, pmt.PMT_NIL)) for key in self._keys]
        except (ValueError, RuntimeError, TypeError):
            self._drop("it does not hold a frame's figures")
            return
        if len(self._waiting) < _MOST_WAITING:
            self._waiting.append(row)
        else:
            self._drop("the outputs are not being read")

    def _drop(self, reason: str) -> None:
        self.dropped += 1
        if self.dropped.bit_count() == 1:
            self.logger.warn(f"dropped a message ({self.dropped} so far): {reason}")

    def general_work(self, input_items: Any, output_items: Any) -> int:
        # The scheduler may see the receiver's "done" before its last messages.
        block = self.to_basic_block()
        while not self._waiting and block.nmsgs(_PORT):
            self._accept(block.delete_head_nowait(_PORT))
        count = min(len(self._waiting), len(output_items[0]))
        for item in range(count):
            for output, value in zip(output_items, self._waiting.popleft(), strict=True):
                output[item] = value
        return count
