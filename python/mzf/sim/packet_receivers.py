# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet receivers under test."""

import time
from collections import Counter
from typing import Any

import numpy as np

from .. import mzf_python as native
from ..value_checks import whole_number
from ._labels import LABEL_OPTIONS, describe, parse_label
from .packet_links import OfdmLink, PacketLink, Packets
from .receivers import DetectorSpec
from .scores import ErrorCount, Score

_OPTIONS = {**LABEL_OPTIONS, "passes": int, "ideal": bool, "realtime": bool}
_MAX_PASSES = native.ReceiverOptions.MAX_PASSES


class PacketReceiver:
    """A link's own receiver with one detector, and the label of its curve.

    Args:
        detector: "auto", or one of ``mzf.DETECTORS``.
        label: its name in results; by default the text that `parse` reads.
        passes: the receiver's ``max_passes``.
        ideal: run `DetectorSpec` in its place, told H, the noise and the timing.
        realtime: the receiver's own option, which matters only behind a source that has a clock.
        options: those of `optimize` that `ofdm_rx` takes, such as solver.
    """

    def __init__(self, detector: str, label: str | None = None, **options: Any) -> None:
        self.detector, self._options, text = describe(detector, options, _OPTIONS, ("auto",))
        self.label = label or text
        self._ideal = None
        if self._options.pop("ideal", False):
            if self.detector == "auto":
                raise ValueError(f"{text} cannot be: ideal=true needs a detector's name, not auto")
            self._ideal = DetectorSpec(self.detector, **self._options)
            return
        if "llr_clip" in self._options:
            raise ValueError(
                f"{text} cannot be: a link's receiver has no llr_clip, unless it is ideal=true"
            )
        if "passes" in self._options:
            passes = self._options.pop("passes")
            self._options["max_passes"] = whole_number("passes", passes, most=_MAX_PASSES)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.label}>"

    @classmethod
    def parse(cls, text: str) -> "PacketReceiver":
        """Read a name with any options, such as ``auto:passes=3``."""
        detector, options = parse_label(text, _OPTIONS)
        return cls(detector, None, **options)

    def keywords(self) -> dict[str, Any]:
        """Its options, as a block or a receiver for arrays takes them."""
        if self._ideal:
            raise ValueError(f"{self.label} is no block: an ideal receiver is told the channel")
        return {"detector": self.detector, **self._options}

    def block(self, link: PacketLink) -> Any:
        """This receiver for a flowgraph."""
        return link.block(**self.keywords())

    def score(self, link: PacketLink, packets: Packets) -> Score:
        """A packet is in error unless its very bytes arrive, so one that is missed is too."""
        if self._ideal:
            return _ideal_score(self._ideal, link, packets)
        receiver = link.receiver(threads=1, **self.keywords())
        started = time.thread_time()
        frames = [*receiver.push(packets.iq), *receiver.finish()]
        seconds = time.thread_time() - started
        arrived = [payload for frame in frames for payload in link.delivered(frame)]
        lost = (Counter(packets.payloads) - Counter(arrived)).total()
        tally = Counter(frames=len(frames), passes=sum(frame["passes"] for frame in frames))
        counts = receiver.counts()
        tally.update({name: counts[name] for name in ("vectors", "searched", "unreliable")})
        tally["cut_off"] = counts["cut_off"] + counts["optimizer_cut_off"]
        return _packet_score(lost, len(packets.payloads), tally, seconds)


def _ideal_score(receiver: DetectorSpec, link: PacketLink, packets: Packets) -> Score:
    if not isinstance(link, OfdmLink) or link.doppler:
        raise ValueError("ideal=true needs the OFDM link, and a channel with no Doppler")
    found = receiver.score(*link.known_channels(packets))
    errors = found.headline
    return _packet_score(errors.channels_in_error, errors.channels, found.tally, found.seconds)


def _packet_score(lost: int, sent: int, tally: Counter[str], seconds: float) -> Score:
    return Score({"per": ErrorCount.of(np.arange(sent) < lost, 1)}, None, tally, seconds)
