# SPDX-License-Identifier: GPL-3.0-or-later
"""Standard delay profiles, and a power for each stream.

The standards' tables were taken from public copies. TDL's agree entry for entry in NVIDIA's Sionna
0.19.2 and InterDigital's NeoRadium 0.5.3. TGn's are from Stephan Jaeckel's quadriga-lib and from
`hsr_chan_multipath.m` by André Noll Barreto and Calil Queiroz. They differ in one entry of model E,
where the second has -6.1 for -16.1; `tap_tgn.m` in snowztail's repositories has -16.1 too.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..options import number, numeric_array

Reals = NDArray[np.float64]

# Of the largest shift (3GPP TR 38.901, 7.7.2).
LINE_OF_SIGHT_DOPPLER = 0.7

# TR 38.901, Tables 7.7.2-1 to -5: delays and powers in dB. D and E begin with their line of sight.
_TDL = {
    "tdl-a": (
        "0 0.3819 0.4025 0.5868 0.461 0.5375 0.6708 0.575 0.7618 1.5375 1.8978 2.2242 2.1718 "
        "2.4942 2.5119 3.0582 4.081 4.4579 4.5695 4.7966 5.0066 5.3043 9.6586",
        "-13.4 0 -2.2 -4 -6 -8.2 -9.9 -10.5 -7.5 -15.9 -6.6 -16.7 -12.4 -15.2 -10.8 -11.3 -12.7 "
        "-16.2 -18.3 -18.9 -16.6 -19.9 -29.7",
    ),
    "tdl-b": (
        "0 0.1072 0.2155 0.2095 0.287 0.2986 0.3752 0.5055 0.3681 0.3697 0.57 0.5283 1.1021 "
        "1.2756 1.5474 1.7842 2.0169 2.8294 3.0219 3.6187 4.1067 4.279 4.7834",
        "0 -2.2 -4 -3.2 -9.8 -1.2 -3.4 -5.2 -7.6 -3 -8.9 -9 -4.8 -5.7 -7.5 -1.9 -7.6 -12.2 -9.8 "
        "-11.4 -14.9 -9.2 -11.3",
    ),
    "tdl-c": (
        "0 0.2099 0.2219 0.2329 0.2176 0.6366 0.6448 0.656 0.6584 0.7935 0.8213 0.9336 1.2285 "
        "1.3083 2.1704 2.7105 4.2589 4.6003 5.4902 5.6077 6.3065 6.6374 7.0427 8.6523",
        "-4.4 -1.2 -3.5 -5.2 -2.5 0 -2.2 -3.9 -7.4 -7.1 -10.7 -11.1 -5.1 -6.8 -8.7 -13.2 -13.9 "
        "-13.9 -15.8 -17.1 -16 -15.7 -21.6 -22.8",
    ),
    "tdl-d": (
        "0 0 0.035 0.612 1.363 1.405 1.804 2.596 1.775 4.042 7.937 9.424 9.708 12.525",
        "-0.2 -13.5 -18.8 -21 -22.8 -17.9 -20.1 -21.9 -22.9 -27.8 -23.6 -24.8 -30 -27.7",
    ),
    "tdl-e": (
        "0 0 0.5133 0.544 0.563 0.544 0.7112 1.9092 1.9293 1.9589 2.6426 3.7136 5.4524 12.0034 "
        "20.6519",
        "-0.03 -22.03 -15.8 -18.1 -19.8 -22.9 -22.4 -18.6 -20.8 -22.6 -22.3 -25.6 -20.2 -29.8 "
        "-29.2",
    ),
}
_WITH_LINE_OF_SIGHT = ("tdl-d", "tdl-e")

# IEEE 802.11-03/940r4, Appendix C: delays in ns, then each cluster's first tap and powers in dB.
_TGN = {
    "tgn-b": (
        "0 10 20 30 40 50 60 70 80",
        {0: "0 -5.4 -10.8 -16.2 -21.7", 2: "-3.2 -6.3 -9.4 -12.5 -15.6 -18.7 -21.8"},
    ),
    "tgn-c": (
        "0 10 20 30 40 50 60 70 80 90 110 140 170 200",
        {
            0: "0 -2.1 -4.3 -6.5 -8.6 -10.8 -13 -15.2 -17.3 -19.5",
            6: "-5 -7.2 -9.3 -11.5 -13.7 -15.8 -18 -20.2",
        },
    ),
    "tgn-d": (
        "0 10 20 30 40 50 60 70 80 90 110 140 170 200 240 290 340 390",
        {
            0: "0 -0.9 -1.7 -2.6 -3.5 -4.3 -5.2 -6.1 -6.9 -7.8 -9 -11.1 -13.7 -16.3 -19.3 -23.2",
            10: "-6.6 -9.5 -12.1 -14.7 -17.4 -21.9 -25.5",
            14: "-18.8 -23.2 -25.2 -26.7",
        },
    ),
    "tgn-e": (
        "0 10 20 30 50 80 110 140 180 230 280 330 380 430 490 560 640 730",
        {
            0: "-2.6 -3 -3.5 -3.9 -4.5 -5.6 -6.9 -8.2 -9.8 -11.7 -13.9 -16.1 -18.3 -20.5 -22.9",
            4: "-1.8 -3.2 -4.5 -5.8 -7.1 -9.9 -10.3 -14.3 -14.7 -18.7 -19.9 -22.4",
            8: "-7.9 -9.6 -14.2 -13.8 -18.6 -18.1 -22.8",
            14: "-20.6 -20.5 -20.7 -24.6",
        },
    ),
}
_TGN_SAMPLE_NS = 50

PROFILES = (*_TDL, *_TGN)
_MOST_SPREAD = 1000


@dataclass(frozen=True)
class Profile:
    """Scattered paths, and a line of sight at delay 0. Delays are in samples; powers sum to 1."""

    label: str
    delays: Reals
    powers: Reals
    line_of_sight: float


def delay_profile(profile: str | None, delay_spread: float | None) -> Profile | None:
    """The named profile, stretched to that RMS spread."""
    if profile is None:
        if delay_spread is not None:
            raise ValueError(f"delay_spread {delay_spread} needs a profile, such as 'tdl-a'")
        return None
    name = str(profile).strip().lower().replace("_", "-")
    if name not in PROFILES:
        raise ValueError(f"profile must be one of {', '.join(PROFILES)}, not {profile!r}")
    if name in _TDL and delay_spread is None:
        raise ValueError(f"{name} needs a delay_spread in samples: 100 ns at 20 MS/s is 2")
    delays, powers = _table(name)
    powers /= powers.sum()
    spread = own = float(np.sqrt(powers @ delays**2 - (powers @ delays) ** 2))
    if delay_spread is not None:
        spread = number("delay_spread", delay_spread)
        if not (spread == 0 or 1e-3 <= spread <= _MOST_SPREAD):
            raise ValueError(
                f"delay_spread is in samples, 0 or from 0.001 to {_MOST_SPREAD}, not "
                f"{delay_spread}: multiply seconds by the sample rate"
            )
    first = int(name in _WITH_LINE_OF_SIGHT)
    label = f"{name.upper().replace('TGN', 'TGn')}, spread {spread:.3g}"
    return Profile(label, delays[first:] * spread / own, powers[first:], powers[:first].sum())


def _table(name: str) -> tuple[Reals, Reals]:
    if name in _TDL:
        delays, levels = map(_numbers, _TDL[name])
        return delays, 10 ** (levels / 10)
    delays = _numbers(_TGN[name][0]) / _TGN_SAMPLE_NS
    powers = np.zeros_like(delays)
    for first, cluster in _TGN[name][1].items():
        levels = _numbers(cluster)
        powers[first : first + len(levels)] += 10 ** (levels / 10)
    return delays, powers


def _numbers(text: str) -> Reals:
    return np.array(text.split(), float)


def stream_amplitudes(stream_powers_db: ArrayLike | None, n_tx: int) -> Reals:
    """What multiplies each column of H."""
    if stream_powers_db is None:
        return np.ones(n_tx)
    levels = numeric_array("stream_powers_db", stream_powers_db)
    if levels.shape != (n_tx,) or levels.dtype.kind == "c" or not all(abs(levels) <= 100):
        raise ValueError(
            f"stream_powers_db needs a level within ±100 dB for each of {n_tx} streams, "
            f"not {stream_powers_db!r}"
        )
    return 10 ** (levels / 20)


def powers_label(stream_powers_db: ArrayLike | None) -> list[str]:
    """A few words for results, unless all streams are at 0 dB."""
    levels = np.ravel(0 if stream_powers_db is None else stream_powers_db)
    return [f"streams at {' '.join(f'{db:g}' for db in levels)} dB"] if levels.any() else []
