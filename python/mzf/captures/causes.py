# SPDX-License-Identifier: GPL-3.0-or-later
"""Names what the figures of failed frames say went wrong."""

from collections import Counter
from collections.abc import Iterator

from ..ofdm.faults import causes
from .frame_formats import Frame

_ADVICE = {
    "clipped": "lower the receiver's gain",
    "interference": "change the frequency, or add an antenna",
    "I/Q image": "calibrate the receiver, or tune its LO away from the signal",
}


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
