# SPDX-License-Identifier: GPL-3.0-or-later
"""Feeds records to a named pipe, and never waits for its reader."""

import errno
import fcntl
import os
import select
import struct
import termios
import threading
from collections import deque
from contextlib import suppress

_BACKLOG_BYTES = 4 << 20
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.001, 0.05  # seconds
# Of a pipe's 64 KiB, what is usable whichever way its ends lie in their pages.
_PIPE_BYTES = 52 << 10


class LossyPipe:
    """Each reader gets ``header`` and then whole records. Those that find no room are refused."""

    def __init__(self, path: str | os.PathLike[str], header: bytes) -> None:
        self.written = 0
        self._path, self._header = os.path.abspath(path), header
        self._backlog: deque[bytes] = deque()
        self._backlog_bytes = 0
        self._pipe: int | None = None
        self._unsent = b""  # of a record that has begun, or of the header
        self._closed = False
        self._changed = threading.Condition()
        self._connect()
        threading.Thread(target=self._serve, name="mzf pipe", daemon=True).start()

    def put(self, record: bytes) -> None:
        with self._changed:
            if self._backlog_bytes + len(record) > _BACKLOG_BYTES:
                raise BlockingIOError(self.hindrance())
            self._backlog.append(record)
            self._backlog_bytes += len(record)
            self._send()
            if len(self._backlog) == 1:
                self._changed.notify_all()

    def lags(self) -> bool:
        return bool(self._backlog)

    def hindrance(self) -> str:
        return f"{self._path} has {'no reader' if self._pipe is None else 'a reader that lags'}"

    def drain(self, seconds: float) -> int:
        """Waits at most that long for the backlog to go. Drops the rest, and gives its number."""
        with self._changed:
            self._changed.wait_for(lambda: not self._backlog, seconds)
            left = len(self._backlog)
            self._backlog.clear()
            self._backlog_bytes = 0
            return left

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _serve(self) -> None:
        pause, written = _SHORTEST_PAUSE, 0
        with self._changed:
            while not self._closed:
                with suppress(OSError):  # The pipe may have been removed, and may come back.
                    self._connect()
                self._send()
                if not self._backlog:
                    self._changed.notify_all()
                moves, written = self.written > written, self.written
                pause = (
                    _SHORTEST_PAUSE if moves and self._backlog else min(2 * pause, _LONGEST_PAUSE)
                )
                self._changed.wait(pause)
            self._disconnect()

    def _connect(self) -> None:
        if self._pipe is not None:
            # A reader that has left must be noticed before the next comes, which needs a header.
            watch = select.poll()
            watch.register(self._pipe, 0)
            if not watch.poll(0):
                return
            self._disconnect()
        try:
            self._pipe = os.open(self._path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
        self._unsent = self._header

    def _disconnect(self) -> None:
        if self._pipe is not None:
            os.close(self._pipe)
        self._pipe = None

    def _send(self) -> None:
        try:
            while self._pipe is not None:
                if self._unsent:
                    self._unsent = self._unsent[os.write(self._pipe, self._unsent) :]
                elif self._backlog and _has_room(self._pipe, len(record := self._backlog[0])):
                    self._unsent = record[os.write(self._pipe, record) :]
                    self._backlog_bytes -= len(self._backlog.popleft())
                    self.written += 1
                else:
                    return
        except BlockingIOError:
            pass
        except OSError:
            self._disconnect()


def _has_room(pipe: int, size: int) -> bool:
    """A short write is all or nothing. A long one might stop halfway, so it must surely fit."""
    if size <= select.PIPE_BUF:
        return True
    (unread,) = struct.unpack("i", fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)))
    return not unread or 2 * unread + size <= _PIPE_BYTES  # Its pages may be half empty.
