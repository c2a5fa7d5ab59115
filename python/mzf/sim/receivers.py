# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors under test, alone or taking turns with the decoder."""

import time
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..array_api import Weights, optimize
from ..value_checks import whole_number
from ._labels import ENGINE_OPTIONS, describe, parse_label
from .link import Bits, Link, Samples
from .scores import Score, score

Decisions = tuple[Bits, NDArray[np.float32] | None]

_HARD_ONLY = ("lar", "ml")
_OPTIONS = {**ENGINE_OPTIONS, "soft": bool, "informed": bool, "passes": int, "then": str}
_MAX_PASSES = 100
# A max-log decoder overrates its own LLRs.
_EXTRINSIC_SCALE = 0.75


class Receiver:
    """A detector with its options, and the label of its curve.

    Args:
        detector: one of ``mzf.DETECTORS``.
        label: its name in results; by default the text that `parse` reads.
        soft: give the decoder LLRs. True by default wherever the detector has them.
        informed: tell the detector of the link's EVM and estimation error, not the noise alone.
        passes: the most times that a coded frame is detected and decoded, until it is right.
        then: the detector of the later passes, which takes the decoder's LLRs as its prior.
        options: front_end, solver, scaled_modulus, fallback, max_nodes or llr_clip.
    """

    def __init__(self, detector: str, label: str | None = None, **options: Any) -> None:
        self.detector, self._options, text = describe(detector, options, _OPTIONS)
        self.label = label or text
        self._soft = self._options.pop("soft", self.detector not in _HARD_ONLY)
        self._informed = self._options.pop("informed", True)
        self._passes = whole_number("passes", self._options.pop("passes", 1), most=_MAX_PASSES)
        if "then" in self._options and self._passes == 1:
            raise ValueError(f"{text} names a detector for later passes: add passes=2 or more")
        self._later = describe(self._options.pop("then", self.detector), {}, {})[0]
        if self._passes > 1 and not self._soft:
            raise ValueError(f"{text} gives hard decisions, and passes exchange LLRs")

    @classmethod
    def parse(cls, text: str) -> "Receiver":
        """Read a name with any options, such as ``mzf:front_end=zf:fallback=false``."""
        detector, options = parse_label(text, _OPTIONS)
        return cls(detector, None, **options)

    def score(self, link: Link, samples: Samples) -> Score:
        """Detect, decode if the link is coded, and compare with what was sent."""
        if self._passes > 1 and not link.code:
            raise ValueError(f"{self.label} needs a decoder: give the link a code rate (--code)")
        samples = replace(samples, tally=Counter())
        started = time.thread_time()
        bits, llr = self.decide(link, samples)
        decoded = None if llr is None or not link.code else self._decode(link, samples, llr)
        seconds = time.thread_time() - started
        return replace(score(link, samples, bits, llr, decoded), seconds=seconds)

    def decide(self, link: Link, samples: Samples) -> Decisions:
        """Hard bits shaped like ``samples.bits``, and LLRs if the link has a use for them."""
        weights = self._fit(self.detector, link, samples, slice(None))
        bits = weights.apply(samples.received, output="bits")
        llr = None
        if self._soft and (link.code or link.information):
            llr = weights.apply(samples.received, output="llr")
        _count(weights, samples.tally)
        return bits, llr

    def _decode(self, link: Link, samples: Samples, llr: NDArray[np.float32]) -> Bits:
        assert link.code
        assert samples.payload is not None
        decoded = link.code.decode(llr)
        pending = np.arange(len(llr))
        samples.tally.update(frames=len(llr), passes=len(llr))
        for _ in range(self._passes - 1):
            # The payload stands in for a CRC.
            wrong = (decoded[pending] != samples.payload[pending]).any(axis=1)
            pending, llr = pending[wrong], llr[wrong]
            if not len(pending):
                break
            weights = self._fit(self._later, link, samples, pending)
            prior = _EXTRINSIC_SCALE * link.code.extrinsic(llr)
            llr = weights.apply(samples.received[pending], output="llr", prior=prior)
            decoded[pending] = link.code.decode(llr)
            _count(weights, samples.tally)
            samples.tally["passes"] += len(pending)
        return decoded

    def _fit(self, detector: str, link: Link, samples: Samples, channels: Any) -> Weights:
        noise = {"noise_var": samples.noise_var}
        if self._informed:
            # An error in H acts like white noise, once for each stream.
            noise["noise_var"] += link.channel.n_tx * link.estimation_error**2
            noise["tx_evm"] = link.tx_evm
        return optimize(
            samples.estimate[channels],
            link.order,
            detector=detector,
            labels=link.labels,
            **noise,
            **self._options,
        )


def _count(weights: Weights, tally: Counter[str]) -> None:
    tally.update(
        vectors=weights.vectors,
        searched=weights.searched,
        cut_off=weights.cut_off,
        unreliable=int(np.count_nonzero(~weights.reliable)),
    )
