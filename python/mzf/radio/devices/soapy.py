# SPDX-License-Identifier: GPL-3.0-or-later
"""SoapySDR's radios, and what their habits need. Their modules' source is all that these are
known from."""

from contextlib import suppress
from typing import Any

from .end import End
from .radios import usual_max_gain

_FIFO_SECONDS, _LEAST_FIFO = 0.03, 1 << 14
_LIME_HIGH_BAND = 1.5e9


class SoapyEnd(End):
    module = "soapy"
    if_missing = (
        "see what SoapySDRUtil --find lists, and that its driver is installed, such as "
        "soapysdr-module-lms7 or soapysdr-module-bladerf"
    )

    @property
    def if_stalled(self) -> str:
        if len(self.channels) > 1 and self._antennas() in (["RX"], ["TX"]):
            return (
                "on a bladeRF, two channels need SoapyBladeRF 0.4.2 or later, and Debian 12 has "
                "0.4.1. SoapySDRUtil --info shows yours"
            )
        return super().if_stalled

    def antenna(self) -> str:
        return str(self.block.get_antenna(0))

    def full_scale_dbm(self) -> float:
        return 7

    def _antennas(self) -> list[str]:
        """They tell one make from another, since gr-soapy does not give a radio's name."""
        return list(self.block.list_antennas(0))

    def _is_lime(self) -> bool:
        return bool({"BAND1", "LNAL", "LNAW"} & set(self._antennas()))

    def _open(self, channels: int, stream_arguments: str = "") -> Any:
        make = self._driver.sink if self.sends else self._driver.source
        block = make(self.arguments, "fc32", channels, "", stream_arguments, [""], [""])
        for channel in range(channels):
            if not self.sends and block.has_gain_mode(channel):
                block.set_gain_mode(channel, False)
        return block

    def _start_and_stop(self) -> None:
        if not self._is_lime():
            super()._start_and_stop()
            return
        # Every start calibrates, slowly, and fails at a low gain. So this one does it for all.
        limit = self.tuning.max_gain if self.sends else None
        gain = usual_max_gain(self.gains)
        try:
            self.set_gain(gain if limit is None else max(self.gains[0], min(gain, limit)))
            super()._start_and_stop()
        finally:
            self._lower_gain()
        # Its transmit FIFO would hold seconds. The old block keeps the radio open meanwhile.
        fifo = f",bufferLength={max(round(_FIFO_SECONDS * self.rate), _LEAST_FIFO)}" * self.sends
        with suppress(ValueError):  # Another make with the same chip does not know these.
            self.block = self._open(len(self.channels), f"skipCal=true{fifo}")

    def _usual_antenna(self) -> str | None:
        """A LimeSDR starts on its low band's connectors. A Mini chooses its band by itself."""
        chooses = "auto" in map(str.lower, self._antennas())
        if self._is_lime() and not chooses and self.tuning.freq >= _LIME_HIGH_BAND:
            return "BAND2" if self.sends else "LNAH"
        return None

    def _set_source(self, kind: str, source: str) -> None:
        getattr(self.block, f"set_{kind}_source")(source)

    def _unlocked_sources(self) -> list[str]:
        source = self.block.get_clock_source()
        can_tell = source not in ("", "internal") and "ref_locked" in self.block.list_sensors()
        return [source] if can_tell and self.block.read_sensor("ref_locked") is False else []

    def _gain_range(self) -> tuple[float, float]:
        limits = self.block.get_gain_range(0)
        return limits.minimum(), limits.maximum()

    def _set_gain(self, channel: int, gain: float) -> None:
        self.block.set_gain(channel, gain)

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


def _nearest(value: float, ranges: list[Any]) -> float:
    inside = (min(max(value, each.minimum()), each.maximum()) for each in ranges)
    return float(min(inside, key=lambda near: abs(near - value), default=value))
