# SPDX-License-Identifier: GPL-3.0-or-later
"""Extreme numbers, on every SIMD target."""

import warnings

import numpy as np
import pytest
from gnuradio import mzf

from signals import gaussian, information, link

pytestmark = [
    pytest.mark.usefixtures("each_simd_target"),
    pytest.mark.parametrize("detector", mzf.DETECTORS),
    pytest.mark.filterwarnings("error"),
]


def conditioned(rng, count, size, condition):
    left, _, right = np.linalg.svd(gaussian(rng, count, size, size))
    return (left * np.geomspace(1, 1 / condition, size)) @ right


@pytest.mark.parametrize(
    "noise", [{}, {"noise_var": 1e-14}, {"noise_var": [0, 1e-14, 0, 1e-9]}, {"tx_evm": 0.01}]
)
def test_next_to_no_noise(rng, detector, noise):
    sent = link(rng, 4, 4, 64, 30, 20)
    weights = mzf.optimize(sent.H, 64, detector=detector, **noise)
    assert np.all(weights.post_snr > 1e3)
    assert np.all(np.isfinite(weights.post_snr) == bool(noise))
    assert np.array_equal(weights.apply(sent.y, "index"), sent.index)
    if noise and detector in mzf.SOFT_DETECTORS:
        assert np.array_equal(weights.apply(sent.y, "llr"), 60 * sent.bits.astype(int) - 30)


def test_overwhelming_noise(rng, detector):
    sent = link(rng, 3, 3, 16, 10, 10, 1e14)
    weights = mzf.optimize(sent.H, 16, detector=detector, noise_var=1e14)
    assert np.all((weights.post_snr > 0) & (weights.post_snr < 1e-6))
    if detector in mzf.SOFT_DETECTORS:
        assert abs(weights.apply(sent.y, "llr")).max() < 0.01


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("solver", ["sphere", "lll"])
@pytest.mark.parametrize("noise_var", [0, 0.05])
def test_scale_changes_no_decision(rng, detector, scale, solver, noise_var):
    sent = link(rng, 4, 4, 16, 40, 20, 0.05)
    options = {"detector": detector, "solver": solver}
    expected = mzf.detect(sent.y, sent.H, 16, noise_var=noise_var, **options)
    y, H = sent.y.astype(complex) * scale, sent.H.astype(complex) * scale
    assert np.array_equal(mzf.detect(y, H, 16, noise_var=noise_var * scale**2, **options), expected)


@pytest.mark.parametrize("condition", [1e2, 1e4])
def test_ill_conditioned_channels_still_decode(rng, detector, condition):
    sent = link(rng, 4, 4, 16, 20, 20, H=conditioned(rng, 20, 4, condition))
    assert np.array_equal(mzf.detect(sent.y, sent.H, 16, detector=detector), sent.symbols)


@pytest.mark.parametrize("noise_var", [0, 1e-14, 0.01])
@pytest.mark.parametrize("fault", [1e8, 1e12, "equal columns", "dead antenna", "dead stream"])
def test_singular_channels_are_marked(rng, detector, fault, noise_var):
    H = conditioned(rng, 9, 4, 1 if isinstance(fault, str) else fault)
    if fault == "equal columns":
        H[..., 2] = H[..., 0]
    elif fault == "dead antenna":
        H[:, 1] = 0
    elif fault == "dead stream":
        H[..., 1] = 0
    with pytest.warns(RuntimeWarning, match=r"9 of 9 .* H\[0\] is singular"):
        weights = mzf.optimize(H, 16, detector=detector, noise_var=noise_var)
    assert not weights.reliable.any()
    assert np.all(weights.post_snr >= 0)
    sent = link(rng, 4, 4, 16, 9, 100, noise_var, H=H)
    assert np.isin(weights.apply(sent.y), mzf.constellation_points(16)).all()
    if detector in mzf.SOFT_DETECTORS:
        llrs = weights.apply(sent.y, "llr")
        # They doubt what cannot be separated, and keep what can.
        least = 0.45 if isinstance(fault, str) and detector != "zf" else -0.001
        assert information(llrs, sent.bits) > least
        if fault == "dead stream":
            assert abs(llrs[:, 1]).max() < 2
            assert information(llrs[:, ::2], sent.bits[:, ::2]) > 0.99


@pytest.mark.parametrize("noise_var", [1e-12, 1e-16, 0])
@pytest.mark.parametrize(("size", "order", "condition"), [(2, 256, 1e4), (4, 64, 3e4)])
def test_llrs_on_a_poor_but_quiet_channel(rng, detector, size, order, condition, noise_var):
    sent = link(rng, size, size, order, 100, 8, H=conditioned(rng, 100, size, condition))
    for adapt in [True, False] if noise_var else [True]:
        options = {"detector": detector, "noise_var": noise_var, "adapt": adapt}
        output = "llr" if detector in mzf.SOFT_DETECTORS else "bits"
        found = mzf.detect(sent.y, sent.H, order, output=output, **options)
        assert np.array_equal(found > 0, sent.bits)


def test_a_dead_antenna_to_spare(rng, detector):
    H = gaussian(rng, 20, 3, 2) * [[1], [0], [1]]
    sent = link(rng, 3, 2, 16, 20, 20, H=H)
    assert np.array_equal(mzf.detect(sent.y, H, 16, detector=detector), sent.symbols)


def test_a_bad_channel_spoils_no_other(rng, detector):
    sent = link(rng, 2, 2, 16, 12, 10, 0.05)
    expected = mzf.detect(sent.y, sent.H, 16, detector=detector, noise_var=0.05)
    H = sent.H.astype(complex)
    H[1], H[4, 0, 0], H[5, 1, 0], H[9] = 0, np.nan, np.inf, 1e200
    with pytest.warns(RuntimeWarning, match="4 of 12"):
        weights = mzf.optimize(H, 16, detector=detector, noise_var=0.05)
    assert np.flatnonzero(~weights.reliable).tolist() == [1, 4, 5, 9]
    decided = weights.apply(sent.y)
    assert np.isfinite(decided).all()
    assert np.array_equal(decided[weights.reliable], expected[weights.reliable])


@pytest.mark.parametrize("value", [np.nan, np.inf, -3e38])
def test_a_bad_sample_spoils_its_vector_alone(rng, detector, value):
    sent = link(rng, 3, 3, 16, 1, 100)
    sent.y[0, 1, 17] = value
    decided = mzf.detect(sent.y, sent.H, 16, detector=detector)
    assert np.isin(decided, mzf.constellation_points(16)).all()
    assert np.array_equal(np.delete(decided, 17, -1), np.delete(sent.symbols, 17, -1))


@pytest.mark.parametrize(("n_rx", "n_tx"), [(1, 1), (8, 1), (256, 16)])
def test_the_smallest_and_largest_sizes(rng, detector, n_rx, n_tx):
    sent = link(rng, n_rx, n_tx, 64, 3, 70)
    assert np.array_equal(mzf.detect(sent.y, sent.H, 64, detector=detector), sent.symbols)


def test_three_antennas_for_four_streams(rng, detector):
    sent = link(rng, 3, 4, 4, 200, 20, 1e-5)
    if detector == "zf":
        with pytest.raises(ValueError, match="4 streams on 3 antennas"):
            mzf.optimize(sent.H, 4, detector=detector, noise_var=1e-5)
        return
    decided = mzf.detect(sent.y, sent.H, 4, detector=detector, noise_var=1e-5)
    assert np.mean(decided != sent.symbols) < (0.3 if detector == "lmmse" else 0.001)


def test_16x16_ends_within_max_nodes(rng, detector):
    sent = link(rng, 16, 16, 16, 3, 20)
    weights = mzf.optimize(sent.H, 16, detector=detector, max_nodes=50)
    assert (weights.cut_off > 0) == (
        detector not in ("zf", "lmmse", "lar", "lord", "mzf_successive", "ep")
    )
    assert np.array_equal(weights.apply(sent.y), sent.symbols)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mzf.detect(sent.y, sent.H, 16, detector=detector, max_nodes=50)
    assert ["max_nodes cut off" in str(w.message) for w in caught] == [True] * (weights.cut_off > 0)
