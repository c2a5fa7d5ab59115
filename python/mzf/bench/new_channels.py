# SPDX-License-Identifier: GPL-3.0-or-later
"""`detect` with a new channel for every vector."""

import ctypes
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..array_api import detect
from .workload import ORDER, Comparison, Signals, best_times, floor, memory_mb, signals

# For each size, the channels in a call, and each detector's floor.
_SIZES: dict[int, tuple[int, dict[str, float]]] = {
    2: (1 << 16, {"lmmse": 10, "mzf_feedback": 5}),
    16: (1 << 10, {"mzf_feedback": 0.02}),
    4: (1 << 16, {"lmmse": 5, "mzf_feedback": 1.1}),
}


def _detection(sent: Signals, detector: str, threads: int = 1) -> Callable[[], Any]:
    options: dict[str, Any] = {"detector": detector, "noise_var": sent.noise_var}
    return partial(detect, sent.y, sent.H, ORDER, output="index", threads=threads, **options)


def _rates(sent: Signals, seconds: float, *jobs: Callable[[], Any]) -> list[float]:
    return [sent.vectors / 1e6 / least for least in best_times(*jobs, seconds=2 * seconds)]


def compare_new_channels(seconds: float) -> Iterator[Comparison]:
    """With default settings, so the learning's probes count too."""
    for size, (channels, floors) in _SIZES.items():
        sent = signals(size, size, channels, 1)
        solve = partial(np.linalg.solve, sent.H, sent.y)
        peer, *rates = _rates(sent, seconds, solve, *(_detection(sent, name) for name in floors))
        for (detector, least), rate in zip(floors.items(), rates, strict=True):
            work = f"1 a channel, {detector}, {size}x{size}"
            yield Comparison(work, "numpy.linalg.solve", rate, peer, floor(least))
    jobs = (_detection(sent, "mzf_feedback", threads) for threads in (2, 1))
    two, one = _rates(sent, seconds, *jobs)
    yield Comparison("the last on two threads", "one thread", two, one, floor(1.7))


def working_memory(channels: int) -> float:
    """Peak MB that `detect` takes beyond its input and its result, at 4x4."""
    sent = signals(4, 4, channels, 1)
    ctypes.CDLL(None).malloc_trim(0)  # or freed memory would be used again unseen
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = memory_mb("VmRSS")
    result = _detection(sent, "mzf_feedback")()
    return float(memory_mb("VmHWM") - before - result.nbytes / 2**20)
