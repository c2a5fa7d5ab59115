# SPDX-License-Identifier: GPL-3.0-or-later
"""Names what the figures of failed frames say went wrong."""

from collections import Counter
from collections.abc import Iterator

from ._frame_formats import Frame

_ADVICE = {
    "clipped": "lower the receiver's gain",
    "interference": "change the frequency, or add an antenna",
    "I/Q image": "calibrate the receiver, or tune its LO away from the signal",
}


def causes(frame: Frame) -> dict[str, str]:
    """The faults that are large enough to matter, each with its size in words."""
    found = {}
    if frame["clipped"] > 0.001:
        found["clipped"] = f"{frame['clipped']:.1%} of the samples clipped"
    if (db := frame["interference_db"]) > -frame["snr_db"] + 3:
        found["interference"] = f"interference at {db:+.0f} dB over the signal"
    if (db := max(frame["image_db"])) > -25:
        found["I/Q image"] = f"an I/Q image at {db:.0f} dB"
    return found


class FailedFrames:
    """Counts their causes."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._last: dict[str, str] = {}

    def add(self, frame: Frame) -> str:
        """What to add to the frame's line."""
        found = {} if frame["crc_ok"] else causes(frame)
        self._counts.update(found.keys())
        self._last |= found
        return f" ({'; '.join(found.values())})" if found else ""

    def warnings(self) -> Iterator[str]:
        for cause, count in self._counts.most_common():
            yield f"{count} frame(s) failed, the last with {self._last[cause]}: {_ADVICE[cause]}"
