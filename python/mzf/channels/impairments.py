# SPDX-License-Identifier: GPL-3.0-or-later
"""An interferer and the radios' own faults: their units, checks and names in results."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from .. import mzf_python as native
from ..options import number, numeric_array
from .units import checked_cycles

INTERFERERS = ("wide", "narrow")

_MAX_GAIN_DB = 6
_MAX_DEGREES = 45


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """`air_channel`'s arguments of these names. Each is off by default."""

    interferer_db: float | None = None
    interferer: str = "wide"
    iq_imbalance: Sequence[float] = (0, 0)
    phase_noise: float = 0
    backoff_db: float | None = None

    def __post_init__(self) -> None:
        if self.interferer not in INTERFERERS:
            raise ValueError(f"interferer must be 'wide' or 'narrow', not {self.interferer!r}")
        for name, meaning, least in (
            ("interferer_db", "over the signal", -100),
            ("backoff_db", "below saturation", 0),
        ):
            value = getattr(self, name)
            if value is None:
                continue
            # False, as from a check box, would be 0 dB and not off.
            if isinstance(value, bool) or not least <= number(name, value) <= 100:
                raise ValueError(
                    f"{name} is in dB {meaning}, from {least} to 100, or None for off, not {value}"
                )
        pair = numeric_array("iq_imbalance", self.iq_imbalance)
        is_pair = pair.shape == (2,) and pair.dtype.kind != "c"
        if not (is_pair and all(abs(pair) <= (_MAX_GAIN_DB, _MAX_DEGREES))):
            raise ValueError(
                f"iq_imbalance is a gain within ±{_MAX_GAIN_DB} dB and a phase within "
                f"±{_MAX_DEGREES} degrees, such as (0.5, 3), not {self.iq_imbalance}"
            )
        checked_cycles("phase_noise", self.phase_noise)

    def _keywords(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(Impairments)}

    def _labels(self) -> list[str]:
        """A few words for each that is on."""
        labels = []
        if self.interferer_db is not None:
            labels.append(f"{self.interferer} interferer {self.interferer_db:+g} dB")
        if any(self.iq_imbalance):
            labels.append("I/Q imbalance {:g} dB {:g} deg".format(*self.iq_imbalance))
        if self.phase_noise:
            labels.append(f"phase noise {self.phase_noise:g}")
        if self.backoff_db is not None:
            labels.append(f"backoff {self.backoff_db:g} dB")
        return labels

    def _native(self, amplitude: float, n_tx: int) -> Any:
        """For ``n_tx`` inputs of RMS ``amplitude``."""
        interferer_rms = drive = 0.0
        if not amplitude and (self.interferer_db, self.backoff_db) != (None, None):
            raise ValueError("amplitude cannot be 0: interferer_db and backoff_db refer to it")
        if self.interferer_db is not None:
            interferer_rms = amplitude * math.sqrt(n_tx) * 10 ** (self.interferer_db / 20)
        if self.backoff_db is not None:
            drive = 10 ** (-self.backoff_db / 10) / amplitude**2
        gain_db, degrees = self.iq_imbalance
        return native.AirImpairments(
            interferer_rms,
            self.interferer == "narrow",
            cmath.rect(10 ** (gain_db / 20), -math.radians(degrees)),
            math.sqrt(2 * math.pi * self.phase_noise),
            drive,
        )
