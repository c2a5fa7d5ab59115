# SPDX-License-Identifier: GPL-3.0-or-later
"""Noisy test signals, and timing that treats both sides of a comparison alike."""

from __future__ import annotations

import math
import multiprocessing
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from gnuradio import blocks
from numpy.typing import NDArray

from .. import array_api
from ..channels.fading import complex_normal
from ..modulation import stream_orders
from ..mzf_python import set_simd_target, simd_target
from ..options import constellation_points

ORDER = 16
# `signals` draws channels as the paper does: its SNR is this far below 1 / noise_var at unit gain.
PAPER_SCALE_DB = 10 * np.log10(2)
Result = TypeVar("Result")
# For the rows that time a detector's own work. What the learning adds has rows of its own.
detect = partial(array_api.detect, adapt=False)
optimize = partial(array_api.optimize, adapt=False)


@dataclass(frozen=True)
class Signals:
    H: NDArray[np.complex64]
    y: NDArray[np.complex64]
    noise_var: float

    @property
    def vectors(self) -> int:
        return self.y.shape[0] * self.y.shape[2]


def gaussian(rng: np.random.Generator, *shape: int) -> NDArray[np.complex64]:
    """Real and imaginary parts N(0, 1), as the paper draws its channels."""
    return np.float32(np.sqrt(2)) * complex_normal(rng, shape)


def signals(
    n_rx: int,
    n_tx: int,
    channels: int,
    uses: int,
    snr_db: float = 19,
    seed: int = 1,
    order: int | list[int] = ORDER,
    labels: str = "gray",
) -> Signals:
    rng = np.random.default_rng(seed)
    H = gaussian(rng, channels, n_rx, n_tx)
    orders = stream_orders(order, n_tx)
    index = rng.integers(max(orders), size=(channels, n_tx, uses))
    x = np.stack(
        [constellation_points(m, labels)[index[:, k] % m] for k, m in enumerate(orders)], axis=1
    )
    noise_var = 10 ** (-snr_db / 10)
    noise = np.float32(np.sqrt(noise_var / 2)) * gaussian(rng, channels, n_rx, uses)
    return Signals(H, H @ x + noise, noise_var)


def best_times(*jobs: Callable[[], Any], seconds: float) -> list[float]:
    """Each job's shortest time. They take turns, so that a busy spell hits all of them."""
    best = [np.inf] * len(jobs)
    deadline = time.perf_counter() + seconds
    rounds = 0
    while rounds < 3 or time.perf_counter() < deadline:
        rounds += 1
        for i, job in enumerate(jobs):
            for _ in range(3):  # a job reaches its speed once the caches hold its own data
                start = time.perf_counter()
                job()
                best[i] = min(best[i], time.perf_counter() - start)
                if best[i] > seconds:
                    break  # beside so long a job, filling the caches takes no time
    return best


def timed_run(flowgraph: Any) -> float:
    """The seconds that it takes to its end."""
    # Left to itself, run() swallows Ctrl-C and returns as if it had finished.
    flowgraph.handle_sigint = False
    start = time.perf_counter()
    try:
        flowgraph.run()
    except KeyboardInterrupt:
        flowgraph.stop()
        flowgraph.wait()
        raise
    return time.perf_counter() - start


def output_rate(flowgraph: Any, outputs: list[Any], item_size: int, items: int) -> float:
    """Millions of items a second, over the first ``items`` of each output."""
    for output in outputs:
        flowgraph.connect(output, blocks.head(item_size, items), blocks.null_sink(item_size))
    return items / timed_run(flowgraph) / 1e6


def widen_buffers(writers: list[Any], items: int, ports: int = 1) -> None:
    """Larger buffers mean fewer switches between threads; 0 keeps GNU Radio's own size."""
    for block in writers if items else ():
        for port in range(ports):
            block.set_min_output_buffer(port, items)


def _use_simd(target: str) -> None:
    set_simd_target(target)


def in_fresh_process(function: Callable[..., Result], *arguments: Any) -> Result:
    """Also holds NumPy to one thread: on small matrices, more would only slow the peers."""
    # Nor may glibc give freed arrays back, or page faults would halve the peers' speed.
    os.environ["MALLOC_MMAP_THRESHOLD_"] = os.environ["MALLOC_TRIM_THRESHOLD_"] = str(32 << 20)
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, _use_simd, (simd_target(),)) as pool:
        return pool.submit(function, *arguments).result()


def floor(avx2: float, avx512: float | None = None) -> float:
    """The ratio that a row must reach on this SIMD target; NaN on those that have none."""
    if simd_target().startswith("AVX3"):
        return avx512 or avx2
    return avx2 if simd_target() == "AVX2" else math.nan


def memory_mb(field: str) -> float:
    """VmRSS or VmHWM (the peak) of this process. getrusage would count the parent's peak too."""
    status = Path("/proc/self/status").read_text()
    return int(status.split(f"{field}:")[1].split()[0]) / 1024


@dataclass(frozen=True)
class Comparison:
    """Rates in millions a second, of vectors or `optimize`'s channels. `target` is a `floor`."""

    work: str
    peer: str
    rate: float
    peer_rate: float
    target: float

    @property
    def ratio(self) -> float:
        return self.rate / self.peer_rate
