# SPDX-License-Identifier: GPL-3.0-or-later
"""When nothing decodes, tries the likely causes on the capture's start."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from ..alignment.aligning import USUAL_RATE, align, clock_between, lag_of_a_second
from ..io.recordings.conditioning import Conditioning
from ..io.recordings.raw import FORMATS
from ..io.recordings.recording import ONE_AT_A_TIME, Recording, Samples
from ._signal_search import likely_signals, loudest_part, loudest_start
from .frame_formats import Frame, FrameFormat
from .reception import all_frames

# In subcarriers. A centre that seems nearer than the first is taken as 0; up to the second, 0 is
# tried too, since fading biases the estimate and the receivers follow such an offset.
_ON_CENTRE, _NEAR_CENTRE = 1, 8
# Samples of the signal in a trial: enough for the longest frames.
_TRIAL_SAMPLES = 1 << 17
# Two antennas find the same frame within this many samples of the signal.
_SAME_PLACE = 64
_TRIAL_LAG = lag_of_a_second(USUAL_RATE)
_MOST_RADIOS = 16
_BORNE_LAG, _BORNE_FREQUENCY = 6, 1e-5  # between antennas, by the receivers themselves

# Opens the same samples in another format. It is None where they state their own.
Reopener = Callable[[str], Recording] | None


@dataclass(frozen=True)
class _Trial:
    sample_format: str | None
    steps: Conditioning
    frames: FrameFormat


def working_flags(
    recording: Recording | None,
    frames: FrameFormat,
    steps: Conditioning,
    sample_format: str | None = None,
    reopen: Reopener = None,
) -> str | None:
    """A sentence that names them. ``recording`` is None if its format kept it from opening."""
    given = _Trial(sample_format, steps, frames)
    for samples, trials in _guesses(given, _starts(sample_format, recording, reopen)):
        scores = [_score(samples, trial) for trial in trials]
        if any(scores):
            return _advice(given, trials[scores.index(max(scores))])
    return None


def _guesses(
    given: _Trial, starts: Iterator[tuple[str | None, Samples]]
) -> Iterator[tuple[Samples, list[_Trial]]]:
    """Samples, and the trials of one guess about them. Likely and simple ones come first."""
    frames, steps = given.frames, given.steps
    kinds = list(frames.others())
    unlikely = []
    for name, samples in starts:
        plain = [steps, replace(steps, swap_iq=not steps.swap_iq)]
        signals = likely_signals(samples, frames.fft_size, frames.bandwidth)
        best, *rest = [list(_steps_for(*signal, frames.fft_size)) for signal in signals] or [[]]
        yield samples, [_Trial(name, each, frames) for each in dict.fromkeys(plain + best)]
        likely = dict.fromkeys(plain[:1] + best[:2])
        unlikely += [(samples, [_Trial(name, each, kind) for kind in kinds]) for each in likely]
        unlikely += [(samples, [_Trial(name, each, frames) for each in group]) for group in rest]
    yield from unlikely


def _starts(
    sample_format: str | None, recording: Recording | None, reopen: Reopener
) -> Iterator[tuple[str | None, Samples]]:
    if recording and recording.length:
        yield sample_format, loudest_start(recording)
    for name in FORMATS:
        try:
            other = reopen(name) if reopen else None
        except ValueError:
            continue
        if other and other.length and not (recording and _begins_alike(recording, other)):
            yield name, loudest_start(other)


def _begins_alike(one: Recording, other: Recording) -> bool:
    return one.length == other.length and one.read(0, 1).tobytes() == other.read(0, 1).tobytes()


def _steps_for(ratio: float, centre: float, fft_size: int) -> Iterator[Conditioning]:
    subcarriers = abs(centre) * ratio * fft_size
    shifts: list[float] = [0] * (subcarriers < _NEAR_CENTRE)
    shifts += [round(centre, 3 + (ratio > 4) + (ratio > 40))] * (subcarriers > _ON_CENTRE)
    # Sample rates are round numbers, so their ratios are simple fractions.
    whole, simple, odd = (float(Fraction(ratio).limit_denominator(n)) for n in (1, 10, 30))
    for oversampling in dict.fromkeys([whole, simple, round(ratio, 2), round(ratio, 3), odd]):
        for shift in shifts if abs(oversampling / ratio - 1) < 2e-3 else ():
            yield Conditioning(False, shift, oversampling)
            yield Conditioning(True, -shift, oversampling)


def _score(samples: Samples, trial: _Trial) -> int:
    """Good frames, or without a header, where a CRC may be absent, any frames."""
    part = loudest_part(samples, int(_TRIAL_SAMPLES * trial.steps.oversampling))
    recording = Recording("", len(part), part.shape[1], lambda i, count: part[:, i : i + count])
    receiver = trial.frames.receiver(len(part), max_passes=1)
    found = all_frames(recording, trial.steps, receiver)
    return sum(f["crc_ok"] or f["good_bytes"] > 0 or not trial.frames.has_header for f in found)


def separate_radios(
    recording: Recording, frames: FrameFormat, steps: Conditioning, near: int
) -> str | None:
    """A sentence, if more frames decode about ``near`` once the antennas are aligned."""
    start = max(0, near - _TRIAL_LAG)
    count = min(2 * _TRIAL_LAG + _TRIAL_SAMPLES, recording.length - start)
    if not (1 < recording.antennas <= _MOST_RADIOS and count):
        return None
    samples = recording.read(start, count)
    clock = clock_between(samples[0], samples[-1], _TRIAL_LAG)
    if not clock or (abs(clock.lag) < _BORNE_LAG and abs(clock.frequency) < _BORNE_FREQUENCY):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            aligned = align(samples, _TRIAL_LAG)
        except ValueError:
            return None
    # Where the last antenna has its samples too.
    first = max(0, -round(clock.lag))
    trial = _Trial(None, steps, frames)
    if _score(aligned[:, first:], trial) <= 1.1 * _score(samples[:, first:], trial):
        return None
    return (
        f"its antennas share no clock (the last is {abs(clock.lag):.0f} samples and "
        f"{abs(clock.frequency):.2g} cycles per sample from the first): more decodes with --align"
    )


def separate_captures(
    recording: Recording, frames: FrameFormat, steps: Conditioning, near: int
) -> str | None:
    """A sentence, if the first and the last file each have good frames that the other lacks."""
    if len(recording.parts) < 2:
        return None
    count = int(_TRIAL_SAMPLES * steps.oversampling)
    start = max(0, near - count // 16)
    count = min(count, recording.length - start)

    def alone(rows: slice, antennas: int) -> list[Frame]:
        part = Recording("", antennas, count, lambda i, n: recording.read(start + i, n)[rows])
        return all_frames(part, steps, frames.receiver(antennas, detector="lmmse"))

    def same(good: Frame, other: Frame) -> bool:
        close = abs(good["offset"] - other["offset"]) <= _SAME_PLACE * steps.oversampling
        alike = all(good.get(key) == other.get(key) for key in ("payload", "mpdus"))
        return bool(close and (alike or not other["crc_ok"]))

    first, last = recording.parts[0].antennas, recording.parts[-1].antennas
    found = alone(slice(first), first), alone(slice(-last, None), last)
    for own, others in (found, found[::-1]):
        good = [frame for frame in own if frame["crc_ok"]]
        if not good or any(same(frame, other) for frame in good for other in others):
            return None
    return f"the first and the last file hold different frames; {ONE_AT_A_TIME}"


def _advice(given: _Trial, found: _Trial) -> str | None:
    old, new, causes = given.steps, found.steps, {}
    if found.sample_format != given.sample_format:
        causes[f"its samples are {found.sample_format}"] = f"--format {found.sample_format}"
    if new.swap_iq and not old.swap_iq:
        causes["I and Q are swapped"] = "--swap-iq"
    if old.swap_iq and not new.swap_iq:
        causes["I and Q are not swapped"] = "no --swap-iq"
    if new.shift != old.shift:
        causes[f"its centre is at {new.shift:g} cycles per sample"] = f"--shift {new.shift:g}"
    if new.oversampling != old.oversampling:
        ratio = f"{new.oversampling:.8g}"
        causes[f"its sample rate is {ratio} times the signal's"] = f"--oversampling {ratio}"
    if found.frames is not given.frames:
        causes[f"{given.frames.flags} does not match it"] = found.frames.flags
    flags = " ".join(causes.values())
    return f"{' and '.join(causes)}: its start decodes with {flags}" if causes else None
