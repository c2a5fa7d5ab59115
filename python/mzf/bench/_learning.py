# SPDX-License-Identifier: GPL-3.0-or-later
"""What the learning costs: `detect` beside itself with `adapt=False`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..array_api import detect
from ..channels.fading import complex_normal
from ..options import constellation_points
from .workload import ORDER, Comparison, best_times, floor

_VECTORS = 1 << 20
_CHANNELS = 1 << 16


def _compare(
    work: str,
    seconds: float,
    target: float,
    uses: int,
    snr_db: float,
    *,
    evm: float = 0,
    pilots: int = 0,
    doppler: float = 0,
    is_told: bool = False,
) -> Comparison:
    """With `pilots`, H is their estimate at each interval's start."""
    rng = np.random.default_rng(1)
    count = max(1, int(min(_VECTORS // uses, _CHANNELS) * min(seconds, 1)))
    noise_var = 10 ** (-snr_db / 10)
    x = constellation_points(ORDER)[rng.integers(ORDER, size=(count, 4, uses))]
    x += np.float32(evm) * complex_normal(rng, x.shape)
    H = complex_normal(rng, (count, 4, 4))
    # Within an interval, Jakes's fading is close to a straight line of this slope.
    slope = np.float32(np.sqrt(2) * np.pi * doppler) * complex_normal(rng, H.shape)
    y = H @ x + slope @ x * np.arange(uses, dtype=np.float32)
    y += np.float32(np.sqrt(noise_var)) * complex_normal(rng, y.shape)
    if pilots:
        H += np.float32(np.sqrt(noise_var / pilots)) * complex_normal(rng, H.shape)
    truth: dict[str, Any] = {"noise_var": noise_var, "tx_evm": evm}
    run = partial(detect, y, H, ORDER, output="index")
    times = best_times(
        partial(run, **(truth if is_told else {})),
        partial(run, adapt=False, **truth),
        seconds=seconds,
    )
    ours, theirs = (count * uses / least / 1e6 for least in times)
    return Comparison(work, "adapt=False", ours, theirs, floor(target))


def compare_learning(seconds: float) -> Iterator[Comparison]:
    yield _compare("told the truth", seconds, 0.92, 1024, 22, is_told=True)
    yield _compare("told the truth, 1 a channel", seconds, 0.92, 1, 22, is_told=True)
    yield _compare("learning noise and EVM", seconds, 0.7, 1024, 30, evm=0.04)
    yield _compare("improving H from 4 pilots", seconds, 0.06, 256, 22, pilots=4)
    yield _compare("tracking H, Doppler 1e-4", seconds, 0.06, 512, 30, pilots=4, doppler=1e-4)
