# SPDX-License-Identifier: GPL-3.0-or-later
"""One direction of one radio, through gr-uhd's or gr-soapy's own block."""

import importlib
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .resampling import rate_of_at_least


class End(ABC):
    """Opens tuned, at its lowest gain, and not streaming. ``name`` is as in uhd:serial=31F."""

    block: Any
    module: str
    if_missing: str

    def __init__(
        self,
        name: str,
        sends: bool,
        channels: int,
        freq: float,
        rate: float,
        antenna: str | None,
        clock_source: str | None,
    ) -> None:
        self.name, self._sends, self.channels = name, sends, range(channels)
        try:
            driver = importlib.import_module(f"gnuradio.{self.module}")
        except ImportError as error:
            raise ImportError(f"{name} needs GNU Radio's gr-{self.module}: {error}") from None
        with self._explained("be opened"):
            self.block = self._open(driver, name.partition(":")[2])
            self._lower_gain()
        if clock_source:
            with self._explained(f"take the clock source {clock_source}"):
                self._set_clock_source(clock_source)
        with self._explained(f"run at {rate / 1e6:g} MS/s"):
            self.rate = rate_of_at_least(rate, self._ask_rate, "it")
        for channel in self.channels:
            with self._explained(f"tune to {freq / 1e6:g} MHz"):
                # UHD takes a frequency past the end of its range as the end.
                if not math.isclose(tuned := self._tune(channel, freq), freq, rel_tol=1e-6):
                    raise ValueError(f"the nearest that it gives is {tuned / 1e6:g} MHz")
            if antenna:
                with self._explained(f"use the antenna {antenna}"):
                    self._set_antenna(channel, antenna)
        with self._explained("stream"):
            self._lower_gain()  # Some ranges change with the frequency.
            # In a flowgraph, an error from start() would hang it.
            self.block.start()
            self.block.stop()

    def _lower_gain(self) -> None:
        self.gains = self._gain_range()
        self.set_gain(self.gains[0])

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
                way = "transmit" if self._sends else "receive"
                raise ValueError(
                    f"{self.name} has fewer than {len(self.channels)} {way} channels: lower "
                    f"--n-{'tx' if self._sends else 'rx'}"
                ) from None
            raise ValueError(f"{self.name} cannot {task}: {cause}") from None

    @abstractmethod
    def set_gain(self, gain: float) -> None: ...

    @abstractmethod
    def _open(self, driver: Any, arguments: str) -> Any: ...

    @abstractmethod
    def _gain_range(self) -> tuple[float, float]: ...

    @abstractmethod
    def _ask_rate(self, rate: float) -> float: ...

    @abstractmethod
    def _tune(self, channel: int, freq: float) -> float: ...

    @abstractmethod
    def _set_antenna(self, channel: int, antenna: str) -> None: ...

    @abstractmethod
    def _set_clock_source(self, source: str) -> None: ...


class UhdEnd(End):
    module = "uhd"
    if_missing = "check its cable and power, and see what uhd_find_devices lists"

    def set_gain(self, gain: float) -> None:
        for channel in self.channels:
            self.block.set_gain(gain, channel)

    def _open(self, driver: Any, arguments: str) -> Any:
        os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
        stream = driver.stream_args(cpu_format="fc32", channels=list(self.channels))
        if self._sends:
            return driver.usrp_sink(arguments, stream, "")
        return driver.usrp_source(arguments, stream)

    def _gain_range(self) -> tuple[float, float]:
        limits = self.block.get_gain_range(0)
        return limits.start(), limits.stop()

    def _ask_rate(self, rate: float) -> float:
        self.block.set_samp_rate(rate)
        return float(self.block.get_samp_rate())

    def _tune(self, channel: int, freq: float) -> float:
        self.block.set_center_freq(freq, channel)
        return float(self.block.get_center_freq(channel))

    def _set_antenna(self, channel: int, antenna: str) -> None:
        if antenna not in (known := self.block.get_antennas(channel)):
            raise ValueError(f"it has {', '.join(known)}")
        self.block.set_antenna(antenna, channel)

    def _set_clock_source(self, source: str) -> None:
        self.block.set_clock_source(source, 0)


class SoapyEnd(End):
    module = "soapy"
    if_missing = (
        "see what SoapySDRUtil --find lists, and that its driver is installed, such as "
        "soapysdr-module-lms7 or soapysdr-module-bladerf"
    )

    def set_gain(self, gain: float) -> None:
        for channel in self.channels:
            self.block.set_gain(channel, gain)

    def _open(self, driver: Any, arguments: str) -> Any:
        make = driver.sink if self._sends else driver.source
        block = make(arguments, "fc32", len(self.channels), "", "", [""], [""])
        for channel in self.channels:
            if not self._sends and block.has_gain_mode(channel):
                block.set_gain_mode(channel, False)
        return block

    def _gain_range(self) -> tuple[float, float]:
        limits = self.block.get_gain_range(0)
        return limits.minimum(), limits.maximum()

    def _ask_rate(self, rate: float) -> float:
        # gr-soapy refuses what UHD would round.
        rate = _nearest(rate, self.block.get_sample_rate_range(0))
        for channel in self.channels:
            self.block.set_sample_rate(channel, rate)
            if widths := self.block.get_bandwidth_range(channel):
                self.block.set_bandwidth(channel, _nearest(rate, widths))
        return float(self.block.get_sample_rate(0))

    def _tune(self, channel: int, freq: float) -> float:
        self.block.set_frequency(channel, freq)
        return float(self.block.get_frequency(channel))

    def _set_antenna(self, channel: int, antenna: str) -> None:
        self.block.set_antenna(channel, antenna)

    def _set_clock_source(self, source: str) -> None:
        self.block.set_clock_source(source)


def _nearest(value: float, ranges: list[Any]) -> float:
    inside = (min(max(value, each.minimum()), each.maximum()) for each in ranges)
    return float(min(inside, key=lambda near: abs(near - value), default=value))


DRIVERS: dict[str, type[End]] = {"uhd": UhdEnd, "soapy": SoapyEnd}
