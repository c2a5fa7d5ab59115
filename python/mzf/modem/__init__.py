# SPDX-License-Identifier: GPL-3.0-or-later
"""The protocol behind the block `mzf.modem`, as plain classes that are given the time."""
