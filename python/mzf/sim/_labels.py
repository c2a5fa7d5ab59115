# SPDX-License-Identifier: GPL-3.0-or-later
"""A detector and its options as text, such as ``mzf:front_end=zf:fallback=false``."""

import ast
from typing import Any

from ..options import DETECTORS, ENGINE_OPTIONS, Settings

# The engine's options that may follow a detector's name, and the type that their text is read as.
LABEL_OPTIONS: dict[str, type] = {
    name: kind if kind in (bool, int) else str
    for name, kind in ENGINE_OPTIONS.items()
    if name != "detector"
} | {"llr_clip": float}
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def parse_label(
    text: str, kinds: dict[str, type], others: bool = False
) -> tuple[str, dict[str, Any]]:
    """With ``others``, a name that is not among ``kinds`` keeps its case, and takes any value."""
    detector, *settings = text.split(":")
    options: dict[str, Any] = {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.partition("="))
        name = name.replace("-", "_")
        if others and name.lower() not in kinds:
            if name in options or not value:
                raise ValueError(f"{name} in {text!r} needs one value, as in {name}=4")
            options[name] = _any_value(value)
            continue
        name, value = name.lower(), value.lower()
        _check_name(name, kinds)
        if name in options:
            raise ValueError(f"{name} is given twice in {text!r}")
        kind = kinds[name]
        try:
            options[name] = _TRUTH[value] if kind is bool else kind(value)
        except (KeyError, ValueError):
            raise ValueError(
                f"{name} in {text!r} needs a value of type {kind.__name__}, not {value!r}"
            ) from None
    return detector.lower(), options


def _any_value(text: str) -> Any:
    """What Python would read, or else the text."""
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        return text


def _check_name(name: str, kinds: dict[str, type]) -> None:
    if name not in kinds:
        raise ValueError(f"a detector's options are {', '.join(kinds)}, not {name!r}")


def describe(
    detector: str, options: dict[str, Any], kinds: dict[str, type], also: tuple[str, ...] = ()
) -> tuple[str, dict[str, Any], str]:
    """The checked detector and options in lower case, and their text."""
    name, known = detector.strip().lower(), (*also, *DETECTORS)
    if name not in known:
        raise ValueError(f"detector must be one of {', '.join(known)}, not {detector!r}")
    lowered, text = describe_options(options, kinds)
    return name, lowered, name + text


def describe_options(options: dict[str, Any], kinds: dict[str, type]) -> tuple[dict[str, Any], str]:
    lowered = {key.lower(): value for key, value in options.items()}
    for key in lowered:
        _check_name(key, kinds)
    engine = {key: lowered[key] for key in lowered.keys() & ENGINE_OPTIONS.keys()}
    Settings.from_keywords(engine)  # A bad value is refused before any work.
    return lowered, "".join(f":{k}={v}".lower() for k, v in lowered.items())
