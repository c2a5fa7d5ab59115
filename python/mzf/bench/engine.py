# SPDX-License-Identifier: GPL-3.0-or-later
"""The array API, on one thread."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import mzf_python as native
from ..options import DETECTORS, PRIOR_DETECTORS, SOFT_DETECTORS, Settings, parse_alphabet
from . import itpp
from ._decoders import compare_decoders
from ._learning import compare_learning
from .many_streams import compare_many_streams
from .new_channels import compare_new_channels
from .precoding import compare_precoding
from .workload import (
    ORDER,
    PAPER_SCALE_DB,
    Comparison,
    Signals,
    best_times,
    detect,
    floor,
    gaussian,
    optimize,
    signals,
)

Table = dict[tuple[int, int], list[NDArray[np.float64]]]

_ROUNDS = 3
_SIZES = ((2, 2), (4, 4), (8, 8), (16, 16), (64, 8))
NUMPY_ZF = "NumPy ZF"


def numpy_zero_forcing(inverse: NDArray[Any], y: NDArray[Any]) -> NDArray[np.uint8]:
    """16-QAM Gray labels. `inverse` is scaled to put the levels one unit apart."""
    levels = (inverse @ y).view(np.float32)
    levels += 2
    axes = levels.astype(np.int16)
    np.minimum(np.maximum(axes, 0, out=axes), 3, out=axes)
    # I and Q side by side in one word, which NumPy handles faster than every second byte.
    pairs = axes.astype(np.uint8).view(np.uint16)
    pairs ^= (pairs >> 1) & 0x0101
    pairs *= 0x0401
    pairs >>= 8
    return pairs.astype(np.uint8)


def _numpy_peer(sent: Signals) -> Callable[[], Any]:
    inverse = (np.linalg.inv(sent.H) * np.sqrt(10) / 2).astype(np.complex64)
    return partial(numpy_zero_forcing, inverse, sent.y)


def compare_apply(seconds: float) -> Iterator[Comparison]:
    sent = signals(4, 4, 16, 4096)
    peer = _numpy_peer(sent)
    millions = sent.vectors / 1e6
    for detector, target in (("mzf", 3.5), ("mzf_feedback", 2.2), ("lar", 2.4)):
        weights = optimize(sent.H, ORDER, detector=detector, noise_var=sent.noise_var)
        ours, theirs = best_times(partial(weights.apply, sent.y, "index"), peer, seconds=seconds)
        yield Comparison(
            f"apply, {detector}", NUMPY_ZF, millions / ours, millions / theirs, floor(target)
        )

    apply = partial(optimize(sent.H, ORDER, detector="mzf", noise_var=sent.noise_var).apply, sent.y)
    soft, hard = best_times(partial(apply, "llr"), partial(apply, "index"), seconds=seconds)
    yield Comparison("apply, mzf, LLRs", "hard mzf", millions / soft, millions / hard, floor(0.3))


def compare_optimize(seconds: float) -> Iterator[Comparison]:
    sent = signals(4, 4, 4096, 1)
    ours, theirs = best_times(
        partial(optimize, sent.H, ORDER, noise_var=sent.noise_var),
        partial(np.linalg.inv, sent.H),
        seconds=seconds,
    )
    millions = len(sent.H) / 1e6
    yield Comparison(
        "optimize, exact q", "numpy.linalg.inv", millions / ours, millions / theirs, floor(1)
    )


def compare_ml(seconds: float) -> Iterator[Comparison]:
    sent = signals(4, 4, 256, 1024, snr_db=19 - PAPER_SCALE_DB)
    ours = partial(
        detect, sent.y, sent.H, ORDER, output="index", detector="ml", noise_var=sent.noise_var
    )
    # IT++ sets up anew for each vector, so a share of each channel's vectors gives its rate.
    share = sent.y[..., :32]
    noise_norm = np.sqrt(4 * sent.noise_var)
    peers = [partial(itpp.sphere_decode, share, sent.H, ORDER, k * noise_norm) for k in (1, 1.5, 2)]
    own, *theirs = best_times(ours, *peers, seconds=2 * seconds)
    peer_rate = share[:, 0].size / min(theirs) / 1e6
    yield Comparison(
        "ml, 19 dB, with set-up",
        "IT++ sphere_decoding",
        sent.vectors / own / 1e6,
        peer_rate,
        floor(100),
    )


def _llrs_with_set_up(sent: Signals, detector: str) -> Callable[[], Any]:
    options: dict[str, Any] = {"detector": detector, "noise_var": sent.noise_var}
    return partial(detect, sent.y, sent.H, ORDER, output="llr", **options)


def _compare_lord(seconds: float) -> Iterator[Comparison]:
    large, small, brief = signals(4, 4, 16, 4096), signals(2, 2, 16, 4096), signals(4, 4, 4096, 14)
    jobs = [
        partial(optimize(s.H, ORDER, detector="lord", noise_var=s.noise_var).apply, s.y, "llr")
        for s in (large, small)
    ]
    times = best_times(
        *jobs, _llrs_with_set_up(brief, "lord"), _numpy_peer(large), seconds=2 * seconds
    )
    full, two, short, peer = (
        np.divide([s.vectors for s in (large, small, brief, large)], times) / 1e6
    )
    yield Comparison("apply, lord, LLRs", NUMPY_ZF, full, peer, floor(0.14))
    yield Comparison("apply, lord, LLRs, 2x2", f"{NUMPY_ZF}, 4x4", two, peer, floor(0.76))
    yield Comparison("lord, LLRs, 14 a channel", "4096 a channel", short, full, floor(1 / 3))


def _compare_successive(seconds: float) -> Iterator[Comparison]:
    for order, uses, target in ((16, 1024, 2.5), (256, 128, 8)):
        sent = signals(4, 4, 16, uses, 10 * np.log10(order) + 2 - PAPER_SCALE_DB, order=order)
        fitted = (
            optimize(sent.H, order, detector=name, noise_var=sent.noise_var)
            for name in ("mzf_successive", "lord")
        )
        times = best_times(*(partial(w.apply, sent.y, "llr") for w in fitted), seconds=seconds)
        ours, theirs = (sent.vectors / least / 1e6 for least in times)
        yield Comparison(f"mzf_successive, LLRs, {order}-QAM", "lord", ours, theirs, floor(target))


def _compare_mixed_orders(seconds: float) -> Iterator[Comparison]:
    jobs = []
    for orders in ([4, 4, 16, 16], [16] * 4):
        sent = signals(4, 4, 16, 4096, order=orders)
        jobs.append(
            partial(optimize(sent.H, orders, noise_var=sent.noise_var).apply, sent.y, "index")
        )
    mixed, equal = (sent.vectors / least / 1e6 for least in best_times(*jobs, seconds=seconds))
    yield Comparison("mzf_feedback, orders 4 4 16 16", "all at 16", mixed, equal, floor(0.7))


def _compare_constellations(seconds: float) -> Iterator[Comparison]:
    for work, detector, output, order, labels, target in (
        ("lord, LLRs, 8-PSK", "lord", "llr", 8, "psk", 0.5),
        ("mzf_feedback, 3GPP's labels", "mzf_feedback", "bits", 16, "3gpp", 0.9),
    ):
        jobs = []
        for points, rule in ((order, labels), (ORDER, "gray")):
            sent = signals(4, 4, 16, 4096, order=points, labels=rule)
            options: dict[str, Any] = {"detector": detector, "noise_var": sent.noise_var}
            jobs.append(
                partial(optimize(sent.H, points, labels=rule, **options).apply, sent.y, output)
            )
        ours, gray = (sent.vectors / least / 1e6 for least in best_times(*jobs, seconds=seconds))
        yield Comparison(work, "Gray 16-QAM", ours, gray, floor(target))


def _compare_soft_ml(seconds: float) -> Iterator[Comparison]:
    sent = signals(4, 4, 256, 64, snr_db=14 - PAPER_SCALE_DB)
    # IT++ tries every vector, so one channel gives its rate.
    peer = partial(itpp.max_log_llrs, sent.y[:1], sent.H[:1], ORDER, sent.noise_var)
    ours, theirs = best_times(_llrs_with_set_up(sent, "ml"), peer, seconds=seconds)
    rates = sent.vectors / ours / 1e6, sent.y.shape[2] / theirs / 1e6
    yield Comparison("ml, LLRs, 14 dB, with set-up", "IT++ max-log", *rates, floor(200))


def with_fastest_numpy(rows: list[Comparison]) -> list[Comparison]:
    """Several rows time that one job, and it runs slower between some of ours than others."""
    shared = [row for row in rows if row.peer.startswith(NUMPY_ZF)]
    fastest = max(row.peer_rate for row in shared)
    return [replace(row, peer_rate=fastest) if row in shared else row for row in rows]


def compare_engine(seconds: float) -> list[Comparison]:
    groups = [compare_apply, compare_optimize, compare_new_channels, _compare_lord]
    groups += [_compare_successive, _compare_mixed_orders, _compare_constellations]
    groups += [compare_many_streams, compare_learning, compare_precoding]
    groups += [compare_ml, _compare_soft_ml] * itpp.LIBRARY.exists() + [compare_decoders]
    return with_fastest_numpy([row for compare in groups for row in compare(seconds)])


def _best_rates(
    measure: Callable[..., list[float]], rows: Sequence[Any], names: Sequence[str], seconds: float
) -> Table:
    """The whole table is measured several times, so that a busy spell spoils no cell."""
    found = defaultdict(list)
    for _, row, name in product(range(_ROUNDS), rows, names):
        found[row, name].append(measure(name, *row, seconds / _ROUNDS))
    return {row: [np.max(found[row, name], axis=0) for name in names] for row in rows}


def rates_by_size(seconds: float) -> Table:
    """By (n_rx, n_tx), each detector's millions a second: of channels optimised, and of vectors."""
    return _best_rates(_rates_at_size, _SIZES, DETECTORS, seconds / 8)


def llr_rates(seconds: float) -> Table:
    """By (antennas, order), each soft detector's `_llr_rates`."""
    links = list(product((2, 4), (4, 16, 64, 256)))
    return _best_rates(_llr_rates, links, SOFT_DETECTORS, seconds / 16)


def _rates_at_size(detector: str, n_rx: int, n_tx: int, seconds: float) -> list[float]:
    options: dict[str, Any] = {"detector": detector}
    fresh = signals(n_rx, n_tx, 32 if n_tx > 8 else 1024, 1)
    sent = signals(n_rx, n_tx, 16, 16384 // n_rx)
    weights = optimize(sent.H, ORDER, noise_var=sent.noise_var, **options)
    setup, running = best_times(
        partial(optimize, fresh.H, ORDER, noise_var=fresh.noise_var, **options),
        partial(weights.apply, sent.y, "index"),
        seconds=seconds,
    )
    return [len(fresh.H) / setup / 1e6, sent.vectors / running / 1e6]


def _llr_rates(detector: str, size: int, order: int, seconds: float) -> list[float]:
    """Millions of vectors a second: without a prior, and with one if the detector takes it.

    The SNR, 2 dB above the order, is about where a coded link works.
    """
    sent = signals(size, size, 64, 64, 10 * np.log10(order) + 2 - PAPER_SCALE_DB, order=order)
    apply = optimize(sent.H, order, detector=detector, noise_var=sent.noise_var).apply
    priors = [None, apply(sent.y, "llr") / 2][: 1 + (detector in PRIOR_DETECTORS)]
    jobs = (partial(apply, sent.y, "llr", prior=prior) for prior in priors)
    return [sent.vectors / least / 1e6 for least in best_times(*jobs, seconds=seconds)]


def optimize_percentiles(size: int, condition: float | None) -> tuple[float, float]:
    """Median and 99.9th percentile in microseconds, one channel a call, without argument parsing.

    Each channel's time is the best of three, which leaves out what the operating system adds.
    """
    H = gaussian(np.random.default_rng(2), 5000, size, size).astype(np.complex128)
    if condition:
        left, values, right = np.linalg.svd(H)
        H = (left * values[:, :1, None] * np.geomspace(1, 1 / condition, size)) @ right
    # Noise far below the weakest mode, so that LMMSE does not hide the conditioning.
    settings = Settings.from_keywords({"noise_var": 10**-1.9 / (condition or 1) ** 2})
    arguments = parse_alphabet(ORDER, "gray"), settings.options(), settings.noise(size, ())
    times = np.empty((3, len(H)))
    for repeat, index in np.ndindex(*times.shape):
        problem = native.Problem(H[index : index + 1], *arguments, native.Purpose.decisions)
        start = time.perf_counter()
        problem.optimize(1)
        times[repeat, index] = time.perf_counter() - start
    median, tail = np.percentile(times.min(axis=0), [50, 99.9]) * 1e6
    return median, tail
