# SPDX-License-Identifier: GPL-3.0-or-later
"""The sample rates of a recording and of its signal, from the flags and from what it states."""

import argparse
import math

from ..io.recordings.conditioning import Conditioning
from ..io.recordings.recording import Recording
from .frame_formats import FrameFormat

_TOLERANCE = 1e-6  # Radios report the rate that they reached.


def signal_rate(
    args: argparse.Namespace, frames: FrameFormat, recording: Recording
) -> float | None:
    if args.signal_rate is None:
        stated = (recording.sample_rate or 0) / (args.oversampling or 1)
        fitting = [rate for rate in frames.sample_rates if abs(stated / rate - 1) < _TOLERANCE]
        return next(iter([*fitting, *frames.sample_rates]), None)
    if not 0 < args.signal_rate < math.inf:
        raise ValueError(f"--signal-rate must be above 0, not {args.signal_rate:g}")
    # A standard rate also tells the clock. Any other serves only to give the oversampling.
    if args.signal_rate not in frames.sample_rates:
        if args.oversampling is not None:
            raise ValueError("give --oversampling or --signal-rate, not both")
        if not recording.sample_rate:
            usual = (*frames.sample_rates, args.signal_rate)[0]
            raise ValueError(
                f"{recording.name} does not state its sample rate: in place of --signal-rate, "
                f"give --oversampling RATE/{usual:g}"
            )
    return float(args.signal_rate)


def oversampling(
    args: argparse.Namespace, frames: FrameFormat, recording: Recording, sent: float | None
) -> float:
    recorded = recording.sample_rate
    if args.oversampling or not (sent and recorded):
        return args.oversampling or 1
    if abs(recorded / sent - 1) < _TOLERANCE:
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
