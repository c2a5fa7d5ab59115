# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors under test, alone or taking turns with the decoder."""

import copy
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..array_api import Weights
from ..options import DEFAULT_LLR_CLIP, PRIOR_DETECTORS, SOFT_DETECTORS
from ..value_checks import whole_number
from ._labels import LABEL_OPTIONS, describe, describe_options, parse_label
from ._own_code import IN_FILE, DetectorError, Function, load_function
from ._own_detector import OwnDetector
from .link import Bits, Link, Samples
from .scores import Score, as_llrs, score

Decisions = tuple[Bits, NDArray[np.float32] | None]

_OWN_OPTIONS = {"soft": bool, "informed": bool, "passes": int, "then": str, "posterior": bool}
_OPTIONS = {**LABEL_OPTIONS, "llr_scale": float, **_OWN_OPTIONS}
_MAX_PASSES = 100
# A max-log decoder overrates its own LLRs.
_EXTRINSIC_SCALE = 0.75


class DetectorSpec:
    """A detector with its options, and the label of its curve.

    Args:
        detector: one of ``mzf.DETECTORS``, or a function ``(y, H, order, noise_var)`` that gives
            symbols or LLRs as `detect` does. With a ``prior`` parameter it can make later passes.
        label: its name in results; by default the text that `parse` reads.
        soft: give the decoder LLRs. True by default wherever the detector has them.
        informed: tell the detector of the link's EVM and estimation error, not the noise alone.
            One that may adapt learns them by itself.
        passes: the most times that a coded frame is detected and decoded, until it is right.
        then: the detector of the later passes, which takes the decoder's LLRs as its prior.
        posterior: add the detector's own last LLRs to that prior. By default for ``lmmse`` alone.
        options: `optimize`'s, such as front_end or llr_clip, but for those that the link sets.
            For a function, its own parameters.
    """

    def __init__(self, detector: str | Function, label: str | None = None, **options: Any) -> None:
        own = {key: options[key] for key in options if key.lower() not in _OWN_OPTIONS}
        self._own = None if isinstance(detector, str) else OwnDetector(detector, own)
        self.is_own = self._own is not None
        if self._own:
            self.detector = self._own.name
            self._own.check_own(_OWN_OPTIONS)
            ours = {key: options[key] for key in options if key not in own}
            self._options, text = describe_options(ours, _OWN_OPTIONS)
            text = self.detector + "".join(f":{key}={own[key]}" for key in own) + text
        else:
            self.detector, self._options, text = describe(str(detector), options, _OPTIONS)
        self.label = label or text
        self._soft = self._options.pop("soft", bool(self._own) or self.detector in SOFT_DETECTORS)
        self._informed = self._options.pop("informed", True)
        self._passes = whole_number("passes", self._options.pop("passes", 1), most=_MAX_PASSES)
        if "then" in self._options and self._passes == 1:
            raise ValueError(f"{text} names a detector for later passes: add passes=2 or more")
        then = self._options.pop("then", None)
        self._later = describe(then, {}, {})[0] if then else self._own or self.detector
        # Cancellation wants the best guess of the other streams: 1 to 3 dB better.
        self._posterior = self._options.pop("posterior", self._later == "lmmse")
        if self._passes > 1 and not self._soft:
            raise ValueError(f"{text} gives hard decisions, and passes exchange LLRs")
        if self._passes > 1 and isinstance(self._later, OwnDetector):
            if not self._later.takes_prior:
                raise ValueError(f"{text} cannot be: give {self.detector} a parameter named prior")
        elif self._passes > 1 and self._later not in PRIOR_DETECTORS:
            raise ValueError(
                f"{self._later} takes no prior, so it cannot make the later passes of {text}: "
                f"give then= (--then) one of {', '.join(PRIOR_DETECTORS)}"
            )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.label}>"

    @classmethod
    def parse(cls, text: str) -> "DetectorSpec":
        """Read a name with any options, such as ``mzf:front_end=zf`` or ``file.py:mine:k=4``."""
        if match := IN_FILE.fullmatch(text):
            function = load_function(match[1], match[2] or "")
            spec = cls(function, **parse_label(match[3], _OWN_OPTIONS, others=True)[1])
            spec.label = match[2] + spec.label.removeprefix(spec.detector)
            return spec
        detector, options = parse_label(text, _OPTIONS)
        return cls(detector, None, **options)

    def as_given(self) -> "DetectorSpec":
        """The same with ``adapt=False``, under the same label."""
        spec = copy.copy(self)
        spec._options = {**self._options, "adapt": False}
        return spec

    def score(self, link: Link, samples: Samples) -> Score:
        """Detect, decode if the link is coded, and compare with what was sent."""
        if self._passes > 1 and not link.code:
            raise ValueError(f"{self.label} needs a decoder: give the link a code rate (--code)")
        samples = replace(samples, tally=Counter())
        bits, llr = self.decide(link, samples)
        decoded = None
        if link.code:
            with _timed(samples):
                decoded = self._decode(link, samples, as_llrs(bits) if llr is None else llr)
        seconds = 1e-9 * samples.tally.pop("nanoseconds", 0)
        return replace(score(link, samples, bits, llr, decoded), seconds=seconds)

    def decide(self, link: Link, samples: Samples) -> Decisions:
        """Hard bits shaped like ``samples.bits``, and LLRs if the link has a use for them."""
        if self._own:
            with _timed(samples):
                found = self._detect(self._own, link, samples, "llr" if self._passes > 1 else "any")
            if found.dtype == np.uint8:
                return found, None
            return (found > 0).astype(np.uint8), found if self._soft else None
        if not self._soft or not (link.code or link.information):
            with _timed(samples):
                return self._detect(self.detector, link, samples, "bits"), None
        with _timed(samples):
            llr = self._detect(self.detector, link, samples, "llr")
        # These serve the BER alone, so their time and their searches are not the receiver's.
        aside = replace(samples, tally=Counter())
        bits = self._detect(self.detector, link, aside, "bits")
        samples.tally["cut_off"] += aside.tally["cut_off"]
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
            rest = replace(
                samples, received=samples.received[pending], estimate=samples.estimate[pending]
            )
            prior = _EXTRINSIC_SCALE * link.code.extrinsic(llr)
            if self._posterior:
                prior += llr
            llr = self._detect(self._later, link, rest, "llr", prior)
            decoded[pending] = link.code.decode(llr)
            samples.tally["passes"] += len(pending)
        return decoded

    def _detect(
        self,
        detector: str | OwnDetector,
        link: Link,
        samples: Samples,
        output: str,
        prior: Any = None,
    ) -> NDArray[Any]:
        options = {**self._options, "detector": detector, "noise_var": samples.noise_var}
        if self._informed:
            # An error in H acts like white noise, once for each stream.
            options["noise_var"] += link.streams * link.estimate_variance(samples.noise_var)
            options["tx_evm"] = link.tx_evm
        if isinstance(detector, OwnDetector):
            found = detector(link, samples, options["noise_var"], options.get("tx_evm", 0.0), prior)
            if output == "llr" and found.dtype == np.uint8:
                raise DetectorError(f"detector {detector.name} gave symbols, but passes need LLRs")
            return found
        clip = options.pop("llr_clip", DEFAULT_LLR_CLIP)
        scale = options.pop("llr_scale", 1.0)
        # As `detect` does it, which keeps its counts to itself.
        weights = Weights(
            samples.estimate,
            link.order,
            options,
            link.labels,
            clip,
            scale,
            once=True,
            space_time=link.space_time,
        )
        found = weights.apply(samples.received, output, prior=prior)
        samples.tally.update(
            vectors=weights.vectors,
            searched=weights.searched,
            cut_off=weights.cut_off,
            unreliable=int(np.count_nonzero(~weights.reliable)),
        )
        return found


@contextmanager
def _timed(samples: Samples) -> Iterator[None]:
    started = time.thread_time_ns()
    yield
    samples.tally["nanoseconds"] += time.thread_time_ns() - started
