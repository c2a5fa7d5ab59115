# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks that make a simulated link around a detector."""

from .error_rate import error_rate
from .mapper import mapper
from .mimo_channel import mimo_channel

__all__ = ["error_rate", "mapper", "mimo_channel"]
