# SPDX-License-Identifier: GPL-3.0-or-later
"""Captures saved as text, as bladeRF-cli does: a line for each sample."""

import itertools
import re
import warnings
from pathlib import Path

import numpy as np

from ..stored_bytes import stored_file
from .recording import Recording

TEXT_ENDINGS = (".csv", ".tsv", ".txt")
_HEADING = re.compile(r"""[\s"']*((?!nan|inf)[a-z#`]|$)""", re.IGNORECASE)
# A spreadsheet that parts its cells with semicolons has a decimal comma.
_COMMAS, _SEMICOLONS = str.maketrans(',"', "  "), str.maketrans(',;"', ".  ")


def open_text(path: Path) -> Recording:
    """Each two columns are an antenna's I and Q."""
    stored_file(path)
    with path.open(encoding="utf-8-sig") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # An empty file gets the same error as any other.
        rows = itertools.dropwhile(_HEADING.match, file)
        lines = (row.translate(_SEMICOLONS if ";" in row else _COMMAS) for row in rows)
        try:
            parts = np.loadtxt(lines, np.float32, ndmin=2)
        except ValueError as error:
            raise ValueError(f"{path} is no table of numbers in UTF-8: {error}") from None
    if parts.size and parts.shape[1] % 2:
        raise ValueError(
            f"{path} has {parts.shape[1]} column(s), but I and Q take two for each antenna"
        )
    samples = parts[:, : parts.shape[1] // 2 * 2].view(np.complex64).T
    antennas, length = samples.shape
    return Recording(str(path), antennas, length, lambda i, count: samples[:, i : i + count].copy())
