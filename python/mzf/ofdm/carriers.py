# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists of carriers, as gr-digital's OFDM Carrier Allocator takes them."""

from typing import Any

import numpy as np

from ..options import flag, integer, numeric_array


def rows_of(name: str, value: Any) -> list[list[Any]]:
    """A list with a list for each symbol."""
    if not is_nested(value):
        raise ValueError(f"{name} must be a list of lists, such as ((1, 2),), not {value!r:.80}")
    return [numeric_array(name, row).ravel().tolist() for row in value]


def is_nested(value: Any) -> bool:
    is_list = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    return is_list and len(value) > 0 and np.ndim(value[0]) > 0


def carriers_from_dc(name: str, value: Any, fft_len: int) -> list[int]:
    """Signed. The allocator takes both -1 and fft_len - 1 for the carrier below DC."""
    first, *others = rows_of(name, value)
    if any(row != first for row in others):
        raise ValueError(
            f"{name} lists other carriers for some symbols than for the first, "
            "but every symbol must use the same"
        )
    carriers = [integer(f"each of {name}", carrier) for carrier in first]
    for carrier in carriers:
        if not -fft_len <= carrier < fft_len:
            raise ValueError(f"{name} has carrier {carrier}, outside an FFT of {fft_len}")
    return [(carrier + fft_len // 2) % fft_len - fft_len // 2 for carrier in carriers]


def occupied_indices(occupied: Any, subcarriers: int, shifted: bool = True) -> list[int]:
    """A detector's `occupied` as indices into its input vector; empty for all."""
    middle = subcarriers // 2 * flag("shifted", shifted)
    if occupied is None:
        return []
    if is_nested(occupied) and subcarriers > 0:
        carriers = carriers_from_dc("occupied", occupied, subcarriers)
        occupied = [(carrier + middle) % subcarriers for carrier in carriers]
    indices = numeric_array("occupied", occupied)
    if indices.size == 0 or indices.dtype == bool:
        raise ValueError(f"occupied must list subcarrier indices, or be None, not {occupied!r:.80}")
    return [integer("each of occupied", index) for index in indices.ravel().tolist()]
