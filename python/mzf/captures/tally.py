# SPDX-License-Identifier: GPL-3.0-or-later
"""Counts a capture's frames, and says why some or all were lost."""

from collections import Counter
from collections.abc import Iterator

from ..alignment.aligning import Aligner
from ..ofdm.faults import causes
from .capture import Capture
from .diagnosis import separate_captures, separate_radios, working_flags
from .frame_formats import EXPLAINED_COUNTS, Counts, Frame
from .stations import Stations

_ADVICE = {
    "clipped": "lower the receiver's gain",
    "interference": "change the frequency, or add an antenna",
    "I/Q image": "calibrate the receiver, or tune its LO away from the signal",
}
_MOSTLY = 0.9
# The counts that `explain` tells of, and those that only measure the work.
_TOLD = {"frames", "packets", "crc_errors", "cut_frames", "bad_samples", "intervals", "vectors"}
_TOLD |= {"duplicates"} | EXPLAINED_COUNTS


def faults(frame: Frame) -> dict[str, str]:
    """What the figures of a frame that failed say went wrong, each with its size in words."""
    return {} if frame["crc_ok"] else causes(frame)


class Tally:
    def __init__(self) -> None:
        self.found = self.good = self.partly_good = self.first_offset = 0
        self.stations = Stations()
        self._faults: Counter[str] = Counter()
        self._last_sizes: dict[str, str] = {}

    def add(self, frame: Frame) -> None:
        if not self.found:
            self.first_offset = frame["offset"]
        self.found += 1
        self.good += bool(frame["crc_ok"])
        self.partly_good += bool(frame["good_bytes"] and not frame["crc_ok"])
        self.stations.add(frame)
        sizes = faults(frame)
        self._faults.update(sizes.keys())
        self._last_sizes |= sizes

    def failures(self) -> Iterator[str]:
        for fault, count in self._faults.most_common():
            size = self._last_sizes[fault]
            yield f"{count} frame(s) failed, the last with {size}: {_ADVICE[fault]}"


def explain(capture: Capture, tally: Tally, counts: Counts) -> list[str]:
    """A sentence for each cause of lost frames, given the receiver's ``counts``.

    If nothing decoded, it looks for flags that work, and they stand for all other causes.
    """
    recording, frames, steps, live = capture.recording, capture.frames, capture.steps, capture.live
    found = [*_losses(capture, counts), *(live.losses() if live else ())]
    start = live.start() if live else recording
    is_lossy = tally.good <= _MOSTLY * (tally.found + _unread(counts)) or counts["duplicates"]
    near = 0 if live else tally.first_offset
    if is_lossy and not capture.aligner and (advice := separate_radios(start, frames, steps, near)):
        return [advice]
    has_some = tally.good + tally.partly_good if frames.has_header else tally.found
    given = capture.sample_format, capture.reopen
    if not has_some and (advice := working_flags(start, frames, steps, *given)):
        found = [advice]
    if capture.aligner:
        found += _of_alignment(capture.aligner)
    elif mistake := separate_captures(recording, frames, steps, tally.first_offset):
        found.append(mistake)
    if not (found or tally.found):
        return [f"its {(live or recording).length} samples hold no training for {frames.flags}"]
    return [*found, *tally.failures()]


def unexplained(counts: Counts) -> dict[str, int]:
    """The receiver's counts of trouble that `explain` has no sentence for."""
    return {name: count for name, count in counts.items() if count and name not in _TOLD}


def _unread(counts: Counts) -> int:
    return counts.get("bad_headers", 0) + counts.get("missed", 0)


def _of_alignment(aligner: Aligner) -> Iterator[str]:
    yield from (text for _, text in aligner.troubles(" (--max-lag)"))
    if slips := aligner.counts()["slips"]:
        yield f"a radio lost samples {slips} time(s), and was found again"


def _losses(capture: Capture, counts: Counts) -> Iterator[str]:
    if counts["cut_frames"]:
        cause = "has gaps, or is truncated" if capture.recording.gaps else "is truncated"
        yield f"the samples break off inside {counts['cut_frames']} frame(s): the recording {cause}"
    yield from capture.frames.losses(counts, capture.recording.antennas)
    if counts["duplicates"]:
        yield (
            f"{counts['duplicates']} frame(s) came twice, and are given once: an antenna seems too "
            "late to be combined with the others"
        )
    if counts["bad_samples"]:
        yield f"{counts['bad_samples']} samples are NaN or infinite, and were taken as 0"
