# SPDX-License-Identifier: GPL-3.0-or-later
"""The radios of one link, real or simulated."""
