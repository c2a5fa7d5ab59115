# SPDX-License-Identifier: GPL-3.0-or-later
"""USRPs, and what their habits need. UHD's source is all that these are known from."""

import math
import os
import warnings
from typing import Any

from .end import End

_MOST_FOR_FLAT = 1.12  # times the rate
_B2XX_GAIN = 80  # Only their transmit gain goes higher.


class UhdEnd(End):
    module = "uhd"
    if_missing = "check its cable and power, and see what uhd_find_devices lists"

    def full_scale_dbm(self) -> float:
        return 12 if self.gains[1] > _B2XX_GAIN else 19

    def antenna(self) -> str:
        return str(self.block.get_antenna(0))

    def _open(self, channels: int) -> Any:
        os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
        stream = self._driver.stream_args(cpu_format="fc32", channels=list(range(channels)))
        if self.sends:
            return self._driver.usrp_sink(self.arguments, stream, "")
        return self._driver.usrp_source(self.arguments, stream)

    def references(self, clock_source: str | None, time_source: str | None) -> None:
        super().references(clock_source, time_source)
        if self.block.get_num_mboards() > 1:
            with self._explained("give its boards one time"):
                self.block.set_time_unknown_pps(self._driver.time_spec(0))

    def _set_source(self, kind: str, source: str) -> None:
        for board in range(self.block.get_num_mboards()):
            getattr(self.block, f"set_{kind}_source")(source, board)

    def _unlocked_sources(self) -> list[str]:
        return unlocked_sources(self.block)

    def _start_and_stop(self) -> None:
        try:
            super()._start_and_stop()
        except RuntimeError as error:
            # A B210 with two channels one way needs two the other way.
            if "configurations not possible" not in str(error) or len(self.channels) > 1:
                raise
            self.block, self.spare_channels = self._open(2), range(1, 2)
            self.tune(self.tuning)
            super()._start_and_stop()

    def _gain_range(self) -> tuple[float, float]:
        limits = self.block.get_gain_range(0)
        return limits.start(), limits.stop()

    def _set_gain(self, channel: int, gain: float) -> None:
        self.block.set_gain(gain, channel)

    def _fit_rate(self) -> None:
        super()._fit_rate()
        if self.ratio == 1 and not self.tuning.resamples:
            warn_of_droop(self.block, self.name)
        elif flat := flatter_rate(self.block, self.tuning.rate):
            self.rate = self._ask_rate(flat)
        narrow_filters(self.block, len(self.channels))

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


def flatter_rate(usrp: Any, least: float) -> float | None:
    """One from ``least`` on, if the present one droops.

    Each factor of 2 in the clock's divisor brings a half-band filter. With none, the CIC filter
    is 10 dB down at the band's edge, and with two it is flat.
    """
    clock = usrp.get_clock_rate(0)
    present, most = round(clock / usrp.get_samp_rate()), math.floor(clock / least + 1e-6)
    divisor = most - most % 4
    if divisor * _MOST_FOR_FLAT < most:
        divisor = most - most % 2
    return clock / divisor if divisor and math.gcd(divisor, 4) > math.gcd(present, 4) else None


def warn_of_droop(usrp: Any, name: str) -> None:
    """Where the user's rate must stand, since the other end has it too."""
    rate = usrp.get_samp_rate()
    if round(usrp.get_clock_rate(0) / rate) % 2 and (flat := flatter_rate(usrp, rate)):
        warnings.warn(
            f"at {rate:.8g} samples a second, {name} is 10 dB down at the band's edges: "
            f"{flat:.8g} at both ends would be flat",
            stacklevel=1,
        )


def narrow_filters(usrp: Any, channels: int, lo_offset: float = 0) -> None:
    """A B210's analogue filter stays wide, so that strong neighbours would reach its converter."""
    width = 2 * (usrp.get_samp_rate() + abs(lo_offset))
    for channel in range(channels):
        if usrp.get_bandwidth_range(channel).start() <= width < usrp.get_bandwidth(channel):
            usrp.set_bandwidth(width, channel)


def unlocked_sources(usrp: Any) -> list[str]:
    return [
        source
        for board in range(usrp.get_num_mboards())
        if (source := usrp.get_clock_source(board)) != "internal"
        and "ref_locked" in usrp.get_mboard_sensor_names(board)
        and not usrp.get_mboard_sensor("ref_locked", board).to_bool()
    ]
