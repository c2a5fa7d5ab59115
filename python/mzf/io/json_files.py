# SPDX-License-Identifier: GPL-3.0-or-later
"""JSON objects whose names may be in any letter case."""

import json
from collections.abc import Iterable
from typing import Any


def parse_object(data: bytes) -> dict[str, Any]:
    """The JSON object in ``data``. Its names, at every level, are trimmed and in lower case."""
    try:
        # Given bytes, json finds UTF-8, UTF-16 and their byte-order marks by itself.
        fields = json.loads(data, object_pairs_hook=plain_names)
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"not valid JSON: {error}") from None
    if not isinstance(fields, dict):
        raise ValueError(f"it must be a JSON object, not a {type(fields).__name__}")
    return fields


def plain_names(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """The pairs as a dict, with names trimmed and in lower case."""
    fields: dict[str, Any] = {}
    for key, value in pairs:
        name = str(key).strip().lower()
        if name in fields:
            raise ValueError(f"field {name!r} is given twice")
        fields[name] = value
    return fields
