# SPDX-License-Identifier: GPL-3.0-or-later
"""MIMO detection for GNU Radio: Modulus Zero-Forcing, lattice-aided and exact ML."""

import importlib
from typing import Any

from .array_api import Weights, detect, optimize
from .lattice import reduce_basis
from .mzf_python import set_simd_target, simd_target, simd_targets
from .options import DETECTORS, constellation_points
from .stream_blocks import detector, mimo_detector, q_optimizer

# isort: split
# These build on the names above.
from .blocks import error_rate, mapper, mimo_channel

_OFDM_BLOCKS = (
    "air_channel",
    "channel_estimator",
    "ofdm_meter",
    "ofdm_rx",
    "ofdm_tx",
    "pilot_inserter",
)

__all__ = [
    "DETECTORS",
    "Weights",
    "constellation_points",
    "detect",
    "detector",
    "error_rate",
    "mapper",
    "mimo_channel",
    "mimo_detector",
    "optimize",
    "q_optimizer",
    "reduce_basis",
    "set_simd_target",
    "simd_target",
    "simd_targets",
    *_OFDM_BLOCKS,
]


def __getattr__(name: str) -> Any:
    """`sim` and `ofdm` load on first use, so that other flowgraphs do not pay for them."""
    if name in ("sim", "ofdm"):
        return importlib.import_module(f".{name}", __name__)
    if name in _OFDM_BLOCKS:
        return getattr(importlib.import_module(".ofdm", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
