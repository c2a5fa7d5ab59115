# SPDX-License-Identifier: GPL-3.0-or-later
"""From bytes to 802.11 frames."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import mzf_python as native
from ..ofdm.frame_format import checked_padding
from ..options import choice, flag, integer
from ..value_checks import non_negative, whole_number

BytesLike = bytes | bytearray | memoryview | NDArray[np.uint8]


def with_fcs(frame: BytesLike) -> bytes:
    """An MPDU: the MAC header and body given, and their frame check sequence."""
    return bytes(native.with_fcs(_as_bytes("frame", frame)))


def aggregate(mpdus: Iterable[BytesLike]) -> bytes:
    """An A-MPDU of these MPDUs, each of which has its FCS already. HT and VHT can send it."""
    return bytes(native.aggregate(_each_as_bytes("mpdus", mpdus)))


def transmit(
    psdus: Iterable[BytesLike],
    standard: str = "ht",
    mcs: int = 0,
    *,
    streams: int | None = None,
    short_gi: bool = False,
    ldpc: bool = False,
    stbc: int = 0,
    smoothing: bool = True,
    scrambler_seed: int | None = None,
    n_tx: int | None = None,
    amplitude: float = 0.2,
    padding: int = 0,
) -> NDArray[np.complex64]:
    """One frame for each PSDU, end to end at 20 MS/s, shaped (antennas, samples).

    Args:
        psdus: Each is an MPDU (see `with_fcs`) or, for HT and VHT, an A-MPDU (see `aggregate`).
            No FCS is added or checked. VHT puts a delimiter before a bare MPDU, and pads.
        standard: ``"legacy"`` (802.11a/g), ``"ht"`` (n) or ``"vht"`` (ac).
        mcs: 0 to 7 for legacy, from 6 Mb/s; 0 to 31 for HT; 0 to 9 for VHT.
        streams: VHT's spatial streams, 1 by default. HT's follow from ``mcs``.
        stbc: For HT, how many streams get a second antenna. For VHT, whether all do.
        smoothing: False tells receivers not to smooth the channel, as beamforming needs.
        scrambler_seed: 1 to 127. By default it changes from frame to frame.
        n_tx: Rows of the result, if more than the mode needs. The spare ones are silent.
        amplitude: RMS of each antenna. A frame that would peak above 0.95 is scaled down.
        padding: Zeros before and after each frame.
    """
    mode = wifi_mode(standard, mcs, streams, short_gi, ldpc, stbc, smoothing)
    antennas, *settings = transmitter_settings(mode, n_tx, amplitude, scrambler_seed)
    transmitter = native.WifiTransmitter(mode, antennas, *settings)
    zeros = np.zeros((antennas, checked_padding(padding)), np.complex64)
    pieces = [zeros[:, :0]]
    for index, psdu in enumerate(_each_as_bytes("psdus", psdus)):
        try:
            pieces += [zeros, transmitter.build(psdu), zeros]
        except ValueError as error:
            raise ValueError(f"psdus[{index}]: {error}") from None
        if too_long := native.size_warning(psdu, mode.standard):
            warnings.warn(f"psdus[{index}]: {too_long}", stacklevel=2)
    return np.hstack(pieces)


def wifi_mode(
    standard: str,
    mcs: int,
    streams: int | None = None,
    short_gi: bool = False,
    ldpc: bool = False,
    stbc: int = 0,
    smoothing: bool = True,
) -> Any:
    """The C++ ``Mode``, from `transmit`'s arguments. It has no fault."""
    mode = native.WifiMode()
    mode.standard = choice("standard", standard, native.WifiStandard)
    mode.mcs = integer("mcs", mcs)
    implied = mode.mcs // 8 + 1 if mode.standard.name == "ht" else 1
    mode.streams = implied if streams is None else integer("streams", streams)
    mode.short_gi, mode.ldpc = flag("short_gi", short_gi), flag("ldpc", ldpc)
    mode.stbc = int(stbc) if isinstance(stbc, bool | np.bool_) else integer("stbc", stbc)
    mode.smoothing = flag("smoothing", smoothing)
    if mode.standard.name == "vht":
        mode.stbc = mode.streams if mode.stbc == 1 else mode.stbc
    if fault := mode.fault():
        raise ValueError(fault)
    return mode


def transmitter_settings(
    mode: Any, n_tx: int | None, amplitude: float, scrambler_seed: int | None
) -> tuple[int, float, int]:
    """What follows the mode in the C++ transmitters' arguments."""
    return (
        mode.space_time_streams() if n_tx is None else whole_number("n_tx", n_tx, most=8),
        non_negative("amplitude", amplitude),
        0 if scrambler_seed is None else whole_number("scrambler_seed", scrambler_seed, most=127),
    )


def _is_bytes(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == np.uint8 and value.ndim == 1
    return isinstance(value, bytes | bytearray | memoryview)


def _as_bytes(name: str, value: Any) -> bytes:
    if not _is_bytes(value):
        raise TypeError(f"{name} must be bytes or a row of uint8, not {value!r:.60}")
    return bytes(value)


def _each_as_bytes(name: str, values: Iterable[BytesLike]) -> list[bytes]:
    if _is_bytes(values) or isinstance(values, str):
        raise TypeError(f"{name} must be a list of bytes objects: put a single one in [ ]")
    return [_as_bytes(f"{name}[{index}]", value) for index, value in enumerate(values)]
