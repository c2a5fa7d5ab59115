# SPDX-License-Identifier: GPL-3.0-or-later
"""Hu and Rusek's paper: its setting, experiments, figures and claims."""

from ..._moved import moved_names

__getattr__ = moved_names(__name__)
