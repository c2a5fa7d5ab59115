# SPDX-License-Identifier: GPL-3.0-or-later
"""MIMO detection for GNU Radio: Modulus Zero-Forcing, lattice-aided and exact ML."""

import importlib
from typing import Any

from . import blocks, wifi
from .alignment.aligning import align
from .array_api import Weights, detect, estimate_noise, optimize
from .blocks import *  # noqa: F403
from .lattice import reduce_basis
from .mzf_python import __version__ as __version__
from .mzf_python import set_simd_target, simd_target, simd_targets
from .options import DETECTORS, PRIOR_DETECTORS, SOFT_DETECTORS, constellation_points
from .precoding import precode, wrap
from .space_time import alamouti

__all__ = [
    "DETECTORS",
    "PRIOR_DETECTORS",
    "SOFT_DETECTORS",
    "Weights",
    "alamouti",
    "align",
    "constellation_points",
    "detect",
    "estimate_noise",
    "optimize",
    "precode",
    "reduce_basis",
    "set_simd_target",
    "simd_target",
    "simd_targets",
    "wifi",
    "wrap",
    *blocks.__all__,
]


def __getattr__(name: str) -> Any:
    """`sim` loads on first use, so that flowgraphs do not pay for it."""
    if name == "sim":
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
