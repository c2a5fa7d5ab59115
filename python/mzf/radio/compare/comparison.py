# SPDX-License-Identifier: GPL-3.0-or-later
"""Known data at a range of gains, and every detector's errors on the same samples."""

import itertools
import math
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from ...sim.monte_carlo import collect
from ...sim.results import Point, Results
from ..check.findings import Finding
from ..check.survey import Step
from ..devices.radios import MOST_SCALING_DB, Radios
from .batches import Batch, take_batch
from .experiments import Experiment
from .results import Origin, RunResults

TOP_SNR_DB = 42
_BOTTOM_SNR_DB = 6
_STEP_DB = 3
_HOLD_STEP_SECONDS = 0.5  # at least, since no hand moves faster
_BATCH_SAMPLES = 1 << 18


def limit_gain(radios: Radios, gains: list[float]) -> None:
    """Refuses gains that the radios may not send, and keeps the survey from going any higher."""
    least = radios.min_gain - MOST_SCALING_DB
    for gain in gains:
        if not least <= gain <= radios.max_gain:
            raise ValueError(
                f"--gains has {gain:g} dB, outside {least:g} to {radios.max_gain:g} dB: "
                f"{MOST_SCALING_DB} dB under the transmitter's lowest gain, and its highest or "
                "--max-gain"
            )
    radios.max_gain = max(radios.min_gain, max(gains, default=radios.max_gain))


def gains_to_send(
    radios: Radios, wanted: list[float], top: Step, top_snr_db: float, findings: list[Finding]
) -> list[float]:
    """In rising order: those ``wanted`` at which the survey's peak would stay under full scale.

    By default they go up to the survey's gain, from where hardly anything is received.
    """
    for finding in sorted(findings, key=lambda finding: finding.fatal):
        if finding.fatal:
            raise ValueError(f"no link would work{' at these --gains' * bool(wanted)}. {finding}")
        warnings.warn(str(finding), stacklevel=1)
    if not wanted:
        # Even the lowest gain may give more than is of any use.
        first = max(0, math.floor((top.snr_db - top_snr_db) / _STEP_DB))
        span = min(top.snr_db - _BOTTOM_SNR_DB, top.tx_gain - radios.min_gain + MOST_SCALING_DB)
        steps = max(0, math.floor(span / _STEP_DB))
        return [top.tx_gain - _STEP_DB * step for step in range(steps, min(first, steps) - 1, -1)]
    most = top.tx_gain - min(top.peak_db, 0)
    if max(wanted) > most:
        warnings.warn(f"gains above {most:.0f} dB would clip, and are left out", stacklevel=1)
    return sorted({gain for gain in wanted if gain <= most})


def measure(
    radios: Radios,
    experiment: Experiment,
    gains: list[float],
    rx_gain: float,
    frames: int,
    hold: float | None = None,
) -> Iterator[Batch]:
    """``frames`` at each of the rising gains, until the receiver clips.

    With ``hold``, the last gain is sent again and again for that many seconds.
    """
    # Two frames at least, which tells sim to fade them.
    most = max(4, _BATCH_SAMPLES // experiment.frames(0, 1).shape[2])
    counts = [len(part) for part in np.array_split(range(frames), math.ceil(frames / most))]
    seeds = itertools.count()
    points = ((gain, None) for gain in gains) if hold is None else _held(gains[-1], hold)
    for gain, seconds in points:
        for count, seed in zip(counts, seeds, strict=False):
            batch = take_batch(radios, experiment.frames(seed, count), seed, gain, rx_gain)
            if batch is None:
                warnings.warn(f"the receiver clips at {gain:g} dB, so the run ends", stacklevel=1)
                return
            yield replace(batch, seconds=seconds)


def _held(gain: float, duration: float) -> Iterator[tuple[float, float | None]]:
    start, seconds = time.monotonic(), 0.0
    while seconds < duration:
        yield gain, seconds
        time.sleep(max(0, start + seconds + _HOLD_STEP_SECONDS - time.monotonic()))
        seconds = round(time.monotonic() - start, 1)


def compare(
    experiment: Experiment,
    batches: Iterable[Batch],
    frames: int | None,
    receivers: list[Any],
    name: Callable[[], str],
    origin: Origin,
    on_point: Callable[[Results], None] | None = None,
) -> Results:
    """`sweep` over the air: a point for each transmit gain, at the SNR that was measured there."""
    labels = [receiver.label for receiver in receivers]
    results = RunResults(experiment, labels, name=name, origin=origin)
    collect(results, _points(experiment, _with_progress(batches, frames), receivers), on_point)
    if not (results.points or results.interrupted):
        raise ValueError("no gain gave a result")
    return results


def _with_progress(batches: Iterable[Batch], frames: int | None) -> Iterator[Batch]:
    with tqdm(total=frames, unit=" frames", leave=False, disable=None) as bar:
        for batch in batches:
            bar.set_description_str(f"gain {batch.tx_gain:g} dB")
            yield batch
            bar.update(batch.count)


def _points(
    experiment: Experiment, batches: Iterable[Batch], receivers: list[Any]
) -> Generator[Point, None, None]:
    for place, group in itertools.groupby(batches, lambda batch: (batch.tx_gain, batch.seconds)):
        scored, conditions = [], []
        try:
            for batch in group:
                scores = experiment.scores(batch.seed, batch.count, batch.samples, receivers)
                disturbed = batch.count * batch.is_disturbed()
                for score in scores:
                    score.tally["disturbed"] = disturbed
                conditions += experiment.conditions(batch.samples)
                scored.append((batch.count * np.array(batch.signal_and_noise()), *scores))
        finally:  # After Ctrl-C or an error, the frames so far still count.
            if scored:
                powers, *totals = (sum(each[1:], each[0]) for each in zip(*scored, strict=True))
                snr_db = 10 * math.log10(max(powers[0] / powers[1], 1e-3)) + experiment.snr_shift_db
                by_label = {r.label: total for r, total in zip(receivers, totals, strict=True)}
                yield Point(
                    round(snr_db, 2), by_label, *place, tuple(filter(math.isfinite, conditions))
                )
