# SPDX-License-Identifier: GPL-3.0-or-later
"""Decode MIMO-OFDM frames from a recording.

Reads SigMF, raw complex64 files (one per antenna), or an (antennas, samples) array in a .npy,
.npz or .mat file, and prints a line per frame.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..blocks import ofdm_rx
from ..blocks.playback import play
from ..io.frame_archive import save_frames
from ..io.recordings import Recording, open_recording
from ..ofdm import load_layout
from ..ofdm.frame_format import FEC_NAMES
from ..ofdm.layout import built_in_names
from ..options import DETECTORS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    parser.add_argument(
        "--layout", default="default", help=f"{', '.join(built_in_names())}, or a JSON file"
    )
    parser.add_argument("--streams", type=int, default=2, help="transmitted streams (default 2)")
    parser.add_argument("--order", type=int, help="QAM order, for a layout without a header")
    parser.add_argument("--symbols", type=int, help="payload symbols per frame, likewise")
    parser.add_argument(
        "--fec",
        default="none",
        type=str.lower,
        choices=FEC_NAMES,
        help="the code rate; with a header, any rate selects soft decisions",
    )
    parser.add_argument("--detector", default=DETECTORS[0], type=str.lower, choices=DETECTORS)
    parser.add_argument("--variable", help="the array to take from a .npz or .mat (default: iq)")
    parser.add_argument("--out", type=Path, help="a .npz file for decisions, payloads and figures")


def run(args: argparse.Namespace) -> int:
    layout = load_layout(args.layout)
    if layout.header_symbols == 0 and (args.order is None or args.symbols is None):
        raise ValueError(f"layout {args.layout} has no header, so give --order and --symbols")
    if layout.header_symbols > 0 and (args.order is not None or args.symbols is not None):
        raise ValueError(f"layout {args.layout} has a header, so drop --order and --symbols")
    recording = open_recording(args.files, args.variable)
    if (
        args.out
        and args.out.exists()
        and any(map(args.out.samefile, filter(Path.exists, args.files)))
    ):
        raise ValueError(f"--out {args.out} would overwrite the recording")
    receiver = ofdm_rx(
        recording.antennas,
        args.streams,
        args.fec,
        layout,
        args.order,
        args.symbols,
        keep_decisions=args.out is not None,
        detector=args.detector,
    )
    receiver.demodulator.set_log_level("error")  # the counts below say the same

    frames = _printed(play(recording, receiver))
    if args.out:
        found = save_frames(args.out, frames, len(layout.data_bins), args.streams)
    else:
        found = sum(1 for _ in frames)
    counts = receiver.counts()
    causes = _causes_of_loss(counts, recording, args)
    if found == 0:
        raise ValueError(f"no frame in {recording.name}: {'; '.join(causes)}")
    for cause in causes:
        print(f"warning: {cause}", file=sys.stderr)
    saved = f"; saved to {args.out}" if args.out else ""
    print(f"frames: {found}, with a good CRC: {counts['packets']}{saved}", file=sys.stderr)
    return 0


def _printed(frames: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for number, frame in enumerate(frames):
        outcome = f"{frame['length']} bytes" if frame["crc_ok"] else "no valid CRC"
        print(
            f"frame {number} at sample {frame['offset']}: order {frame['order']}, "
            f"{frame['symbols']} symbols, SNR {frame['snr_db']:.1f} dB, EVM {frame['evm']:.1%}, "
            f"tx EVM {frame['tx_evm']:.1%}, offset {frame['frequency_offset']:+.3f} subcarriers, "
            f"condition {frame['condition_number']:.1f}, gain {frame['gain_db']:.1f} dB, {outcome}"
        )
        yield frame


def _causes_of_loss(
    counts: dict[str, int], recording: Recording, args: argparse.Namespace
) -> list[str]:
    causes = []
    if counts["cut_frames"]:
        hint = f", or --symbols {args.symbols} is too many" if args.symbols else ""
        causes.append(
            f"the samples break off inside {counts['cut_frames']} frame(s): "
            f"the recording is truncated{hint}"
        )
    if counts["bad_headers"]:
        causes.append(
            f"{counts['bad_headers']} training sequence(s) had no valid header: the signal is "
            f"weak, or --layout {args.layout} or --streams {args.streams} does not match it"
        )
    if counts["bad_samples"]:
        causes.append(f"{counts['bad_samples']} samples are NaN or infinite, and were taken as 0")
    if not (counts["frames"] or counts["cut_frames"] or counts["bad_headers"]):
        causes.append(
            f"its {recording.length} samples hold no training for --layout {args.layout} "
            f"with --streams {args.streams}"
        )
    return causes
