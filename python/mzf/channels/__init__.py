# SPDX-License-Identifier: GPL-3.0-or-later
"""Fading and measured channels."""
