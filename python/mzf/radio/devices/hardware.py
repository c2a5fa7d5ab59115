# SPDX-License-Identifier: GPL-3.0-or-later
"""Real radios. The signal loops while the receiver listens, so they need no common time."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ...channels.fading import Complex
from ...io.stop_signals import stops_deferred
from ._drivers import End
from .radios import Radios

# gr-uhd starts several channels together, 0.15 s ahead.
_START_SECONDS = 0.2
_SETTLE_SECONDS = 0.01
_STALL_SECONDS = 10


class Hardware(Radios):
    def __init__(self, tx: End, rx: End, rate: float, max_gain: float | None) -> None:
        shape = (len(rx.channels), len(tx.channels))
        super().__init__(shape, rate, (tx.rate, rx.rate), (tx.gains, rx.gains), max_gain)
        self._tx, self._rx = tx, rx

    def _exchange(
        self, bursts: Complex | None, count: int, tx_gain: float, rx_gain: float
    ) -> tuple[Complex, int]:
        self._rx.set_gain(rx_gain)
        skipped = round(_SETTLE_SECONDS * self.rx_rate)
        listening = gr.top_block()
        stores = [blocks.vector_sink_c(1, count) for _ in self._rx.channels]
        for port, store in enumerate(stores):
            skip = blocks.skiphead(gr.sizeof_gr_complex, skipped)
            head = blocks.head(gr.sizeof_gr_complex, count)
            listening.connect((self._rx.block, port), skip, head, store)
        with ExitStack() as stack:
            if bursts is not None:
                stack.enter_context(self._sending(np.hstack(list(bursts)), tx_gain))
            stack.enter_context(running(listening))
            for store in stores:
                _wait_for(store, count, f"{self._rx.name} gives no samples")
        overflows = sum(str(tag.key) == "rx_time" and tag.offset > 0 for tag in stores[0].tags())
        return np.array([store.data() for store in stores], np.complex64), overflows

    @contextmanager
    def _sending(self, loop: Complex, gain: float) -> Iterator[None]:
        if self.tx_rate != self.rate:
            from scipy.signal import resample

            loop = resample(loop, round(loop.shape[1] * self.tx_rate / self.rate), axis=1)
        graph = gr.top_block()
        # One block feeds all ports: gr-soapy's sink takes port 0's count of samples for each.
        ports = blocks.vector_to_streams(gr.sizeof_gr_complex, len(loop))
        graph.connect(blocks.vector_source_c(loop.T.ravel().tolist(), True, len(loop)), ports)
        for port in self._tx.channels:
            graph.connect((ports, port), (self._tx.block, port))
        try:
            self._tx.set_gain(gain)
            with running(graph):
                _wait_for(self._tx.block, 1, f"{self._tx.name} takes no samples")
                time.sleep(_START_SECONDS)
                yield
        finally:
            self._tx.set_gain(self.min_gain)  # An idle transmitter still leaks its oscillator.


@contextmanager
def running(graph: Any) -> Iterator[None]:
    try:
        graph.start()
        yield
    finally:
        with stops_deferred():
            graph.stop()
            graph.wait()
            graph.disconnect_all()


def _wait_for(sink: Any, count: int, complaint: str) -> None:
    seen, since = 0, time.monotonic()
    while (taken := sink.nitems_read(0)) < count:
        if taken > seen:
            seen, since = taken, time.monotonic()
        elif time.monotonic() - since > _STALL_SECONDS:
            raise OSError(f"{complaint}: check its cable, and that no other program has it")
        time.sleep(0.005)
