# SPDX-License-Identifier: GPL-3.0-or-later
"""802.11 frames through indoor multipath."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from .. import blocks
from ..channels.air import Air
from ..channels.fading import Complex
from ..value_checks import whole_number
from .packet_links import Frame, PacketLink

_FREQUENCY_OFFSET = 0.0025  # cycles per sample: 50 kHz at 20 MS/s
# Paths 50 ns apart, each weaker than the last by a factor of e.
_DELAYS = tuple(range(8))
_POWERS_DB = tuple(10 * np.log10(np.exp(-np.array(_DELAYS))))
_FCS_BYTES = 4
_USUAL_ANTENNAS = 2


@dataclass(frozen=True)
class WifiLink(PacketLink):
    """One MPDU of ``size`` bytes a frame, FCS included, sent with `mzf.wifi.transmit`'s settings.

    ``antennas`` receive it: by default as many as send it, and at least two. ``doppler`` is in
    cycles per sample.
    """

    antennas: int | None = None
    standard: str = "ht"
    mcs: int = 12
    size: int = 500
    streams: int | None = None
    ldpc: bool = False
    stbc: bool = False
    short_gi: bool = False
    doppler: float = 0.0

    padding = 400

    def __str__(self) -> str:
        flags = {"LDPC": self.ldpc, "STBC": self.stbc, "short GI": self.short_gi}
        standard = "legacy" if self.standard == "legacy" else self.standard.upper()
        parts = [f"{self.air.n_rx}x{self.air.n_tx} {standard} MCS {self.mcs}"]
        parts += [name for name, on in flags.items() if on] + [f"{self.size} bytes"]
        return ", ".join(parts + [f"Doppler {self.doppler:g}"] * bool(self.doppler))

    @cached_property
    def air(self) -> Air:
        n_tx = len(self.send([self.payload(np.random.default_rng(0))]))
        n_rx = max(n_tx, _USUAL_ANTENNAS) if self.antennas is None else self.antennas
        return Air(n_rx, n_tx, _FREQUENCY_OFFSET, 0, self.doppler, _DELAYS, _POWERS_DB)

    def payload(self, rng: np.random.Generator) -> bytes:
        body = rng.bytes(whole_number("size", self.size, least=14) - _FCS_BYTES)
        return body + zlib.crc32(body).to_bytes(_FCS_BYTES, "little")

    def send(self, payloads: list[bytes]) -> Complex:
        return import_module("..wifi", __package__).transmit(
            payloads,
            standard=self.standard,
            mcs=self.mcs,
            streams=self.streams,
            ldpc=self.ldpc,
            stbc=self.stbc,
            short_gi=self.short_gi,
            padding=0,
        )

    def signal_rms(self, sent: Complex) -> float:
        return float(np.sqrt(np.mean(np.abs(sent) ** 2) * len(sent)))

    def receive(self, iq: Complex, **options: Any) -> Iterable[Frame]:
        return import_module("..wifi", __package__).receive(iq, threads=1, **options)

    def block(self, **options: Any) -> Any:
        return vars(blocks)["wifi_rx"](self.air.n_rx, **options)

    def delivered(self, frame: Frame) -> list[bytes]:
        return list(frame["mpdus"])
