# SPDX-License-Identifier: GPL-3.0-or-later
"""What a `Match` still shows of the frequency and the drift.

The correlation's phase jumps wherever the streams or the channel change, as after training. So the
frequency comes first from within steady runs of segments. If the channel then proves still, it
comes from the whole stretch, which is far more exact.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .match import LAGS, SEGMENT, Match

Real = NDArray[np.float64]

_STEPS = np.subtract.outer(LAGS, LAGS)
# Gives the slope of a band-limited signal from its samples.
_SLOPE = np.where(_STEPS % 2, -1.0, 1.0) * (_STEPS != 0) / np.where(_STEPS, _STEPS, 1)
_BLOCK = 8  # segments, in which a frame's training and data mostly sum alike
_ONE_SHAPE = 0.65  # the share of their power that one set of paths must explain
_STILL = 0.8  # the share of their correlation that must add up
_GRID = 4  # frequencies tried to a cycle over the stretch
_CLEAR = 8  # by which a frequency's log likelihood must pass any other's
# In cycles per sample: what steps too small to be seen may leave in the runs' frequency.
_RUNS_BIAS = 5e-6


class Offset(NamedTuple):
    """``value`` holds ``time`` samples into the match."""

    value: float
    variance: float
    time: float


class Offsets(NamedTuple):
    """None where it does not show."""

    runs: Offset | None = None  # the frequency within runs
    line: Offset | None = None  # the frequency over the whole stretch
    comb: float = math.inf  # how far from that another fits as well
    drift: Offset | None = None


def offsets(match: Match, expected: float, spread: float) -> Offsets:
    """The frequency is known to lie ``spread`` about ``expected``."""
    if runs := _within_runs(match):
        share = spread**2 / (spread**2 + runs.variance + _RUNS_BIAS**2)
        expected, spread = expected + share * (runs.value - expected), spread * (1 - share) ** 0.5
    return _across_blocks(match, expected, spread)._replace(runs=runs)


def _within_runs(match: Match) -> Offset | None:
    shapes = match.correlations * np.sqrt(match.lag_weights)
    power, terms = _power(shapes), match.lag_weights.sum()
    signal = power - match.noise * terms
    products = np.einsum("ij,ij->i", shapes[1:], shapes[:-1].conj())
    sizes, noise = np.abs(products) + 1e-150, match.noise[1:] + match.noise[:-1]
    levels = np.log(match.energies)
    links = (
        (np.minimum(signal[1:], signal[:-1]) > noise)
        & (power[1:] + power[:-1] - 2 * sizes < noise * (terms + 2 * terms**0.5 + 2))
        & (np.abs(levels[:, 1:] - levels[:, :-1]).max(axis=0) < 4 * (match.colour / SEGMENT) ** 0.5)
    )
    if not links.any():
        return None
    usual = (products / sizes) @ _parabolas(links)
    turns = np.angle(products * usual.conjugate())
    variances = noise / (4 * sizes)  # of one segment's phase
    weights = _parabolas(links & (turns**2 < 12 * variances)) / (2 * variances)
    if not (total := weights.sum()):
        return None
    radians = 2 * np.pi * SEGMENT
    time = (weights @ np.arange(len(weights)) / total + 1) * SEGMENT
    value = weights @ turns / total
    return Offset((value + np.angle(usual)) / radians, 2 / total / radians**2, time)


def _parabolas(links: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The weights of a run's turns in the slope of a line through its phases."""
    index = np.arange(len(links))
    since = index - np.maximum.accumulate(np.where(links, -1, index))
    until = np.minimum.accumulate(np.where(links, len(links), index)[::-1])[::-1] - index
    return since * until


def _across_blocks(match: Match, expected: float, spread: float) -> Offsets:
    times = (np.arange(len(match.noise)) + 0.5) * SEGMENT
    turned = match.correlations * np.exp(-2j * np.pi * expected * times)[:, None]
    blocks = turned.reshape(-1, _BLOCK, len(LAGS)).sum(axis=1)
    noise = match.noise.reshape(-1, _BLOCK).sum(axis=1)
    block_times = (match.noise * times).reshape(-1, _BLOCK).sum(axis=1) / noise
    weights = match.lag_weights
    signal = np.maximum(np.abs(blocks) ** 2 @ weights - noise * weights.sum(), 0)
    if np.count_nonzero(signal > 0.05 * signal.max()) < 3:
        return Offsets()
    template = blocks[signal.argmax()]
    for _ in range(2):
        template = (blocks @ (template * weights).conj()).conj() @ blocks
        template /= np.linalg.norm(template * weights**0.5)
    matched = (template * weights).conj()
    gains = blocks @ matched
    if (np.abs(gains) ** 2).sum() < _ONE_SHAPE * signal.sum():
        return Offsets()
    drift = _drift(blocks, gains, noise, block_times)
    if not (line := _line(turned @ matched, np.sqrt(signal).sum(), spread)):
        return Offsets(drift=drift)
    frequency, comb = line
    gains *= np.exp(-2j * np.pi * frequency * block_times)
    cycles = np.angle(gains * gains.sum().conjugate()) / (2 * np.pi)
    fit = _slope(block_times, cycles, np.abs(gains) ** 2, noise / (8 * np.pi**2))
    return Offsets(None, fit._replace(value=expected + frequency), comb, drift)


def _line(series: NDArray, most: float, spread: float) -> tuple[float, float] | None:
    """The frequency, ``spread`` about 0, at which ``series`` adds up to nearly ``most``.

    With the distance to the nearest other that does as well.
    """
    size = _GRID * len(series)
    heights = np.abs(np.fft.fft(series, size))
    padded = np.concatenate([heights[-1:], heights, heights[:1]])
    peaks = np.flatnonzero(
        (heights > padded[:-2]) & (heights >= padded[2:]) & (heights > 0.7 * most)
    )
    below, top, above = (padded[peaks + step] for step in range(3))
    shifts = 0.5 * (above - below) / (2 * top - below - above)
    frequencies = (((peaks + shifts) / size + 0.5) % 1 - 0.5) / SEGMENT
    # Frames at even intervals fit a comb of frequencies, of which only the runs can choose one.
    odds = 40 * top / most - (frequencies / spread) ** 2 / 2
    order = np.argsort(-odds)
    if not len(order) or top[order[0]] < _STILL * most:
        return None
    if len(order) > 1 and odds[order[0]] - odds[order[1]] < _CLEAR:
        return None
    best = float(frequencies[order[0]])
    if abs(best) > 6 * spread + 0.5 / (len(series) * SEGMENT):
        return None
    rivals = order[1:][top[order[1:]] > 0.95 * top[order[0]]]
    return best, np.abs(frequencies[rivals] - best).min(initial=math.inf)


def _drift(blocks: NDArray, gains: NDArray, noise: Real, times: Real) -> Offset:
    powers = np.abs(gains) ** 2 + 1e-150
    shape = gains.conj() @ blocks / powers.sum()
    slope = _SLOPE @ shape
    slope -= shape * (shape.conj() @ slope) / (shape.conj() @ shape)
    steepness = _power(slope) + 1e-12
    delays = -(blocks @ slope.conj() * gains.conj()).real / (powers * steepness)
    return _slope(times, delays, powers, noise / (2 * steepness))


def _power(rows: NDArray) -> Real:
    return (rows.real**2 + rows.imag**2).sum(axis=-1)


def _slope(times: Real, values: Real, powers: Real, noise: Real) -> Offset:
    """Each value has the variance ``noise / powers``, or what its scatter shows if that is more."""
    middle = powers @ times / powers.sum()
    times, values = times - middle, values - powers @ values / powers.sum()
    leverage = powers * times / (powers @ times**2)
    slope = leverage @ values
    scatter = leverage**2 @ (values - slope * times) ** 2
    return Offset(slope, max(2 * scatter, leverage**2 @ (noise / (powers + 1e-150))), middle)
