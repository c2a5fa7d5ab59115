# SPDX-License-Identifier: GPL-3.0-or-later
"""802.11a/g, n and ac at 20 MHz, on arrays."""

from ._receive import Receiver, receive
from .transmission import aggregate, transmit, with_fcs

__all__ = ["Receiver", "aggregate", "receive", "transmit", "with_fcs"]
