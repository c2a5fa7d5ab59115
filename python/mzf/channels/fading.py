# SPDX-License-Identifier: GPL-3.0-or-later
"""Random MIMO channels: Rayleigh and Rician, correlated, multipath, with or without Doppler.

At 0 dB, an entry of H has unit mean power. Channel arrays are (count, subcarriers, n_rx, n_tx).
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..value_checks import MAX_ANTENNAS, MAX_STREAMS, MAX_SUBCARRIERS, non_negative, whole_number
from .profiles import LINE_OF_SIGHT_DOPPLER, delay_profile, powers_label, stream_amplitudes
from .units import checked_doppler

Complex = NDArray[np.complex64]

_SINUSOIDS = 32
# Straight lines between points this many Doppler cycles apart are accurate to -78 dB.
_KNOT_CYCLES = 0.005


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Complex:
    """CN(0, 1) samples. Splitting a draw along its first axis gives the same values."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32)
    parts *= np.float32(np.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]


def clarke_sinusoids(
    rng: np.random.Generator, shape: tuple[int, ...]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The terms of each path gain, on a last axis: shifts over the largest, and starts in turns."""
    # One arrival angle in each slice of the half circle: no two shifts coincide.
    angles = np.pi * (np.arange(_SINUSOIDS) + rng.random((*shape, _SINUSOIDS))) / _SINUSOIDS
    return np.cos(angles), rng.random(angles.shape)


def knot_spacing(doppler: float) -> int:
    """Time steps between the points at which a moving channel is computed."""
    return int(np.clip(_KNOT_CYCLES / doppler, 1, 2**40))


class Fading:
    """The statistics of a fading channel, and independent draws from them.

    Args:
        n_rx, n_tx, subcarriers: the size of one channel.
        k_factor: power of the line of sight over that of the scattering, linear; 0 is Rayleigh.
            The line of sight is the all-ones matrix (parallel arrays, far apart), at delay 0.
        rx_correlation, tx_correlation: Kronecker correlation of the scattered part. A number r
            gives r**|i - j| between antennas i and j; a matrix is used as it is. A complex r
            also turns the phase from each antenna to the next, as a user to one side does.
            ``rx_correlation`` may list a number or a matrix for each stream.
        taps: the number of equally strong paths one sample apart, or their relative powers.
            With one tap all subcarriers see the same matrix.
        profile: in place of ``taps``, "tdl-a" to "tdl-e" or "tgn-b" to "tgn-e". The subcarriers
            then ascend in frequency, and span the sample rate.
        delay_spread: the profile's RMS spread in samples; TGn's default is its own at 20 MS/s.
        stream_powers_db: a level for each stream, which scales its column.
    """

    def __init__(
        self,
        n_rx: int,
        n_tx: int,
        subcarriers: int = 1,
        *,
        k_factor: float = 0.0,
        rx_correlation: ArrayLike = 0.0,
        tx_correlation: ArrayLike = 0.0,
        taps: ArrayLike = 1,
        profile: str | None = None,
        delay_spread: float | None = None,
        stream_powers_db: ArrayLike | None = None,
    ) -> None:
        self.n_rx = whole_number("n_rx", n_rx, most=MAX_ANTENNAS)
        self.n_tx = whole_number("n_tx", n_tx, most=MAX_STREAMS)
        self.subcarriers = whole_number("subcarriers", subcarriers, most=MAX_SUBCARRIERS)
        self.k_factor = non_negative("k_factor", k_factor)
        self._rx_root = _receive_roots(rx_correlation, self.n_rx, self.n_tx)
        self._tx_root = _correlation_root("tx_correlation", tx_correlation, self.n_tx)
        powers = _tap_powers(taps, self.subcarriers)
        self._stream_amplitudes = stream_amplitudes(stream_powers_db, self.n_tx).astype(np.float32)
        self._power_labels = powers_label(stream_powers_db)
        self._profile = delay_profile(profile, delay_spread)
        if paths := self._profile:
            if len(powers) > 1:
                raise ValueError(f"{profile} has its own paths: leave out taps={taps!r}")
            if paths.line_of_sight and self.k_factor:
                raise ValueError(f"{profile} has its own line of sight: leave out k_factor")
            self.k_factor = self.k_factor or paths.line_of_sight / paths.powers.sum()
            powers = paths.powers / paths.powers.sum()
            cycles = np.outer(np.arange(self.subcarriers) / self.subcarriers, paths.delays)
            self._path_responses = np.exp(-2j * np.pi * cycles).astype(np.complex64)
        self._tap_amplitudes = np.sqrt(powers / (1 + self.k_factor)).astype(np.float32)

    def __repr__(self) -> str:
        return f"<Fading: {self.n_rx}x{self.n_tx} {self}>"

    def __str__(self) -> str:
        correlated = self._rx_root is not None or self._tx_root is not None
        kind = f"Rician K={self.k_factor:g}" if self.k_factor else "Rayleigh"
        taps = len(self._tap_amplitudes)
        spread = f", {taps} taps on {self.subcarriers} subcarriers" if taps > 1 else ""
        if self._profile:
            kind = kind + ", " if self.k_factor and not self._profile.line_of_sight else ""
            spread = f"{self._profile.label} on {self.subcarriers} subcarriers"
        return ", ".join(["correlated " * correlated + kind + spread, *self._power_labels])

    @property
    def path_shape(self) -> tuple[int, int, int]:
        """(taps, n_rx, n_tx): the independent path gains behind one channel."""
        return len(self._tap_amplitudes), self.n_rx, self.n_tx

    @property
    def is_plain_rayleigh(self) -> bool:
        """Whether every option is at its default."""
        uncorrelated = self._rx_root is None and self._tx_root is None
        is_flat = len(self._tap_amplitudes) == 1
        return uncorrelated and is_flat and not self.k_factor and not self._power_labels

    def draw(self, rng: np.random.Generator, count: int) -> Complex:
        """``count`` independent channels."""
        return self.from_paths(complex_normal(rng, (count, *self.path_shape)))

    def from_paths(self, gains: Complex, cycles: ArrayLike = 0) -> Complex:
        """The channels for independent unit-power ``gains`` of shape (count, *path_shape).

        ``cycles`` of the largest Doppler shift have passed for each, which turn a profile's line
        of sight.
        """
        if self._tx_root is not None:
            gains = gains @ self._tx_root.T
        if self._rx_root is not None and self._rx_root.ndim == 3:
            gains = np.einsum("kij,...jk->...ik", self._rx_root, gains, optimize=True)
        elif self._rx_root is not None:
            gains = self._rx_root @ gains
        gains = gains * self._tap_amplitudes[:, None, None]
        if self.k_factor:
            turn = np.reshape(cycles, (-1, 1, 1)) * (LINE_OF_SIGHT_DOPPLER if self._profile else 0)
            line_of_sight = np.sqrt(self.k_factor / (1 + self.k_factor)) * np.exp(2j * np.pi * turn)
            gains[:, 0] += line_of_sight.astype(np.complex64)
        if self._power_labels:
            gains *= self._stream_amplitudes
        if self._profile:
            pairs = gains.reshape(*gains.shape[:2], self.n_rx * self.n_tx)
            return (self._path_responses @ pairs).reshape(-1, self.subcarriers, *gains.shape[2:])
        if len(self._tap_amplitudes) == 1:
            return np.repeat(gains, self.subcarriers, axis=1)
        return np.fft.fft(gains, self.subcarriers, axis=1).astype(np.complex64, order="C")


class DopplerFading:
    """One realisation in time of a `Fading`, with Clarke's Doppler spectrum.

    Each path gain is a sum of sinusoids, so the channel is a function of time alone and can be
    read in pieces of any size. ``doppler`` is the largest shift in cycles per time step.
    """

    def __init__(self, fading: Fading, doppler: float, rng: np.random.Generator) -> None:
        if not checked_doppler(doppler):
            raise ValueError("doppler must be above 0: a still channel is one `Fading.draw`")
        self._fading = fading
        self.knot_spacing = knot_spacing(doppler)
        shifts, self._start_cycles = clarke_sinusoids(rng, fading.path_shape)
        self._most_cycles_per_knot = doppler * self.knot_spacing
        self._cycles_per_knot = self._most_cycles_per_knot * shifts

    def at(self, times: NDArray[np.int64]) -> Complex:
        """The channels at the given time steps."""
        knots, remainders = np.divmod(times, self.knot_spacing)
        needed = np.union1d(knots, knots[remainders > 0] + 1)
        pieces = min(len(needed), 1 + len(needed) * self._start_cycles.size // 2**18)
        gains = np.concatenate([self._gains(part) for part in np.array_split(needed, pieces)])
        channels = self._fading.from_paths(gains, needed * self._most_cycles_per_knot)
        before = np.searchsorted(needed, knots)
        start, end = channels[before], channels[before + (remainders > 0)]
        shares = (remainders / self.knot_spacing).astype(np.float32)
        return start + (end - start) * shares[:, None, None, None]

    def _gains(self, knots: NDArray[np.int64]) -> Complex:
        cycles = np.multiply.outer(knots, self._cycles_per_knot) + self._start_cycles
        # Whole cycles go in double precision, so that long runs keep their accuracy.
        phases = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        total = np.cos(phases).sum(axis=-1) + 1j * np.sin(phases).sum(axis=-1)
        return (total / np.sqrt(_SINUSOIDS)).astype(np.complex64)


def _receive_roots(correlation: Any, n_rx: int, n_tx: int) -> Complex | None:
    """One for all streams, or one for each."""
    if np.ndim(correlation) not in (1, 3):
        return _correlation_root("rx_correlation", correlation, n_rx)
    if len(correlation) != n_tx:
        raise ValueError(f"rx_correlation lists {len(correlation)}, but there are {n_tx} streams")
    roots = [_correlation_root(f"rx_correlation[{k}]", correlation[k], n_rx) for k in range(n_tx)]
    return np.array([np.eye(n_rx) if root is None else root for root in roots], np.complex64)


def _correlation_root(name: str, correlation: ArrayLike, size: int) -> Complex | None:
    """A square root of the correlation matrix; None stands for the identity."""
    matrix = np.asarray(correlation)
    if matrix.dtype.kind not in "iufc" or not np.isfinite(matrix).all():
        raise ValueError(f"{name} must be a finite number or matrix, not {correlation!r}")
    if matrix.ndim == 0:
        if abs(matrix) > 1 + 1e-9:
            raise ValueError(f"{name} must be at most 1 in size, not {matrix}")
        steps = np.subtract.outer(np.arange(size), np.arange(size))
        matrix = np.where(steps > 0, matrix, matrix.conj()) ** np.abs(steps)
    if matrix.shape != (size, size):
        raise ValueError(f"{name} must be a number or {size}x{size}, not of shape {matrix.shape}")
    if np.array_equal(matrix, np.eye(size)):
        return None
    powers, directions = np.linalg.eigh(matrix.astype(complex))
    if not np.allclose(matrix, matrix.conj().T) or powers.min() < -1e-6 * powers.max():
        raise ValueError(f"{name} must be Hermitian and positive semidefinite, not\n{matrix}")
    return ((directions * np.sqrt(powers.clip(0))) @ directions.conj().T).astype(np.complex64)


def _tap_powers(taps: ArrayLike, subcarriers: int) -> NDArray[np.float64]:
    count = whole_number("taps", taps) if np.ndim(taps) == 0 else np.size(taps)
    if count > subcarriers:
        raise ValueError(f"{count} taps need at least {count} subcarriers, not {subcarriers}")
    powers = np.ones(count) if np.ndim(taps) == 0 else np.asarray(taps)
    usable = powers.ndim == 1 and powers.dtype.kind in "iuf" and np.isfinite(powers).all()
    if not usable or (powers < 0).any() or not powers.any():
        raise ValueError(f"taps must be a count or a list of powers, not {taps!r}")
    return powers / powers.sum()
