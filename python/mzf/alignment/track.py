# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows one radio's clock through the matches that it gives."""

import math
from dataclasses import dataclass

from .clock import Clock
from .match import Match
from .offsets import Offset, offsets

SPAN = 1 << 15
# Each trend's first variances and its wander. They are a steady crystal's; surprises widen them.
_TIMING = (4, 0, 1e-8), (1e-4 / SPAN, 1e-16 / SPAN)
_CARRIER = (1e-6, 0, 1e-23), (4e-14 / SPAN, 4e-16 / SPAN**3)
# Multipath moves the correlation's centre about, by this many samples squared.
_DELAY_VARIANCE = 0.25
_SURPRISE = 16  # an innovation's square over its variance, past which the past is distrusted
_VAGUE = 2e-5  # cycles per sample
# A lag is corrected too slowly to disturb a frame, unless it is this many samples out.
_JUMP, _SLEW_TIME, _MOST_SLEW = 2, 8 * SPAN, 2e-6


@dataclass
class _Trend:
    """A Kalman filter of a value and its slope. ``wander`` is what each sample adds to the two
    variances."""

    time: float
    value: float
    slope: float
    variances: tuple[float, float, float]  # of the value, of both, of the slope
    wander: tuple[float, float]

    def value_at(self, time: float) -> float:
        return self.value + self.slope * (time - self.time)

    def move(self, time: float) -> None:
        since, (a, b, c), (walk, bend) = time - self.time, self.variances, self.wander
        self.time, self.value = time, self.value_at(time)
        c_added = bend * abs(since)
        self.variances = (
            a + since * (2 * b + since * (c + c_added / 3)) + walk * abs(since),
            b + since * (c + c_added / 2),
            c + c_added,
        )

    def see_value(self, value: float, variance: float, bend: float = 0) -> None:
        """``bend`` is the change of slope that each unit of a surprise may stand for."""
        error, (a, b, c) = value - self.value, self.variances
        if self.is_surprised(value, variance):
            a, b, c = a + error**2, b + error**2 * bend, c + 2 * (error * bend) ** 2
        total = a + variance
        self.value += a / total * error
        self.slope += b / total * error
        self.variances = (a * variance / total, b * variance / total, c - b * b / total)

    def is_surprised(self, value: float, variance: float) -> bool:
        return (value - self.value) ** 2 > _SURPRISE * (self.variances[0] + variance)

    def see_slope(self, slope: float, variance: float) -> None:
        error, (a, b, c) = slope - self.slope, self.variances
        if error**2 > _SURPRISE * (c + variance):
            c += error**2
        total = c + variance
        self.value += b / total * error
        self.slope += c / total * error
        self.variances = (a - b * b / total, b * variance / total, c * variance / total)


class Track:
    """Starts from a rough ``clock``."""

    def __init__(self, clock: Clock) -> None:
        self._timing = _Trend(clock.time, clock.lag, clock.drift, *_TIMING)
        self._carrier = _Trend(clock.time, clock.frequency, clock.chirp, *_CARRIER)
        self._doubt = 0.0  # a surprise that was put aside
        self._runs_weight = self._runs_sum = 0.0

    @property
    def spread(self) -> float:
        """The frequency's standard error."""
        return math.sqrt(self._carrier.variances[0])

    def update(self, match: Match) -> None:
        timing, carrier, clock = self._timing, self._carrier, match.clock
        middle = clock.at(clock.time + match.middle)
        carrier.move(middle.time)
        runs, line, comb, drift = offsets(match, carrier.value - middle.frequency, self.spread)
        timing.move(middle.time)
        if drift:
            timing.see_slope(clock.drift + drift.value, drift.variance)
        timing.see_value(middle.lag + match.delay, _DELAY_VARIANCE)
        if frequency := line or runs:
            carrier.move(time := clock.time + round(frequency.time))
            self._see_frequency(clock.at(time).frequency + frequency.value, frequency.variance)
        if line and runs:
            self._check_line(runs._replace(value=runs.value - line.value), comb)

    def _see_frequency(self, frequency: float, variance: float) -> None:
        carrier, doubt, self._doubt = self._carrier, self._doubt, 0
        error = frequency - carrier.value
        # A few stray segments can show any frequency, so a vague surprise must come twice.
        if (
            carrier.is_surprised(frequency, variance)
            and variance > _VAGUE**2
            and doubt * error <= 0
        ):
            self._doubt = error
        else:
            carrier.see_value(frequency, variance, 1 / (2 * SPAN))

    def _check_line(self, runs: Offset, comb: float) -> None:
        """Leaves the wrong line of a comb, once the runs have long said so."""
        self._runs_weight = 0.95 * self._runs_weight + 1 / runs.variance
        self._runs_sum = 0.95 * self._runs_sum + runs.value / runs.variance
        error = self._runs_sum / self._runs_weight
        if abs(error) > max(0.55 * comb, (_SURPRISE / self._runs_weight) ** 0.5):
            self._carrier.value += comb * round(error / comb)
            self._runs_weight = self._runs_sum = 0

    def level_off(self, time: int) -> None:
        """For a long silence, through which no warming crystal keeps its pace."""
        self._carrier.move(time)
        self._carrier.slope = 0

    def clock(self, time: int) -> Clock:
        """The best guess."""
        timing, carrier = self._timing, self._carrier
        return Clock(
            time, timing.value_at(time), timing.slope, carrier.value_at(time), carrier.slope
        )

    def steered(self, clock: Clock) -> Clock:
        """Goes on from ``clock`` with no step in time or phase, toward the best guess."""
        best = self.clock(clock.time)._replace(phase=clock.phase)
        if abs(error := best.lag - clock.lag) > _JUMP:
            return best
        slew = max(-_MOST_SLEW, min(error / _SLEW_TIME, _MOST_SLEW))
        return best._replace(lag=clock.lag, drift=best.drift + slew)
