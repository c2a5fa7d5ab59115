# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem: its throughput beside the best fixed mode's, its speed and its memory."""

import time
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import wifi
from ..blocks.air_channel import air_channel
from ..blocks.modem import modem
from ..channels.air import Air, link_noise_rms
from ..channels.fading import complex_normal
from ..modem.header import OVERHEAD, Datagram
from ..modem.rate_choice import JOINT_DETECTORS, Mode, modes_for
from ..modem.selective_repeat import COST_OF_A_DATAGRAM
from ..modem.station import PADDING, Burst, Station, frame_bytes
from ..mzf_python import u8vector
from ..ofdm.frame_format import DEFAULT_AMPLITUDE
from .workload import memory_mb

DATAGRAM_BYTES = 1500
_CHANNEL: dict[str, Any] = {"frequency_offset": 0.0025, "profile": "tgn-d"}
_RATE = 5e6
_FRAMES_OF_DELAY = 4
_WARM_UP_FRAMES = 20
_KEY = bytes(32)  # Nothing leaves the process, so the user's own is left alone.


class _Path:
    """One direction through a still channel, with new noise for each frame."""

    def __init__(self, antennas: int, detector: str, snr_db: float, seed: int) -> None:
        self._antennas, self._rng = antennas, np.random.default_rng(seed)
        self._draw = Air(antennas, antennas, **_CHANNEL).draw(self._rng)
        self._noise_rms = link_noise_rms(DEFAULT_AMPLITUDE * antennas**0.5, snr_db)
        self._receiver = wifi.Receiver(antennas, detector=detector, keep_channel=True, threads=1)
        self.samples = 0

    def carry(self, burst: Burst) -> list[dict[str, Any]]:
        sent = wifi.transmit(
            [burst.psdu], n_tx=self._antennas, padding=PADDING, **burst.mode.settings
        )
        self.samples += sent.shape[1]
        heard = self._draw.apply(sent, _CHANNEL["frequency_offset"], 0)
        heard += self._noise_rms * complex_normal(self._rng, heard.shape)
        return self._receiver.push(heard) + self._receiver.finish()


@dataclass(frozen=True)
class Throughput:
    """In bits of datagrams for each sample."""

    adaptive: float
    mode: Mode
    best_fixed: float
    best_mode: Mode


def throughput(antennas: int, detector: str, snr_db: float, frames: int, seed: int) -> Throughput:
    """Of one direction under full load. Reports cross a channel of their own, four frames late."""
    out, back = (_Path(antennas, detector, snr_db, 2 * seed + way) for way in range(2))
    joint = detector in JOINT_DETECTORS
    sender, listener = (Station(antennas, end, _RATE, _KEY, joint=joint) for end in range(2))
    reports: deque[list[dict[str, Any]]] = deque([[]] * _FRAMES_OF_DELAY)
    data, idle, start, bits = np.random.default_rng(seed).bytes(DATAGRAM_BYTES), 0, 0, 0
    for frame in range(_WARM_UP_FRAMES + frames):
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
    adaptive = bits / (out.samples + idle - start)
    return Throughput(adaptive, sender.mode, *_best_fixed(out, antennas, frames))


def _hand_to(station: Station, frame: dict[str, Any], now: float) -> None:
    channel = frame["H"], frame["noise_var"], frame["tx_evm"]
    station.receive([mpdu[:-4] for mpdu in frame["mpdus"]], lambda: channel, now)


def _bits_in(frame: dict[str, Any]) -> int:
    return 8 * DATAGRAM_BYTES * sum(len(mpdu) > DATAGRAM_BYTES for mpdu in frame["mpdus"])


def _best_fixed(path: _Path, antennas: int, frames: int) -> tuple[float, Mode]:
    """Frames like the modem's, with no reports or pauses, and a perfect selective repeat."""
    mpdu = wifi.with_fcs(bytes(DATAGRAM_BYTES + OVERHEAD))

    def rate(mode: Mode, count: int) -> float:
        fitting = max(1, frame_bytes(mode) // (DATAGRAM_BYTES + COST_OF_A_DATAGRAM))
        burst, start = Burst(mode, wifi.aggregate([mpdu] * fitting)), path.samples
        bits = sum(_bits_in(found) for _ in range(count) for found in path.carry(burst))
        return bits / (path.samples - start)

    modes = sorted(modes_for(antennas), key=lambda mode: -mode.bits_per_sample)
    best = 0.0, modes[-1]
    for mode in modes:
        if mode.bits_per_sample > best[0] and rate(mode, 1) + rate(mode, 1) > 0:
            best = max(best, (rate(mode, max(frames // 4, 1)), mode))
    return best


@dataclass(frozen=True)
class Load:
    """One end that talks to itself through a channel, in a flowgraph that nothing paces."""

    samples_per_second: float  # sent, and as many received
    bits_per_second: float
    memory_mb: tuple[float, float]  # after a tenth of the traffic, and after all


def full_load(antennas: int, detector: str, snr_db: float, seconds: float) -> Load:
    top, end = gr.top_block(), modem(antennas, antennas, key=_KEY, detector=detector)
    end._link.station.envelope.loop_back()
    air = air_channel(antennas, antennas, snr_db, _CHANNEL["frequency_offset"], seed=1)
    for port in range(antennas):
        top.connect((end, port), (air, port), (end, port))
    inner, pdus = end._link.to_basic_block(), pmt.intern("pdus")
    datagram = pmt.cons(pmt.PMT_NIL, u8vector(bytes(DATAGRAM_BYTES)))

    def run_for(seconds: float) -> tuple[float, int, int, float]:
        deadline = time.perf_counter() + seconds
        while time.perf_counter() < deadline:
            for _ in range(1500 - end.counts()["waiting"] - inner.nmsgs(pdus)):
                inner._post(pdus, datagram)
            time.sleep(0.02)
        delivered = end.counts()["delivered"]
        return time.perf_counter(), air.nitems_written(0), delivered, memory_mb("VmRSS")

    top.start()
    try:
        first, last = run_for(seconds / 10), run_for(0.9 * seconds)
    finally:
        top.stop()
        top.wait()
    elapsed, samples, delivered, _ = np.subtract(last, first)
    return Load(samples / elapsed, 8 * DATAGRAM_BYTES * delivered / elapsed, (first[3], last[3]))
