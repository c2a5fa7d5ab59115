# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames in a loop, with silence between them: it shows where they lie, and it gives the noise."""

from dataclasses import dataclass

import numpy as np

from ...channels.fading import Complex
from ..devices.radios import Radios

GAP = 1024
# Left out at each end of a gap and of a frame, for echoes and the clocks' drift.
_GUARD = 96
_TRIES = 3
_STRETCH = 256


@dataclass(frozen=True)
class Batch:
    """``count`` equal slots of ``samples``, each with a frame of ``length`` at its middle."""

    samples: Complex
    count: int
    length: int
    seed: int
    tx_gain: float
    rx_gain: float
    overflowed: bool = False  # as the driver told
    seconds: float | None = None  # of its point, in a run that holds the gain

    def _powers(self) -> tuple[np.ndarray, np.ndarray]:
        """In the frame and in the gap of each slot, without the radio's DC."""
        slots = self.samples.reshape(len(self.samples), self.count, -1)
        start = (slots.shape[2] - self.length) // 2
        frames = slots[..., start : start + self.length]
        gaps = np.dstack([slots[..., : start - _GUARD], slots[..., _GUARD - start :]])
        return frames.var(axis=2).mean(axis=0), gaps.var(axis=2).mean(axis=0)

    def signal_and_noise(self) -> tuple[float, float]:
        """Mean powers at an antenna. Their ratio is the link SNR."""
        if not self.is_disturbed():
            frames, gaps = self._powers()
            noise = float(np.median(gaps))
            return float(frames.mean()) - noise, noise
        # The frames may have left their places, but they still fill the same share of the time.
        antennas, total = self.samples.shape
        slot = total / self.count
        stretches = self.samples[:, : total - total % _STRETCH].reshape(antennas, -1, _STRETCH)
        quiet_share = (slot - self.length - _STRETCH) / slot
        noise = float(np.quantile(stretches.var(axis=2).mean(axis=0), quiet_share / 2))
        power = float(self.samples.var(axis=1, dtype=complex).real.mean())
        return (power - noise) * slot / self.length, noise

    def is_disturbed(self) -> bool:
        """Lost samples move frames into the gaps, and not every driver tells of them."""
        gaps = self._powers()[1]
        return self.overflowed or not np.quantile(gaps, 0.95) < 2 * np.quantile(gaps, 0.05)


def take_batch(
    radios: Radios, frames: Complex, seed: int, tx_gain: float, rx_gain: float
) -> Batch | None:
    """The first try that is not disturbed, or else the last. None if the receiver clipped."""
    count, _, length = frames.shape
    slot = radios.loop_length(length + GAP, count)
    before = (slot - length) // 2
    bursts = np.pad(frames, ((0, 0), (0, 0), (before, slot - length - before)))
    for _ in range(_TRIES):
        capture = radios.exchange(bursts, (count + 1) * slot, tx_gain, rx_gain)
        if capture.clipped:
            return None
        power = np.abs(capture.samples - capture.samples.mean(axis=1, keepdims=True)) ** 2
        folded = power.reshape(-1, slot).mean(axis=0, dtype=float)
        sums = np.cumsum(np.tile(folded, 2))
        start = (np.argmax(sums[length : length + slot] - sums[:slot]) + 1 - before) % slot
        samples = capture.samples[:, start : start + count * slot]
        batch = Batch(samples, count, length, seed, tx_gain, rx_gain, bool(capture.overflows))
        if not batch.is_disturbed():
            break
    return batch
