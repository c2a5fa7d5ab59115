# SPDX-License-Identifier: GPL-3.0-or-later
"""The MIMO-OFDM link on arrays, and its frame layouts."""

from .layout import Layout, load_layout
from .link import Receiver, receive, transmit
from .training import Training

__all__ = ["Layout", "Receiver", "Training", "load_layout", "receive", "transmit"]
