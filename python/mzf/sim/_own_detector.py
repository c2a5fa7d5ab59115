# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's function as a detector: calling it, and checking what it gives."""

import inspect
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..array_api import detect
from ._own_code import DetectorError, Function, cause_of, name_of
from .link import Link, Samples

_SUREST_LLR = 1e4
_OFFERED = ("prior", "labels", "tx_evm")


class OwnDetector:
    """``function(y, H, order, noise_var, **own)``, which may also take prior, labels and tx_evm."""

    def __init__(self, function: Function, own: dict[str, Any]) -> None:
        self._function, self._own = function, own
        self.name = name_of(function)
        try:
            self._parameters = dict(inspect.signature(function).parameters)
        except ValueError:  # some compiled functions do not tell
            self._parameters = {}
        self.takes_prior = "prior" in self._parameters

    def check_own(self, also: Iterable[str]) -> None:
        """Refuses a value that no parameter takes. ``also`` are the workbench's own options."""
        if any(each.kind == each.VAR_KEYWORD for each in self._parameters.values()):
            free = [name for name in self._own if name not in _OFFERED]
        else:
            free = [name for name in list(self._parameters)[4:] if name not in _OFFERED]
        for name in self._own:
            if name not in free:
                known = ", ".join([*free, *also])
                raise ValueError(f"the options of {self.name} are {known}, not {name!r}")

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
            result = self._function(y, H, link.order, noise_var, **extras, **self._own)
            found = np.asarray(result)
        except (Exception, SystemExit) as error:
            raise DetectorError(f"detector {self.name} raised {cause_of(error)}") from error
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
