# SPDX-License-Identifier: GPL-3.0-or-later
"""Decode MIMO-OFDM or Wi-Fi frames from a recording.

Reads raw samples (one file or pipe per antenna), File Meta Sink files, SigMF, WAV, CSV, or an
(antennas, samples) array in a .npy, .npz, .mat or HDF5 file, and prints a line per frame. If
nothing decodes, it tries the likely causes and names the flags that work.
"""

import argparse
import re
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from ..captures.capture import decode, open_capture
from ..captures.frame_formats import WIFI, Counts, FrameFormat, link_format
from ..captures.reception import Reception
from ..captures.tally import explain, unexplained
from ..captures.writers import PLOT_OPTIONS
from ..io.progress import progress_bar
from ..io.recordings.live_input import STDIN
from ..io.recordings.raw import FORMATS, format_name
from ..io.stop_signals import stops_deferred
from ..ofdm.frame_format import FEC_NAMES
from ..ofdm.layout import built_in_names
from ..ofdm.reception import RECEIVER_DETECTORS
from ._frame_outputs import FrameOutputs
from ._output_files import STDOUT

_LONG_CAPTURE = 1 << 22


def ratio(text: str) -> float:
    """A number, or one divided by another."""
    above, slash, below = text.partition("/")
    if slash and float(below) == 0:
        raise ValueError(text)
    return float(above) / float(below if slash else 1)


def mac_address(text: str) -> str:
    digits = re.sub("[:.-]", "", text.strip().lower())
    if not re.fullmatch("[0-9a-f]{12}", digits):
        raise argparse.ArgumentTypeError(f"give an address like 02:00:5e:10:00:01, not {text!r}")
    return bytes.fromhex(digits).hex(":")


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
    add("--align", action="store_true", help="the antennas are on radios that share no clock")
    add(
        "--max-lag",
        type=int,
        metavar="N",
        help="the same, starting up to N samples apart (default: a second's, or at 1 MS/s if the "
        "rate is not known)",
    )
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
    capture = open_capture(
        args.files,
        _frame_format(args),
        variable=args.variable,
        sample_format=args.format,
        antennas=args.antennas,
        swap_iq=args.swap_iq,
        shift=args.shift,
        oversampling=args.oversampling,
        signal_rate=args.signal_rate,
        align=args.align or args.max_lag is not None,
        max_lag=args.max_lag,
    )
    _warn(capture.recording.notes)
    options = {"detector": args.detector, "max_passes": args.max_passes}
    options |= capture.frames.recording_options if args.out else {}
    options |= PLOT_OPTIONS if args.plot else {}
    stops: list[int] = []
    reception = decode(capture, lambda: stops, **options)
    with ExitStack() as ending:
        with ExitStack() as files:
            outputs = FrameOutputs(files, args, capture)
            if capture.live:  # Ctrl-C is the usual end of a live input, so the results are kept.
                stops = ending.enter_context(stops_deferred(eager=False))
            _receive(reception, outputs, capture.recording.length)
            tally, counts = outputs.tally, reception.counts()
            causes = explain(capture, tally, counts)
            if not tally.found:  # Raised in here, so that earlier results stay.
                raise ValueError(f"no frame in {capture.recording.name}: {'; '.join(causes)}")
            if not outputs.kept:
                table = "".join(f"\n{line}" for line in tally.stations.lines())
                raise ValueError(f"none of {tally.found} frames is from {args.transmitter}{table}")
        _warn(causes)
        _print_totals(counts, outputs)
    return 0


def _frame_format(args: argparse.Namespace) -> FrameFormat:
    if not args.wifi:
        if args.pcap:
            raise ValueError("--pcap holds Wi-Fi frames: give --wifi, or use --out")
        if args.transmitter:
            raise ValueError("--transmitter is a Wi-Fi address: give --wifi")
        return link_format(args.layout, args.streams, args.fec, args.order, args.symbols)
    if (args.layout, args.fec, args.order, args.symbols) != ("default", "none", None, None):
        raise ValueError(
            "Wi-Fi frames describe themselves: drop --layout, --fec, --order, --symbols"
        )
    return WIFI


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
    tally = outputs.tally
    for line in tally.stations.lines():
        print(line, file=sys.stderr)
    if rest := [f"{name} {count}" for name, count in unexplained(counts).items()]:
        print(f"counts: {', '.join(rest)}", file=sys.stderr)
    saved = f"; saved to {', '.join(map(str, outputs.paths.values()))}" if outputs.paths else ""
    saved = f"; kept {outputs.kept}" * (outputs.kept < tally.found) + saved
    saved = f", partly good: {tally.partly_good}" * bool(tally.partly_good) + saved
    print(f"frames: {tally.found}, with a good CRC: {tally.good}{saved}", file=sys.stderr)
