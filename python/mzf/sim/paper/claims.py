# SPDX-License-Identifier: GPL-3.0-or-later
"""Each numeric claim of the paper beside what the experiments measure."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from numpy.typing import NDArray

from ..results import Results
from .estimates import Estimate
from .setting import TARGET_BER

# How far a figure may be from one that the paper gives as "around" or with no qualifier.
_AROUND_DB = 1.0


@dataclass(frozen=True)
class Claim:
    """``holds`` is None where too few channels were run to tell."""

    source: str
    statement: str
    measured: str
    holds: bool | None


def gain_claims(gains: dict[int, NDArray], scaled: dict[int, NDArray]) -> Iterator[Claim]:
    """Fig. 2, from the gains without and with the scaled modulus."""
    means = [Estimate.mean(values) for values in gains.values()]
    falls = {step.lies_between(0) for step in (means[0] - means[1], means[1] - means[2], means[2])}
    yield Claim(
        "Fig. 2",
        "MZF gains post-processing SNR, less as τ falls from 1 to ½ and ¼",
        ", ".join(f"{mean:.2f}" for mean in means) + " dB",
        False if False in falls else None if None in falls else True,
    )
    extras = (Estimate.mean(scaled[pam] - gains[pam]) for pam in gains)
    extra = max(extras, key=lambda each: each.value)
    yield Claim(
        "Fig. 2",
        "Extension 1 gains only marginally",
        f"{extra:.3f} dB",
        extra.lies_between(-math.inf, 0.1),
    )


def figure3_claims(results: Results) -> Iterator[Claim]:
    def claim(statement: str, gain: Estimate, least: float) -> Claim:
        return _gain_claim("Fig. 3", statement, gain, least)

    yield claim("MZF beats ZF by more than 2 dB", _gain(results, "mzf", "zf"), 2)
    yield claim(
        "Extension 2 improves bit layer 1 by more than 4 dB",
        _gain(results, "mzf_bitwise", "mzf", "layer1"),
        4,
    )
    first, second = (
        Estimate.snr_at(results, "mzf_bitwise", TARGET_BER, f"layer{n}") for n in (1, 2)
    )
    yield claim("With Extension 2, bit layer 1 beats layer 2", second - first, 0)
    yield claim(
        "Extension 3 improves bit layer 2 by more than 3 dB",
        _gain(results, "mzf_feedback", "mzf_bitwise", "layer2"),
        3,
    )
    fed_back, alone = (Estimate.rate(results, name, "layer2") for name in ("mzf_feedback", "mzf"))
    yield Claim(
        "Fig. 3",
        "Feedback does harm at low SNR",
        f"layer 2 BER {fed_back.value:.2f} against {alone.value:.2f} at 0 dB",
        (fed_back - alone).lies_between(0),
    )


def figure4_claims(results: Results) -> Iterator[Claim]:
    for layer, words, stated in (
        (1, "7 dB better than", 7),
        (2, "around 3 dB better than", 3),
        (3, "close to", 0),
    ):
        gain = _gain(results, "mzf_bitwise", "zf", f"layer{layer}")
        statement = f"With Extension 2, bit layer {layer} is {words} ZF"
        most = stated + _AROUND_DB if layer > 1 else math.inf
        yield _gain_claim("Fig. 4", statement, gain, stated - _AROUND_DB, most)


def figure5_claims(results: Results) -> Iterator[Claim]:
    plain, nearest, printed = "mzf, LLL plain rounding", "mzf, LLL nearest plane", "LAR as printed"
    for statement, better, worse, least in (
        ("MZF beats LAR by more than 1.5 dB: plain rounding, LAR as printed", plain, printed, 1.5),
        ("The same: exact search, LAR as printed", "mzf", printed, 1.5),
        ("The same: exact search, LAR with the usual shift", "mzf", "LAR, shifted", 1.5),
        ("The exact search beats LLL by more than 2 dB: plain rounding", "mzf", plain, 2),
        ("The same: nearest-plane rounding", "mzf", nearest, 2),
        ("Extension 4 beats ZF by 4 dB", "mzf, lmmse", "zf", 4),
        ("Extension 4 beats LMMSE by more than 2 dB", "mzf, lmmse", "lmmse", 2),
    ):
        yield _gain_claim("Fig. 5", statement, _gain(results, better, worse), least)
    yield _gain_claim(
        "Fig. 5",
        "At high SNR the ZF front end beats Extension 4 (taken at BER 1e-4)",
        _gain(results, "mzf", "mzf, lmmse", rate=1e-4),
        0,
    )


BER_CLAIMS = {3: figure3_claims, 4: figure4_claims, 5: figure5_claims}


def diversity_claim(size: int, slopes: dict[str, Estimate]) -> Claim:
    """MZF's slope has to be nearer to ML's than to ZF's."""
    zf, mzf, ml = slopes["zf"], slopes["mzf"], slopes["ml"]
    middle = Estimate((zf.value + ml.value) / 2, math.hypot(zf.margin, ml.margin) / 2)
    return Claim(
        "Property 2",
        f"MZF has ML's diversity, {size}, and ZF has 1: slopes at {size}x{size} QPSK",
        f"zf {zf:.1f}, mzf {mzf:.1f}, ml {ml:.1f}",
        (mzf - middle).lies_between(0),
    )


def markdown_table(claims: list[Claim]) -> str:
    verdicts = {True: "yes", False: "**no**", None: "too few channels"}
    lines = ["| where | the paper's claim | measured | holds |", "|---|---|---|---|"]
    lines += [
        f"| {c.source} | {c.statement} | {c.measured} | {verdicts[c.holds]} |" for c in claims
    ]
    return "\n".join(lines) + "\n"


def _gain(
    results: Results, better: str, worse: str, metric: str = "ber", rate: float = TARGET_BER
) -> Estimate:
    needs = [Estimate.snr_at(results, label, rate, metric) for label in (worse, better)]
    return needs[0] - needs[1]


def _gain_claim(
    source: str, statement: str, gain: Estimate, least: float, most: float = math.inf
) -> Claim:
    return Claim(source, statement, f"{gain:.1f} dB", gain.lies_between(least, most))
