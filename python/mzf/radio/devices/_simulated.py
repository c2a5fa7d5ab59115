# SPDX-License-Identifier: GPL-3.0-or-later
"""The radios named sim: crystals, gains, noise and converters, and the faults of the check."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...alignment.clock import Clock
from ...alignment.history import History
from ...channels.air import Air
from ...channels.fading import Complex, complex_normal
from ..check.findings import FINDINGS
from ._simulated_room import CHANNELS, Room
from .radios import Radios
from .streams import Capture, Radio, Streams, in_order

_GAINS = ((0.0, 80.0), (0.0, 60.0))
# RMS over full scale, at a receive gain of 0 dB.
_THERMAL, _CONVERTER = 1e-5, 1e-4
_PATH = 1e-5
_OVERFLOW_EVERY, _OVERFLOW_LOSES = 40_000, 777
_USUAL_FREQ = 2.45e9
_USUAL_PPM, _MOST_PPM = 2, 1000
_MOST_START_SECONDS = 0.1
_MARGIN = 64


class Simulated(Radios):
    """Each end is a list of names, each with its number of ports."""

    def __init__(
        self,
        tx: list[tuple[str, int]],
        rx: list[tuple[str, int]],
        air: Air,
        rate: float,
        freq: float | None,
        max_gain: float | None,
    ) -> None:
        super().__init__(_radios(tx, _GAINS[0]), _radios(rx, _GAINS[1]), rate, max_gain)
        given = [_arguments(name) for name, _ in tx + rx]
        shared = {key: value for each in given for key, value in each.items()}
        self.fault, channel, seed = _shared_settings(shared)
        self.rng = np.random.default_rng(seed)
        self.room = Room(air, channel, self.rng)
        self.are_frames = False
        if not self.synchroniser:
            self.full_scale_dbm = 12
        # A radio's clock, from the true one: the link's own offsets are the transmitters'.
        carrier, self.crystals = (freq or _USUAL_FREQ) / rate, []
        for place, arguments in enumerate(given):
            sends = place < len(tx)
            has_company = len(tx if sends else rx) > 1
            usual = self.rng.uniform(-_USUAL_PPM, _USUAL_PPM) if has_company else 0
            error = 1e-6 * _ppm(arguments.get("ppm", usual))
            drift = error + sends * (1e-6 * air.clock_offset + 0.04 * (self.fault == "wrong_rate"))
            shift = air.frequency_offset + 0.09 * (self.fault == "frequency_offset")
            self.crystals.append(Clock(0, 0, drift, -carrier * error - sends * shift))

    def sound(self, bursts: Complex | None, count: int, tx_gain: float, rx_gain: float) -> Capture:
        self.are_frames = bursts is not None and len(bursts) > 1
        return super().sound(bursts, count, tx_gain, rx_gain)

    def exchange(self, bursts: Complex, count: int, tx_gain: float, rx_gain: float) -> Capture:
        self.are_frames = len(bursts) > 1
        return super().exchange(bursts, count, tx_gain, rx_gain)

    @contextmanager
    def _streaming(self, loop: Complex | None, tx_gain: float, rx_gain: float) -> Iterator[Streams]:
        yield _Running(self, loop, tx_gain, rx_gain)

    def propagated(self, sent: Complex) -> Complex:
        """From the transmitters' amplifiers to the receivers' antennas."""
        fault = self.fault
        if fault == "compression":
            sent = sent / np.sqrt(1 + np.abs(sent / 10) ** 2)
        if fault == "dead_tx":
            sent[-1] = 0
        if fault == "leakage":
            return _PATH / 30 * np.eye(self.n_rx, self.n_tx, dtype=np.float32) @ sent
        heard = self.room.propagated(sent, self.are_frames)
        if fault == "rank_one":
            heard[1:] = heard[0]
        if fault == "dead_rx":
            heard[-1] = 0
        return heard * {"no_signal": 0, "clipping": 10}.get(fault or "", _PATH)


class _Running(Streams):
    """Time passes only while a receiver listens, or a transmitter is waited for."""

    def __init__(
        self, radios: Simulated, loop: Complex | None, tx_gain: float, rx_gain: float
    ) -> None:
        super().__init__(radios.senders, radios.listeners)
        self._radios, self._rng, self._loop = radios, radios.rng, loop
        self._tx_gain, self._rx_gain, self._now = tx_gain, rx_gain, 0
        apart = bool(radios.synchroniser) * _MOST_START_SECONDS * radios.rate
        clocks = [each._replace(lag=self._rng.uniform(0, apart)) for each in radios.crystals]
        self._tx, self._rx = clocks[: len(self.senders)], clocks[len(self.senders) :]
        self._sent: list[tuple[range, int, Complex]] = []
        self._air = [History() for _ in range(radios.n_rx)]

    def set_tx_gain(self, gain: float) -> None:
        self._tx_gain = gain

    def _next_sent(self, radio: int) -> int:
        return math.ceil(self._tx[radio].at(self._now).position)

    def _next_heard(self, radio: int) -> int:
        return math.ceil(self._rx[radio].at(self._now).position)

    def _wait_until_sent(self, radio: int, end: int) -> None:
        self._now = max(self._now, math.ceil(self._tx[radio].inverse().at(end).position))

    def _send(self, radio: int, start: int, samples: Complex) -> bool:
        clock = self._tx[radio]
        clock = clock.at(math.floor(clock.inverse().at(start).position))
        count, gain = math.ceil(samples.shape[1] / (1 + clock.drift)), 10 ** (self._tx_gain / 20)
        rows = [clock.undo(History.of(row, start), count, 0, -clock.frequency) for row in samples]
        self._sent.append(
            (self.senders[radio].ports, clock.time, np.float32(gain) * np.array(rows))
        )
        if self._radios.fault == "out_of_step" and radio:
            self._tx[radio] = self._tx[radio]._replace(lag=self._tx[radio].lag + _OVERFLOW_LOSES)
        return True

    def _listen(self, radio: int, start: int, count: int) -> tuple[Complex, int]:
        fault, rng, ports = self._radios.fault, self._rng, self.listeners[radio].ports
        overflows = count // _OVERFLOW_EVERY if fault == "overflow" else 0
        whole = count + overflows * _OVERFLOW_LOSES
        clock = self._rx[radio].inverse().at(start)
        self._now = max(self._now, math.ceil(clock.at(start + whole).position))
        self._propagate()
        heard = np.array([clock.undo(self._air[p], whole, 0, -clock.frequency) for p in ports])
        if overflows:
            ticks = np.arange(count)
            heard = heard[:, ticks + ticks // _OVERFLOW_EVERY * _OVERFLOW_LOSES]
        heard += _THERMAL * complex_normal(rng, heard.shape)
        if fault == "interference":
            heard += 5 * _THERMAL * complex_normal(rng, (count,))
        heard *= 10 ** (self._rx_gain / 20)
        if fault == "iq_image":
            heard += 0.1 * heard.conj()
        heard += _CONVERTER * complex_normal(rng, heard.shape)
        return np.ascontiguousarray(heard).view(np.float32).clip(-1, 1).view(
            np.complex64
        ), overflows

    def _propagate(self) -> None:
        if self._loop is not None and self._loop.size:
            turn, length = self._rng.integers(self._loop.shape[1]), round(1.1 * self._now) + 4096
            for radio, own in enumerate(self.senders):
                played = self._loop[own.ports].take(turn + np.arange(length), axis=1, mode="wrap")
                self._send(radio, math.floor(self._tx[radio].lag), played)
            self._loop = None
        if not self._sent:
            return
        first = min(start for _, start, _ in self._sent)
        end = max(start + samples.shape[1] for _, start, samples in self._sent) + _MARGIN
        sent = np.zeros((self._radios.n_tx, end - first), np.complex64)
        for ports, start, samples in self._sent:
            sent[ports, start - first : start - first + samples.shape[1]] += samples
        self._air, self._sent = (
            [History.of(row, first) for row in self._radios.propagated(sent)],
            [],
        )


def _radios(end: list[tuple[str, int]], gains: tuple[float, float]) -> list[Radio]:
    return in_order([(name, ports, 1, gains) for name, ports in end])


def _arguments(name: str) -> dict[str, str]:
    given = dict(part.partition("=")[::2] for part in name.partition(":")[2].split(",") if part)
    if unknown := given.keys() - {"fault", "channel", "ppm", "seed"}:
        raise ValueError(
            f"sim takes fault=NAME, channel=NAME, ppm=X and seed=N, not {min(unknown)!r}"
        )
    return given


def _shared_settings(given: dict[str, str]) -> tuple[str | None, str, int]:
    fault, channel, seed = given.get("fault"), given.get("channel", "new"), given.get("seed", "0")
    if fault not in (None, *FINDINGS):
        raise ValueError(f"sim's faults are {', '.join(FINDINGS)}, not {fault!r}")
    if channel not in CHANNELS:
        raise ValueError(f"sim's channels are {', '.join(CHANNELS)}, not {channel!r}")
    if not seed.isdecimal():
        raise ValueError(f"sim's seed must be a whole number of 0 or more, not {seed!r}")
    return fault, channel, int(seed)


def _ppm(text: str | float) -> float:
    try:
        if abs(ppm := float(text)) <= _MOST_PPM:
            return ppm
    except ValueError:
        pass
    raise ValueError(f"sim's ppm must be a number within ±{_MOST_PPM}, not {text!r}")
