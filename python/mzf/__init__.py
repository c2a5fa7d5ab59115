# SPDX-License-Identifier: GPL-3.0-or-later
"""MIMO detection for GNU Radio: Modulus Zero-Forcing, lattice-aided and exact ML."""

import importlib
from types import ModuleType

from .array_api import Weights, detect, optimize
from .lattice import reduce_basis
from .mzf_python import set_simd_target, simd_target, simd_targets
from .options import DETECTORS, constellation_points
from .stream_blocks import detector, mimo_detector, q_optimizer

# isort: split
# These build on the names above.
from .blocks import error_rate, mapper, mimo_channel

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
]


def __getattr__(name: str) -> ModuleType:
    """`mzf.sim` loads on first use, so that flowgraphs do not pay for it."""
    if name == "sim":
        return importlib.import_module(".sim", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
