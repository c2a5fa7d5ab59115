# SPDX-License-Identifier: GPL-3.0-or-later
"""Ctrl-C, and the other signals that ask a program to end."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# timeout(1) sends its signal twice: to the command, and to its group.
_ECHO_SECONDS = 0.2


@contextmanager
def _handling(
    handler: Callable[..., None], replaces: Callable[[Any], bool], eager: bool = False
) -> Iterator[dict]:
    """Gives the handlers that were replaced."""
    in_main = threading.current_thread() is threading.main_thread()
    usual = {stop: old for stop in _STOPS if in_main and replaces(old := signal.getsignal(stop))}
    last = -_ECHO_SECONDS

    def unless_echo(stop: int, frame: Any) -> None:
        nonlocal last
        if (now := time.monotonic()) - last >= _ECHO_SECONDS or (eager and stop == signal.SIGINT):
            last = now
            handler(stop, frame)

    try:
        for stop in usual:
            signal.signal(stop, unless_echo)
        yield usual
    finally:
        for stop, old in usual.items():
            signal.signal(stop, old)


@contextmanager
def stops_as_ctrl_c() -> Iterator[list[int]]:
    """Signals that would kill raise KeyboardInterrupt, so that all is tidied. Lists those seen."""
    seen: list[int] = []

    def interrupt(stop: int, _: object) -> None:
        seen.append(stop)
        raise KeyboardInterrupt

    with _handling(interrupt, lambda old: old == signal.SIG_DFL):
        yield seen


@contextmanager
def stops_deferred(eager: bool = True) -> Iterator[list[int]]:
    """Lists the first signal, whose handler runs at a normal exit. A second goes through.

    Unless ``eager``, a Ctrl-C that follows at once is taken for an echo, as other signals are.
    """
    seen: list[int] = []

    def note(stop: int, frame: Any) -> None:
        seen.append(stop)
        if len(seen) > 1:
            usual[stop](stop, frame)

    with _handling(note, callable, eager) as usual:
        yield seen
    if seen:
        signal.raise_signal(seen[0])
