# SPDX-License-Identifier: GPL-3.0-or-later
"""Picks the array that a user means, and joins real and imaginary parts saved apart."""

import re
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from .formats import StoredArray, as_complex, octave_name

_PART_NAMES = (("real", "imaginary"), ("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_MOST_LISTED = 20
Arrays = Mapping[str, StoredArray]


def choose(
    arrays: Arrays, variable: str | None, name: str, usual_names: Collection[str]
) -> tuple[str, StoredArray]:
    """The array called ``variable``; else the only one, the usually named one or the only matrix.

    It comes with its key. ``variable`` may have slashes for dots, or be "REAL,IMAGINARY". Two
    arrays named as the parts of one count as that one. ``name`` is the file's, for messages.
    ``usual_names`` are in lower case.
    """
    pairs = dict(_pairs(arrays))
    halves = {half: pair for pair in pairs.values() for half in pair}
    offered = {key: array for key, array in arrays.items() if key not in halves}
    offered |= {key: _joined(arrays, *pair, name) for key, pair in pairs.items()}
    if not variable:
        key = _evident(offered, name, usual_names)
        return key, offered[key]
    known = {**arrays, **offered}
    if variable not in known and variable.count(",") == 1:
        real, imaginary = (_named(arrays, half, name) for half in variable.split(","))
        return variable, _joined(arrays, real, imaginary, name)
    key = _named(known, variable, name)
    if key in halves:
        real, imaginary = halves[key]
        raise ValueError(
            f"{key} is half of a complex array: {name} has its real part in {real} and its "
            f"imaginary part in {imaginary}; give both as the variable: {real},{imaginary}"
        )
    return key, known[key]


def _pairs(arrays: Arrays) -> Iterator[tuple[str, tuple[str, str]]]:
    """Arrays named like H_re and H_im, realH and imagH, or I and Q, by the name of the whole."""
    real = {key.lower(): key for key, array in arrays.items() if array.dtype.kind in "iuf"}
    taken = {key.lower() for key in arrays}
    for lower, key in real.items():
        folder = lower[: lower.rfind(".") + 1]
        leaf = lower[len(folder) :]
        for first, second in _PART_NAMES:
            cuts = [len(lower) - len(first)] * leaf.endswith(first)
            cuts += [len(folder)] * leaf.startswith(first)
            for cut in cuts:
                before, after = key[:cut], key[cut + len(first) :]
                other = real.get(f"{before}{second}{after}".lower())
                if other and arrays[other].shape == arrays[key].shape:
                    whole = (before + after.lstrip("_- ")).rstrip("_- .")
                    free = whole and whole.lower() not in taken
                    yield whole if free else f"{key},{other}", (key, other)


def _joined(arrays: Arrays, real: str, imaginary: str, name: str) -> StoredArray:
    first, second = arrays[real], arrays[imaginary]
    kinds = {first.dtype.kind, second.dtype.kind}
    if real == imaginary or first.shape != second.shape or not kinds <= set("iuf"):
        raise ValueError(
            f"{real} and {imaginary} in {name} must be two real arrays of one shape, not "
            f"{first.dtype} {first.shape} and {second.dtype} {second.shape}"
        )
    return StoredArray(
        first.shape,
        np.result_type(first.dtype, second.dtype, np.complex64),
        lambda index: as_complex(first.read(index), second.read(index)),
    )


def _listing(arrays: Arrays) -> str:
    names = [f"{key} {array.shape}" for key, array in arrays.items()]
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more or "no numeric array"


def _plain(key: str) -> str:
    return re.sub("[/.]+", ".", key.strip().lower()).strip(".")


def _named(arrays: Arrays, variable: str, name: str) -> str:
    """The exact name; else in any case and with slashes; else the end of one dotted name."""
    if variable in arrays:
        return variable
    wanted = _plain(variable)
    equal = [key for key in arrays if _plain(key) == wanted]
    equal = equal or [key for key in arrays if _plain(key) == octave_name(wanted)]
    matches = equal or [key for key in arrays if _plain(key).endswith(f".{wanted}")]
    if len(matches) != 1:
        raise ValueError(f"{name} has no variable {variable!r}; it holds {_listing(arrays)}")
    return matches[0]


def _evident(arrays: Arrays, name: str, usual_names: Collection[str]) -> str:
    named = [key for key in arrays if key.lower().rpartition(".")[2] in usual_names]
    # MATLAB gives scalars and vectors two axes too.
    matrices = [key for key, array in arrays.items() if sum(n > 1 for n in array.shape) >= 2]
    outer_named, outer_matrices = (
        [key for key in keys if not re.search("[.{]", key)] for keys in (named, matrices)
    )
    complex_ones = [key for key in matrices or arrays if arrays[key].dtype.kind == "c"]
    for candidates in (list(arrays), outer_named, outer_matrices, named, matrices, complex_ones):
        if len(candidates) == 1:
            return candidates[0]
    raise ValueError(f"{name} holds {_listing(arrays)}: name one with the variable option")
