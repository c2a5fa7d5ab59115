# SPDX-License-Identifier: GPL-3.0-or-later
"""One radio's time and carrier as seen from another's, and the undoing of them."""

import math
from typing import NamedTuple

import numpy as np

from .. import mzf_python as native
from ..interpolation import REACH, windowed_sinc
from .history import History, Samples

_FILTERS = windowed_sinc(
    np.subtract.outer(np.linspace(0, 1, 129), np.arange(1 - REACH, REACH + 1))
).astype(np.float32)


class Clock(NamedTuple):
    """What is the reference's sample ``time`` is this radio's ``time + lag``.

    The lag grows by ``drift`` a sample. The signal lies ``frequency`` higher than at the
    reference, in cycles per sample, and that grows by ``chirp`` a sample.
    """

    time: int = 0
    lag: float = 0
    drift: float = 0
    frequency: float = 0
    chirp: float = 0
    phase: float = 0

    @property
    def position(self) -> float:
        return self.time + self.lag

    def at(self, time: int) -> "Clock":
        """The same clock, told from another moment."""
        since = time - self.time
        frequency = self.frequency + self.chirp * since
        phase = (self.phase + (self.frequency + frequency) / 2 * since) % 1
        return Clock(time, self.lag + self.drift * since, self.drift, frequency, self.chirp, phase)

    def inverse(self) -> "Clock":
        """The reference's clock, as this radio sees it."""
        step = 1 + self.drift
        time = round(self.position)
        since = (time - self.position) / step
        return Clock(
            time,
            self.time + since - time,
            1 / step - 1,
            -self.frequency / step,
            -self.chirp / step**2,
            -self.phase - self.frequency * since,
        )

    def undo(self, radio: History, count: int, dc: complex = 0, centre: float = 0) -> Samples:
        """The radio's samples less ``dc``, on the reference's clock from ``time`` on.

        The reference has the signal about ``centre``, in cycles per sample.
        """
        first = math.floor(self.position) - REACH - 1
        samples = radio.read(first, math.ceil(count * (1 + self.drift)) + 2 * REACH + 4, dc)
        motion = (self.time - first + self.lag, 1 + self.drift)
        turn = (self.phase, self.frequency, self.chirp)
        passband = (self.frequency + centre) / (1 + self.drift)
        return native.retimed(samples, *motion, *turn, _FILTERS, passband, dc, count)
