# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes several radios at each end of a link act as one.

Before each signal, every transmitter sends a beacon. The signal is then sent so that all its
streams leave together and on one frequency, and each receiver's samples are brought to that too.
Beacons after it show whether that held, and how fast the crystals move.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...alignment.clock import Clock
from ...alignment.history import History
from ...alignment.levels import dc_of
from ...channels.fading import Complex
from . import beacons
from .streams import Capture, Radio, Streams

_LEAD_SECONDS = 0.05  # for the host, before the first sample that it sets
_PIPELINE_SECONDS = 0.4  # from the driver to the air, and back to the host
_GAP = 2048
_MARGIN = 256
_TRIES = 3

# Each with its transmitting and its receiving radio.
Sightings = list[tuple[int, int, beacons.Sighting]]


class OutOfStepError(OSError):
    pass


class Clocks(NamedTuple):
    """Each radio's, from the first transmitter's. A transmitter must undo its frequency."""

    senders: list[Clock]
    listeners: list[Clock]


class Synchroniser:
    """``clocks`` are the latest. ``errors`` are what then lay between the transmitters, in samples
    and in cycles per sample. The receivers' are known afterwards, and so leave none."""

    def __init__(self, senders: list[Radio], listeners: list[Radio], rate: float) -> None:
        self._senders, self._listeners, self._rate = senders, listeners, rate
        self._slot = len(beacons.beacon(len(senders) - 1)) + _GAP
        self._chirps = np.zeros(len(senders))
        self._drifts: NDArray[np.float64] | None = None  # of all the radios, senders first
        self.clocks = Clocks([], [])
        self.errors = (math.nan, math.nan)

    def exchange(self, streams: Streams, signal: Complex, tx_gain: float) -> Capture:
        """What the antennas hear of ``signal``. A radio that slipped counts as an overflow."""
        senders, listeners = self._first_clocks(streams)
        chirps = zip(senders, self._chirps, strict=True)
        self.clocks = Clocks([each._replace(chirp=chirp) for each, chirp in chirps], listeners)
        streams.set_tx_gain(tx_gain)
        count = signal.shape[1]
        start, length = self._send(streams, signal)
        heard = [self._listen(streams, radio, start, length) for radio in range(len(listeners))]
        held = self._follow([antennas for antennas, _ in heard], start + count + _GAP)
        parts = []
        for clock, (antennas, capture) in zip(self.clocks.listeners, heard, strict=True):
            rows = [
                clock.at(start).undo(antenna, count, dc_of(row))
                for antenna, row in zip(antennas, capture.samples, strict=True)
            ]
            parts.append(capture._replace(samples=np.array(rows)))
        whole = Capture.joined(parts)
        return whole._replace(overflows=whole.overflows or int(not held))

    def _first_clocks(self, streams: Streams) -> Clocks:
        usable: Sightings = []
        for spacing in range(2, 2 + _TRIES):
            sightings = self._sightings(streams, spacing)
            if not (missing := self._unseen(sightings)):
                usable = sightings
                if not _overlap(sightings):
                    break
        if not usable:
            raise OutOfStepError(missing)
        return _solved(usable, len(self._senders), len(self._listeners), self._drifts)

    def _unseen(self, sightings: Sightings) -> str | None:
        for way, radios in enumerate((self._senders, self._listeners)):
            for index, radio in enumerate(radios):
                if not any(each[way] == index for each in sightings):
                    verb = ("is not heard", "hears no transmitter")[way]
                    return f"{('tx', 'rx')[way]}{radio.ports[0]}, on {radio.name}, {verb}"
        return None

    def _sightings(self, streams: Streams, spacing: int) -> Sightings:
        """The transmitters' turns lie ``spacing`` leads apart."""
        listeners = range(len(self._listeners))
        starts, times = [streams.next_heard(radio) for radio in listeners], []
        for radio, own in enumerate(self._senders):
            samples = np.zeros((len(own.ports), len(beacons.beacon(radio))), np.complex64)
            samples[0] = beacons.beacon(radio)
            # In turns, as far as their unknown delays allow.
            lead = round(_LEAD_SECONDS * self._rate * (1 + spacing * radio)) + self._slot * radio
            while not streams.send(radio, time := streams.next_sent(radio) + lead, samples):
                lead *= 2
            times.append(time)
        for radio, time in enumerate(times):
            streams.wait_until_sent(radio, time + self._slot)
        ends = [streams.next_heard(r) + round(_PIPELINE_SECONDS * self._rate) for r in listeners]
        found = []
        for listener, start, end in zip(listeners, starts, ends, strict=True):
            for row in streams.listen(listener, start, end - start).samples:
                for radio, time in enumerate(times):
                    if sighting := beacons.find(radio, time, History.of(row, start)):
                        found.append((radio, listener, sighting))
        return found

    def _send(self, streams: Streams, signal: Complex) -> tuple[int, int]:
        """The start, and the length with the beacons that follow."""
        clocks, count = self.clocks.senders, signal.shape[1]
        padded = np.pad(signal, ((0, 0), (0, _GAP + len(clocks) * self._slot)))
        for radio, own in enumerate(self._senders):
            beacon = beacons.beacon(radio)
            padded[own.ports[0], count + _GAP + radio * self._slot :][: len(beacon)] = beacon
        length, lead = padded.shape[1], round(_LEAD_SECONDS * self._rate)
        lead += round(2e-8 * padded.size * self._rate)  # the time to correct it
        while True:
            soonest = (c.inverse().at(streams.next_sent(r)).position for r, c in enumerate(clocks))
            start = math.ceil(max(soonest)) + lead
            sent = [
                streams.send(radio, *self._corrected(padded, radio, start))
                for radio in range(len(clocks))
            ]
            if all(sent):
                return start, length
            # What the others send of this must end before the next try.
            lead = 2 * lead + length * any(sent)

    def _corrected(self, signal: Complex, radio: int, start: int) -> tuple[int, Complex]:
        """The radio's own count of its first sample, and its samples."""
        own = self.clocks.senders[radio].at(start - _MARGIN)
        clock = own._replace(frequency=-own.frequency, chirp=-own.chirp).inverse()
        rows = [
            clock.undo(History.of(row, start), signal.shape[1] + _MARGIN, 0, -clock.frequency)
            for row in signal[self._senders[radio].ports]
        ]
        return clock.time, np.array(rows)

    def _listen(
        self, streams: Streams, radio: int, start: int, length: int
    ) -> tuple[list[History], Capture]:
        first = round(self.clocks.listeners[radio].at(start).position) - _MARGIN
        capture = streams.listen(radio, first, length + 2 * _MARGIN)
        return [History.of(row, first) for row in capture.samples], capture

    def _follow(self, heard: list[list[History]], start: int) -> bool:
        """Whether the beacons from ``start`` on lie where they should. The clocks follow them."""
        senders, listeners = self.clocks
        found = []
        for radio in range(len(senders)):
            for listener, antennas in enumerate(heard):
                expected = listeners[listener].at(start + radio * self._slot)
                for antenna in antennas:
                    if sighting := beacons.confirm(radio, expected, antenna):
                        seen, due = sighting.clock, expected.at(sighting.clock.time)
                        error = Clock(seen.time, *np.subtract(seen[1:4], due[1:4]))
                        found.append((radio, listener, sighting._replace(clock=error)))
        if self._unseen(found):
            self._drifts = None
            return False
        errors = _solved(found, len(senders), len(listeners), np.zeros(len(senders + listeners)))
        since = errors.senders[0].time - senders[0].time
        self._chirps += [error.frequency / since for error in errors.senders]
        # From one beacon to the next, a drift shows far better than within one.
        drifts = np.array([clock.drift for clock in senders + listeners])
        slips = np.array([error.lag / since for error in errors.senders + errors.listeners])
        self._drifts = drifts + slips * (1 if self._drifts is None else 0.5)
        for radio, error in enumerate(errors.listeners):
            drift = listeners[radio].drift + error.lag / since
            listeners[radio] = listeners[radio]._replace(drift=drift, chirp=error.frequency / since)
        lags, frequencies = zip(*((e.lag, e.frequency) for e in errors.senders), strict=True)
        self.errors = float(np.ptp(lags)), float(np.ptp(frequencies))
        return True


def _overlap(sightings: Sightings) -> bool:
    """Whether two beacons met at a receiver. Each then blurs the other's drift."""
    return any(
        radio != other
        and listener == there
        and 2 * abs(one.clock.position - two.clock.position)
        < len(beacons.beacon(radio)) + len(beacons.beacon(other))
        for (radio, listener, one), (other, there, two) in itertools.combinations(sightings, 2)
    )


def _solved(
    sightings: Sightings, senders: int, listeners: int, known_drifts: NDArray[np.float64] | None
) -> Clocks:
    """Each sighting is of one receiver's clock less one transmitter's, so least squares parts them.

    Pairs that hear no others, as through straight cables, fit in many ways, and any will do.
    """
    ours, theirs = np.array([each[:2] for each in sightings]).T
    theirs = theirs + senders
    times, lags, drifts, frequencies = np.array([each[2].clock[:4] for each in sightings]).T
    weights = np.sqrt([each[2].weight for each in sightings])
    pairs = np.eye(senders + listeners)
    matrix = (pairs[theirs] - pairs[ours])[:, 1:] * weights[:, None]

    def fit(differences: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.append(0, np.linalg.lstsq(matrix, differences * weights, rcond=None)[0])

    steps = np.exp(fit(np.log1p(drifts))) if known_drifts is None else 1 + known_drifts
    origins = fit((times + lags) / steps[theirs] - times / steps[ours]) * steps
    carriers = fit(frequencies * steps[ours])
    carriers[:senders] *= -1
    time = round(float(np.mean((times - origins[ours]) / steps[ours])))
    clocks = [
        Clock(time, origin + (step - 1) * time, step - 1, carrier)
        for origin, step, carrier in zip(origins, steps, carriers, strict=True)
    ]
    return Clocks(clocks[:senders], clocks[senders:])
