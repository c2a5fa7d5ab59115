# SPDX-License-Identifier: GPL-3.0-or-later
"""A MIMO-OFDM link around the detector, and training for flat links."""

from .air_channel import air_channel
from .layout import Layout, load_layout
from .meter import ofdm_meter
from .pilots import channel_estimator, pilot_inserter
from .receiver import ofdm_rx
from .transmitter import ofdm_tx

__all__ = [
    "Layout",
    "air_channel",
    "channel_estimator",
    "load_layout",
    "ofdm_meter",
    "ofdm_rx",
    "ofdm_tx",
    "pilot_inserter",
]
