# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated MIMO radio channel."""

import math
from collections.abc import Sequence

import numpy as np

from .. import mzf_python
from ..channels._units import checked_frequency_offset
from ..channels.air import DEFAULT_DELAYS, DEFAULT_POWERS_DB, Air, link_noise_rms
from ..value_checks import non_negative, whole_number
from .transmitters import DEFAULT_AMPLITUDE


class air_channel(mzf_python.air_channel):
    """Rayleigh multipath per antenna pair, one oscillator for all, and noise per antenna.

    Every path and every antenna's noise is independent of the others. Tags do not pass.

    Args:
        snr_db: Mean power of all streams over the noise, per antenna, in the whole band.
        frequency_offset: Cycles per sample.
        clock_offset: ppm by which the transmitter's sample clock is the faster. Any value but 0
            also delays the signal by 16 samples.
        doppler: The largest Doppler shift, in cycles per sample; 0 freezes the channel.
        delays, powers_db: The paths, in samples and dB. Their total power is scaled to 1.
        amplitude: RMS of each input, which ``snr_db`` refers to.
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
    ) -> None:
        air = Air(n_rx, n_tx, frequency_offset, clock_offset, doppler, delays, powers_db)
        super().__init__(air.draw(np.random.default_rng(whole_number("seed", seed, least=0))))
        self._received_rms = non_negative("amplitude", amplitude) * math.sqrt(air.n_tx)
        self.set_snr_db(snr_db)
        self.set_frequency_offset(frequency_offset)

    def set_snr_db(self, snr_db: float) -> None:
        self._set_noise_rms(link_noise_rms(self._received_rms, snr_db))

    def set_frequency_offset(self, frequency_offset: float) -> None:
        self._set_turn(checked_frequency_offset(frequency_offset))
