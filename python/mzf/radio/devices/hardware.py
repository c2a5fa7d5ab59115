# SPDX-License-Identifier: GPL-3.0-or-later
"""Real radios. Each transmitter and each receiver runs in a flowgraph of its own."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ...channels.fading import Complex
from ...io.stop_signals import stops_deferred
from ._stream_blocks import Player, Recorder
from .end import End
from .radios import Radios
from .streams import Radio, Streams, in_order

# gr-uhd starts several channels together, 0.15 s ahead. A radio may also still hold the last loop.
_START_SECONDS = 0.2
_BUFFER_SECONDS = 0.05  # through which Python may pause
_STALL_SECONDS = 10


class Hardware(Radios):
    def __init__(self, tx: list[End], rx: list[End], rate: float, max_gain: float | None) -> None:
        super().__init__(_radios(tx), _radios(rx), rate, max_gain)
        self.tx, self.rx = tx, rx
        if len(tx + rx) == 2 and tx[0].name == rx[0].name:
            self.full_scale_dbm = tx[0].full_scale_dbm()

    @contextmanager
    def _streaming(self, loop: Complex | None, tx_gain: float, rx_gain: float) -> Iterator[Streams]:
        streams = _Running(self)
        with ExitStack() as stack:
            if loop is not None:
                for end, radio in zip(self.tx, self.senders, strict=True):
                    own = _at_rate(loop[radio.ports], radio.ratio)
                    streams.players.append(stack.enter_context(_sending(end, own, tx_gain)))
                for index in range(len(self.tx)):
                    streams.wait_until_sent(index, 1)
            time.sleep(_START_SECONDS)
            for end in self.rx:
                streams.recorders.append(stack.enter_context(_listening(end, rx_gain)))
            for index in range(len(self.rx)):
                streams.wait_until_heard(index, 1)
            yield streams


class _Running(Streams):
    def __init__(self, radios: Hardware) -> None:
        super().__init__(radios.senders, radios.listeners)
        self._tx, self._rx = radios.tx, radios.rx
        self.players: list[Player] = []
        self.recorders: list[Recorder] = []

    def set_tx_gain(self, gain: float) -> None:
        for end in self._tx:
            end.set_gain(gain)

    def wait_until_heard(self, radio: int, end: int) -> None:
        _wait_for(lambda: self.recorders[radio].position, end, self._rx[radio])

    def _wait_until_sent(self, radio: int, end: int) -> None:
        _wait_for(lambda: self._tx[radio].block.nitems_read(0), end, self._tx[radio])

    def _next_sent(self, radio: int) -> int:
        return self.players[radio].position

    def _next_heard(self, radio: int) -> int:
        return self.recorders[radio].position

    def _send(self, radio: int, start: int, samples: Complex) -> bool:
        return self.players[radio].play(start, samples)

    def _listen(self, radio: int, start: int, count: int) -> tuple[Complex, int]:
        self.wait_until_heard(radio, start + count)
        return self.recorders[radio].take(start, count)


def _radios(ends: list[End]) -> list[Radio]:
    return in_order([(end.name, len(end.channels), end.ratio, end.gains) for end in ends])


def _at_rate(loop: Complex, ratio: float) -> Complex:
    if ratio == 1 or not loop.size:
        return loop
    from scipy.signal import resample

    return np.asarray(resample(loop, round(loop.shape[1] * ratio), axis=1), np.complex64)


@contextmanager
def _sending(end: End, loop: Complex, gain: float) -> Iterator[Player]:
    graph, player = gr.top_block(), Player(loop, round(_BUFFER_SECONDS * end.rate))
    end.wire(graph, [(player, port) for port in end.channels])
    try:
        end.set_gain(gain)
        with running(graph):
            yield player
    finally:
        end.set_gain(end.gains[0])  # An idle transmitter still leaks its oscillator.


@contextmanager
def _listening(end: End, gain: float) -> Iterator[Recorder]:
    graph, recorder = gr.top_block(), Recorder(len(end.channels))
    # gr-soapy holds its own buffer to two packets.
    buffers = [blocks.copy(gr.sizeof_gr_complex) for _ in end.channels]
    for port, buffer in enumerate(buffers):
        buffer.set_min_output_buffer(0, round(_BUFFER_SECONDS * end.rate))
        graph.connect(buffer, (recorder, port))
    end.wire(graph, buffers)
    end.set_gain(gain)
    with running(graph):
        yield recorder


def check_gives_samples(end: End) -> None:
    """A flowgraph would wait for them without a word."""
    with _listening(end, end.gains[0]) as recorder:
        _wait_for(lambda: recorder.position, 1, end)
    # GNU Radio would keep this run's buffer size as the block's limit.
    for port in (*end.channels, *end.spare_channels):
        end.block.set_max_output_buffer(port, -1)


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


def _wait_for(progress: Callable[[], int], count: int, end: End) -> None:
    seen, since = 0, time.monotonic()
    while (taken := progress()) < count:
        if taken > seen:
            seen, since = taken, time.monotonic()
        elif time.monotonic() - since > _STALL_SECONDS:
            verb = "takes" if end.sends else "gives"
            raise OSError(f"{end.name} {verb} no samples: {end.if_stalled}")
        time.sleep(0.005)
