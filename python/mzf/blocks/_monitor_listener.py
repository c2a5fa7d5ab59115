# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes one source's messages off the monitor's port, however fast they come."""

import time
from typing import Any

import pmt

from ._monitor_readings import Readings
from .guarded_block import GuardedBlock

_LONGEST_QUEUE = 1000
_GATHER_SECONDS = 0.01


class Listener(GuardedBlock):
    def __init__(self, readings: Readings) -> None:
        super().__init__("monitor", None, None)
        self.readings, self._port, self._has_ended = readings, pmt.intern("in"), False
        self.message_port_register_in(self._port)
        self.set_msg_handler(self._port, self._accept)

    def start(self) -> bool:
        self._has_ended = False
        return True

    def stop(self) -> bool:
        self._has_ended = True
        return True

    def catch_up(self) -> None:
        """For the panel: GNU Radio ends this block with its first sender, though others go on."""
        if self._has_ended:
            self._empty_queue()

    def _accept(self, message: Any) -> None:
        self.readings.add(message)
        # Waking for each message costs more than reading it. No sender waits for this thread.
        time.sleep(_GATHER_SECONDS)
        self._empty_queue()

    def _empty_queue(self) -> None:
        """It has no bound of its own."""
        block = self.to_basic_block()
        waiting = block.nmsgs(self._port)
        for left in range(waiting, 0, -1):
            message = block.delete_head_nowait(self._port)
            if left <= _LONGEST_QUEUE and message is not None:
                self.readings.add(message)
        self.readings.skip(max(0, waiting - _LONGEST_QUEUE))
