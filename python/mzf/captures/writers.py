# SPDX-License-Identifier: GPL-3.0-or-later
"""A capture's frames as an archive, a pcap file or a plot.

Each writer gives a function that takes a frame. Its file is complete at a normal exit, and an
error leaves the earlier one in place.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

from ..io.outputs.npz_writer import NpzWriter
from ..io.outputs.pcap import PcapWriter
from ..io.outputs.replacing import replacing
from .capture import Capture
from .frame_formats import Frame

Writer = Callable[[Frame], None]
PLOT_OPTIONS = {"keep_channel": True, "constellation": True}


@contextmanager
def archive_writer(path: Path, capture: Capture) -> Iterator[Writer]:
    """The frames must be decoded with their format's ``recording_options``."""

    def write(frame: Frame) -> None:
        time = {"time": float(capture.time_at(frame["offset"]))} if "csi" in frame else {}
        archive.add(capture.frames.columns(frame | time))

    with replacing(path) as scratch, NpzWriter(scratch) as archive:
        yield write


@contextmanager
def pcap_writer(target: Path | int, capture: Capture) -> Iterator[Writer]:
    """``target`` may also be a pipe, or a file descriptor, which it closes."""

    def write(frame: Frame) -> None:
        time = capture.time_at(frame["offset"])
        stated = {"rx_time": (int(time), float(time % 1)), "rx_rate": capture.signal_rate}
        pcap().write(frame | stated | {"rx_freq": capture.centre_at(frame["offset"]) or 0})

    with ExitStack() as stack:
        pcap = cache(lambda: stack.enter_context(PcapWriter(target)))
        if isinstance(target, int) or target.is_fifo() or target.is_char_device():
            pcap()  # Its reader waits for the header.
        elif not capture.live:
            target = stack.enter_context(replacing(target))
            pcap()
        # Pipes cannot be decoded again, so their file is written in place from the first frame on.
        yield write


@contextmanager
def plot_writer(
    path: Path, capture: Capture, title: str, one_transmitter: bool = False
) -> Iterator[Writer]:
    """The frames must be decoded with `PLOT_OPTIONS`."""
    from .plot import CapturePlot, ChannelHistory

    plot = (ChannelHistory if one_transmitter else CapturePlot)(capture.frames, capture.sample_rate)
    with replacing(path) as scratch:
        yield plot.add
        plot.save(scratch, title)
