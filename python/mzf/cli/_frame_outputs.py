# SPDX-License-Identifier: GPL-3.0-or-later
"""Where `gr_mzf decode` puts frames: its lines, --out, --pcap and --plot."""

import argparse
import os
import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path

from tqdm import tqdm

from ..captures.capture import Capture
from ..captures.frame_formats import Frame
from ..captures.tally import Tally, faults
from ..captures.writers import Writer, archive_writer, pcap_writer, plot_writer
from ..io.outputs.kinds import FRAMES, PCAP, PLOT
from ._output_files import check_outputs, is_stdout, printing


class FrameOutputs:
    """Its files are complete once ``stack`` has closed without an error."""

    def __init__(self, stack: ExitStack, args: argparse.Namespace, capture: Capture) -> None:
        self.paths = check_outputs(
            {"--out": (args.out, FRAMES), "--pcap": (args.pcap, PCAP), "--plot": (args.plot, PLOT)},
            args.files,
        )
        self.tally, self.kept = Tally(), 0
        self._summary, self._transmitter = capture.frames.summary, args.transmitter
        self._writers: dict[str, Writer] = {}
        if any(map(is_stdout, self.paths.values())):
            stack.enter_context(redirect_stdout(sys.stderr))
        if args.plot:
            plot = plot_writer(args.plot, capture, _title(args), bool(args.transmitter))
            self._writers["--plot"] = stack.enter_context(plot)
        if args.out:
            self._writers["--out"] = stack.enter_context(archive_writer(args.out, capture))
        if args.pcap:
            self._writers["--pcap"] = stack.enter_context(pcap_writer(_target(args.pcap), capture))

    def add(self, frames: list[Frame]) -> None:
        lines, kept = [], []
        for frame in frames:
            if self._transmitter in (None, frame.get("transmitter")):
                lines.append(self._line(frame))
                kept.append(frame)
            self.tally.add(frame)
        self.kept += len(kept)
        with printing(bool(self.paths)):
            if lines:
                (tqdm.write if sys.stdout.isatty() else print)("\n".join(lines))
        for frame in kept:
            self._write(frame)

    def _line(self, frame: Frame) -> str:
        line = f"frame {self.tally.found} at sample {frame['offset']}: {self._summary(frame)}"
        if causes := "; ".join(faults(frame).values()):
            line += f" ({causes})"
        return line if frame["crc_ok"] else f"{line} [{' > '.join(frame['trace'])}]"

    def _write(self, frame: Frame) -> None:
        for flag, write in list(self._writers.items()):
            try:
                write(frame)
            except BrokenPipeError:
                if len(self.paths) == 1:
                    raise
                del self._writers[flag]
                path = self.paths.pop(flag)
                print(f"warning: the reader of {path} has left; the rest goes on", file=sys.stderr)


def _title(args: argparse.Namespace) -> str:
    names = ", ".join(path.name for path in args.files[:4]) + ", ..." * (len(args.files) > 4)
    return f"{args.transmitter} in {names}" if args.transmitter else names


def _target(pcap: Path) -> Path | int:
    if not is_stdout(pcap):
        return pcap
    if os.isatty(1):
        raise ValueError("--pcap would write to the terminal: pipe it, or name a file")
    return os.dup(1)
