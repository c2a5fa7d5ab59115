# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo comparison of detectors: what ``gr_mzf ber`` does, from Python.

>>> from gnuradio.mzf import sim
>>> link = sim.Link(sim.Fading(n_rx=4, n_tx=4), order=16)
>>> results = sim.sweep(link, ["lmmse", "mzf_feedback", "ml"], range(10, 35, 2))
>>> results.snr_at("ml", 1e-3)
"""

from ..channels.fading import Fading
from ._own_code import DetectorError
from .channel_sources import Measured
from .downlink import Downlink, PrecoderSpec
from .link import Link
from .monte_carlo import sweep
from .packet_links import OfdmLink
from .packet_receivers import PacketReceiver
from .receivers import DetectorSpec
from .results import Point, Results
from .scores import ErrorCount, Information, Score
from .wifi_link import WifiLink

__all__ = [
    "DetectorError",
    "DetectorSpec",
    "Downlink",
    "ErrorCount",
    "Fading",
    "Information",
    "Link",
    "Measured",
    "OfdmLink",
    "PacketReceiver",
    "Point",
    "PrecoderSpec",
    "Results",
    "Score",
    "WifiLink",
    "sweep",
]
