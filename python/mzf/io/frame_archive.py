# SPDX-License-Identifier: GPL-3.0-or-later
"""Collects decoded frames into a .npz file without holding them in memory."""

import math
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike

from ..ofdm.frame_format import FIGURES

NO_SYMBOL = -1
_PER_FRAME: dict[str, DTypeLike] = {
    "offset": np.int64,
    "sequence": np.int32,
    "order": np.int32,
    "symbols": np.int32,
    "crc_ok": np.bool_,
    "payload_length": np.int32,
    **dict.fromkeys(FIGURES, np.float32),
}
_TYPES = {**_PER_FRAME, "index": np.int16, "payload": np.uint8}


def save_frames(
    path: Path, frames: Iterable[dict[str, Any]], subcarriers: int, streams: int
) -> int:
    """Returns how many frames there were. With none, or after an error, ``path`` is untouched."""
    if path.is_dir() or not path.absolute().parent.is_dir():
        raise ValueError(f"cannot write {path}: it must be a file in a folder that exists")
    # Beside the result, since the system's temporary folder may itself be memory.
    with tempfile.TemporaryDirectory(prefix=".gr_mzf-", dir=path.absolute().parent) as scratch:
        folder = Path(scratch)
        count, longest = _spool(folder, frames)
        if count:
            _write_archive(folder, (count, longest, subcarriers, streams))
            os.replace(folder / "archive", path)
    return count


def _spool(folder: Path, frames: Iterable[dict[str, Any]]) -> tuple[int, int]:
    files = {name: (folder / name).open("wb") for name in _TYPES}
    count = longest = 0
    try:
        for frame in frames:
            payload = frame.get("payload", ())
            values = {**frame, "payload": payload, "payload_length": len(payload)}
            for name, file in files.items():
                file.write(np.asarray(values[name], _TYPES[name]).tobytes())
            count += 1
            longest = max(longest, frame["symbols"])
    finally:
        for file in files.values():
            file.close()
    return count, longest


def _write_archive(folder: Path, index_shape: tuple[int, ...]) -> None:
    with zipfile.ZipFile(folder / "archive", "w") as archive:
        for name, kind in _TYPES.items():
            dtype = np.dtype(kind)
            items = (folder / name).stat().st_size // dtype.itemsize
            shape = index_shape if name == "index" else (items,)
            with (
                (folder / name).open("rb") as spool,
                archive.open(f"{name}.npy", "w", force_zip64=True) as entry,
            ):
                header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(entry, header)
                if name == "index":
                    _copy_padded(spool, entry, folder / "symbols", shape[1:])
                else:
                    shutil.copyfileobj(spool, entry)


def _copy_padded(spool: IO[bytes], entry: IO[bytes], lengths: Path, shape: tuple[int, ...]) -> None:
    padding = np.full(math.prod(shape[1:]), NO_SYMBOL, _TYPES["index"]).tobytes()
    for symbols in np.memmap(lengths, _TYPES["symbols"], "r"):
        entry.write(spool.read(symbols * len(padding)) + padding * int(shape[0] - symbols))
