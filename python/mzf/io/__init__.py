# SPDX-License-Identifier: GPL-3.0-or-later
"""Files: recordings, arrays and decoded frames."""
