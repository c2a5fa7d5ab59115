# SPDX-License-Identifier: GPL-3.0-or-later
"""The experiments of "Modulus Zero-Forcing Detection for MIMO Channels" (Hu and Rusek)."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import optimize
from ...channels.fading import Fading
from ..link import Link
from ..monte_carlo import sweep
from ..results import Results
from .estimates import Estimate
from .setting import RECEIVERS, SNR_OFFSET_DB

SLOPE_SIZES = (2, 3)
SLOPE_LABELS = ("zf", "mzf", "ml")

_LAYER_LABELS = ("zf", "mzf", "mzf_bitwise", "mzf_feedback", "ml")
_LAR_LABELS = (
    "zf",
    "lmmse",
    "LAR as printed",
    "mzf, LLL plain rounding",
    "mzf, LLL nearest plane",
    "mzf",
    "mzf, lmmse",
    "LAR, shifted",
    "lar",
    "ml",
)
# Figure number: antennas, order, labels, receivers, the paper's SNRs.
_BER_FIGURES = {
    3: (3, 16, "natural", _LAYER_LABELS, range(0, 39, 2)),
    4: (2, 64, "natural", _LAYER_LABELS, range(10, 45, 2)),
    5: (4, 4, "gray", _LAR_LABELS, range(-4, 29, 2)),
}


def snr_gains(channels: int, seed: int, scaled_modulus: bool = False) -> dict[int, NDArray]:
    """Fig. 2: each layer's post-processing SNR gain over ZF in dB at 6x6, by PAM size.

    Each array has a row for each channel.
    """
    matrices = Fading(6, 6).draw(np.random.default_rng(seed), channels)[:, 0]
    common: dict[str, Any] = {"noise_var": 1.0, "front_end": "zf", "fallback": False}
    gains: dict[int, list] = {2: [], 4: [], 8: []}
    for part in np.array_split(matrices, math.ceil(channels / 5000)):
        linear = optimize(part, 4, detector="zf", **common).post_snr
        for pam, found in gains.items():
            weights = optimize(
                part, pam**2, detector="mzf", scaled_modulus=scaled_modulus, **common
            )
            found.append(10 * np.log10(weights.post_snr / linear).reshape(len(part), -1))
    return {pam: np.concatenate(found) for pam, found in gains.items()}


def ber_figure(number: int, channels: int, **options: Any) -> Results:
    """The sweep behind Fig. 3, 4 or 5. ``options`` go to `sweep`."""
    size, order, labels, receivers, snrs = _BER_FIGURES[number]
    link = Link(Fading(size, size), order, labels)
    return _paper_sweep(link, receivers, snrs, errors=0, max_channels=channels, **options)


def slope(size: int, label: str, channels: int, **options: Any) -> Estimate:
    """Decades of QPSK BER per 10 dB between 1e-4 and 1e-5, which tends to the diversity order."""
    link = Link(Fading(size, size), 4, uses=32)
    results = _paper_sweep(
        link, [label], range(0, 60, 3), errors=1200, max_channels=channels, floor=5e-6, **options
    )
    decade = Estimate.snr_at(results, label, 1e-5) - Estimate.snr_at(results, label, 1e-4)
    return Estimate(10 / decade.value, 10 * decade.margin / decade.value**2)


def _paper_sweep(link: Link, labels: Iterable[str], snrs: range, **options: Any) -> Results:
    receivers = [RECEIVERS[label] for label in labels]
    results = sweep(link, receivers, np.add(snrs, SNR_OFFSET_DB), **options)
    if results.interrupted:
        raise KeyboardInterrupt
    return results
