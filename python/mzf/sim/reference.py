# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNRs that an independent double-precision model needed, and a check of each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..channels.fading import Fading
from .channel_sources import Measured
from .link import Link
from .monte_carlo import sweep
from .paper.setting import RECEIVERS, SNR_OFFSET_DB, TARGET_BER
from .receivers import DetectorSpec
from .results import crossing

# On the paper's SNR scale. Columns are (antennas, order).
_GRAY_COLUMNS = ((3, 16), (2, 64), (4, 4), (4, 16))
_GRAY = {
    "zf": (29.8, 35.1, 24.2, 30.2),
    "lmmse": (28.7, 35.0, 19.4, 28.5),
    "mzf": (24.3, 34.6, 12.4, 23.0),
    "mzf, LLL nearest plane": (24.5, 34.6, 12.7, 23.4),
    "mzf, lmmse": (23.3, 34.3, 10.1, 22.2),
    "mzf_bitwise": (24.4, 33.5, 12.4, 23.0),
    "mzf_feedback": (22.3, 31.1, 12.4, 20.7),
    "mzf_feedback, lmmse": (20.9, 30.7, 10.1, 19.4),
    "LAR as printed": (24.4, 33.4, 15.8, 22.9),
    "LAR, shifted": (19.2, 28.7, 10.5, 17.5),
    "lar": (16.9, 27.9, 6.0, 14.5),
    "ml": (15.8, 27.2, 5.2, 13.0),
}
# One figure for each bit layer, weakest first.
_NATURAL_COLUMNS = ((3, 16), (2, 64))
_NATURAL = {
    "zf": ((32.3, 28.0), (39.0, 35.8, 31.6)),
    "mzf": ((25.6, 24.3), (38.4, 35.7, 32.1)),
    "mzf_bitwise": ((21.3, 24.3), (31.0, 32.9, 32.1)),
    "mzf_feedback": ((21.3, 22.4), (31.0, 31.65, 31.0)),
    "ml": ((16.7, 15.4), (28.7, 27.7, 25.6)),
}
# Gray 16-QAM with default options; the SNR is 1 / noise_var.
_MEASURED_COLUMNS = ("zf", "lmmse", "mzf", "mzf_feedback", "lar", "ml")
_MEASURED = {
    "intel5300_3x2.npy": (24.3, 24.2, 24.2, 22.0, 18.8, 18.1),
    "atheros_2x2.npy": (19.5, 19.4, 19.4, 19.0, 17.6, 17.4),
    "nexmon_4x4.mat": (46.1, 44.5, None, 27.8, 22.6, 21.3),
}
# The SNR, as 1 / noise_var, for 10 % frame errors. Rows are (antennas, order, rate, taps).
_CODED_COLUMNS = (
    "lmmse",
    "lord",
    "ml",
    "lmmse:passes=4",
    "lord:passes=4:then=lmmse",
    "ml:passes=4",
)
_CODED = {
    (2, 16, "1/2", 8): (11.0, 10.2, 10.2, 7.6, 7.5, 7.2),
    (2, 16, "3/4", 8): (16.6, 14.1, 14.1, 13.3, 12.8, 11.8),
    (2, 64, "5/6", 8): (24.5, 22.1, 22.1, 22.4, 21.5, 19.6),
    (4, 16, "1/2", 8): (9.3, 7.6, 7.5, 4.3, 4.3, 3.8),
    (4, 16, "3/4", 8): (15.1, 10.7, 10.5, 10.8, 9.3, 8.0),
    (4, 16, "3/4", 1): (19.5, 12.0, 11.7, 15.1, 10.8, 9.5),
}
_SUCCESSIVE_COLUMNS = ("lmmse", "mzf", "mzf_successive", "lord")
_SUCCESSIVE = {
    (4, 16, "3/4", 8): (15.0, 15.0, 13.0, 10.8),
    (4, 16, "3/4", 1): (19.1, 18.3, 14.3, 11.8),
    (4, 16, "1/2", 8): (9.2, 9.2, 8.9, 7.7),
    (4, 256, "5/6", 8): (29.2, 29.2, 26.7, 24.9),
    (2, 64, "5/6", 8): (24.5, 24.4, 23.6, 22.1),
}
_SUBCARRIERS = 48
# The SNR, as 1 / noise_var, for 1 % symbol errors with no fallback. Rows are each stream's order.
_MIXED_COLUMNS = ("lmmse", "mzf:fallback=false", "mzf_feedback:fallback=false", "ml")
_MIXED = {
    (4, 64): (31.9, 28.5, 24.0, 23.5),
    (4, 16, 64): (30.4, 26.5, 20.9, 19.3),
    (4, 4, 16, 16): (24.0, 18.3, 15.2, 11.8),
}

_BRACKET_DB = 0.7
_MOST_STEPS = 3
# The fewer the antennas, the more of the errors fall on a few channels: draw more of them.
_USES = {2: 2, 3: 4, 4: 8}


@dataclass(frozen=True)
class Reference:
    """One expected figure."""

    setting: str
    link: Link
    receiver: DetectorSpec
    metric: str
    expected_db: float
    offset_db: float = SNR_OFFSET_DB
    target: float = TARGET_BER

    @property
    def tolerance_db(self) -> float:
        """The model's own sampling error, which the shallow linear curves magnify."""
        if self.link.code or self.metric == "ser":
            return 0.4
        return 0.6 if self.receiver.label in ("zf", "lmmse") else 0.3

    def is_met_by(self, measured_db: float) -> bool:
        """Two may do better, since the model's are simpler.

        Its soft cancellation lacks the detector's own last LLRs, and its successive MZF skips the
        rows that hold one stream alone.
        """
        label = self.receiver.label
        is_improved = ("passes" in label and "lmmse" in label) or label == "mzf_successive"
        if is_improved and measured_db < self.expected_db:
            return True
        return abs(measured_db - self.expected_db) <= self.tolerance_db

    def measure(self, vectors: int, **options: Any) -> float:
        """Our figure, from a point on either side of it. NaN if it is far from the expected one."""
        channels = math.ceil(vectors / (self.link.uses * self.link.channel.subcarriers))

        def rate_at(snr_db: float) -> float:
            snrs = [snr_db + self.offset_db]
            results = sweep(
                self.link,
                [self.receiver.as_given()],
                snrs,
                errors=0,
                max_channels=channels,
                **options,
            )
            if results.interrupted:
                raise KeyboardInterrupt
            return float(results.curve(self.receiver.label, self.metric)[1][0])

        snr = self.expected_db - _BRACKET_DB
        rates = {snr: rate_at(snr)}
        step = 2 * _BRACKET_DB * (1 if rates[snr] >= self.target else -1)
        for _ in range(_MOST_STEPS):
            snr += step
            rates[snr] = rate_at(snr)
            if (rates[snr] < self.target) == (step > 0):
                break
        return crossing(self.target, sorted(rates), [rates[snr] for snr in sorted(rates)])


def rayleigh_references() -> Iterator[Reference]:
    """The figures for independent Rayleigh fading."""
    for column, (size, order) in enumerate(_GRAY_COLUMNS):
        link = Link(Fading(size, size), order, uses=_USES[size])
        for label, row in _GRAY.items():
            yield Reference(str(link), link, RECEIVERS[label], "ber", row[column])
    for column, (size, order) in enumerate(_NATURAL_COLUMNS):
        link = Link(Fading(size, size), order, "natural", uses=_USES[size])
        for label, layers in _NATURAL.items():
            for layer, expected in enumerate(layers[column], start=1):
                yield Reference(str(link), link, RECEIVERS[label], f"layer{layer}", expected)
    for orders, figures in _MIXED.items():
        link = Link(Fading(len(orders), len(orders)), orders, uses=_USES[len(orders)])
        setting = f"orders {', '.join(map(str, orders))}, Rayleigh"
        for text, expected in zip(_MIXED_COLUMNS, figures, strict=True):
            yield Reference(setting, link, DetectorSpec.parse(text), "ser", expected, 0.0, 0.01)


def coded_references() -> Iterator[Reference]:
    """The figures for 1024-bit frames, in one pass and in four."""
    rows: dict[tuple[int, int, str, int], dict[str, float]] = {}
    for columns, table in ((_CODED_COLUMNS, _CODED), (_SUCCESSIVE_COLUMNS, _SUCCESSIVE)):
        for key, figures in table.items():
            rows.setdefault(key, {}).update(zip(columns, figures, strict=True))
    for (size, order, rate, taps), row in rows.items():
        fading = Fading(size, size, _SUBCARRIERS if taps > 1 else 1, taps=taps)
        link = Link(fading, order, code_rate=rate)
        setting = f"{size}x{size} {order}-QAM, rate {rate}, {'selective' if taps > 1 else 'flat'}"
        for text, expected in row.items():
            yield Reference(
                setting, link, DetectorSpec.parse(text), "fer", expected, 0.0, target=0.1
            )


def measured_references(folder: Path) -> Iterator[Reference]:
    """The figures for the Wi-Fi channel files in ``folder``."""
    for name, row in _MEASURED.items():
        link = Link(Measured(folder / name), 16)
        for detector, expected in zip(_MEASURED_COLUMNS, row, strict=True):
            if expected:
                yield Reference(name, link, DetectorSpec(detector), "ber", expected, offset_db=0.0)
