# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors under test."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import DETECTORS, optimize
from .link import Bits, Link, Samples

Decisions = tuple[Bits, NDArray[np.float32] | None]

_HARD_ONLY = ("lar", "ml")
_OPTIONS = {
    "front_end": str,
    "solver": str,
    "scaled_modulus": bool,
    "fallback": bool,
    "max_nodes": int,
    "llr_clip": float,
    "soft": bool,
    "informed": bool,
}
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Receiver:
    """A detector with its options, and the label of its curve.

    Args:
        detector: one of ``mzf.DETECTORS``.
        label: its name in results; by default the text that `parse` reads.
        soft: give the decoder LLRs. True by default wherever the detector has them.
        informed: tell the detector of the link's EVM and estimation error, not the noise alone.
        options: front_end, solver, scaled_modulus, fallback, max_nodes or llr_clip.
    """

    def __init__(self, detector: str, label: str | None = None, **options: Any) -> None:
        self.detector = detector.strip().lower()
        if self.detector not in DETECTORS:
            raise ValueError(f"detector must be one of {', '.join(DETECTORS)}, not {detector!r}")
        self._options = {name.lower(): value for name, value in options.items()}
        for name in self._options.keys() - _OPTIONS.keys():
            raise ValueError(f"a detector's options are {', '.join(_OPTIONS)}, not {name!r}")
        settings = (f":{name}={value}".lower() for name, value in self._options.items())
        self.label = label or self.detector + "".join(settings)
        self._soft = self._options.pop("soft", self.detector not in _HARD_ONLY)
        self._informed = self._options.pop("informed", True)

    @classmethod
    def parse(cls, text: str) -> "Receiver":
        """Read a name with any options, such as ``mzf:front_end=zf:fallback=false``."""
        detector, *settings = text.lower().split(":")
        options: dict[str, Any] = {}
        for setting in settings:
            name, _, value = (part.strip() for part in setting.partition("="))
            name = name.replace("-", "_")
            kind = _OPTIONS.get(name, str)
            try:
                options[name] = _TRUTH[value] if kind is bool else kind(value)
            except (KeyError, ValueError):
                raise ValueError(
                    f"{name} in {text!r} needs a value of type {kind.__name__}, not {value!r}"
                ) from None
        return cls(detector, None, **options)

    def decide(self, link: Link, samples: Samples) -> Decisions:
        """Hard bits shaped like ``samples.bits``, and LLRs if the link has a use for them."""
        noise = {"noise_var": samples.noise_var}
        if self._informed:
            # An error in H acts like white noise, once for each stream.
            noise["noise_var"] += link.channel.n_tx * link.estimation_error**2
            noise["tx_evm"] = link.tx_evm
        weights = optimize(
            samples.estimate,
            link.order,
            detector=self.detector,
            labels=link.labels,
            **noise,
            **self._options,
        )
        bits = weights.apply(samples.received, output="bits")
        if self._soft and (link.code or link.information):
            return bits, weights.apply(samples.received, output="llr")
        return bits, None
