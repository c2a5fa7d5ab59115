# SPDX-License-Identifier: GPL-3.0-or-later
"""JSON as people and their editors save it, within limits."""

import json
import re
from collections.abc import Iterable
from typing import Any

MAX_NESTING = 64


def parse_object(data: bytes) -> dict[str, Any]:
    """The JSON object in ``data``. Its names, at every level, are trimmed and in lower case."""
    try:
        # Given bytes, json finds UTF-8, UTF-16 and their byte-order marks by itself.
        fields = json.loads(data, object_pairs_hook=plain_names)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8: save the file in that encoding") from None
    except json.JSONDecodeError as error:
        raise ValueError(f"not valid JSON: {error}{_usual_slip(error)}") from None
    except RecursionError:
        raise ValueError(f"its JSON is nested past the limit of {MAX_NESTING} levels") from None
    if not isinstance(fields, dict):
        raise ValueError(f"it must be a JSON object, not a {type(fields).__name__}")
    level: list[Any] = [fields]
    for _ in range(MAX_NESTING):
        members = (each.values() if isinstance(each, dict) else each for each in level)
        level = [each for values in members for each in values if isinstance(each, dict | list)]
    if level:
        raise ValueError(f"its JSON is nested past the limit of {MAX_NESTING} levels")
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


def _usual_slip(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos : error.pos + 2]
    if not error.doc.strip():
        return "; the file is empty"
    if error.pos >= len(error.doc.rstrip()) or error.msg.startswith("Unterminated"):
        return "; the file seems truncated"
    if after == "``":
        return "; delete the ``` lines around it"
    if re.match("//|/\\*|#", after):
        return "; JSON has no comments"
    # From Python 3.13 on, the error points at the comma, not at the bracket.
    if "trailing comma" in error.msg or (before.endswith(",") and after.startswith(("}", "]"))):
        return "; JSON allows no comma after the last item"
    if after.startswith(tuple("'“”‘’")):
        return '; JSON takes only plain double quotes (")'
    return ""
