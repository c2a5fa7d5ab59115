# SPDX-License-Identifier: GPL-3.0-or-later
"""The sample rates of a recording and of its signal, from what is given and what it states."""

import math

from ..io.recordings.conditioning import Conditioning
from ..io.recordings.recording import Recording
from .frame_formats import FrameFormat

_TOLERANCE = 1e-6  # Radios report the rate that they reached.


def signal_rate(
    recording: Recording, frames: FrameFormat, given: float | None, oversampling: float | None
) -> float | None:
    if given is None:
        stated = (recording.sample_rate or 0) / (oversampling or 1)
        fitting = [rate for rate in frames.sample_rates if abs(stated / rate - 1) < _TOLERANCE]
        return next(iter([*fitting, *frames.sample_rates]), None)
    if not 0 < given < math.inf:
        raise ValueError(f"--signal-rate must be above 0, not {given:g}")
    # A standard rate also tells the clock. Any other serves only to give the oversampling.
    if given not in frames.sample_rates:
        if oversampling is not None:
            raise ValueError("give --oversampling or --signal-rate, not both")
        if not recording.sample_rate:
            usual = (*frames.sample_rates, given)[0]
            raise ValueError(
                f"{recording.name} does not state its sample rate: in place of --signal-rate, "
                f"give --oversampling RATE/{usual:g}"
            )
    return float(given)


def oversampling(recording: Recording, frames: FrameFormat, sent: float | None) -> float:
    recorded = recording.sample_rate
    if not (sent and recorded) or abs(recorded / sent - 1) < _TOLERANCE:
        return 1
    try:
        return Conditioning(oversampling=recorded / sent).oversampling
    except ValueError:
        slower = [rate for rate in frames.sample_rates if rate < recorded < sent]
        narrow = f"; for a narrower channel, --signal-rate {slower[0] / 1e6:g}e6" if slower else ""
        raise ValueError(
            f"{recording.name} states {recorded:.10g} samples a second, which is too "
            f"{'few' if recorded < sent else 'many'} for a signal of {sent:.10g}; "
            f"if that is not its rate, give --oversampling{narrow}"
        ) from None
