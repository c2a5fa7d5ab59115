# SPDX-License-Identifier: GPL-3.0-or-later
"""MIMO detection for GNU Radio: Modulus Zero-Forcing, lattice-aided and exact ML."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from . import ofdm, wifi
from .alignment.aligning import align
from .array_api import Weights, detect, estimate_noise, optimize
from .lattice import reduce_basis
from .mzf_python import __version__ as __version__
from .mzf_python import set_simd_target, simd_target, simd_targets
from .options import DETECTORS, PRIOR_DETECTORS, SOFT_DETECTORS, constellation_points
from .precoding import precode, wrap
from .space_time import alamouti

if TYPE_CHECKING:
    from . import coding as coding
    from . import sim as sim
    from .blocks import *  # noqa: F403

# The name is the block's. Imported now, the package of that name cannot take it later.
importlib.import_module(".modem", __name__)
del globals()["modem"]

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
    "ofdm",
    "optimize",
    "precode",
    "reduce_basis",
    "set_simd_target",
    "simd_target",
    "simd_targets",
    "wifi",
    "wrap",
]
_BLOCKS = """
    air_channel alamouti_encoder aligner channel_estimator detector error_rate mapper meter
    mimo_channel mimo_detector modem modulus monitor ofdm_deframer ofdm_demodulator ofdm_estimator
    ofdm_rx ofdm_tx pilot_inserter precoder q_optimizer stream_to_pdus wifi_pcap_sink wifi_rx
    wifi_tx
""".split()  # noqa: SIM905
if importlib.util.find_spec("gnuradio.gr") and importlib.util.find_spec(
    f"{__name__}.blocks_python"
):
    __all__ += _BLOCKS


def __getattr__(name: str) -> Any:
    """The blocks need GNU Radio and `sim` needs SciPy, so they load on first use."""
    if name in _BLOCKS:
        return getattr(importlib.import_module(".blocks", __name__), name)
    if name.isidentifier() and importlib.util.find_spec(f"{__name__}.{name}"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "coding"})
