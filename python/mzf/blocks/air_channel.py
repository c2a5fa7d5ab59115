# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated MIMO radio channel, wired from gr-channels' single-antenna blocks."""

import math
from collections.abc import Sequence

import numpy as np
from gnuradio import blocks, channels, gr
from gnuradio.filter import pfb_arb_resampler_ccf

from ..ofdm.layout import MAX_ANTENNAS, MAX_STREAMS
from ..value_checks import non_negative, whole_number
from .transmitters import DEFAULT_AMPLITUDE

_SINUSOIDS = 8
_RESAMPLER_PHASES = 64
_RESAMPLER_REACH = 16  # samples to each side
_ADVANCE = 3  # samples that channel_model takes off the start


class air_channel(gr.hier_block2):
    """Rayleigh multipath per antenna pair, one oscillator for all, and noise per antenna.

    gr-channels blocks with equal or neighbouring seeds fade alike, which makes a MIMO channel
    of rank 1. This block derives a distinct seed for every path and noise source from one.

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
        delays: Sequence[float] = (0, 1, 3),
        powers_db: Sequence[float] = (0, -4, -9),
        amplitude: float = DEFAULT_AMPLITUDE,
        seed: int = 0,
    ) -> None:
        n_rx = whole_number("n_rx", n_rx, most=MAX_ANTENNAS)
        n_tx = whole_number("n_tx", n_tx, most=MAX_STREAMS)
        super().__init__(
            "air_channel",
            gr.io_signature(n_tx, n_tx, gr.sizeof_gr_complex),
            gr.io_signature(n_rx, n_rx, gr.sizeof_gr_complex),
        )
        delays = [non_negative("each of delays", delay) for delay in delays]
        magnitudes = _path_magnitudes(powers_db, len(delays))
        doppler = non_negative("doppler", doppler)
        self._received_rms = non_negative("amplitude", amplitude) * math.sqrt(n_tx)

        # A fader with seed s uses s ... s + paths, so seeds are drawn on a coarser grid.
        spacing = len(delays) + 1
        generator = np.random.default_rng(whole_number("seed", seed, least=0))
        draws = generator.choice((1 << 30) // spacing, n_rx * (n_tx + 1), replace=False)
        seeds = iter(((draws + 1) * spacing).tolist())
        taps = math.ceil(max(delays)) + (1 if all(d.is_integer() for d in delays) else 4)

        self._front_ends = []
        for antenna in range(n_rx):
            total = blocks.add_cc()
            for stream in range(n_tx):
                fading = channels.selective_fading_model(
                    _SINUSOIDS, doppler, False, 0, next(seeds), delays, magnitudes, taps
                )
                self.connect((self, stream), fading, (total, stream))
            # channel_model moves the samples but not the tags, so none may pass.
            front_end = channels.channel_model(noise_seed=next(seeds), block_tags=True)
            clock = [_resampler(clock_offset)] if clock_offset else []
            delay = blocks.delay(gr.sizeof_gr_complex, _ADVANCE)
            self.connect(total, *clock, delay, front_end, (self, antenna))
            self._front_ends.append(front_end)
        self.set_snr_db(snr_db)
        self.set_frequency_offset(frequency_offset)

    def set_snr_db(self, snr_db: float) -> None:
        if not snr_db >= -100:
            raise ValueError(f"snr_db must be -100 or more, not {snr_db}")
        for front_end in self._front_ends:
            front_end.set_noise_voltage(self._received_rms * 10 ** (-snr_db / 20))

    def set_frequency_offset(self, frequency_offset: float) -> None:
        if not abs(frequency_offset) <= 0.5:
            raise ValueError(
                f"frequency_offset is in cycles per sample, within ±0.5, not {frequency_offset}"
            )
        for front_end in self._front_ends:
            front_end.set_frequency_offset(frequency_offset)


def _resampler(clock_offset: float) -> gr.basic_block:
    """channel_model's own is made for half the band, and distorts OFDM's outer subcarriers."""
    if not abs(clock_offset) <= 1e4:
        raise ValueError(f"clock_offset is in ppm, within ±10000, not {clock_offset}")
    reach = _RESAMPLER_REACH * _RESAMPLER_PHASES
    times = np.arange(-reach, reach + 1) / _RESAMPLER_PHASES
    taps = np.sinc(times) * np.kaiser(len(times), 6)
    return pfb_arb_resampler_ccf(1 / (1 + clock_offset * 1e-6), taps.tolist(), _RESAMPLER_PHASES)


def _path_magnitudes(powers_db: Sequence[float], paths: int) -> list[float]:
    powers = 10 ** (np.asarray(powers_db, dtype=float) / 10)
    if paths == 0 or powers.shape != (paths,) or not 0 < powers.sum() < math.inf:
        raise ValueError(f"powers_db needs a finite value for each of {paths} delays: {powers_db}")
    return list(np.sqrt(powers / powers.sum()))
