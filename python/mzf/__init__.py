# SPDX-License-Identifier: GPL-3.0-or-later
"""MIMO detection for GNU Radio: Modulus Zero-Forcing, lattice-aided and exact ML."""

from .array_api import Weights, detect, optimize
from .lattice import reduce_basis
from .mzf_python import set_simd_target, simd_target, simd_targets
from .options import DETECTORS, constellation_points

__all__ = [
    "DETECTORS",
    "Weights",
    "constellation_points",
    "detect",
    "optimize",
    "reduce_basis",
    "set_simd_target",
    "simd_target",
    "simd_targets",
]
