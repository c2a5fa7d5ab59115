# SPDX-License-Identifier: GPL-3.0-or-later
"""One direction of one radio, through gr-uhd's or gr-soapy's own block."""

import importlib
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from gnuradio import blocks, gr

from .resampling import RATE_TOLERANCE, rate_of_at_least

_LOCK_SECONDS = 3


class TooFewChannelsError(ValueError):
    pass


@dataclass(frozen=True)
class Tuning:
    """None leaves a setting to the radio. With ``resamples``, a faster rate will do as well."""

    freq: float
    rate: float
    antenna: str | None = None
    max_gain: float | None = None
    resamples: bool = False


class End(ABC):
    """``name`` is as in uhd:serial=31F. Set the `references` of all ends, then `tune` each, and
    then `try_stream`. It is then at its lowest gain, and not streaming."""

    module: str
    if_missing: str
    tuning: Tuning
    rate: float

    def __init__(self, name: str, sends: bool, channels: int) -> None:
        self.name, self.sends, self.channels = name, sends, range(channels)
        self.spare_channels = range(0)  # that must stream too
        try:
            self._driver = importlib.import_module(f"gnuradio.{self.module}")
        except ImportError as error:
            raise ImportError(f"{name} needs GNU Radio's gr-{self.module}: {error}") from None
        with self._explained("be opened"):
            self.block = self._open(channels)
            self._lower_gain()

    @property
    def arguments(self) -> str:
        return self.name.partition(":")[2]

    @property
    def ratio(self) -> float:
        """Its rate over the one that was wanted: exactly 1 if it makes that."""
        wanted = self.tuning.rate
        return 1 if math.isclose(self.rate, wanted, rel_tol=RATE_TOLERANCE) else self.rate / wanted

    @property
    def if_stalled(self) -> str:
        return "check its cable, and that no other program has it"

    def references(self, clock_source: str | None, time_source: str | None) -> None:
        """Before any tuning, which an X310 loses here."""
        for kind, source in (("clock", clock_source), ("time", time_source)):
            if source:
                with self._explained(f"take the {kind} source {source}"):
                    self._set_source(kind, source)
        wait_for_lock(self.name, self._unlocked_sources)

    def tune(self, tuning: Tuning) -> None:
        self.tuning = tuning
        with self._explained(f"run at {tuning.rate / 1e6:g} MS/s"):
            self._fit_rate()
        self.set_freq(tuning.freq)
        if antenna := tuning.antenna or self._usual_antenna():
            with self._explained(f"use the antenna {antenna}"):
                for channel in self.channels:
                    self._set_antenna(channel, antenna)
        with self._explained("set its gain"):
            self._lower_gain()  # Some ranges change with the frequency.

    def set_freq(self, freq: float) -> None:
        with self._explained(f"tune to {freq / 1e6:g} MHz"):
            for channel in (*self.channels, *self.spare_channels):
                # UHD takes a frequency past the end of its range as the end.
                if not math.isclose(tuned := self._tune(channel, freq), freq, rel_tol=1e-6):
                    raise ValueError(f"the nearest that it gives is {tuned / 1e6:g} MHz")

    def set_gain(self, gain: float) -> None:
        for channel in self.channels:
            self._set_gain(channel, gain)

    def try_stream(self) -> None:
        """In a flowgraph, an error from start() would hang it."""
        with self._explained("stream"):
            self._start_and_stop()

    def check_exact_rate(self, cure: str) -> None:
        """For a block that is wired straight to it."""
        wanted = self.tuning.rate
        if self.ratio != 1:
            raise ValueError(f"the radio lacks {wanted:g} samples a second: {cure} {self.rate:.8g}")

    def wire(self, graph: Any, ports: list[Any]) -> None:
        """Connects one of ``ports`` to each channel."""
        idle = blocks.null_source if self.sends else blocks.null_sink
        spares = [idle(gr.sizeof_gr_complex) for _ in self.spare_channels]
        for channel, port in enumerate([*ports, *spares]):
            own = (self.block, channel)
            graph.connect(*((port, own) if self.sends else (own, port)))

    def _start_and_stop(self) -> None:
        self.block.start()
        self.block.stop()

    def _lower_gain(self) -> None:
        self.gains = self._gain_range()
        for channel in (*self.spare_channels, *self.channels):
            self._set_gain(channel, self.gains[0])

    def _fit_rate(self) -> None:
        self.rate = rate_of_at_least(self.tuning.rate, self._ask_rate, "it")

    def _usual_antenna(self) -> str | None:
        return None

    @contextmanager
    def _explained(self, task: str) -> Iterator[None]:
        """The drivers raise all kinds of error, and name neither the radio nor the setting."""
        try:
            yield
        except (RuntimeError, LookupError, ValueError) as error:
            cause = " ".join(str(error).split()).removeprefix(f"it cannot {task}: ")
            if "No devices found" in cause or "no match" in cause:
                raise OSError(f"no radio answers to {self.name}: {self.if_missing}") from None
            if "Unsupported number of channels" in cause or "out of range for configured" in cause:
                way = "transmit" if self.sends else "receive"
                raise TooFewChannelsError(
                    f"{self.name} has fewer than {len(self.channels)} {way} channels: lower "
                    f"--n-{'tx' if self.sends else 'rx'}"
                ) from None
            raise ValueError(f"{self.name} cannot {task}: {cause}") from None

    @abstractmethod
    def full_scale_dbm(self) -> float:
        """Roughly, at the highest transmit gain."""

    @abstractmethod
    def antenna(self) -> str: ...

    @abstractmethod
    def _open(self, channels: int) -> Any: ...

    @abstractmethod
    def _set_source(self, kind: str, source: str) -> None: ...

    @abstractmethod
    def _unlocked_sources(self) -> list[str]: ...

    @abstractmethod
    def _gain_range(self) -> tuple[float, float]: ...

    @abstractmethod
    def _set_gain(self, channel: int, gain: float) -> None: ...

    @abstractmethod
    def _ask_rate(self, rate: float) -> float: ...

    @abstractmethod
    def _tune(self, channel: int, freq: float) -> float: ...

    @abstractmethod
    def _set_antenna(self, channel: int, antenna: str) -> None: ...


def wait_for_lock(name: str, unlocked_sources: Callable[[], list[str]]) -> None:
    """A B210 takes any source without complaint, and then runs free."""
    deadline = time.monotonic() + _LOCK_SECONDS
    while sources := unlocked_sources():
        if time.monotonic() > deadline:
            raise OSError(
                f"{name} does not lock to its {sources[0]} reference: check the 10 MHz and its "
                "cable, or use the internal one"
            )
        time.sleep(0.1)
