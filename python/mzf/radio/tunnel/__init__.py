# SPDX-License-Identifier: GPL-3.0-or-later
"""The tunnel's ways in and out of the host."""
