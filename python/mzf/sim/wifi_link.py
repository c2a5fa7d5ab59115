# SPDX-License-Identifier: GPL-3.0-or-later
"""802.11 frames through indoor multipath."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .. import wifi
from ..channels.air import Air
from ..channels.fading import Complex
from ..ofdm.reception import ArrayReceiver, Frame
from ..value_checks import whole_number
from .packet_links import ImpairedLink

_FREQUENCY_OFFSET = 0.0025  # cycles per sample: 50 kHz at 20 MS/s
# Paths 50 ns apart, each weaker than the last by a factor of e.
_DELAYS = tuple(range(8))
_POWERS_DB = tuple(10 * np.log10(np.exp(-np.array(_DELAYS))))
_FCS_BYTES = 4
_SHORTEST_MPDU = 14
_USUAL_ANTENNAS = 2


@dataclass(frozen=True)
class WifiLink(ImpairedLink):
    """One MPDU of ``size`` bytes a frame, FCS included, sent with `mzf.wifi.transmit`'s settings.

    ``antennas`` receive it: by default as many as send it, and at least two.
    ``spare_antennas`` are added to those. ``doppler`` is in cycles per sample. VHT has two
    ``streams`` by default. It takes `ImpairedLink`'s keywords.
    """

    antennas: int | None = None
    standard: str = "ht"
    mcs: int = 12
    size: int = 500
    streams: int | None = None
    ldpc: bool = False
    stbc: int = 0
    short_gi: bool = False
    doppler: float = 0.0
    spare_antennas: int = field(default=0, kw_only=True)

    padding = 400

    def __str__(self) -> str:
        flags = {"LDPC": self.ldpc, "STBC": self.stbc, "short GI": self.short_gi}
        standard = "legacy" if self.standard == "legacy" else self.standard.upper()
        parts = [f"{self.air.n_rx}x{self.air.n_tx} {standard} MCS {self.mcs}"]
        parts += [name for name, on in flags.items() if on] + [f"{self.size} bytes"]
        return ", ".join(
            parts + [f"Doppler {self.doppler:g}"] * bool(self.doppler) + self._labels()
        )

    @cached_property
    def air(self) -> Air:
        n_tx = len(self.send([self.payload(np.random.default_rng(0))]))
        n_rx = max(n_tx, _USUAL_ANTENNAS) if self.antennas is None else self.antennas
        n_rx += whole_number("spare_antennas", self.spare_antennas, least=0)
        paths = () if self.profile else (_DELAYS, _POWERS_DB)
        return Air(n_rx, n_tx, _FREQUENCY_OFFSET, 0, self.doppler, *paths, **self._keywords())

    def payload(self, rng: np.random.Generator) -> bytes:
        size = whole_number("an MPDU's bytes", self.size, least=_SHORTEST_MPDU, most=2**16)
        return wifi.with_fcs(rng.bytes(size - _FCS_BYTES))

    def send(self, payloads: list[bytes]) -> Complex:
        return wifi.transmit(
            payloads,
            standard=self.standard,
            mcs=self.mcs,
            streams=2 if self.streams is None and self.standard == "vht" else self.streams,
            ldpc=self.ldpc,
            stbc=self.stbc,
            short_gi=self.short_gi,
        )

    def signal_rms(self, sent: Complex) -> float:
        return float(np.sqrt(np.mean(np.abs(sent) ** 2) * len(sent)))

    def receiver(self, **options: Any) -> ArrayReceiver:
        return wifi.Receiver(self.air.n_rx, **options)

    def block(self, **options: Any) -> Any:
        from ..blocks.receivers import wifi_rx

        return wifi_rx(self.air.n_rx, **options)

    def delivered(self, frame: Frame) -> list[bytes]:
        return list(frame["mpdus"])
