# SPDX-License-Identifier: GPL-3.0-or-later
"""Hu and Rusek's paper: its setting, experiments, figures and claims."""
