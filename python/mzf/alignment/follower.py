# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings one antenna onto the reference's clock, span by span."""

from collections import deque

import numpy as np

from .clock import Clock
from .history import History, Samples
from .levels import centre_of, dc_of, loudness
from .match import SEGMENT, Match
from .search import search, settle
from .track import SPAN, Track

_NEAR = 2 * SPAN  # Most losses are shorter, and are found without waiting.
_NEAR_TRIES, _LAST_TRIES = 2, 6
_MARGIN = 256  # read beyond a span
_TAIL = 4 * SEGMENT  # A receiver needs some samples after a frame to finish it.
_RUN_IN = 32  # spans that refine a new clock before it is used
# Shares of the usual strength: that which keeps a clock, and that which proves one with rivals
# unseen. Training alone, which matches at wrong lags too, mostly stays under both.
_KEEPS, _PROVES = 0.6, 0.8
_LOUD = 0.25
# What is far quieter than the last match is seldom searched, though a signal may have faded.
_SILENT, _SILENCES_PASSED = 0.03, 7
_SLIP = 4  # samples
_DC_EVERY = 16  # matches
# While the frequency holds to this many cycles per sample, most spans are not measured.
_STEADY = 1e-6
_STRIDE, _GLANCE, _MOST_GLANCES = 4 * SPAN, SPAN // 8, 3


class Follower:
    """Fills ``output`` up to ``done``, on the reference's count of samples.

    A span that does not match may be silence, or may come after lost samples. It waits until a
    later one matches, or until ``max_lag`` more have come and can be searched. ``slips`` counts
    the losses that were found, and ``unaligned`` the samples that were given up: all of them until
    the first lock, which pass unchanged, and then those that were loud.
    """

    def __init__(self, reference: History, radio: History, max_lag: int) -> None:
        self._reference, self._radio, self._max_lag = reference, radio, max_lag
        self.output: deque[Samples] = deque()
        self.done = 0
        self.clock = Clock()
        self.slips = self.unaligned = 0
        self.needs = (SPAN, SPAN)  # of the reference and of the radio, to go on
        self._track: Track | None = None
        self._waiting: list[float] = []  # the loudness of each such span
        self._windows: list[int] = []  # those of the reference and the radio to search for next
        self._near_tries = self._last_tries = self._searched = self._matches = 0
        self._glances = self._steady_for = self._silences = 0
        self._strength = self._centre = 0.0
        self._levels = np.zeros(2)
        self._dc, self._was_whole = 0j, True

    @property
    def is_locked(self) -> bool:
        """Whether it has ever found the radio's clock."""
        return self._track is not None

    def step(self) -> bool:
        """False if it `needs` more samples, or has finished."""
        scan = self.done + SPAN * len(self._waiting)
        is_last = self._reference.has_ended and scan >= self._reference.end
        if self._waiting and (is_last or scan - self.done > self._max_lag):
            return self._search_far(scan)
        if is_last:
            return False
        is_loud = self._track and self._waiting and self._waiting[-1] > _LOUD * self._levels[0]
        if is_loud and self._near_tries < _NEAR_TRIES:
            if not self._has(scan + _NEAR):
                return False
            self._near_tries += 1
            if self._relock(scan - SPAN, scan - SPAN, _NEAR, _PROVES * self._strength):
                return True
        if not self._has(scan + (_STRIDE if self._glances else SPAN)):
            return False
        if self._glances and self._glance():
            return True
        match = self._match(self.clock.at(scan)) if self._track else None
        least = _KEEPS * self._strength
        # A loss leaves one span that matches in part. If more do, it is their training.
        if (
            match
            and (length := match.length(least))
            and (match.strength > least or self._was_whole)
        ):
            self._accept(match, length)
            self._was_whole = match.strength > least
        else:
            self._waiting.append(loudness(self._reference.read(scan, SPAN)))
        return True

    def _has(self, end: int) -> bool:
        self.needs = end, self._place(end) + _MARGIN
        return self._reference.reaches(end) and self._radio.reaches(self.needs[1])

    def _waited_for(self) -> tuple[History, History]:
        """Without what has come beyond `needs`, so that no result depends on the buffers."""
        return self._reference.until(self.needs[0]), self._radio.until(self.needs[1])

    def _place(self, time: int) -> int:
        return round(self.clock.at(time).position)

    def _match(self, clock: Clock, count: int = SPAN) -> Match:
        span = self._reference.read(clock.time, count)
        return Match(span, self._radio, clock, self._dc, self._centre)

    def _glance(self) -> bool:
        """Passes a stride by its end alone, which any loss before it would spoil."""
        end = self._match(self.clock.at(self.done + _STRIDE - _GLANCE), _GLANCE)
        least = _KEEPS * self._strength
        length = end.length(least) * (end.strength > least)
        self._glances = self._glances - 1 if length else 0
        if length:
            self._coast(end.clock.time + min(_GLANCE, length + _TAIL))
            self._radio.forget(self._place(self.done) - _MARGIN)
        return bool(length)

    def _accept(self, match: Match, length: int) -> None:
        assert self._track
        self._coast(match.clock.time)
        if self._matches % _DC_EVERY == _DC_EVERY - 1:
            self._dc += (dc_of(self._radio.read(self._place(self.done), SPAN)) - self._dc) / 4
        self._matches += 1
        self._track.update(match)
        clock, count = self._track.steered(match.clock), min(SPAN, length + _TAIL)
        has_changed = _differ(clock, match.clock)
        is_steady = not has_changed and self._track.spread < _STEADY
        self._steady_for = (self._steady_for + 1) * is_steady
        self._glances = min(self._steady_for // 2, _MOST_GLANCES)
        if has_changed:
            self.clock = clock
            self._coast(self.done + count)
        else:
            self._give(match.samples[: min(count, self._reference.end - self.done)])
            self.clock = self._track.steered(self.clock)
        if 2 * count > SPAN:
            self._strength += (match.strength - self._strength) / 16
        self._levels = match.energies.max(axis=1)
        # If the radio loses samples, these must not be given again in their place.
        self._radio.forget(self._place(self.done) - _MARGIN)
        self._waiting, self._near_tries, self._searched, self._silences = [], 0, 0, 0

    def _give(self, samples: Samples) -> None:
        self.output.append(samples)
        self.done += len(samples)
        self.clock = self.clock.at(self.done)

    def _coast(self, end: int) -> None:
        while (count := min(SPAN, min(end, self._reference.end) - self.done)) > 0:
            if self._track:
                self._give(self.clock.undo(self._radio, count, self._dc, self._centre))
            else:
                self._give(self._radio.read(self.done, count).copy())

    def _own_loudness(self, times: range) -> list[float]:
        return [loudness(self._radio.read(self._place(time), SPAN)) for time in times]

    def _search_far(self, scan: int) -> bool:
        """Either radio may be the later one, so a loud span of each is sought in the other."""
        times, skip = range(self.done, scan, SPAN), self._searched
        half = self._max_lag // SPAN // 2
        is_silent = max(self._waiting) < _SILENT * self._levels[0]
        if is_silent and self._silences < _SILENCES_PASSED:
            self._silences += 1
            self._give_up(times[:half])
            return True
        if not self._windows:
            both = self._waiting[skip:], self._own_loudness(times[skip:])
            self._windows = [times[skip + _first_loud(levels)] for levels in both]
        if not self._has(max(self._windows) + SPAN + self._max_lag):
            return False
        windows, self._windows, self._silences = self._windows, [], 0
        if self._relock(windows[0], windows[1], self._max_lag, 0):
            return True
        spans = times.index(max(windows)) + 1
        is_last = self._reference.has_ended and scan >= self._reference.end
        if is_last and self._last_tries < _LAST_TRIES and spans < len(times):
            # No new samples will bring other chances.
            self._searched = min(spans + len(times) // _LAST_TRIES, len(times) - 1)
            self._last_tries += 1
            return True
        # What is loud later may be another signal, so only half is given up.
        self._give_up(times[: max(spans, half)])
        return True

    def _give_up(self, times: range) -> None:
        levels = np.array([self._waiting[: len(times)], self._own_loudness(times)]).T
        overlap = [self._place(time + SPAN) <= self._radio.end for time in times]
        loud = (levels > _LOUD * self._levels).all(axis=1)[overlap].sum()
        spans = int(loud) if self._track else len(times)
        self._coast(times.stop)
        self.unaligned += min(spans * SPAN, self.done - times.start)
        self._radio.forget(self._place(self.done) - self._max_lag)
        if self._track:
            self._track.level_off(self.done)
            self.clock = self._track.steered(self.clock)
        self._waiting, self._near_tries, self._searched = self._waiting[len(times) :], 0, 0

    def _relock(self, time: int, own_time: int, reach: int, least: float) -> bool:
        """By the reference's span at ``time`` or by the radio's, if one passes ``least``."""
        reference, radio = self._waited_for()
        place, own_place = self._place(time), self._place(own_time)
        found: list[tuple[float, Clock | None]] = [(least, None)]
        if match := search(reference.read(time, SPAN), time, radio, place - reach, place + reach):
            found.append((match.strength, match.clock))
        span = radio.read(own_place, SPAN)
        if match := search(span, own_place, reference, own_time - reach, own_time + reach):
            found.append((match.strength, match.clock.inverse()))
        if clock := max(found, key=lambda each: each[0])[1]:
            self._lock(clock.at(max(clock.time, self.done)))
        return bool(clock)

    def _lock(self, rough: Clock) -> None:
        reference, radio = self._waited_for()
        time, span = rough.time, reference.read(rough.time, SPAN)
        if not self._track:
            self._dc = dc_of(radio.read(round(rough.position), _RUN_IN * SPAN))
        self._centre = centre_of(span)

        def match_at(clock: Clock) -> Match:
            return Match(reference.read(clock.time, SPAN), radio, clock, self._dc, self._centre)

        track, match = settle(match_at, rough)
        self._strength = match.strength
        for later in range(time + SPAN, min(time + _RUN_IN * SPAN, reference.end), SPAN):
            if (ahead := match_at(track.clock(later))).length(_KEEPS * self._strength):
                track.update(ahead)
        if self._track and abs(track.clock(time).lag - self.clock.at(time).lag) > _SLIP:
            self.slips += 1
        self._track, self.clock = track, track.clock(self.done)
        match = match_at(self.clock.at(time))
        self._accept(match, match.length(_KEEPS * self._strength) or _TAIL)


def _differ(one: Clock, other: Clock) -> bool:
    """By enough to show in a frame."""
    rates = abs(one.frequency - other.frequency), abs(one.drift - other.drift)
    return one.lag != other.lag or max(rates) + abs(one.chirp - other.chirp) * SPAN > _STEADY


def _first_loud(levels: list[float]) -> int:
    return int(np.argmax(np.array(levels) >= _LOUD * max(levels)))
