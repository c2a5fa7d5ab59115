# SPDX-License-Identifier: GPL-3.0-or-later
"""The columns of a .npz file of decoded frames."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ...ofdm.frame_format import FIGURES
from .npz_writer import NO_VALUE, Joined, Row

_SHARED_TYPES: dict[str, DTypeLike] = {
    "offset": np.int64,
    "crc_ok": np.bool_,
    **dict.fromkeys(FIGURES, np.float32),
    "detector": "U16",
    "passes": np.int32,
    "H": np.complex64,
    "noise_var": np.float32,
    "image_db": np.float32,
}
_LINK_TYPES = {**_SHARED_TYPES, **dict.fromkeys(("sequence", "order", "symbols"), np.int32)}
_WIFI_TYPES = {
    **_SHARED_TYPES,
    "standard": "U6",
    "csi": np.complex64,
    "time": np.float64,
    "antenna_level_db": np.float32,
    **dict.fromkeys(("transmitter", "receiver", "type"), "U17"),
    "subtype": np.int32,
    **dict.fromkeys(("mcs", "streams", "stbc", "length", "order", "symbols"), np.int32),
    **dict.fromkeys(("short_gi", "ldpc", "aggregation", "smoothing"), np.bool_),
}
_NO_HEADER = {"transmitter": "", "receiver": "", "type": "", "subtype": NO_VALUE}


def _figures(frame: dict[str, Any], types: dict[str, DTypeLike]) -> Row:
    return {name: np.asarray(frame[name], kind) for name, kind in types.items() if name in frame}


def link_columns(frame: dict[str, Any], subcarriers: int, streams: int) -> Row:
    """What is stored of one frame of the MIMO-OFDM link."""
    payload = bytes(frame.get("payload", b"")) if frame["crc_ok"] else b""
    return {
        **_figures(frame, _LINK_TYPES),
        "payload": Joined(np.frombuffer(payload, np.uint8)),
        "payload_length": np.asarray(len(payload), np.int32),
        "index": np.asarray(frame["index"], np.int16).reshape(-1, subcarriers, streams),
    }


def wifi_columns(frame: dict[str, Any]) -> Row:
    """What is stored of one 802.11 frame. Its payload is its good MPDUs."""
    lengths = [len(mpdu) for mpdu in frame["mpdus"]]
    return {
        **_figures(_NO_HEADER | frame, _WIFI_TYPES),
        "payload": Joined(np.frombuffer(b"".join(frame["mpdus"]), np.uint8)),
        "payload_length": np.asarray(sum(lengths), np.int32),
        "mpdu_length": Joined(np.array(lengths, np.int32)),
    }
