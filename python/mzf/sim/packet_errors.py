# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet error rates one SNR at a time: a short form of `sweep` on an `OfdmLink`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ._curves import crossing
from .monte_carlo import sweep
from .packet_links import CLOCK_OFFSET, FREQUENCY_OFFSET
from .packet_links import OfdmLink as Link

__all__ = ["CLOCK_OFFSET", "FREQUENCY_OFFSET", "FadedPackets", "Link", "snr_at"]


class FadedPackets:
    """``count`` packets, which meet the same channels at every SNR."""

    def __init__(self, link: Link, count: int, seed: int = 0) -> None:
        self.link, self.count, self._seed = link, count, seed

    def error_rates(self, snr_db: float, detectors: Sequence[str]) -> list[float]:
        """Of the receiver, which knows nothing in advance. A frame it misses is an error."""
        results = sweep(
            self.link, detectors, [snr_db], errors=0, max_channels=self.count, seed=self._seed
        )
        if results.interrupted:
            raise KeyboardInterrupt
        return [score.headline.value for score in results.points[0].scores.values()]

    def ideal_error_rates(self, snr_db: float, detectors: Sequence[str]) -> list[float]:
        """On the same channels, with H, noise and synchronisation given."""
        return self.error_rates(snr_db, [f"{name}:ideal=true" for name in detectors])


def snr_at(target: float, snrs_db: Sequence[float], rates: NDArray[np.floating]) -> float:
    """Where the curve first falls to ``target``, or NaN. No errors count as a hundredth of it."""
    return crossing(target, snrs_db, np.maximum(rates, target / 100))
