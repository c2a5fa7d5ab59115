# SPDX-License-Identifier: GPL-3.0-or-later
"""The radios of a link while they run, at the signal's rate whatever their own."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...alignment.clock import Clock
from ...alignment.history import History
from ...channels.fading import Complex
from ...io.recordings.conditioning import Conditioning, live_pieces

# A radio filters after its converter, so what clipped there is not exactly at full scale.
_FULL_SCALE = 0.95
_CLIPPED_SHARE = 1e-3
_EDGE = 128  # samples that the resampler spoils at each end


class Radio(NamedTuple):
    """One direction of one. ``ports`` are its own among its end's, and ``ratio`` is its rate over
    the signal's."""

    name: str
    ports: range
    ratio: float
    gains: tuple[float, float]


def in_order(radios: list[tuple[str, int, float, tuple[float, float]]]) -> list[Radio]:
    """One end's, from their fields with a count in place of ``ports``."""
    ports, placed = range(0), []
    for name, count, ratio, gains in radios:
        ports = range(ports.stop, ports.stop + count)
        placed.append(Radio(name, ports, ratio, gains))
    return placed


class Capture(NamedTuple):
    """(antennas, samples) at the signal's rate; and the radio's own peak, clipping and losses."""

    samples: Complex
    peak_db: float
    clipped: bool
    overflows: int

    @classmethod
    def joined(cls, parts: list["Capture"]) -> "Capture":
        samples, peaks, clipped, overflows = zip(*parts, strict=True)
        return cls(np.vstack(samples), max(peaks), any(clipped), sum(overflows))


class Streams(ABC):
    """Each radio counts its samples from its own start. A ``radio`` is an index into its end."""

    def __init__(self, senders: list[Radio], listeners: list[Radio]) -> None:
        self.senders, self.listeners = senders, listeners

    def next_sent(self, radio: int) -> int:
        """The first sample that can still be set."""
        return math.ceil(self._next_sent(radio) / self.senders[radio].ratio)

    def next_heard(self, radio: int) -> int:
        return math.ceil(self._next_heard(radio) / self.listeners[radio].ratio) + _EDGE

    def send(self, radio: int, start: int, samples: Complex) -> bool:
        """False if it is too late for that."""
        ratio = self.senders[radio].ratio
        first = math.ceil(start * ratio)
        if ratio != 1:
            clock = Clock(0, first / ratio - start, 1 / ratio - 1)
            count = math.floor(samples.shape[1] * ratio)
            samples = np.array([clock.undo(History.of(row), count) for row in samples])
        return self._send(radio, first, samples)

    def wait_until_sent(self, radio: int, end: int) -> None:
        """Until the driver has taken all before ``end``."""
        self._wait_until_sent(radio, math.ceil(end * self.senders[radio].ratio))

    def listen(self, radio: int, start: int, count: int) -> Capture:
        """Waits for these samples, and forgets those before them."""
        ratio = self.listeners[radio].ratio
        first = math.floor((start - _EDGE) * ratio)
        raw, overflows = self._listen(radio, first, math.ceil((count + 2 * _EDGE + 1) * ratio))
        parts = np.abs(raw.view(np.float32))
        clipped = (parts > _FULL_SCALE).mean(axis=1).max() > _CLIPPED_SHARE
        resampled = live_pieces([raw], Conditioning(oversampling=ratio), first)
        skip = start - math.ceil(first / ratio)
        samples = np.hstack([piece.samples for piece in resampled])[:, skip : skip + count]
        return Capture(samples, 20 * math.log10(parts.max() + 1e-10), bool(clipped), overflows)

    @abstractmethod
    def set_tx_gain(self, gain: float) -> None: ...

    # These count samples at the radio's own rate.

    @abstractmethod
    def _next_sent(self, radio: int) -> int: ...

    @abstractmethod
    def _next_heard(self, radio: int) -> int: ...

    @abstractmethod
    def _send(self, radio: int, start: int, samples: Complex) -> bool: ...

    @abstractmethod
    def _wait_until_sent(self, radio: int, end: int) -> None: ...

    @abstractmethod
    def _listen(self, radio: int, start: int, count: int) -> tuple[Complex, int]:
        """With the overflows that the driver told of."""
