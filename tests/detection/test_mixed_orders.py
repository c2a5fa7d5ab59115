# SPDX-License-Identifier: GPL-3.0-or-later
"""An order for each stream, on arrays. The oracle's and the enumeration's tests have mixes too."""

import numpy as np
import pytest
from gnuradio import digital, mzf

from signals import gaussian, link, own_bits

ORDERS = [16, 4, 256]
CONSTELLATIONS = [digital.qam_constellation(16), digital.constellation_qpsk()]
CONSTELLATIONS += [3 * mzf.constellation_points(256)[::-1]]


@pytest.mark.usefixtures("each_simd_target")
@pytest.mark.parametrize("labels", ["gray", "natural", CONSTELLATIONS])
@pytest.mark.parametrize("detector", mzf.DETECTORS)
def test_every_output_gives_what_was_sent(rng, detector, labels):
    sent = link(rng, 3, 3, ORDERS, 9, 37, labels=labels)
    weights = mzf.optimize(sent.H, ORDERS, detector=detector, labels=labels, noise_var=1e-7)
    assert np.array_equal(weights.apply(sent.y, "index"), sent.index)
    assert np.array_equal(weights.apply(sent.y, "bits"), sent.bits)
    np.testing.assert_allclose(weights.apply(sent.y), sent.symbols, atol=1e-5)
    if detector in mzf.SOFT_DETECTORS:
        expected = (60.0 * sent.bits - 30) * np.tile(own_bits(ORDERS, 3), 37)
        assert np.array_equal(weights.apply(sent.y, "llr"), expected)


def test_the_default_detector_makes_under_1_per_cent_of_errors_at_21_5_db(rng):
    sent = link(rng, 3, 3, [4, 16, 64], 5000, 4, 10**-2.15)
    decided = mzf.detect(sent.y, sent.H, [4, 16, 64], noise_var=10**-2.15, output="index")
    assert np.mean(decided != sent.index) < 0.01


@pytest.mark.parametrize("detector", ["zf", "lmmse", "mzf", "mzf_successive"])
def test_streams_that_do_not_mix_get_the_llrs_that_they_have_alone(rng, detector):
    H = np.diag([1, 0.5j, 3])[None]
    sent = link(rng, 3, 3, ORDERS, 1, 50, 0.05, H=H)
    options = {"detector": detector, "noise_var": 0.05, "tx_evm": 0.03, "output": "llr"}
    found = mzf.detect(sent.y, H, ORDERS, **options).reshape(3, 50, -1)
    for k, order in enumerate(ORDERS):
        alone = mzf.detect(sent.y[0, [k]], [[H[0, k, k]]], order, **options).reshape(50, -1)
        np.testing.assert_allclose(found[k, :, : alone.shape[1]], alone, atol=2e-3)


def test_the_real_model_has_each_stream_on_its_own_odd_integers(rng):
    H, x = rng.standard_normal((2, 2)), np.array([[-1, 1, 1], [7, -7, 3]])
    assert np.array_equal(mzf.detect(H @ x, H, [4, 64]), x)


def test_equal_orders_in_a_list_are_that_order(rng):
    y, H = gaussian(rng, 2, 40), gaussian(rng, 2, 2)
    assert np.array_equal(mzf.detect(y, H, np.array([2, 2])), mzf.detect(y, H, 2))


@pytest.mark.parametrize(
    ("order", "options", "message"),
    [
        ([4, 16], {}, "order lists 2, but there are 3 streams"),
        ([], {}, "order lists 0, but there are 3 streams"),
        ([4, 8, 16], {}, "not 8"),
        ([4, 2, 16], {}, "order 4, 2, 16 mixes BPSK with QAM"),
        ([4, 16, 1024], {"output": "index"}, "1024"),
        (ORDERS, {"labels": CONSTELLATIONS[0]}, "a constellation for each stream"),
        (ORDERS, {"labels": CONSTELLATIONS[:2]}, "labels lists 2, but there are 3 streams"),
    ],
)
def test_a_mistake_is_explained(order, options, message):
    with pytest.raises(ValueError, match=message):
        mzf.detect(np.ones((3, 1), complex), np.eye(3), order, **options)
