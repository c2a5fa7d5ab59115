# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the options that users write into the engine's checked settings."""

from __future__ import annotations

import functools
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import mzf_python as native

DETECTORS: tuple[str, ...] = tuple(native.Algorithm.__members__)
SOFT_DETECTORS = tuple(name for name in DETECTORS if getattr(native.Algorithm, name).soft)
PRIOR_DETECTORS = tuple(name for name in DETECTORS if getattr(native.Algorithm, name).takes_prior)
ANY_POINT_DETECTORS = tuple(
    name for name in DETECTORS if getattr(native.Algorithm, name).takes_any_points
)
LABELS: tuple[str, ...] = tuple(native.LabelKind.__members__)
# The C++ `Options` is their one home: it gives their names, their types and their defaults.
ENGINE_OPTIONS: dict[str, type] = {
    name: type(getattr(native.Options(), name))
    for name, member in vars(native.Options).items()
    if isinstance(member, property)
}
NOISE_OPTIONS = ("noise_var", "noise_cov", "tx_evm")
DEFAULT_LLR_CLIP: float = native.DEFAULT_LLR_CLIP
OUTPUT_DTYPES: dict[str, type] = {
    "symbols": np.complex64,
    "pam": np.int8,
    "index": np.uint8,
    "bits": np.uint8,
    "llr": np.float32,
    "equalized": np.complex64,
}


@functools.cache
def _members(enum: Any) -> dict[str | None, Any]:
    """pybind11 builds this anew each time, which would show in short calls."""
    return enum.__members__


def choice(name: str, value: Any, enum: Any) -> Any:
    """The member of `enum` that `value` names, in any letter case."""
    key = value.strip().lower() if isinstance(value, str) else None
    members = _members(enum)
    if key not in members:
        known = ", ".join(map(repr, members))
        raise ValueError(f"{name} must be one of {known}, not {value!r}")
    return members[key]


def integer(name: str, value: Any, bits: int = 31) -> int:
    """Takes whole floats such as 1e6 too, which GRC and users often pass."""
    if isinstance(value, bool) or not isinstance(value, (int, float, np.integer, np.floating)):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if abs(value) >= 2**bits:
        raise ValueError(f"{name} is {value}, past the limit of {2**bits - 1}")
    if value % 1:
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    return int(value)


def number(name: str, value: Any) -> float:
    array = numeric_array(name, value)
    if array.size != 1 or np.iscomplexobj(array):
        raise ValueError(f"{name} must be one real number, not {value!r}")
    return float(array.item())


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, (numbers.Integral, np.bool_)) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def numeric_array(name: str, value: ArrayLike) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is no regular array: {error}") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {value!r:.80}")
    return array


def parse_labels(labels: Any) -> Any:
    """`labels` is a name, a digital.constellation, or the points of one in label order."""
    if isinstance(labels, str):
        return native.Labels(choice("labels", labels, native.LabelKind))
    points = numeric_array("labels", labels.points() if hasattr(labels, "points") else labels)
    return native.Labels(points.astype(np.complex64))


def parse_alphabet(order: Any, labels: Any, real_model: bool = False) -> Any:
    return native.Alphabet(integer("order", order), parse_labels(labels), real_model)


def constellation_points(order: int, labels: Any = "gray") -> NDArray[np.complex64]:
    """The point that carries each label, so that `points[index]` modulates."""
    return np.array(parse_alphabet(order, labels).points(), dtype=np.complex64)


def _per_channel(
    name: str, array: NDArray[Any], batch: tuple[int, ...], core: tuple[int, ...]
) -> NDArray[Any]:
    """One `core` for all channels, or one for each."""
    shape = core if array.ndim <= len(core) else batch + core
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(f"{name} has shape {array.shape}, which does not fit {shape}") from None


def parse_variances(noise_var: ArrayLike, n_rx: int, batch: tuple[int, ...]) -> NDArray[Any]:
    variances = numeric_array("noise_var", noise_var)
    if np.iscomplexobj(variances):
        raise ValueError(f"noise_var must be real, not {noise_var!r:.80}")
    return _per_channel("noise_var", variances, batch, (n_rx,))


def _engine_value(name: str, value: Any) -> Any:
    kind = ENGINE_OPTIONS[name]
    if kind is bool:
        return flag(name, value)
    return integer(name, value, bits=63) if kind is int else choice(name, value, kind)


@dataclass(frozen=True)
class Settings:
    """The options that the array API and the blocks share. `detect` describes them."""

    _engine: Any
    noise_var: ArrayLike = 0.0
    noise_cov: Any = None
    tx_evm: float = 0.0

    @classmethod
    def from_keywords(cls, options: dict[str, Any]) -> Settings:
        engine, noise = native.Options(), {}
        for given, value in options.items():
            if (name := given.lower()) in ENGINE_OPTIONS:
                setattr(engine, name, _engine_value(name, value))
            elif name in NOISE_OPTIONS:
                noise[name] = value
            else:
                known = ", ".join([*ENGINE_OPTIONS, *NOISE_OPTIONS])
                raise TypeError(f"unknown option {given!r}; the options are {known}")
        return cls(engine, **noise)

    def options(self) -> Any:
        """The C++ `Options`."""
        return self._engine

    def noise(self, n_rx: int, batch: tuple[int, ...]) -> Any:
        """The noise for channels shaped `batch` + (n_rx, n_tx)."""
        covariance: NDArray[Any] = np.empty(0)
        if self.noise_cov is not None:
            covariance = numeric_array("noise_cov", self.noise_cov)
            if covariance.shape[-2:] != (n_rx, n_rx):
                raise ValueError(
                    f"noise_cov has shape {covariance.shape}, not (..., {n_rx}, {n_rx})"
                )
            covariance = _per_channel("noise_cov", covariance, batch, (n_rx, n_rx))
        variances = parse_variances(self.noise_var, n_rx, batch)
        return native.Noise(
            variances if variances.size else 0.0, covariance, number("tx_evm", self.tx_evm)
        )
