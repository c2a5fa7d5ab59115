# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR scale and the detectors of Hu and Rusek's paper."""

import math
from typing import Any

from ..receivers import DetectorSpec
from .baselines import Baseline, plain_rounding_mzf, printed_lar, shifted_lar

# The paper's channel entries have power 2 and ours 1: our SNR is the paper's plus this.
SNR_OFFSET_DB = 10 * math.log10(2)
TARGET_BER = 1e-3


def _printed(detector: str, label: str, front_end: str = "zf", **options: Any) -> DetectorSpec:
    return DetectorSpec(detector, label, front_end=front_end, fallback=False, **options)


# Unless its label says otherwise, MZF has the ZF front end and no fallback, as in the paper.
# None adapts, since the paper knows H and the noise.
RECEIVERS = {
    receiver.label: receiver.as_given()
    for receiver in (
        DetectorSpec("zf"),
        DetectorSpec("lmmse"),
        _printed("mzf", "mzf"),
        _printed("mzf", "mzf, LLL nearest plane", solver="lll"),
        Baseline(plain_rounding_mzf, "mzf, LLL plain rounding"),
        _printed("mzf", "mzf, lmmse", "lmmse"),
        _printed("mzf_bitwise", "mzf_bitwise"),
        _printed("mzf_feedback", "mzf_feedback"),
        _printed("mzf_feedback", "mzf_feedback, lmmse", "lmmse"),
        Baseline(printed_lar, "LAR as printed"),
        Baseline(shifted_lar, "LAR, shifted"),
        DetectorSpec("lar", "lar", fallback=False),
        DetectorSpec("ml"),
    )
}
