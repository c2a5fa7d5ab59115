# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes one coherent receiver of radios that share no clock, without knowing the signal."""
