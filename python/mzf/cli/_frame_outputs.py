# SPDX-License-Identifier: GPL-3.0-or-later
"""Where `gr_mzf decode` puts frames: its lines, --out, --pcap and --plot."""

import argparse
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, redirect_stdout
from fractions import Fraction
from functools import cache
from pathlib import Path

from tqdm import tqdm

from ..captures.causes import FailedFrames
from ..captures.frame_formats import Frame, FrameFormat
from ..captures.stations import Stations
from ..io.outputs.kinds import FRAMES, PCAP, PLOT
from ..io.outputs.npz_writer import NpzWriter
from ..io.outputs.pcap import PcapWriter
from ..io.outputs.replacing import replacing
from ..io.recordings.conditioning import Conditioning
from ..io.recordings.recording import Recording
from ._output_files import check_outputs, is_stdout, printing


class FrameOutputs:
    """Its files are complete once ``stack`` has closed without an error."""

    def __init__(
        self,
        stack: ExitStack,
        args: argparse.Namespace,
        frames: FrameFormat,
        recording: Recording,
        steps: Conditioning,
        signal_rate: float | None,
        live: bool,
    ) -> None:
        self.paths = check_outputs(
            {"--out": (args.out, FRAMES), "--pcap": (args.pcap, PCAP), "--plot": (args.plot, PLOT)},
            args.files,
        )
        self.found = self.good = self.partly_good = self.first_offset = self.kept = 0
        self.stations, self._transmitter = Stations(), args.transmitter
        self.failed = FailedFrames()
        self._frames, self._recording, self._shift = frames, recording, steps.shift
        self._signal_rate = signal_rate
        self._rate = signal_rate * steps.oversampling if signal_rate else recording.sample_rate
        self._takers: list[Callable[[Frame], None]] = []
        if any(map(is_stdout, self.paths.values())):
            stack.enter_context(redirect_stdout(sys.stderr))
        if args.plot:
            from ..captures.plot import CapturePlot, ChannelHistory

            names = [path.name for path in args.files]
            title = ", ".join(names[:4]) + ", ..." * (len(names) > 4)
            scratch = stack.enter_context(replacing(args.plot))
            kind = ChannelHistory if args.transmitter else CapturePlot
            title = f"{args.transmitter} in {title}" if args.transmitter else title
            plot = stack.enter_context(kind(scratch, frames, title, self._rate))
            self._takers.append(plot.add)
        if args.out:
            archive = stack.enter_context(NpzWriter(stack.enter_context(replacing(args.out))))
            self._takers.append(lambda frame: archive.add(frames.columns(self._timed(frame))))
        if args.pcap:
            self._pcap = _pcap_opener(stack, args.pcap, live)
            self._takers.append(self._write_packets)

    def add(self, frames: list[Frame]) -> None:
        self.first_offset = self.first_offset if self.found else frames[0]["offset"]
        lines, kept = [], []
        for frame in frames:
            cause = self.failed.add(frame)
            self.stations.add(frame)
            if self._transmitter in (None, frame.get("transmitter")):
                summary = self._frames.summary(frame) + cause
                lines.append(f"frame {self.found} at sample {frame['offset']}: {summary}")
                kept.append(frame)
            self.found, self.good = self.found + 1, self.good + bool(frame["crc_ok"])
            self.partly_good += bool(frame["good_bytes"] and not frame["crc_ok"])
        self.kept += len(kept)
        with printing(bool(self.paths)):
            if lines:
                (tqdm.write if sys.stdout.isatty() else print)("\n".join(lines))
        for frame in kept:
            for take in list(self._takers):
                take(frame)

    def _time(self, offset: int) -> Fraction:
        """In seconds: since 1970 if the recording is dated, or else since its start."""
        assert self._rate
        recording, rate = self._recording, round(self._rate, 3)
        return recording.date_at(offset, rate) or recording.radio_count(offset) / Fraction(rate)

    def _timed(self, frame: Frame) -> Frame:
        return frame | {"time": float(self._time(frame["offset"]))} if "csi" in frame else frame

    def _write_packets(self, frame: Frame) -> None:
        assert self._rate
        time = self._time(frame["offset"])
        stated = {"rx_time": (int(time), float(time % 1)), "rx_rate": self._signal_rate}
        if tuned := self._recording.frequency_at(frame["offset"]):
            stated["rx_freq"] = tuned + self._shift * round(self._rate, 3)
        try:
            self._pcap().write(frame | stated)
        except BrokenPipeError:
            if len(self.paths) == 1:
                raise
            self._takers.remove(self._write_packets)
            path = self.paths.pop("--pcap")
            print(f"warning: the reader of {path} has left; the rest goes on", file=sys.stderr)


def _pcap_opener(stack: ExitStack, path: Path, live: bool) -> Callable[[], PcapWriter]:
    target: Path | int = path
    if is_stdout(path):
        if os.isatty(1):
            raise ValueError("--pcap would write to the terminal: pipe it, or name a file")
        target = os.dup(1)
    elif not (path.is_fifo() or path.is_char_device()):
        scratch = stack.enter_context(replacing(path))
        if live:  # It cannot be decoded again, so from its first frame on it is written in place.
            return cache(lambda: stack.enter_context(PcapWriter(path)))
        target = scratch
    writer = stack.enter_context(PcapWriter(target))
    return lambda: writer
