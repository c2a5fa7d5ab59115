# SPDX-License-Identifier: GPL-3.0-or-later
"""Where batches run: on this machine's cores or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from ..io.stop_signals import stops_deferred
from ..value_checks import usable_cores, whole_number

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    """Runs one function on many arguments."""

    submit: Callable[..., Any]
    count: Callable[[], int]

    def in_order(self, calls: Iterable[tuple]) -> Generator[Any, None, None]:
        """The results in the order of ``calls``. Closing it cancels the work begun ahead."""
        calls = iter(calls)
        ahead = self.count() + 1
        running: deque[Any] = deque()
        try:
            while True:
                # Raised in a pool's own code, KeyboardInterrupt can leave a lock held.
                with stops_deferred():
                    for call in islice(calls, ahead - len(running)):
                        running.append(self.submit(*call))
                    if not running:
                        return
                    result = running[0].result()
                yield result
                running.popleft()
        finally:
            with stops_deferred():
                for future in running:
                    future.cancel()


@contextmanager
def local_workers(function: Callable, common: object, count: int | None) -> Iterator[Workers]:
    """Threads that call ``function(common, ...)``. The engine and NumPy release the GIL."""
    threads = usable_cores() if count is None else whole_number("workers", count)
    with ThreadPoolExecutor(threads) as executor:
        yield Workers(partial(executor.submit, function, common), lambda: threads)


@contextmanager
def cluster_workers(function: Callable, common: object, address: str) -> Iterator[Workers]:
    """The workers of a Dask scheduler. ``common`` is sent to each of them once."""
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError(
            f"the scheduler {address} needs Dask: pip install 'dask[distributed]'"
        ) from error
    with Client(address, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
        if not client.nthreads():
            raise ValueError(f"the Dask scheduler at {address} has no workers")
        # Unlike scattered data, a task's result is made again if its worker is lost.
        shared = client.submit(lambda: common, pure=False)
        yield Workers(
            partial(client.submit, function, shared, pure=False),
            lambda: sum(client.nthreads().values()),
        )
