# SPDX-License-Identifier: GPL-3.0-or-later
"""Real and simulated radios: what `gr_mzf radio` runs, and a fit for a radio's rate."""

from .devices.resampling import fit_rate

__all__ = ["fit_rate"]
