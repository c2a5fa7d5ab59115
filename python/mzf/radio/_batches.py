# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames in a loop, with silence between them: it shows where they lie, and it gives the noise."""

from dataclasses import dataclass

import numpy as np

from ..channels.fading import Complex
from ._radios import Radios

_GAP = 1024
# Left out at each end of a gap and of a frame, for echoes and the clocks' drift.
_GUARD = 96
_TRIES = 3


@dataclass(frozen=True)
class Batch:
    """``count`` equal slots of ``samples``, each with a frame of ``length`` at its middle."""

    samples: Complex
    count: int
    length: int
    seed: int
    tx_gain: float
    rx_gain: float

    def _powers(self) -> tuple[np.ndarray, np.ndarray]:
        """In the frame and in the gap of each slot, without the radio's DC."""
        slots = self.samples.reshape(len(self.samples), self.count, -1)
        start = (slots.shape[2] - self.length) // 2
        frames = slots[..., start : start + self.length]
        gaps = np.dstack([slots[..., : start - _GUARD], slots[..., _GUARD - start :]])
        return frames.var(axis=2).mean(axis=0), gaps.var(axis=2).mean(axis=0)

    def signal_and_noise(self) -> tuple[float, float]:
        """Mean powers at an antenna. Their ratio is the link SNR."""
        frames, gaps = self._powers()
        noise = float(np.median(gaps))
        return float(frames.mean()) - noise, noise

    def is_regular(self) -> bool:
        """Lost samples move frames into the gaps, and not every driver tells of them."""
        gaps = self._powers()[1]
        return bool(np.quantile(gaps, 0.95) < 2 * np.quantile(gaps, 0.05))


def take_batch(
    radios: Radios, frames: Complex, seed: int, tx_gain: float, rx_gain: float
) -> tuple[Batch | None, bool]:
    """None if the receiver clipped; and whether any try was free of lost samples."""
    count, _, length = frames.shape
    slot = radios.loop_length(length + _GAP, count)
    before = (slot - length) // 2
    bursts = np.pad(frames, ((0, 0), (0, 0), (before, slot - length - before)))
    for _ in range(_TRIES):
        capture = radios.exchange(bursts, (count + 1) * slot, tx_gain, rx_gain)
        if capture.clipped:
            return None, True
        power = np.abs(capture.samples - capture.samples.mean(axis=1, keepdims=True)) ** 2
        folded = power.reshape(-1, slot).mean(axis=0, dtype=float)
        sums = np.cumsum(np.tile(folded, 2))
        start = (np.argmax(sums[length : length + slot] - sums[:slot]) + 1 - before) % slot
        samples = capture.samples[:, start : start + count * slot]
        batch = Batch(samples, count, length, seed, tx_gain, rx_gain)
        if not capture.overflows and batch.is_regular():
            return batch, True
    return batch, False
