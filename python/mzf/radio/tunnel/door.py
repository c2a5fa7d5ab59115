# SPDX-License-Identifier: GPL-3.0-or-later
"""What the tunnel's ways in and out of the host share."""

import selectors
import threading
from typing import Any

import pmt

from ...blocks.guarded_block import GuardedBlock
from ...blocks_python import publish_pdus, take_queued

# A shorter buffer would cut a packet in silence; the modem refuses a long one aloud.
LONGEST_PACKET = 65535
_PDUS = pmt.intern("pdus")


class Door(GuardedBlock):
    """Trades PDUs with files that a subclass registers, each with a function that reads it.

    Attributes:
        undelivered: what came over the link, and found nobody to take it.
        failure: the error that ended its work.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name, None, None)
        self.undelivered = 0
        self._selector, self._lock = selectors.DefaultSelector(), threading.Lock()
        self.close_when_freed(self._selector)
        self._reader: threading.Thread | None = None
        self.message_port_register_in(_PDUS)
        self.message_port_register_out(_PDUS)
        self.set_msg_handler(_PDUS, self._on_pdus)

    def counts(self, end: Any) -> dict[str, int]:
        """The modem's, with what this has lost on either side of it."""
        undelivered, counts = self.undelivered, end.counts()
        counts["delivered"] -= undelivered
        counts["dropped"] += self.overflowed()
        return {**counts, "undelivered": undelivered}

    def overflowed(self) -> int:
        """What the kernel dropped, as it came faster than it was read."""
        raise NotImplementedError

    def _deliver(self, data: bytes, flow: int) -> None:
        """An OSError counts it as undelivered."""
        raise NotImplementedError

    def start(self) -> bool:
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        return True

    def stop(self) -> bool:
        reader, self._reader = self._reader, None
        if reader:
            reader.join()
        return True

    def _on_pdus(self, first: Any) -> None:
        for data, flow in take_queued(self.to_basic_block(), _PDUS, first):
            with self._lock:
                try:
                    self._deliver(data, flow)
                except OSError as error:
                    self._lose(error.strerror or str(error))

    def _lose(self, cause: str) -> None:
        self.undelivered += 1
        self.warn_seldom("lost", f"a datagram that crossed the link was lost: {cause}")

    def _publish(self, data: bytes, flow: int = 0) -> None:
        publish_pdus(self.to_basic_block(), _PDUS, [(data, flow)])

    def _read(self) -> None:
        try:
            while self._reader:
                for key, _ in self._selector.select(0.2):
                    with self._lock:
                        key.data()
        except OSError as error:
            self.failure = error
