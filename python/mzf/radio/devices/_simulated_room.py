# SPDX-License-Identifier: GPL-3.0-or-later
"""The paths between sim's antennas."""

import itertools
import math

import numpy as np

from ...channels.air import Air
from ...channels.fading import Complex

CHANNELS = ("new", "still", "moving")
_LEAST_GAP = 256
_FRAMES_TO_A_CHANNEL = 1000  # while it moves


class Room:
    """With a ``channel`` that is new, each frame meets its own draw of ``air``. Anything else then
    meets one fixed, good channel, so that a check finds only the fault that was asked for."""

    def __init__(self, air: Air, channel: str, rng: np.random.Generator) -> None:
        self._air, self._channel, self._rng = air.without_offsets(), channel, rng
        turns = np.outer(range(air.n_rx), range(air.n_tx)) / max(air.n_rx, air.n_tx)
        self._fixed = np.exp(1.5j * np.pi * turns).astype(np.complex64)
        self._draws = [self._air.draw(rng), self._air.draw(rng)]
        self._frames = 0

    def propagated(self, sent: Complex, are_frames: bool) -> Complex:
        """The channel changes only in the gaps between frames."""
        if self._channel == "new" and not are_frames:
            return np.asarray(self._fixed @ sent)
        busy = np.flatnonzero(sent.any(axis=0))
        starts = busy[1:][np.diff(busy) > _LEAST_GAP]
        edges = itertools.pairwise([0, *starts, sent.shape[1]])
        return np.hstack([self._through(sent[:, start:end], are_frames) for start, end in edges])

    def _through(self, burst: Complex, is_frame: bool) -> Complex:
        burst = np.ascontiguousarray(burst)
        if self._channel == "new":
            return self._air.apply(burst, 0, self._rng)
        if self._channel == "still":
            return np.asarray(self._draws[0].apply(burst, 0, 0))
        self._frames += is_frame
        if self._frames == _FRAMES_TO_A_CHANNEL:
            self._draws, self._frames = [self._draws[1], self._air.draw(self._rng)], 0
        angle = math.pi / 2 * self._frames / _FRAMES_TO_A_CHANNEL
        leaving, coming = (draw.apply(burst, 0, 0) for draw in self._draws)
        return np.asarray(math.cos(angle) * leaving + math.sin(angle) * coming)
