# SPDX-License-Identifier: GPL-3.0-or-later
from fractions import Fraction

import numpy as np
import pytest
from gnuradio.mzf import coding, sim
from gnuradio.mzf.sim.frame_code import FrameCode


def test_the_code_is_that_of_802_11(rng):
    code = FrameCode("1/2", 8, 1)
    sent = code.encode(np.eye(1, 8, dtype=np.uint8), rng)[0, code._places]
    generators = ["".join(map(str, sent[first:14:2])) for first in (0, 1)]
    assert [int(bits, 2) for bits in generators] == [0o133, 0o171]


@pytest.mark.parametrize("rate", coding.CODE_RATES)
def test_frames_have_their_rate_and_survive_errors(rng, rate):
    code = FrameCode(rate, 594, 4)
    assert code.sent_bits == 600 / Fraction(rate)
    payload = rng.integers(2, size=(20, 594), dtype=np.uint8)
    llr = 8 * code.encode(payload, rng).astype(np.float32) - 4
    llr[:, ::200] *= -0.5
    np.testing.assert_array_equal(code.decode(llr), payload)


def test_soft_bytes_saturate_and_centre_on_an_erasure():
    assert coding.soft_bytes(np.array([-np.inf, -1, 0, 1, 1e9])).tolist() == [0, 120, 128, 136, 255]


def test_soft_decoding_beats_hard_in_white_noise():
    link = sim.Link(sim.Measured([[1]]), 4, code_rate="1/2", frame_bits=500)
    results = sim.sweep(link, ["lmmse", "lmmse:soft=false"], [3.5, 8], max_channels=300)
    soft, hard = (results.curve(label, "fer")[1] for label in results.labels)
    assert soft[0] < 0.05 < 0.3 < hard[0]
    assert soft[1] == hard[1] == 0


def test_soft_mzf_loses_fewer_frames_than_soft_lmmse_in_flat_fading():
    link = sim.Link(sim.Fading(4, 4), 16, code_rate="3/4")
    results = sim.sweep(link, ["lmmse", "mzf", "ml"], 26, max_channels=1500)
    linear, modulus, best = (
        each.counts["fer"].errors for each in results.points[0].scores.values()
    )
    assert best < modulus < linear / 2


def test_extrinsic_llrs_restore_erased_bits_in_their_places(rng):
    code = FrameCode("3/4", 500, 64)
    sent = code.encode(rng.integers(2, size=(5, 500), dtype=np.uint8), rng)
    llr = 8 * sent.astype(np.float32) - 4
    llr[:, ::50] = 0
    extrinsic = code.extrinsic(llr)
    np.testing.assert_array_equal(extrinsic[:, code._places] > 0, sent[:, code._places])
    assert np.count_nonzero(extrinsic == 0) == 5 * (code.sent_bits - len(code._places)) > 0


def test_only_frames_that_fail_get_more_passes():
    link = sim.Link(sim.Fading(4, 4), 16, code_rate="3/4")
    detectors = ["lmmse", "lmmse:passes=2", "lmmse:passes=2:then=lord", "lmmse:passes=4"]
    scores = sim.sweep(link, detectors, 13, errors=0, max_channels=600).points[0].scores
    once, twice, with_lord, four_times = (each.headline.errors for each in scores.values())
    assert with_lord < twice < once
    assert four_times < once / 4  # extrinsic priors alone leave half
    assert scores["lmmse:passes=2"].tally["passes"] == 600 + once
    assert scores["lmmse:passes=2"].counts["ber"] == scores["lmmse"].counts["ber"]


def test_an_unknown_rate_is_named():
    with pytest.raises(ValueError, match="7/8"):
        sim.Link(sim.Fading(2, 2), code_rate="7/8")
