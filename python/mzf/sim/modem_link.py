# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem's throughput beside the best fixed mode's, as a link for `sweep`."""

from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import wifi
from ..channels.air import Air, link_noise_rms
from ..channels.fading import complex_normal
from ..modem.header import OVERHEAD, Datagram
from ..modem.rate_choice import JOINT_DETECTORS, Mode, modes_for
from ..modem.selective_repeat import COST_OF_A_DATAGRAM
from ..modem.station import PADDING, Burst, Station, frame_bytes
from ..ofdm.frame_format import DEFAULT_AMPLITUDE
from .packet_receivers import PacketReceiver
from .scores import Score, Throughput

DATAGRAM_BYTES = 1500
FREQUENCY_OFFSET = 0.0025  # cycles per sample: 50 kHz at 20 MS/s
KEY = bytes(32)  # Nothing leaves the process, so the user's own is left alone.
_RATE = 5e6
_MEGASAMPLES = 20  # a second, at which the throughput is given
_FRAMES_OF_DELAY = 4
_WARM_UP_FRAMES = 20


class Trial(NamedTuple):
    """``draws`` are the channels out and back."""

    draws: tuple[Any, Any]
    noise_rms: float
    seed: int


@dataclass(frozen=True)
class ModemLink:
    """Two modems with ``antennas`` each, that send ``frames`` on each still TGn-D channel."""

    antennas: int = 2
    frames: int = 100

    information = False
    batch_channels = 1
    default_channels = 4

    def __str__(self) -> str:
        size = f"{self.antennas}x{self.antennas}"
        return f"{size} TGn-D, {DATAGRAM_BYTES}-byte datagrams; Mb/s at {_MEGASAMPLES} MS/s"

    def transmit(self, rng: np.random.Generator, channels: int, snr_db: float) -> list[Trial]:
        """What is sent follows what was received, so receivers share only channels and noise."""
        air = Air(self.antennas, self.antennas, FREQUENCY_OFFSET, profile="tgn-d")
        noise_rms = link_noise_rms(DEFAULT_AMPLITUDE * self.antennas**0.5, snr_db)
        return [
            Trial((air.draw(rng), air.draw(rng)), noise_rms, int(rng.integers(2**63)))
            for _ in range(channels)
        ]


class ModemReceiver(PacketReceiver):
    """The receiver at both ends of a `ModemLink`."""

    def score(self, link: Any, packets: Any) -> Score:
        rates, modes = [], []
        for trial in packets:
            out, back = (_Path(link.antennas, self.keywords(), trial, way) for way in range(2))
            rate, mode = _adaptive(out, back, link, self.detector in JOINT_DETECTORS)
            rates.append((rate, _best_fixed(out, link)))
            modes.append(str(mode))
        return Score({}, None, throughput=Throughput(_MEGASAMPLES * np.array(rates), modes[0]))


class _Path:
    """One direction through a still channel, with new noise for each frame."""

    def __init__(self, antennas: int, options: dict[str, Any], trial: Trial, way: int) -> None:
        self._antennas, self._draw, self._noise_rms = antennas, trial.draws[way], trial.noise_rms
        self._receiver = wifi.Receiver(antennas, keep_channel=True, threads=1, **options)
        self.rng = np.random.default_rng([trial.seed, way])
        self.samples = 0

    def carry(self, burst: Burst) -> list[dict[str, Any]]:
        sent = wifi.transmit(
            [burst.psdu], n_tx=self._antennas, padding=PADDING, **burst.mode.settings
        )
        self.samples += sent.shape[1]
        heard = self._draw.apply(sent, FREQUENCY_OFFSET, 0)
        heard += self._noise_rms * complex_normal(self.rng, heard.shape)
        return self._receiver.push(heard) + self._receiver.finish()


def _adaptive(out: _Path, back: _Path, link: ModemLink, joint: bool) -> tuple[float, Mode]:
    """Bits of datagrams for each sample under full load, and the last mode. Reports come late."""
    sender, listener = (
        Station(link.antennas, end, _RATE, KEY, joint=joint, random=out.rng.bytes)
        for end in range(2)
    )
    reports: deque[list[dict[str, Any]]] = deque([[]] * _FRAMES_OF_DELAY)
    data, idle, start, bits = bytes(DATAGRAM_BYTES), 0, 0, 0
    for frame in range(_WARM_UP_FRAMES + link.frames):
        if frame == _WARM_UP_FRAMES:
            start, bits = out.samples + idle, 0
        now = (out.samples + idle) / _RATE
        while not sender.offer(Datagram(data)):
            pass
        for report in reports.popleft():
            _hand_to(sender, report, now)
        burst = sender.transmit(now)
        idle += 0 if burst else 10_000
        for found in out.carry(burst) if burst else ():
            _hand_to(listener, found, now)
            bits += _bits_in(found)
        answer = listener.transmit(now)
        reports.append(back.carry(answer) if answer else [])
    return bits / (out.samples + idle - start), sender.mode


def _hand_to(station: Station, frame: dict[str, Any], now: float) -> None:
    channel = frame["H"], frame["noise_var"], frame["tx_evm"]
    station.receive([mpdu[:-4] for mpdu in frame["mpdus"]], lambda: channel, now)


def _bits_in(frame: dict[str, Any]) -> int:
    return 8 * DATAGRAM_BYTES * sum(len(mpdu) > DATAGRAM_BYTES for mpdu in frame["mpdus"])


def _best_fixed(path: _Path, link: ModemLink) -> float:
    """Frames like the modem's, with no reports or pauses, and a perfect selective repeat."""
    mpdu = wifi.with_fcs(bytes(DATAGRAM_BYTES + OVERHEAD))

    def rate(mode: Mode, count: int) -> float:
        fitting = max(1, frame_bytes(mode) // (DATAGRAM_BYTES + COST_OF_A_DATAGRAM))
        burst, start = Burst(mode, wifi.aggregate([mpdu] * fitting)), path.samples
        bits = sum(_bits_in(found) for _ in range(count) for found in path.carry(burst))
        return bits / (path.samples - start)

    best = 0.0
    for mode in sorted(modes_for(link.antennas), key=lambda mode: -mode.bits_per_sample):
        if mode.bits_per_sample > best and rate(mode, 1) + rate(mode, 1) > 0:
            best = max(best, rate(mode, max(link.frames // 4, 1)))
    return best
