# SPDX-License-Identifier: GPL-3.0-or-later
"""The radio named sim, for a station that runs for long: its air is a socket that another process
on this host reads, in any network namespace.
"""

import os
import socket
import stat
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ...blocks.air_channel import air_channel
from ...blocks.guarded_block import GuardedBlock

_MOST_VALUES = 8192
_PATIENCE_SECONDS = 0.1


class _AirOutput(GuardedBlock):
    """Samples that nobody takes are lost, as on the air."""

    def __init__(self, path: Path, antennas: int) -> None:
        super().__init__("air_output", [np.complex64] * antennas, None)
        self._path, self._socket = str(path), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.settimeout(_PATIENCE_SECONDS)
        self.close_when_freed(self._socket)

    def general_work(self, input_items: Any, output_items: Any) -> int:
        count = min(*map(len, input_items), _MOST_VALUES // len(input_items))
        with suppress(OSError):
            self._socket.connect(self._path)
            self._socket.send(np.stack([row[:count] for row in input_items], axis=1).tobytes())
        self.consume_each(count)
        return 0


class _AirInput(GuardedBlock):
    def __init__(self, path: Path, antennas: int) -> None:
        super().__init__("air_input", None, [np.complex64] * antennas)
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        with (
            suppress(FileNotFoundError, ConnectionRefusedError),
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe,
        ):
            probe.connect(str(path))
            raise ValueError(
                f"this station already runs on {path.parent}: give the other --station"
            )
        path.unlink(missing_ok=True)
        self._socket.bind(str(path))
        self._socket.settimeout(_PATIENCE_SECONDS)
        self.close_when_freed(self._socket)
        self._waiting = np.empty((0, antennas), np.complex64)

    def general_work(self, input_items: Any, output_items: Any) -> int:
        if not len(self._waiting):
            with suppress(TimeoutError):
                values = np.frombuffer(self._socket.recv(8 * _MOST_VALUES), np.complex64)
                whole = len(values) - len(values) % len(output_items)
                self._waiting = values[:whole].reshape(-1, len(output_items))
        piece, self._waiting = np.split(self._waiting, [len(output_items[0])])
        for output, row in zip(output_items, piece.T, strict=True):
            output[: len(row)] = row
        return len(piece)


def join_air(
    top: gr.top_block, end: Any, arguments: str, station: int, ports: tuple[int, int], rate: float
) -> None:
    """Wires a modem to the other station's, which must have the same (n_rx, n_tx)."""
    given = dict(part.partition("=")[::2] for part in arguments.split(",") if part)
    folder = Path(given.pop("air", "") or _own_folder())
    snr, seed = given.pop("snr", "30"), given.pop("seed", "0")
    if given:
        raise ValueError(
            f"a tunnel's sim takes snr=DB, seed=N and air=FOLDER, not {next(iter(given))!r}"
        )
    try:
        snr_db, way = float(snr), 2 * int(seed) + station
    except ValueError:
        raise ValueError(f"sim's snr and seed must be numbers, not {snr!r} and {seed!r}") from None
    if not folder.is_dir():
        raise ValueError(f"sim's air must be a folder that exists, not {folder}")
    for path in (folder / "0", folder / "1"):
        if os.path.lexists(path) and not stat.S_ISSOCK(path.lstat().st_mode):
            raise ValueError(f"sim would overwrite {path}, which is no socket: give another air=")
    n_rx, n_tx = ports
    air = air_channel(n_rx, n_tx, snr_db, frequency_offset=0.0025, seed=way)
    heard, sent = (
        _AirInput(folder / str(station), n_rx),
        _AirOutput(folder / str(1 - station), n_rx),
    )
    top.connect((end, 0), blocks.throttle(gr.sizeof_gr_complex, rate), (air, 0))
    for port in range(1, n_tx):
        top.connect((end, port), (air, port))
    for port in range(n_rx):
        top.connect((air, port), (sent, port))
        top.connect((heard, port), (end, port))


def _own_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"gr-mzf-air-{os.getuid()}"
    folder.mkdir(0o700, exist_ok=True)
    found = folder.lstat()
    if found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode):
        raise OSError(f"{folder} is not your own folder: give sim:air=FOLDER")
    return folder
