# SPDX-License-Identifier: GPL-3.0-or-later
"""A progress bar for long files, on a terminal only."""

from tqdm import tqdm


def progress_bar(title: str, total: int, unit: str, least: int) -> tqdm:
    """Nothing is shown for a ``total`` under ``least``."""
    hidden = True if total < least else None
    return tqdm(desc=title, total=total, unit=unit, unit_scale=True, leave=False, disable=hidden)
