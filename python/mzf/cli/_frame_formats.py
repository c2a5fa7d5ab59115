# SPDX-License-Identifier: GPL-3.0-or-later
"""What `gr_mzf decode` needs to know of a frame format."""

import argparse
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import ofdm
from ..io._npz_writer import Row
from ..io.frame_archive import link_columns

Frame = dict[str, Any]
Counts = Mapping[str, int]


@dataclass(frozen=True)
class FrameFormat:
    flags: str  # those that select it
    sample_rate: float | None
    fft_size: int
    bandwidth: float  # in cycles per sample
    has_header: bool
    receiver: Callable[..., Any]  # takes n_rx and the options that all receivers share
    recording_options: Mapping[str, bool]  # those that `columns` needs
    summary: Callable[[Frame], str]
    columns: Callable[[Frame], Row]
    modulation: Callable[[Frame], str]
    subcarriers: Callable[[int], np.ndarray]  # their signed numbers, given how many there are
    losses: Callable[[Counts, int], Iterator[str]]  # given the counts and the antennas


def from_arguments(args: argparse.Namespace) -> FrameFormat:
    return link_format(args.layout, args.streams, args.fec, args.order, args.symbols)


def others(args: argparse.Namespace) -> Iterator[FrameFormat]:
    """The formats that a user may have meant instead."""
    if ofdm.load_layout(args.layout).header_symbols:
        for streams in range(1, ofdm.layout.MAX_STREAMS + 1):
            if streams != args.streams:
                yield link_format(args.layout, streams)


def link_format(
    name: str, streams: int, fec: str = "none", order: int | None = None, symbols: int | None = None
) -> FrameFormat:
    layout = ofdm.load_layout(name)
    if layout.header_symbols == 0 and (order is None or symbols is None):
        raise ValueError(f"layout {name} has no header, so give --order and --symbols")
    if layout.header_symbols > 0 and (order is not None or symbols is not None):
        raise ValueError(f"layout {name} has a header, so drop --order and --symbols")
    half = layout.fft_size // 2
    bins = (np.array(layout.data_bins) + half) % layout.fft_size - half

    def losses(counts: Counts, antennas: int) -> Iterator[str]:
        if counts["cut_frames"] and symbols:
            yield f"--symbols {symbols} may be too many"
        if counts["bad_headers"]:
            yield (
                f"{counts['bad_headers']} training sequence(s) had no valid header: the signal is "
                f"weak, or --layout {name} or --streams {streams} does not match it"
            )
        if counts["crc_errors"] and antennas < streams:
            yield f"{antennas} antenna(s) can hardly separate {streams} streams: give every file"

    return FrameFormat(
        flags=f"--streams {streams}"
        if name == "default"
        else f"--layout {name} --streams {streams}",
        sample_rate=None,
        fft_size=layout.fft_size,
        bandwidth=(np.ptp(bins) + 1) / layout.fft_size,
        has_header=layout.header_symbols > 0,
        receiver=partial(
            ofdm.Receiver, n_tx=streams, fec=fec, layout=layout, order=order, symbols=symbols
        ),
        recording_options={"keep_decisions": True, "keep_channel": True},
        summary=_link_summary,
        columns=partial(link_columns, subcarriers=len(bins), streams=streams),
        modulation=lambda frame: {2: "BPSK", 4: "QPSK"}.get(
            frame["order"], f"{frame['order']}-QAM"
        ),
        subcarriers=lambda _: bins,
        losses=losses,
    )


def _link_summary(frame: Frame) -> str:
    outcome = f"{frame['length']} bytes" if frame["crc_ok"] else "no valid CRC"
    return (
        f"order {frame['order']}, {frame['symbols']} symbols, SNR {frame['snr_db']:.1f} dB, "
        f"EVM {frame['evm']:.1%}, tx EVM {frame['tx_evm']:.1%}, "
        f"offset {frame['frequency_offset']:+.3f} subcarriers, "
        f"condition {frame['condition_number']:.1f}, gain {frame['gain_db']:.1f} dB, "
        f"{_passes(frame)}{outcome}"
    )


def _passes(frame: Frame) -> str:
    return f"{frame['passes']} passes to {frame['detector']}, " if frame["passes"] > 1 else ""
