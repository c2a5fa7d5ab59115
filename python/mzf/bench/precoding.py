# SPDX-License-Identifier: GPL-3.0-or-later
"""Vector perturbation, design and power limit included, beside the bare product of ZF."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..options import constellation_points
from ..precoding import precode
from .workload import ORDER, Comparison, best_times, floor, gaussian


def compare_precoding(seconds: float) -> Iterator[Comparison]:
    rng, channels, uses = np.random.default_rng(1), 64, 1024
    H = gaussian(rng, channels, 4, 4)
    s = constellation_points(ORDER)[rng.integers(ORDER, size=(channels, 4, uses))]
    ours = partial(precode, s, H, ORDER, noise_var=0.01)
    times = best_times(ours, partial(np.matmul, np.linalg.inv(H), s), seconds=seconds)
    own, theirs = (channels * uses / least / 1e6 for least in times)
    yield Comparison("precode, vp, 1024 a channel", "NumPy's ZF product", own, theirs, floor(1))
