# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated MIMO radio channel."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import blocks_python
from ..channels.air import DEFAULT_DELAYS, DEFAULT_POWERS_DB, Air, link_noise_rms
from ..channels.units import checked_frequency_offset
from ..value_checks import whole_number
from .transmitters import DEFAULT_AMPLITUDE


class air_channel(blocks_python.air_channel):
    """Rayleigh multipath per antenna pair, one oscillator for all, and noise per antenna.

    Every path and every antenna's noise is independent of the others. Tags do not pass.

    Args:
        snr_db: Mean power of all streams over the noise, per antenna, in the whole band.
        frequency_offset: Cycles per sample.
        clock_offset: ppm by which the transmitter's sample clock is the faster. Any value but 0
            also delays the signal by 16 samples.
        doppler: The largest Doppler shift, in cycles per sample; 0 freezes the channel.
        delays, powers_db: The paths, in samples and dB. Their total power is scaled to 1.
        amplitude: RMS of each input, which ``snr_db``, ``interferer_db`` and ``backoff_db``
            refer to.
        interferer_db: Mean power of one more transmitter over all streams, per antenna.
        interferer: What it sends: "wide" white noise, or "narrow" GFSK like Bluetooth's.
        iq_imbalance: The error of the receiver's Q branch: (gain in dB, phase in degrees).
        phase_noise: The oscillator's linewidth, in cycles per sample.
        backoff_db: The transmit amplifiers' saturation power over their mean input power.
        profile: In place of ``delays`` and ``powers_db``, "tdl-a" to "tdl-e" or "tgn-b" to "tgn-e".
            It also delays the signal by 16 samples.
        delay_spread: The profile's RMS spread in samples; TGn's default is its own at 20 MS/s.
        stream_powers_db: A level for each stream. ``snr_db`` and ``interferer_db`` refer to 0 dB.
    """

    def __init__(
        self,
        n_rx: int = 2,
        n_tx: int = 2,
        snr_db: float = 30,
        frequency_offset: float = 0,
        clock_offset: float = 0,
        doppler: float = 0,
        delays: Sequence[float] = DEFAULT_DELAYS,
        powers_db: Sequence[float] = DEFAULT_POWERS_DB,
        amplitude: float = DEFAULT_AMPLITUDE,
        seed: int = 0,
        *,
        interferer_db: float | None = None,
        interferer: str = "wide",
        iq_imbalance: Sequence[float] = (0, 0),
        phase_noise: float = 0,
        backoff_db: float | None = None,
        profile: str | None = None,
        delay_spread: float | None = None,
        stream_powers_db: ArrayLike | None = None,
    ) -> None:
        air = Air(
            n_rx,
            n_tx,
            frequency_offset,
            clock_offset,
            doppler,
            delays,
            powers_db,
            amplitude=amplitude,
            interferer_db=interferer_db,
            interferer=interferer,
            iq_imbalance=iq_imbalance,
            phase_noise=phase_noise,
            backoff_db=backoff_db,
            profile=profile,
            delay_spread=delay_spread,
            stream_powers_db=stream_powers_db,
        )
        super().__init__(air.draw(np.random.default_rng(whole_number("seed", seed, least=0))))
        self._air = air
        self._received_rms = air.amplitude * math.sqrt(air.n_tx)
        self.set_snr_db(snr_db)
        self.set_frequency_offset(frequency_offset)

    def set_snr_db(self, snr_db: float) -> None:
        self._set_noise_rms(link_noise_rms(self._received_rms, snr_db))

    def set_frequency_offset(self, frequency_offset: float) -> None:
        self._set_turn(checked_frequency_offset(frequency_offset))

    def set_interferer_db(self, interferer_db: float | None) -> None:
        self._impair(interferer_db=interferer_db)

    def set_interferer(self, interferer: str) -> None:
        self._impair(interferer=interferer)

    def set_iq_imbalance(self, iq_imbalance: Sequence[float]) -> None:
        self._impair(iq_imbalance=iq_imbalance)

    def set_phase_noise(self, phase_noise: float) -> None:
        self._impair(phase_noise=phase_noise)

    def set_backoff_db(self, backoff_db: float | None) -> None:
        self._impair(backoff_db=backoff_db)

    def _impair(self, **change: Any) -> None:
        impairments = replace(self._air.impairments, **change)
        self._set_impairments(impairments._native(self._air.amplitude, self._air.n_tx))
        self._air.impairments = impairments
