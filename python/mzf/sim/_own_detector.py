# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's function as a detector: loading it, calling it and checking what it gives."""

import inspect
import re
import runpy
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..array_api import detect
from ._own_modules import InFolder, folder_at
from .link import Link, Samples

Function = Callable[..., Any]

_SUREST_LLR = 1e4


class DetectorError(ValueError):
    """A user's detector failed. From `sweep`, ``results`` holds the finished points."""

    results: Any = None


def load_function(path: str, name: str) -> Function:
    """The file is run under no importable name, so Dask sends its workers the code itself."""
    if not Path(path).is_file():
        raise ValueError(f"there is no file {path}")
    folder = folder_at(Path(path).resolve().parent)
    try:
        with folder.in_use():
            found = runpy.run_path(path)
    except (Exception, SystemExit) as error:
        raise ValueError(f"{path} could not be loaded: {_cause(error)}") from error
    if not callable(found.get(name)):
        own = [key for key, value in found.items() if inspect.isfunction(value)]
        fault = f"has no function {name!r}" if name else f"needs a function, as in {path}:mine"
        raise ValueError(f"{path} {fault}; it has {', '.join(own) or 'none'}")
    return InFolder(found[name], folder)


class OwnDetector:
    """``function(y, H, order, noise_var)``, which may also take prior, labels and tx_evm."""

    def __init__(self, function: Function) -> None:
        self._function = function
        named = inspect.unwrap(function)
        named = getattr(named, "func", named)  # of a partial
        self.name: str = getattr(named, "__name__", type(named).__name__)
        try:
            self._parameters = set(inspect.signature(function).parameters)
        except ValueError:  # some compiled functions do not tell
            self._parameters = set()
        self.takes_prior = "prior" in self._parameters

    def __call__(
        self, link: Link, samples: Samples, noise_var: float, tx_evm: float, prior: Any
    ) -> NDArray[Any]:
        """LLRs, or if the function gives symbols their bits; shaped like the samples' bits."""
        # Copies, since the other detectors need the same samples.
        y, H = (a.reshape(-1, *a.shape[2:]).copy() for a in (samples.received, samples.estimate))
        bit_shape = (len(y), link.streams, link.uses * link.symbol_bits)
        offered = {"labels": link.labels, "tx_evm": tx_evm}
        offered["prior"] = None if prior is None else prior.reshape(bit_shape)
        extras = {name: value for name, value in offered.items() if name in self._parameters}
        try:
            result = self._function(y, H, link.order, noise_var, **extras)
            found = np.asarray(result)
        except (Exception, SystemExit) as error:
            raise DetectorError(f"detector {self.name} raised {_cause(error)}") from error
        self._check(result, found, (*bit_shape[:2], link.uses), bit_shape)
        shape = (len(samples.received), *link.own_bits.shape)
        if found.dtype.kind == "c":
            unit = np.eye(link.streams, dtype=complex)
            options: dict[str, Any] = {"labels": link.labels, "detector": "zf", "adapt": False}
            return detect(found, unit, link.order, output="bits", **options).reshape(shape)
        llr = np.clip(found, -_SUREST_LLR, _SUREST_LLR).astype(np.float32).reshape(shape)
        return llr * link.own_bits

    def _check(
        self, result: Any, found: NDArray[Any], symbols: tuple[int, ...], llrs: tuple[int, ...]
    ) -> None:
        if found.shape != {"c": symbols, "f": llrs}.get(found.dtype.kind):
            given = f"{found.dtype} of shape {found.shape}"
            raise DetectorError(
                f"detector {self.name} must give complex symbols of shape {symbols} or "
                f"floating-point LLRs of shape {llrs}, not "
                f"{type(result).__name__ if found.dtype == object else given}"
            )
        bad = np.argwhere(~np.isfinite(found) if found.dtype.kind == "c" else np.isnan(found))
        if len(bad):
            raise DetectorError(
                f"detector {self.name} gave {found[tuple(bad[0])]} at {bad[0].tolist()}, "
                f"and {len(bad)} such values in all"
            )


def _cause(error: BaseException) -> str:
    """With the first place in the user's own code."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [f for f in frames if not re.search("runpy|_own_modules", f.filename)]
    places = [f" ({f.filename}, line {f.lineno})" for f in own]
    return f"{type(error).__name__}: {error}{places[0] if places else ''}"
