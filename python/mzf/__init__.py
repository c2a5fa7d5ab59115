# SPDX-License-Identifier: GPL-3.0-or-later
"""MIMO detection for GNU Radio: Modulus Zero-Forcing, lattice-aided and exact ML."""

from .array_api import Weights, detect, optimize
from .lattice import reduce_basis
from .mzf_python import set_simd_target, simd_target, simd_targets
from .options import DETECTORS, constellation_points
from .stream_blocks import detector, mimo_detector, q_optimizer

__all__ = [
    "DETECTORS",
    "Weights",
    "constellation_points",
    "detect",
    "detector",
    "mimo_detector",
    "optimize",
    "q_optimizer",
    "reduce_basis",
    "set_simd_target",
    "simd_target",
    "simd_targets",
]
