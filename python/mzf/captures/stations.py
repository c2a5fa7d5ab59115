# SPDX-License-Identifier: GPL-3.0-or-later
"""Who sent what in a Wi-Fi capture."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from .frame_formats import Frame

_MOST_KEPT = 10_000  # phones make up a new address now and then
_MOST_LISTED = 20
_UNNAMED = "no address"


@dataclass
class _Station:
    types: Counter[str] = field(default_factory=Counter)
    size: int = 0
    snr_db_sum: float = 0


class Stations:
    """Sums up the frames that have a good MPDU with a MAC header."""

    def __init__(self) -> None:
        self._stations: dict[str, _Station] = {}

    def add(self, frame: Frame) -> None:
        if "type" not in frame:
            return
        address = frame.get("transmitter", _UNNAMED)
        if address not in self._stations and len(self._stations) >= _MOST_KEPT:
            address = "others"
        station = self._stations.setdefault(address, _Station())
        station.types[frame["type"]] += 1
        station.size += sum(map(len, frame["mpdus"]))
        station.snr_db_sum += frame["snr_db"]

    def lines(self) -> Iterator[str]:
        """A table, busiest first."""
        ranked = sorted(self._stations.items(), key=lambda item: -item[1].types.total())
        if ranked:
            yield f"{'transmitter':17}{'frames':>8}{'bytes':>11}{'SNR, dB':>9}"
        for address, station in ranked[:_MOST_LISTED]:
            frames = station.types.total()
            types = ", ".join(f"{count} {name}" for name, count in station.types.most_common())
            snr_db = station.snr_db_sum / frames
            yield f"{address:17}{frames:8}{station.size:11}{snr_db:9.1f}  {types}"
        if len(ranked) > _MOST_LISTED:
            yield f"and {len(ranked) - _MOST_LISTED} more"
