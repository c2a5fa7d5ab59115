# SPDX-License-Identifier: GPL-3.0-or-later
"""Decoding, diagnosing and plotting a capture."""
