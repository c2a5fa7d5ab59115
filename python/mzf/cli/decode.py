# SPDX-License-Identifier: GPL-3.0-or-later
"""Decode MIMO-OFDM or Wi-Fi frames from a recording.

Reads raw samples (one file per antenna), File Meta Sink files, SigMF, or an (antennas, samples)
array in a .npy, .npz, .mat or HDF5 file, and prints a line per frame. If nothing decodes, it tries
the likely causes and names the flags that work.
"""

import argparse
import itertools
import math
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import Any

from ..io._conditioning import Conditioning
from ..io._npz_writer import NpzWriter
from ..io._pcap import PcapWriter
from ..io._progress import progress_bar
from ..io._raw import FORMATS, WrongFormatError, format_name
from ..io._replacing import replacing
from ..io.recordings import Recording, open_recording
from ..ofdm._reception import RECEIVER_DETECTORS
from ..ofdm.frame_format import FEC_NAMES
from ..ofdm.layout import built_in_names
from . import _frame_formats
from ._diagnosis import working_flags
from ._feeding import Reception
from ._frame_formats import Counts, Frame, FrameFormat

_LONG_CAPTURE = 1 << 22
_OUTPUTS = ("out", "pcap", "plot")
# The counts that other messages tell of, and those that only measure the work.
_TOLD = {"frames", "packets", "crc_errors", "cut_frames", "bad_samples", "intervals", "vectors"}
_TOLD |= _frame_formats.EXPLAINED_COUNTS


def ratio(text: str) -> float:
    """A number, or one divided by another."""
    above, slash, below = text.partition("/")
    if slash and float(below) == 0:
        raise ValueError(text)
    return float(above) / float(below if slash else 1)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Or argparse would take the value in "--shift -5e6/25e6" for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")

    add = parser.add_argument_group("the capture").add_argument
    add(
        "--format",
        type=format_name,
        choices=FORMATS,
        help="of raw samples (default: by the file's ending, or else cf32)",
    )
    add("--variable", help="the array to take (default: iq), or one recording of a SigMF archive")
    add("--swap-iq", action="store_true", help="I and Q are swapped, which mirrors the spectrum")
    add(
        "--shift",
        type=ratio,
        default=0,
        metavar="F",
        help="where the signal's centre lies, in cycles per recorded sample: 0.2 or 5e6/25e6",
    )
    add(
        "--oversampling",
        type=ratio,
        metavar="R",
        help="the recording's sample rate over the signal's: 1.25 or 25/20",
    )
    add(
        "--signal-rate",
        type=float,
        metavar="HZ",
        help="the signal's sample rate, from which a file that states its own gives R",
    )

    add = parser.add_argument_group("the frames").add_argument
    add("--wifi", action="store_true", help="802.11a/g/n/ac at 20 MHz, whose rate is 20 MS/s")
    add("--layout", default="default", help=f"{', '.join(built_in_names())}, or a JSON file")
    add("--streams", type=int, default=2, help="transmitted streams (default 2)")
    add("--order", type=int, help="QAM order, for a layout without a header")
    add("--symbols", type=int, help="payload symbols per frame, likewise")
    add("--fec", default="none", type=str.lower, choices=FEC_NAMES, help="the code rate, likewise")
    add(
        "--detector",
        default="auto",
        type=str.lower,
        choices=RECEIVER_DETECTORS,
        help="auto starts with MZF, and gives a frame that fails stronger passes",
    )
    add("--max-passes", type=int, metavar="N", help="the most passes for a frame")

    add = parser.add_argument_group("results").add_argument
    add("--out", type=Path, help="a .npz file for payloads, decisions, figures and the channel H")
    add("--pcap", type=Path, help="with --wifi: the good MPDUs, for Wireshark")
    add("--plot", type=Path, help="a picture of the constellation, the channel and the SNR")


def run(args: argparse.Namespace) -> int:
    frames = _frame_formats.from_arguments(args)
    steps = Conditioning(
        args.swap_iq, args.shift, 1 if args.oversampling is None else args.oversampling
    )
    try:
        recording = open_recording(args.files, args.variable, args.format)
    except WrongFormatError as error:
        advice = working_flags(args, frames, None, steps)
        raise ValueError(f"{error}; {advice or 'give its --format'}") from None
    steps = Conditioning(steps.swap_iq, steps.shift, _oversampling(args, frames, recording))
    _refuse_overwriting(args, recording)
    for note in recording.notes:
        print(f"warning: {note}", file=sys.stderr)

    options = {"detector": args.detector, "max_passes": args.max_passes}
    options |= frames.recording_options if args.out else {}
    options |= {"keep_channel": True, "constellation": True} if args.plot else {}
    reception = Reception(recording, steps, frames.receiver(recording.antennas, **options))
    found = good = 0
    with ExitStack() as stack:
        outputs = list(_outputs(stack, args, frames, recording, steps))
        for frame in _printed(reception, frames, recording.length):
            found, good = found + 1, good + bool(frame["crc_ok"])
            for keep in outputs:
                keep(frame)
        counts = reception.counts()
        causes = list(_losses(counts, frames, recording))
        if not (good if frames.has_header else found):
            advice = working_flags(args, frames, recording, steps)
            causes = [advice] if advice else causes
        if found == 0:  # Raised in here, so that earlier results stay.
            nothing = f"its {recording.length} samples hold no training for {frames.flags}"
            raise ValueError(f"no frame in {recording.name}: {'; '.join(causes) or nothing}")

    for cause in causes:
        print(f"warning: {cause}", file=sys.stderr)
    if rest := [f"{name} {count}" for name, count in counts.items() if count and name not in _TOLD]:
        print(f"counts: {', '.join(rest)}", file=sys.stderr)
    paths = [str(path) for name in _OUTPUTS if (path := getattr(args, name))]
    saved = f"; saved to {', '.join(paths)}" if paths else ""
    print(f"frames: {found}, with a good CRC: {good}{saved}", file=sys.stderr)
    return 0


def _oversampling(args: argparse.Namespace, frames: FrameFormat, recording: Recording) -> float:
    if args.signal_rate is not None:
        if not 0 < args.signal_rate < math.inf:
            raise ValueError(f"--signal-rate must be above 0, not {args.signal_rate:g}")
        if args.oversampling is not None:
            raise ValueError("give --oversampling or --signal-rate, not both")
        if not recording.sample_rate:
            raise ValueError(
                f"{recording.name} does not state its sample rate: in place of --signal-rate, "
                f"give --oversampling RATE/{args.signal_rate:g}"
            )
    sent, recorded = args.signal_rate or frames.sample_rate, recording.sample_rate
    if args.oversampling or not (sent and recorded):
        return args.oversampling or 1
    if abs(recorded / sent - 1) < 1e-6:  # Radios report the rate that they reached.
        return 1
    try:
        return Conditioning(oversampling=recorded / sent).oversampling
    except ValueError:
        raise ValueError(
            f"{recording.name} states {recorded:.10g} samples a second, which is too "
            f"{'few' if recorded < sent else 'many'} for a signal of {sent:.10g}; "
            "if that is not its rate, give --oversampling"
        ) from None


def _refuse_overwriting(args: argparse.Namespace, recording: Recording) -> None:
    inputs = [*args.files, *map(Path, recording.name.split(", ")), Path(args.layout)]
    outputs = {name: path for name in _OUTPUTS if (path := getattr(args, name))}
    for name, path in outputs.items():
        if path.exists() and any(map(path.samefile, filter(Path.exists, inputs))):
            raise ValueError(f"--{name} {path} would overwrite the recording")
    for (first, one), (second, other) in itertools.combinations(outputs.items(), 2):
        if one.resolve() == other.resolve():
            raise ValueError(f"--{first} and --{second} are the same file, {one}")


def _outputs(
    stack: ExitStack,
    args: argparse.Namespace,
    frames: FrameFormat,
    recording: Recording,
    steps: Conditioning,
) -> Iterator[Callable[[Frame], Any]]:
    """For each file, what takes a frame."""
    rate = frames.sample_rate * steps.oversampling if frames.sample_rate else recording.sample_rate
    if args.plot:
        from ._capture_plot import CapturePlot

        title = ", ".join(path.name for path in args.files[:4]) + ", ..." * (len(args.files) > 4)
        scratch = stack.enter_context(replacing(args.plot))
        yield stack.enter_context(CapturePlot(scratch, frames, title, rate)).add
    if args.out:
        archive = stack.enter_context(NpzWriter(stack.enter_context(replacing(args.out))))
        yield lambda frame: archive.add(frames.columns(frame))
    if args.pcap and rate:
        live = args.pcap.is_fifo() or args.pcap.is_char_device()
        path = args.pcap if live else stack.enter_context(replacing(args.pcap))
        pcap = stack.enter_context(PcapWriter(path))

        def write(frame: Frame) -> None:
            time = Fraction(recording.radio_count(frame["offset"])) / Fraction(round(rate, 3))
            pcap.write({**frame, "rx_time": (int(time), float(time % 1))})

        yield write


def _printed(reception: Reception, frames: FrameFormat, length: int) -> Iterator[Frame]:
    numbers = itertools.count()
    with progress_bar("decoding", length, " samples", least=_LONG_CAPTURE) as bar:
        for samples, done in reception:
            lines = [
                f"frame {next(numbers)} at sample {frame['offset']}: {frames.summary(frame)}"
                for frame in done
            ]
            if lines and not bar.disable and sys.stdout.isatty():
                bar.write("\n".join(lines))
            elif lines:
                print("\n".join(lines))
            bar.update(min(samples, length - bar.n))
            yield from done


def _losses(counts: Counts, frames: FrameFormat, recording: Recording) -> Iterator[str]:
    if counts["cut_frames"]:
        cause = "has gaps, or is truncated" if recording.gaps else "is truncated"
        yield f"the samples break off inside {counts['cut_frames']} frame(s): the recording {cause}"
    yield from frames.losses(counts, recording.antennas)
    if counts["bad_samples"]:
        yield f"{counts['bad_samples']} samples are NaN or infinite, and were taken as 0"
