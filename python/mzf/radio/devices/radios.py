# SPDX-License-Identifier: GPL-3.0-or-later
"""The radios of a link's two ends, as the check and the comparison see them."""

import math
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager

import numpy as np

from ...channels.fading import Complex
from .streams import Capture, Radio, Streams
from .synchronising import Synchroniser

_USUAL_LIMIT = 0.75  # of the transmit gain's range
# Below its lowest gain, a transmitter's samples are scaled. Further would leave few of their bits.
MOST_SCALING_DB = 45
_SETTLE_SECONDS = 0.01


def usual_max_gain(gains: tuple[float, float]) -> float:
    return math.floor(gains[0] + _USUAL_LIMIT * (gains[1] - gains[0]))


class Radios(ABC):
    """The transmitters are on only inside `sound` and `exchange`, and never above ``max_gain``.

    ``full_scale_dbm`` is known, at ``top_gain``, if one radio both sends and listens.
    """

    full_scale_dbm: float | None = None

    def __init__(
        self, senders: list[Radio], listeners: list[Radio], rate: float, max_gain: float | None
    ) -> None:
        self.senders, self.listeners, self.rate = senders, listeners, rate
        self.n_tx, self.n_rx = senders[-1].ports.stop, listeners[-1].ports.stop
        (self.min_gain, self.top_gain), self.rx_gains = map(_shared_gains, (senders, listeners))
        if max_gain is None:
            max_gain = usual_max_gain((self.min_gain, self.top_gain))
        elif not max_gain >= self.min_gain:
            raise ValueError(
                f"--max-gain is {max_gain:g} dB, but the transmitter's lowest gain is "
                f"{self.min_gain:g} dB"
            )
        self.max_gain = max(self.min_gain, min(max_gain, self.top_gain))
        self.beacon_gain = self.min_gain  # at which every radio hears the others well
        is_separate = len(senders) + len(listeners) > 2
        self.synchroniser = Synchroniser(senders, listeners, rate) if is_separate else None

    def loop_length(self, least: int, step: int = 1) -> int:
        """A length from ``least`` on, of which ``step`` are whole samples of the transmitters."""
        lengths = least + np.arange(max(1, 4096 // step, 128))
        own = np.outer([radio.ratio for radio in self.senders], lengths * step)
        return int(lengths[np.argmin(np.round(np.abs(own - np.round(own)), 4).max(axis=0))])

    def sound(self, bursts: Complex | None, count: int, tx_gain: float, rx_gain: float) -> Capture:
        """Sends (bursts, n_tx, samples) in a loop, or nothing, and takes ``count`` samples.

        Each radio keeps its own time and frequency.
        """
        loop = None if bursts is None else self._loop(bursts, tx_gain)
        with self._streaming(loop, max(tx_gain, self.min_gain), rx_gain) as streams:
            settle = round(_SETTLE_SECONDS * self.rate)
            starts = [streams.next_heard(radio) + settle for radio in range(len(self.listeners))]
            return Capture.joined([streams.listen(*place, count) for place in enumerate(starts)])

    def exchange(self, bursts: Complex, count: int, tx_gain: float, rx_gain: float) -> Capture:
        """The same, as if the radios of each end shared a clock."""
        if not self.synchroniser:
            return self.sound(bursts, count, tx_gain, rx_gain)
        signal = self._loop(bursts, tx_gain).take(range(count), axis=1, mode="wrap")
        tx_gain = max(tx_gain, self.min_gain)
        silence = np.zeros((self.n_tx, 0), np.complex64)
        with self._streaming(silence, max(tx_gain, self.beacon_gain), rx_gain) as streams:
            return self.synchroniser.exchange(streams, signal, tx_gain)

    def _loop(self, bursts: Complex, tx_gain: float) -> Complex:
        if not self.min_gain - MOST_SCALING_DB <= tx_gain <= self.max_gain:
            raise ValueError(
                f"a transmit gain of {tx_gain:g} dB is outside "
                f"{self.min_gain - MOST_SCALING_DB:g} to {self.max_gain:g} dB"
            )
        return np.hstack(list(bursts)) * np.float32(10 ** (min(0, tx_gain - self.min_gain) / 20))

    @abstractmethod
    def _streaming(
        self, loop: Complex | None, tx_gain: float, rx_gain: float
    ) -> AbstractContextManager[Streams]:
        """With a ``loop`` of no samples, the transmitters send zeros until they are given more."""


def _shared_gains(radios: list[Radio]) -> tuple[float, float]:
    least, most = max(each.gains[0] for each in radios), min(each.gains[1] for each in radios)
    if least > most:
        raise ValueError(f"{' and '.join(each.name for each in radios)} have no gain in common")
    return least, most
