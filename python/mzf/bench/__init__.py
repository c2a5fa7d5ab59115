# SPDX-License-Identifier: GPL-3.0-or-later
"""Speed and memory, measured beside peers in the same run. `gr_mzf bench` prints it."""

from .. import with_gnuradio  # noqa: F401
