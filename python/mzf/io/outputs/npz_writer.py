# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a .npz file row by row, by way of temporary files instead of memory."""

import math
import shutil
import struct
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

NO_VALUE = -1
# A channel is stored with its axes' names, since its shape alone may leave them in doubt.
AXES_SUFFIX = "_axes"
_AXES = dict.fromkeys(("H", "csi"), "packet,subcarrier,rx,tx")
# A column that padding makes this much larger is compressed. For others it would only take time.
_MOST_PADDED = 1.5


class Joined(NamedTuple):
    """Values that follow the last row's end to end, instead of making a row."""

    values: np.ndarray


Row = Mapping[str, np.ndarray | Joined]


class _Column:
    """Arrays are stacked, and padded to the largest with -1 or NaN."""

    def __init__(self, first: np.ndarray | Joined, folder: Path) -> None:
        self._spool = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._dtype = (first.values if isinstance(first, Joined) else first).dtype
        self._shape = () if isinstance(first, Joined) else first.shape
        self._shape_layout = struct.Struct(f"{len(self._shape)}I")

    def add(self, value: np.ndarray | Joined) -> None:
        array = value.values if isinstance(value, Joined) else value
        if self._shape:
            self._shape = tuple(map(max, self._shape, array.shape))
            self._spool.write(self._shape_layout.pack(*array.shape))
        self._spool.write(array.tobytes())

    def is_mostly_padding(self, rows: int) -> bool:
        padded = rows * math.prod(self._shape) * self._dtype.itemsize
        return bool(self._shape) and padded > _MOST_PADDED * self._spool.tell()

    def write(self, entry: IO[bytes], rows: int) -> None:
        shape = (
            (rows, *self._shape) if self._shape else (self._spool.tell() // self._dtype.itemsize,)
        )
        header = {"descr": self._dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(entry, header)
        self._spool.seek(0)
        if not self._shape:
            shutil.copyfileobj(self._spool, entry)
            return
        blank = np.full(self._shape, NO_VALUE if self._dtype.kind == "i" else np.nan, self._dtype)
        for _ in range(rows):
            own = self._shape_layout.unpack(self._spool.read(self._shape_layout.size))
            data = self._spool.read(math.prod(own) * self._dtype.itemsize)
            if own != self._shape:
                padded = blank.copy()
                padded[tuple(map(slice, own))] = np.frombuffer(data, self._dtype).reshape(own)
                data = padded.tobytes()
            entry.write(data)

    def close(self) -> None:
        self._spool.close()


class NpzWriter:
    """Every row has the same names. The file is written at a normal exit, if there were rows."""

    def __init__(self, path: Path) -> None:
        self.rows = 0
        self._path = path
        self._columns: dict[str, _Column] = {}

    def add(self, row: Row) -> None:
        if not self.rows:
            self._columns = {name: _Column(row[name], self._path.parent) for name in row}
        for name, column in self._columns.items():
            column.add(row[name])
        self.rows += 1

    def __enter__(self) -> "NpzWriter":
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            if self.rows and not error:
                self._write()
        finally:
            for column in self._columns.values():
                column.close()

    def _write(self) -> None:
        with zipfile.ZipFile(self._path, "w") as archive:
            for name, column in self._columns.items():
                packed = column.is_mostly_padding(self.rows)
                archive.compression = zipfile.ZIP_DEFLATED if packed else zipfile.ZIP_STORED
                with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                    column.write(entry, self.rows)
                column.close()
                if name in _AXES:
                    with archive.open(f"{name}{AXES_SUFFIX}.npy", "w") as entry:
                        np.lib.format.write_array(entry, np.array(_AXES[name]))
