# SPDX-License-Identifier: GPL-3.0-or-later
"""Decode MIMO-OFDM or Wi-Fi frames from a recording.

Reads raw samples (one file or pipe per antenna), File Meta Sink files, SigMF, WAV, CSV, or an
(antennas, samples) array in a .npy, .npz, .mat or HDF5 file, and prints a line per frame. If
nothing decodes, it tries the likely causes and names the flags that work.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..captures import frame_formats, rates
from ..captures.diagnosis import Reopener, separate_captures, working_flags
from ..captures.feeding import Reception
from ..captures.frame_formats import Counts, FrameFormat
from ..captures.stations import mac_address
from ..io.progress import progress_bar
from ..io.recordings import Recording, open_recording, states_its_format
from ..io.recordings.conditioning import Conditioning, live_pieces, pieces
from ..io.recordings.live_input import STDIN, LiveInput, is_live
from ..io.recordings.raw import FORMATS, WrongFormatError, format_name
from ..io.stop_signals import stops_deferred
from ..ofdm.frame_format import FEC_NAMES
from ..ofdm.layout import built_in_names
from ..ofdm.reception import RECEIVER_DETECTORS
from ._frame_outputs import FrameOutputs
from ._output_files import STDOUT

_LONG_CAPTURE = 1 << 22
# The counts that other messages tell of, and those that only measure the work.
_TOLD = {"frames", "packets", "crc_errors", "cut_frames", "bad_samples", "intervals", "vectors"}
_TOLD |= {"duplicates"} | frame_formats.EXPLAINED_COUNTS


def ratio(text: str) -> float:
    """A number, or one divided by another."""
    above, slash, below = text.partition("/")
    if slash and float(below) == 0:
        raise ValueError(text)
    return float(above) / float(below if slash else 1)


def _path_or(standard: Path, text: str) -> Path:
    return standard if text == "-" else Path(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source, result = partial(_path_or, STDIN), partial(_path_or, STDOUT)
    parser.add_argument(
        "files", nargs="+", type=source, metavar="FILE", help="antennas; - is standard input"
    )

    add = parser.add_argument_group("the capture").add_argument
    add(
        "--format",
        type=format_name,
        choices=FORMATS,
        help="of raw samples (default: by the file's ending, or else cf32)",
    )
    add("--antennas", type=int, metavar="N", help="that take turns in a raw file, pipe or vector")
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
        help="the signal's sample rate, from which a file that states its own gives R; "
        "10e6 for 802.11p",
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
    add("--out", type=result, help="a .npz file for payloads, decisions, figures and the channel H")
    add("--pcap", type=result, help="with --wifi: the good MPDUs, for Wireshark; - to pipe them")
    add("--plot", type=Path, help="a picture of the constellation, the channel and the SNR")
    add(
        "--transmitter",
        type=mac_address,
        metavar="ADDRESS",
        help="with --wifi: keep its frames alone; --plot then shows its channel over time",
    )


def run(args: argparse.Namespace) -> int:
    frames = frame_formats.from_arguments(args)
    steps = Conditioning(
        args.swap_iq, args.shift, 1 if args.oversampling is None else args.oversampling
    )
    live = None
    reopen: Reopener = None
    if any(map(is_live, args.files)):
        live = LiveInput(args.files, args.format, 1 if args.antennas is None else args.antennas)
        reopen = live.start
    elif not all(map(states_its_format, args.files)):
        reopen = partial(open_recording, args.files, args.variable, antennas=args.antennas)
    try:
        _decode(args, frames, steps, live, reopen)
    except WrongFormatError as error:
        advice = working_flags(args, frames, None, steps, reopen)
        raise ValueError(f"{error}; {advice or 'give its --format'}") from None
    return 0


def _decode(
    args: argparse.Namespace,
    frames: FrameFormat,
    steps: Conditioning,
    live: LiveInput | None,
    reopen: Reopener,
) -> None:
    if live:
        recording = live.start()
    else:
        recording = open_recording(args.files, args.variable, args.format, args.antennas)
    sent = rates.signal_rate(args, frames, recording)
    steps = replace(steps, oversampling=rates.oversampling(args, frames, recording, sent))
    _warn(recording.notes)
    if not reopen and args.antennas:
        _warn([f"--antennas is not used: {recording.name} states that it has {recording.antennas}"])

    options = {"detector": args.detector, "max_passes": args.max_passes}
    options |= frames.recording_options if args.out else {}
    options |= {"keep_channel": True, "constellation": True} if args.plot else {}
    receiver = frames.receiver(recording.antennas, **options)
    with ExitStack() as ending:
        with ExitStack() as files:
            outputs = FrameOutputs(files, args, frames, recording, steps, sent, bool(live))
            source = pieces(recording, steps)
            if live:  # Ctrl-C is the usual end of a live input, so the results are kept.
                stops = ending.enter_context(stops_deferred(eager=False))
                source = live_pieces(live.samples(lambda: stops), steps)
            reception = Reception(source, steps, receiver)
            _receive(reception, outputs, recording.length)

            counts = reception.counts()
            causes = [*_losses(counts, frames, recording), *(live.losses() if live else ())]
            if not (outputs.good + outputs.partly_good if frames.has_header else outputs.found):
                start = live.start() if live else recording
                advice = working_flags(args, frames, start, steps, reopen)
                causes = [advice] if advice else causes
            if mistake := separate_captures(recording, frames, steps, outputs.first_offset):
                causes.append(mistake)
            if outputs.found == 0:  # Raised in here, so that earlier results stay.
                length = (live or recording).length
                nothing = f"its {length} samples hold no training for {frames.flags}"
                raise ValueError(f"no frame in {recording.name}: {'; '.join(causes) or nothing}")
            if not outputs.kept:
                table = "".join(f"\n{line}" for line in outputs.stations.lines())
                raise ValueError(
                    f"none of {outputs.found} frames is from {args.transmitter}{table}"
                )
        _warn([*causes, *outputs.failed.warnings()])
        _print_totals(counts, outputs)


def _receive(reception: Reception, outputs: FrameOutputs, length: int) -> None:
    with progress_bar("decoding", length, " samples", least=_LONG_CAPTURE) as bar:
        for samples, done in reception:
            if done:
                outputs.add(done)
            bar.update(min(samples, length - bar.n))


def _warn(causes: Iterable[str]) -> None:
    for cause in causes:
        print(f"warning: {cause}", file=sys.stderr)


def _print_totals(counts: Counts, outputs: FrameOutputs) -> None:
    for line in outputs.stations.lines():
        print(line, file=sys.stderr)
    if rest := [f"{name} {count}" for name, count in counts.items() if count and name not in _TOLD]:
        print(f"counts: {', '.join(rest)}", file=sys.stderr)
    saved = f"; saved to {', '.join(map(str, outputs.paths.values()))}" if outputs.paths else ""
    saved = f"; kept {outputs.kept}" * (outputs.kept < outputs.found) + saved
    saved = f", partly good: {outputs.partly_good}" * bool(outputs.partly_good) + saved
    print(f"frames: {outputs.found}, with a good CRC: {outputs.good}{saved}", file=sys.stderr)


def _losses(counts: Counts, frames: FrameFormat, recording: Recording) -> Iterator[str]:
    if counts["cut_frames"]:
        cause = "has gaps, or is truncated" if recording.gaps else "is truncated"
        yield f"the samples break off inside {counts['cut_frames']} frame(s): the recording {cause}"
    yield from frames.losses(counts, recording.antennas)
    if counts["duplicates"]:
        yield (
            f"{counts['duplicates']} frame(s) came twice, and are given once: an antenna seems too "
            "late to be combined with the others"
        )
    if counts["bad_samples"]:
        yield f"{counts['bad_samples']} samples are NaN or infinite, and were taken as 0"
