# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounds a set-up of radios, and names what is wrong with it."""
