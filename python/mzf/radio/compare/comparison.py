# SPDX-License-Identifier: GPL-3.0-or-later
"""Known data at a range of gains, and every detector's errors on the same samples."""

import itertools
import math
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from ...sim.monte_carlo import collect
from ...sim.results import Point, Results
from ..check.findings import Finding
from ..check.survey import Step
from ..devices.radios import Radios
from .batches import Batch, take_batch
from .experiments import Experiment

TOP_SNR_DB = 42
_BOTTOM_SNR_DB = 6
_STEP_DB = 3
_BATCH_SAMPLES = 1 << 18


@dataclass
class RunResults(Results):
    """Its rows name the run. That name follows the recording, which grows with the points."""

    name: Callable[[], str] = str

    def rows(self, layers: bool = False) -> list[dict[str, object]]:
        name = self.name()
        return [row | {"run": name} for row in super().rows(layers)]


def limit_gain(radios: Radios, gains: list[float]) -> None:
    """Refuses gains that the radios may not send, and keeps the survey from going any higher."""
    for gain in gains:
        if not radios.min_gain <= gain <= radios.max_gain:
            raise ValueError(
                f"--gains has {gain:g} dB, outside {radios.min_gain:g} to {radios.max_gain:g} dB: "
                "the transmitter's lowest gain, and its highest or --max-gain"
            )
    radios.max_gain = max(gains, default=radios.max_gain)


def gains_to_send(
    radios: Radios, wanted: list[float], top: Step, findings: list[Finding]
) -> list[float]:
    """In rising order: those ``wanted`` at which the survey's peak would stay under full scale.

    By default they go up to the survey's gain, from where hardly anything is received.
    """
    for finding in sorted(findings, key=lambda finding: finding.fatal):
        if finding.fatal:
            raise ValueError(f"no link would work{' at these --gains' * bool(wanted)}. {finding}")
        warnings.warn(str(finding), stacklevel=1)
    if not wanted:
        span = min(top.snr_db - _BOTTOM_SNR_DB, top.tx_gain - radios.min_gain)
        steps = max(0, math.floor(span / _STEP_DB))
        return [top.tx_gain - _STEP_DB * step for step in range(steps, -1, -1)]
    most = top.tx_gain - min(top.peak_db, 0)
    if max(wanted) > most:
        warnings.warn(f"gains above {most:.0f} dB would clip, and are left out", stacklevel=1)
    return sorted({gain for gain in wanted if gain <= most})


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


def compare(
    experiment: Experiment,
    batches: Iterable[Batch],
    frames: int,
    receivers: list[Any],
    name: Callable[[], str],
    on_point: Callable[[Results], None] | None = None,
) -> Results:
    """`sweep` over the air: a point for each transmit gain, at the SNR that was measured there."""
    results = RunResults(experiment, [receiver.label for receiver in receivers], name=name)
    collect(results, _points(experiment, _with_progress(batches, frames), receivers), on_point)
    if not (results.points or results.interrupted):
        raise ValueError("no gain gave a result")
    return results


def _with_progress(batches: Iterable[Batch], frames: int) -> Iterator[Batch]:
    with tqdm(total=frames, unit=" frames", leave=False, disable=None) as bar:
        for batch in batches:
            bar.set_description_str(f"gain {batch.tx_gain:g} dB")
            yield batch
            bar.update(batch.count)


def _points(
    experiment: Experiment, batches: Iterable[Batch], receivers: list[Any]
) -> Generator[Point, None, None]:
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
                yield Point(round(snr_db, 2), by_label, gain)
