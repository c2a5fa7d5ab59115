# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio channel in the time domain: fading paths, two sample clocks, one oscillator, noise."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import mzf_python as native
from ..interpolation import REACH, windowed_sinc
from ..ofdm.frame_format import DEFAULT_AMPLITUDE
from ..options import number
from ..value_checks import MAX_ANTENNAS, MAX_STREAMS, non_negative, whole_number
from .fading import Complex, clarke_sinusoids, complex_normal, knot_spacing
from .impairments import Impairments
from .profiles import LINE_OF_SIGHT_DOPPLER, delay_profile, stream_amplitudes
from .units import checked_doppler, checked_frequency_offset

DEFAULT_DELAYS = (0, 1, 3)
DEFAULT_POWERS_DB = (0, -4, -9)

_MAX_DELAY = 100_000
_MAX_PATHS = 256
_LONGEST_KNOT_SPACING = 2**24  # float32 counts no further


class Air:
    """The statistics of `air_channel`, whose arguments it takes, and draws from them on arrays."""

    def __init__(
        self,
        n_rx: int = 2,
        n_tx: int = 2,
        frequency_offset: float = 0,
        clock_offset: float = 0,
        doppler: float = 0,
        delays: Sequence[float] = DEFAULT_DELAYS,
        powers_db: Sequence[float] = DEFAULT_POWERS_DB,
        *,
        amplitude: float = DEFAULT_AMPLITUDE,
        interferer_db: float | None = None,
        interferer: str = "wide",
        iq_imbalance: Sequence[float] = (0, 0),
        phase_noise: float = 0,
        backoff_db: float | None = None,
        profile: str | None = None,
        delay_spread: float | None = None,
        stream_powers_db: ArrayLike | None = None,
    ) -> None:
        self.n_rx = whole_number("n_rx", n_rx, most=MAX_ANTENNAS)
        self.n_tx = whole_number("n_tx", n_tx, most=MAX_STREAMS)
        self.frequency_offset = checked_frequency_offset(frequency_offset)
        self.doppler = checked_doppler(doppler)
        self.clock_offset = number("clock_offset", clock_offset)
        if not abs(self.clock_offset) <= 1e4:
            raise ValueError(f"clock_offset is in ppm, within ±10000, not {clock_offset}")
        whole_number("the number of delays", len(delays), least=0, most=_MAX_PATHS)
        self._line_of_sight = 0.0
        if paths := delay_profile(profile, delay_spread):
            if (tuple(delays), tuple(powers_db)) != (DEFAULT_DELAYS, DEFAULT_POWERS_DB):
                raise ValueError(f"{profile} has its own paths: leave out delays and powers_db")
            # A path between two samples is whole only if its filter can reach to both sides.
            self._paths = [_delay_filter(REACH + delay) for delay in paths.delays]
            self._magnitudes = np.sqrt(paths.powers)
            self._line_of_sight = math.sqrt(paths.line_of_sight)
        else:
            self._paths = [_delay_filter(delay) for delay in delays]
            self._magnitudes = _path_magnitudes(powers_db, len(delays))
        self.longest_delay = max(lag + len(taps) - 1 for lag, taps in self._paths)
        # The last transmitter is the interferer.
        self._levels = np.append(stream_amplitudes(stream_powers_db, self.n_tx), 1)
        phases = np.linspace(0, 1, native.CLOCK_PHASES + 1 if self.clock_offset else 0)
        times = np.subtract.outer(phases, np.arange(-REACH, REACH + 1))
        self._clock_filters = windowed_sinc(times).astype(np.float32)
        self.amplitude = non_negative("amplitude", amplitude)
        self.impairments = Impairments(
            interferer_db=interferer_db,
            interferer=interferer,
            iq_imbalance=iq_imbalance,
            phase_noise=phase_noise,
            backoff_db=backoff_db,
        )
        self._knot_spacing = _LONGEST_KNOT_SPACING
        if self.doppler:
            self._knot_spacing = min(_LONGEST_KNOT_SPACING, knot_spacing(self.doppler))

    def without_offsets(self) -> "Air":
        """The same paths, for one who models the clocks."""
        air = copy.copy(self)
        air.frequency_offset = air.clock_offset = 0
        air._clock_filters = self._clock_filters[:0]
        return air

    def draw(self, rng: np.random.Generator) -> Any:
        """One realisation of the fading and the noise, in native form."""
        streams = self._fading(rng, self.n_tx)
        noise_keys = rng.integers(2**64, size=self.n_rx, dtype=np.uint64)
        # The impairments take nothing from rng, so a seed gives the same channels with and without.
        aside = np.random.default_rng(noise_keys)
        sinusoids, turns = map(np.hstack, zip(streams, self._fading(aside, 1), strict=True))
        sinusoids *= self._magnitudes[:, None]
        if self._line_of_sight:  # one more sinusoid, which only the streams' first path has
            direct = np.zeros_like(sinusoids[..., :1])
            direct[:, :-1, 0] = self._line_of_sight
            cycles = LINE_OF_SIGHT_DOPPLER * self.doppler * self._knot_spacing
            sinusoids = np.append(sinusoids, direct, -1)
            turns = np.append(turns, np.full_like(direct, np.exp(2j * np.pi * cycles)), -1)
        return native.AirDraw(
            self._paths,
            sinusoids * self._levels[:, None, None],
            turns,
            self._knot_spacing,
            self.clock_offset * 1e-6,
            self._clock_filters,
            noise_keys,
            *aside.integers(2**64, size=2, dtype=np.uint64).tolist(),
            self.impairments._native(self.amplitude, self.n_tx),
        )

    def _fading(self, rng: np.random.Generator, n_tx: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """Each gain's sinusoids at time 0, and their turns from knot to knot."""
        shape = (self.n_rx, n_tx, len(self._paths))
        if not self.doppler:
            sinusoids = complex_normal(rng, (*shape, 1)).astype(complex)
            return sinusoids, np.ones_like(sinusoids)
        shifts, starts = clarke_sinusoids(rng, shape)
        sinusoids = np.exp(2j * np.pi * starts) / math.sqrt(starts.shape[-1])
        return sinusoids, np.exp(2j * np.pi * self.doppler * self._knot_spacing * shifts)

    def apply(self, sent: ArrayLike, noise_rms: float, rng: np.random.Generator) -> Complex:
        """``sent``, (n_tx, samples), as the antennas receive it through a new draw."""
        samples = np.ascontiguousarray(sent, np.complex64)
        noise_rms = non_negative("noise_rms", noise_rms)
        return self.draw(rng).apply(samples, self.frequency_offset, noise_rms)


def link_noise_rms(signal_rms: float, snr_db: float) -> float:
    """The noise at a link SNR, where all streams together reach an antenna with ``signal_rms``."""
    if not number("snr_db", snr_db) >= -100:
        raise ValueError(f"snr_db must be -100 or more, not {snr_db}")
    return float(signal_rms * 10 ** (-snr_db / 20))


def _delay_filter(delay: float) -> tuple[int, list[float]]:
    """The age of its newest sample, and its taps, oldest first. It cannot read the future."""
    delay = non_negative("each of delays", delay)
    if delay > _MAX_DELAY:
        raise ValueError(f"delays are in samples, at most {_MAX_DELAY}, not {delay:g}")
    if delay.is_integer():
        return int(delay), [1.0]
    lag = max(0, math.ceil(delay) - REACH)
    return lag, windowed_sinc(np.arange(lag, delay + REACH)[::-1] - delay).tolist()


def _path_magnitudes(powers_db: Sequence[float], paths: int) -> NDArray[np.float64]:
    powers = 10 ** (np.asarray(powers_db, dtype=float) / 10)
    if paths == 0 or powers.shape != (paths,) or not 0 < powers.sum() < math.inf:
        raise ValueError(f"powers_db needs a finite value for each of {paths} delays: {powers_db}")
    return np.sqrt(powers / powers.sum())
