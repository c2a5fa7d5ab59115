# SPDX-License-Identifier: GPL-3.0-or-later
"""Known data at a range of gains, and every detector's errors on the same samples."""

import itertools
import math
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...sim.results import Point
from ..check.survey import Step
from ..devices.radios import Radios
from .batches import Batch, take_batch
from .experiments import Experiment

TOP_SNR_DB = 42
_BOTTOM_SNR_DB = 6
_STEP_DB = 3
_BATCH_SAMPLES = 1 << 18


def usual_gains(radios: Radios, top: Step) -> list[float]:
    """Up to the survey's gain, from where hardly anything is received."""
    span = min(top.snr_db - _BOTTOM_SNR_DB, top.tx_gain - radios.min_gain)
    steps = max(0, math.floor(span / _STEP_DB))
    return [top.tx_gain - _STEP_DB * step for step in range(steps, -1, -1)]


def unclipped(gains: list[float], top: Step) -> list[float]:
    """In rising order, without those at which the survey's peak would pass full scale."""
    most = top.tx_gain - min(top.peak_db, 0)
    if max(gains) > most:
        warnings.warn(f"gains above {most:.0f} dB would clip, and are left out", stacklevel=1)
    return sorted({gain for gain in gains if gain <= most})


def measure(
    radios: Radios, experiment: Experiment, gains: list[float], rx_gain: float, frames: int
) -> Iterator[Batch]:
    """``frames`` at each of the rising gains, until the receiver clips."""
    # Two frames at least, which tells sim to fade them.
    most = max(4, _BATCH_SAMPLES // experiment.frames(0, 1).shape[2])
    counts = [len(part) for part in np.array_split(range(frames), math.ceil(frames / most))]
    seeds = itertools.count()
    for gain in gains:
        for count, seed in zip(counts, seeds, strict=False):
            batch = take_batch(radios, experiment.frames(seed, count), seed, gain, rx_gain)
            if batch is None:
                warnings.warn(f"the receiver clips at {gain:g} dB, so the run ends", stacklevel=1)
                return
            yield batch


def points(
    experiment: Experiment, batches: Iterable[Batch], receivers: list[Any]
) -> Iterator[tuple[float, Point]]:
    """Each transmit gain, and the scores at the SNR that was measured there."""
    for gain, group in itertools.groupby(batches, lambda batch: batch.tx_gain):
        scored = []
        try:
            for batch in group:
                scores = experiment.scores(batch.seed, batch.count, batch.samples, receivers)
                disturbed = batch.count * batch.is_disturbed()
                for score in scores:
                    score.tally["disturbed"] = disturbed
                scored.append((batch.count * np.array(batch.signal_and_noise()), *scores))
        finally:  # After Ctrl-C or an error, the frames so far still count.
            if scored:
                powers, *totals = (sum(each[1:], each[0]) for each in zip(*scored, strict=True))
                snr_db = 10 * math.log10(max(powers[0] / powers[1], 1e-3)) + experiment.snr_shift_db
                by_label = {r.label: total for r, total in zip(receivers, totals, strict=True)}
                yield gain, Point(round(snr_db, 2), by_label)
