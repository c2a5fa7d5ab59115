# SPDX-License-Identifier: GPL-3.0-or-later
"""Compares the detectors on the same samples from the air."""
