# SPDX-License-Identifier: GPL-3.0-or-later
"""Real and simulated radios: what `gr_mzf radio` runs, and what a flowgraph needs of them."""

from .. import with_gnuradio  # noqa: F401
from .blocks import radio_sink, radio_source
from .devices.resampling import fit_rate
from .flowgraphs import check_usrp, fit_gain

__all__ = ["check_usrp", "fit_gain", "fit_rate", "radio_sink", "radio_source"]
