# SPDX-License-Identifier: GPL-3.0-or-later
"""The radio named sim: gains, noise and a converter around `Air`, and the faults of the check."""

import math

import numpy as np

from ...channels.air import Air
from ...channels.fading import Complex, complex_normal
from ..check.findings import FINDINGS
from .radios import Radios

_GAINS = ((0.0, 80.0), (0.0, 60.0))
# RMS over full scale, at a receive gain of 0 dB.
_THERMAL, _CONVERTER = 1e-5, 1e-4
_PATH = 1e-5
_OVERFLOW_EVERY, _OVERFLOW_LOSES = 40_000, 777


class Simulated(Radios):
    """Each of several bursts meets a new draw of ``air``. One alone meets a fixed, good channel."""

    def __init__(self, arguments: str, air: Air, rate: float, max_gain: float | None) -> None:
        super().__init__((air.n_rx, air.n_tx), rate, (rate, rate), _GAINS, max_gain)
        given = dict(part.partition("=")[::2] for part in arguments.split(",") if part)
        self._fault, seed = given.pop("fault", None), given.pop("seed", "0")
        if given:
            raise ValueError(f"sim takes fault=NAME and seed=N, not {next(iter(given))!r}")
        if self._fault not in (None, *FINDINGS):
            raise ValueError(f"sim's faults are {', '.join(FINDINGS)}, not {self._fault!r}")
        if not seed.isdecimal():
            raise ValueError(f"sim's seed must be a whole number of 0 or more, not {seed!r}")
        self._air, self._rng = air, np.random.default_rng(int(seed))
        turns = np.outer(range(air.n_rx), range(air.n_tx)) / max(air.n_rx, air.n_tx)
        self._fixed = np.exp(1.5j * np.pi * turns).astype(np.complex64)

    def _exchange(
        self, bursts: Complex | None, count: int, tx_gain: float, rx_gain: float
    ) -> tuple[Complex, int]:
        fault, rng, shape = self._fault, self._rng, (self.n_rx, count)
        heard = _THERMAL * complex_normal(rng, shape)
        if fault == "interference":
            heard += 5 * _THERMAL * complex_normal(rng, (count,))
        overflows = count // _OVERFLOW_EVERY if fault == "overflow" else 0
        if bursts is not None and fault != "no_signal":
            loop = self._propagated(bursts * np.float32(10 ** (tx_gain / 20)))
            ticks = np.arange(count)
            if overflows:
                ticks += ticks // _OVERFLOW_EVERY * _OVERFLOW_LOSES
            signal = loop.take(rng.integers(loop.shape[1]) + ticks, axis=1, mode="wrap")
            if fault == "frequency_offset":
                signal *= np.exp(2j * np.pi * 0.09 * ticks)
            heard += (10 if fault == "clipping" else _PATH) * signal
        heard *= 10 ** (rx_gain / 20)
        if fault == "iq_image":
            heard += 0.1 * heard.conj()
        heard += _CONVERTER * complex_normal(rng, shape)
        return heard.view(np.float32).clip(-1, 1).view(np.complex64), overflows

    def _propagated(self, sent: Complex) -> Complex:
        fault = self._fault
        if fault == "compression":
            sent = sent / np.sqrt(1 + np.abs(sent / 10) ** 2)
        if fault == "dead_tx":
            sent[:, -1] = 0
        if len(sent) == 1:
            loop = self._fixed @ sent[0]
        else:
            loop = np.hstack([self._air.apply(burst, 0, self._rng) for burst in sent])
        if fault == "rank_one":
            loop[1:] = loop[0]
        if fault == "dead_rx":
            loop[-1] = 0
        if fault == "wrong_rate":
            from scipy.signal import resample

            loop = resample(loop, math.ceil(1.04 * loop.shape[1]), axis=1)
        return np.ascontiguousarray(loop, np.complex64)
