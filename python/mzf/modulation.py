# SPDX-License-Identifier: GPL-3.0-or-later
"""`order` and `labels`, each given once for all streams or as a list with an entry for each."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import mzf_python as native
from .options import constellation_points, integer, parse_alphabet, parse_labels

Order = int | Sequence[int] | NDArray[Any]


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _one_each(name: str, values: Any, streams: int) -> list[Any]:
    if len(values) != streams:
        raise ValueError(
            f"{name} lists {len(values)}, but there are {streams} streams: "
            "give one for all, or a list with one for each stream"
        )
    return list(values)


def stream_orders(order: Any, streams: int) -> list[int]:
    native.check_size(1, streams, 1)
    if not _is_list(order):
        return [integer("order", order)] * streams
    return [integer("each of order", each) for each in _one_each("order", order, streams)]


def _lists_constellations(labels: Any) -> bool:
    return isinstance(labels, list | tuple) and any(
        hasattr(each, "points") or _is_list(each) for each in labels[:1]
    )


def copied_labels(labels: Any) -> Any:
    """The same in plain arrays, which pickle as GNU Radio's constellations do not."""
    if _lists_constellations(labels):
        return list(map(copied_labels, labels))
    return copy.copy(labels.points() if hasattr(labels, "points") else labels)


def stream_points(orders: list[int], labels: Any) -> list[NDArray[np.complex64]]:
    """Each stream's point of each label."""
    if _lists_constellations(labels):
        return list(map(constellation_points, orders, _one_each("labels", labels, len(orders))))
    if len(set(orders)) > 1 and not isinstance(labels, str):
        raise ValueError(
            f"order {orders} needs a constellation for each stream: give labels a list"
        )
    return [constellation_points(order, labels) for order in orders]


def stream_labels(orders: list[int], labels: Any) -> Any:
    """As the engine takes them: several constellations follow each other."""
    if isinstance(labels, str):
        return parse_labels(labels)
    points = stream_points(orders, labels)
    return parse_labels(np.concatenate(points) if _lists_constellations(labels) else labels)


def is_one_for_all(order: Any, labels: Any) -> bool:
    return not _is_list(order) and not _lists_constellations(labels)


def each_twice(order: Any, labels: Any, streams: int) -> tuple[Any, Any]:
    """For twice the streams, of which neighbours are alike."""
    if is_one_for_all(order, labels):
        return order, labels
    orders = stream_orders(order, streams)
    if _lists_constellations(labels):
        labels = [points for points in stream_points(orders, labels) for _ in range(2)]
    return np.repeat(orders, 2).tolist(), labels


def stream_alphabets(order: Any, labels: Any, streams: int, real_model: bool = False) -> Any:
    if is_one_for_all(order, labels):
        return native.StreamAlphabets(parse_alphabet(order, labels, real_model))
    orders = stream_orders(order, streams)
    return native.StreamAlphabets(orders, streams, stream_labels(orders, labels), real_model)
