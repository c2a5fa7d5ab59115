# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios divide a clock by whole numbers, so many cannot make the rate that a signal has."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from gnuradio import blocks, gr

# Radios report the rate that they reached.
RATE_TOLERANCE = 1e-6
# Flat over 802.11n's subcarriers, and a whole number of SIMD registers.
_TAPS_PER_PHASE, _KAISER_BETA = 32, 6
_MOST_PHASES = 1024
_MOST_OVERSAMPLING = 16


def rate_of_at_least(wanted: float, ask: Callable[[float], float], name: str) -> float:
    """Asks for more until the radio gives ``wanted`` or more. ``ask`` returns what it gave."""
    for factor in (1, 1.1, 1.25, 1.5, 2):
        given = ask(wanted * factor)
        if 1 - RATE_TOLERANCE <= given / wanted <= _MOST_OVERSAMPLING:
            return given
        if not 0.6 < given / (wanted * factor) < 2:  # past the end of its range, and not rounded
            break
    raise ValueError(
        f"{name} cannot run at {wanted / 1e6:g} MS/s: the nearest that it gives is "
        f"{given / 1e6:g} MS/s"
    )


def fit_rate(graph: Any, usrp: Any, receiver: Any, samp_rate: float) -> float:
    """Resamples between a USRP Source and the receiver that it feeds, if it lacks ``samp_rate``.

    Call it before ``graph`` starts. Returns the radio's rate.
    """
    from gnuradio.filter import rational_resampler_ccf
    from scipy.signal import firwin

    def ask(rate: float) -> float:
        usrp.set_samp_rate(rate)
        return float(usrp.get_samp_rate())

    rate = rate_of_at_least(samp_rate, ask, "the USRP")
    if math.isclose(rate, samp_rate, rel_tol=RATE_TOLERANCE):
        return rate
    up, down = Fraction(samp_rate / rate).limit_denominator(_MOST_PHASES).as_integer_ratio()
    length = up * _TAPS_PER_PHASE * round(down / up)
    taps = up * firwin(length, 1 / down, window=("kaiser", _KAISER_BETA))
    for port in range(usrp.output_signature().min_streams()):
        resampler = rational_resampler_ccf(up, down, taps.tolist())
        # These two replace rx_rate, which gives frames their times: a length tag holds its length.
        untag = blocks.tag_gate(gr.sizeof_gr_complex)
        untag.set_single_key("rx_rate")
        retag = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, round(samp_rate), "rx_rate")
        graph.disconnect((usrp, port), (receiver, port))
        graph.connect((usrp, port), resampler, untag, retag, (receiver, port))
    return rate
