# SPDX-License-Identifier: GPL-3.0-or-later
"""A capture: samples from files or pipes, the frames to look for, and the steps between them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from ..alignment.aligning import MOST_LAG, USUAL_RATE, Aligner, lag_of_a_second
from ..alignment.history import History
from ..io.recordings import Recording, open_recording, states_its_format
from ..io.recordings.conditioning import Conditioning, Piece, live_pieces, pieces
from ..io.recordings.live_input import LiveInput, is_live
from ..io.recordings.raw import WrongFormatError
from ..value_checks import whole_number
from . import _rates
from ._separate_radios import aligned_pipes, aligned_recording, on_first_clock
from .diagnosis import Reopener, working_flags
from .frame_formats import FrameFormat
from .reception import Reception


@dataclass(frozen=True)
class Capture:
    """With ``live`` pipes, ``recording`` has their names and antennas but no samples.

    With an ``aligner``, it can be decoded only once.
    """

    recording: Recording
    frames: FrameFormat
    steps: Conditioning = Conditioning()
    signal_rate: float | None = None
    sample_format: str | None = None
    reopen: Reopener = None
    live: LiveInput | None = None
    aligner: Aligner | None = None

    @property
    def sample_rate(self) -> float | None:
        """Of the recorded samples, in which a frame's ``offset`` is counted."""
        if self.signal_rate:
            return self.signal_rate * self.steps.oversampling
        return self.recording.sample_rate

    def time_at(self, offset: int) -> Fraction:
        """In seconds: since 1970 if the recording is dated, or else since its start."""
        recording, rate = self.recording, self._exact_rate()
        return recording.date_at(offset, rate) or recording.radio_count(offset) / Fraction(rate)

    def centre_at(self, offset: int) -> float | None:
        """The signal's frequency in hertz, if the recording states its tuning."""
        tuned = self.recording.frequency_at(offset)
        return tuned + self.steps.shift * self._exact_rate() if tuned else None

    def _exact_rate(self) -> float:
        if not self.sample_rate:
            raise ValueError(f"the sample rate of {self.recording.name} is not known")
        return round(self.sample_rate, 3)


def open_capture(
    paths: Sequence[Path],
    frames: FrameFormat,
    *,
    variable: str | None = None,
    sample_format: str | None = None,
    antennas: int | None = None,
    swap_iq: bool = False,
    shift: float = 0,
    oversampling: float | None = None,
    signal_rate: float | None = None,
    align: bool = False,
    max_lag: int | None = None,
) -> Capture:
    """Opens files as `open_recording` does, or pipes of raw samples.

    Args:
        swap_iq, shift, oversampling: as in `Conditioning`. The last is by default the rate that
            the files state over ``signal_rate``.
        signal_rate: in samples a second; by default a standard one of ``frames``.
        align: the antennas are on radios that share no clock.
        max_lag: how many samples apart those may start; by default a second's.
    """
    steps = Conditioning(swap_iq, shift, 1 if oversampling is None else oversampling)
    live = None
    reopen: Reopener = None
    if any(map(is_live, paths)):
        live = LiveInput(paths, sample_format, 1 if antennas is None else antennas)
        reopen = live.start
    elif not all(map(states_its_format, paths)):
        reopen = partial(open_recording, paths, variable, antennas=antennas)
    with _naming_the_format(frames, steps, sample_format, reopen):
        recording = (
            live.start() if live else open_recording(paths, variable, sample_format, antennas)
        )
    if align:
        recording = on_first_clock(recording)
    if antennas and not reopen:
        recording = recording.noting(
            f"--antennas is not used: {recording.name} states that it has {recording.antennas}"
        )
    signal_rate = _rates.signal_rate(recording, frames, signal_rate, oversampling)
    oversampling = oversampling or _rates.oversampling(recording, frames, signal_rate)
    steps = replace(steps, oversampling=oversampling)
    capture = Capture(recording, frames, steps, signal_rate, sample_format, reopen, live)
    if not align:
        return capture
    if max_lag is None:
        max_lag = lag_of_a_second(capture.sample_rate or USUAL_RATE * oversampling)
    max_lag = whole_number("--max-lag", max_lag, most=MOST_LAG)
    return replace(
        capture, aligner=Aligner([History() for _ in range(recording.antennas)], max_lag)
    )


def decode(
    capture: Capture, stopped: Callable[[], object] = lambda: False, **options: Any
) -> Reception:
    """The frames, as they are read. ``options`` are the receiver's.

    Pipes are read until one ends, or until ``stopped`` returns true.
    """
    receiver = capture.frames.receiver(capture.recording.antennas, **options)
    return Reception(_pieces(capture, stopped), capture.steps, receiver)


def _pieces(capture: Capture, stopped: Callable[[], object]) -> Iterator[Piece]:
    recording, aligner = capture.recording, capture.aligner
    if not capture.live:
        yield from pieces(
            aligned_recording(recording, aligner) if aligner else recording, capture.steps
        )
        return
    # Whether a pipe fits its format shows only once samples have come.
    with _naming_the_format(capture.frames, capture.steps, capture.sample_format, capture.reopen):
        samples = capture.live.samples(stopped)
        yield from live_pieces(
            aligned_pipes(samples, aligner) if aligner else samples, capture.steps
        )


@contextmanager
def _naming_the_format(
    frames: FrameFormat, steps: Conditioning, sample_format: str | None, reopen: Reopener
) -> Iterator[None]:
    try:
        yield
    except WrongFormatError as error:
        advice = working_flags(None, frames, steps, sample_format, reopen)
        raise ValueError(f"{error}; {advice or 'give its --format'}") from None
