# SPDX-License-Identifier: GPL-3.0-or-later
"""What decoding a capture needs to know of a frame format."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import ofdm, wifi
from ..io.outputs.frame_archive import link_columns, wifi_columns
from ..io.outputs.npz_writer import Row
from ..io.outputs.pcap import SAMPLE_RATES
from ..ofdm.subcarriers import data_subcarriers, wifi_subcarriers

Frame = dict[str, Any]
Counts = Mapping[str, int]

_STREAMS = range(1, ofdm.layout.MAX_STREAMS + 1)


@dataclass(frozen=True)
class FrameFormat:
    flags: str  # those that select it
    sample_rates: tuple[float, ...]  # those that a standard gives, the usual one first
    fft_size: int
    bandwidth: float  # in cycles per sample
    has_header: bool
    receiver: Callable[..., Any]  # takes n_rx and the options that all receivers share
    recording_options: Mapping[str, bool]  # those that `columns` needs
    summary: Callable[[Frame], str]
    columns: Callable[[Frame], Row]
    subcarriers: Callable[[int], np.ndarray]  # their signed numbers, given how many there are
    losses: Callable[[Counts, int], Iterator[str]]  # given the counts and the antennas
    others: Callable[[], Iterator["FrameFormat"]]  # those that a user may have meant instead


def link_format(
    name: str = "default",
    streams: int = 2,
    fec: str = "none",
    order: int | None = None,
    symbols: int | None = None,
) -> FrameFormat:
    layout = ofdm.load_layout(name)
    if layout.header_symbols == 0 and (order is None or symbols is None):
        raise ValueError(f"layout {name} has no header, so give --order and --symbols")
    if layout.header_symbols > 0 and (order is not None or symbols is not None):
        raise ValueError(f"layout {name} has a header, so drop --order and --symbols")
    bins = data_subcarriers(layout)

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

    def others() -> Iterator[FrameFormat]:
        yield WIFI
        if layout.header_symbols:
            yield from (link_format(name, count) for count in _STREAMS if count != streams)

    return FrameFormat(
        flags=f"--streams {streams}"
        if name == "default"
        else f"--layout {name} --streams {streams}",
        sample_rates=(),
        fft_size=layout.fft_size,
        bandwidth=(np.ptp(bins) + 1) / layout.fft_size,
        has_header=layout.header_symbols > 0,
        receiver=partial(
            ofdm.Receiver, n_tx=streams, fec=fec, layout=layout, order=order, symbols=symbols
        ),
        recording_options={"keep_decisions": True, "keep_channel": True},
        summary=_link_summary,
        columns=partial(link_columns, subcarriers=len(bins), streams=streams),
        subcarriers=lambda _: bins,
        losses=losses,
        others=others,
    )


def _link_summary(frame: Frame) -> str:
    outcome = f"{frame['length']} bytes" if frame["crc_ok"] else "no valid CRC"
    return (
        f"order {frame['order']}, {frame['symbols']} symbols, SNR {frame['snr_db']:.1f} dB, "
        f"EVM {frame['evm']:.1%}, tx EVM {_if_known(frame['tx_evm'], '{:.1%}')}, "
        f"offset {frame['frequency_offset']:+.3f} subcarriers, "
        f"condition {frame['condition_number']:.1f}, "
        f"gain {_if_known(frame['gain_db'], '{:.1f} dB')}, "
        f"{_passes(frame)}{outcome}"
    )


def _if_known(figure: float, form: str) -> str:
    return "unknown" if np.isnan(figure) else form.format(figure)


def _passes(frame: Frame) -> str:
    return f"{frame['passes']} passes to {frame['detector']}, " if frame["passes"] > 1 else ""


_FEATURES = {"short_gi": "short GI", "ldpc": "LDPC", "stbc": "STBC"}
_UNSUPPORTED = {
    "wide": "wider than 20 MHz",
    "greenfield": "greenfield",
    "multi_user": "multi-user",
    "ax": "802.11ax",
    "dsss": "802.11b",
    "sounding": "sounding",
    "other_mcs": "with another MCS",
}
# The counts that a format's `losses` tell of.
EXPLAINED_COUNTS = {"bad_headers", *_UNSUPPORTED}


def _wifi_summary(frame: Frame) -> str:
    features = [words for name, words in _FEATURES.items() if frame[name]]
    mode = [f"{frame['standard']} MCS {frame['mcs']}", f"{frame['streams']} stream(s)", *features]
    outcome = f"{len(frame['mpdus'])} good MPDU(s)" if frame["mpdus"] else "no valid FCS"
    outcome += f" from {frame['transmitter']}" if "transmitter" in frame else ""
    return (
        f"{', '.join(mode)}, {frame['length']} bytes, SNR {frame['snr_db']:.1f} dB, "
        f"EVM {frame['evm']:.1%}, offset {frame['frequency_offset']:+.3f} subcarriers, "
        f"{_passes(frame)}{outcome}"
    )


def _wifi_losses(counts: Counts, _: int) -> Iterator[str]:
    if kinds := [f"{counts[name]} {kind}" for name, kind in _UNSUPPORTED.items() if counts[name]]:
        yield f"frames that are not supported: {', '.join(kinds)}"
    if counts["bad_headers"]:
        yield f"{counts['bad_headers']} preamble(s) had no valid signal field"


def _other_than_wifi() -> Iterator[FrameFormat]:
    for streams in _STREAMS:
        link = link_format(streams=streams)
        yield replace(link, flags=f"{link.flags} and no --wifi")


WIFI = FrameFormat(
    flags="--wifi",
    sample_rates=SAMPLE_RATES,
    fft_size=64,
    bandwidth=53 / 64,
    has_header=True,
    receiver=wifi.Receiver,
    recording_options={"keep_channel": True},
    summary=_wifi_summary,
    columns=wifi_columns,
    subcarriers=wifi_subcarriers,
    losses=_wifi_losses,
    others=_other_than_wifi,
)
