# SPDX-License-Identifier: GPL-3.0-or-later
"""lord, soft ml, priors and equalized output, against enumeration and textbook formulas."""

import itertools

import numpy as np
import pytest
from gnuradio import digital, mzf

from signals import ORDERS, gaussian, link, own_bits, random_covariance, to_bits, to_symbols

MIXED = np.array(digital.qam_constellation(16).points())  # its bits depend on both I and Q
SWAPPED = mzf.constellation_points(16).conj() * 1j  # Q's bits first
LOUD_QPSK = digital.constellation_qpsk()  # of energy 4


def llrs(sent, order, **options):
    return mzf.detect(sent.y, sent.H, order, output="llr", **options)


def label_bits(order):
    return to_bits(np.arange(order)[:, None], order).astype(bool)


def extrinsic(costs, bits, prior, merge=np.minimum):
    """LLRs from the costs of candidates that carry `bits`, leaving out each bit's own prior."""
    penalties = np.where(bits, np.maximum(-prior, 0), np.maximum(prior, 0))
    result = []
    for place, ones in enumerate(bits.T):
        total = costs + np.delete(penalties, place, axis=1).sum(axis=1)
        result.append(merge.reduce(total[~ones]) - merge.reduce(total[ones]))
    return np.array(result)


def enumerated(sent, order, prior, labels="gray", noise_var=0, noise_cov=None, tx_evm=0):
    """Unclipped max-log LLRs, from every vector that could have been sent."""
    channels, n_rx, n_tx = sent.H.shape
    index = np.array(list(itertools.product(*map(range, np.broadcast_to(order, n_tx)))))[..., None]
    vectors, own = to_symbols(index, order, labels)[..., 0].astype(complex), own_bits(order, n_tx)
    bits = to_bits(index, order)[:, own].astype(bool)
    prior = np.zeros(sent.bits.shape) if prior is None else prior
    prior = prior.reshape(channels, n_tx, sent.y.shape[2], -1)
    result = np.zeros(prior.shape)
    for c, H in enumerate(sent.H.astype(complex)):
        noise = noise_var * np.eye(n_rx) if noise_cov is None else noise_cov
        distortion = tx_evm**2 * np.mean(abs(vectors) ** 2, axis=0) * H @ H.conj().T
        whitener = np.linalg.inv(np.linalg.cholesky(noise + distortion))
        images = vectors @ (whitener @ H).T
        for use, y in enumerate((whitener @ sent.y[c]).T):
            costs = (abs(images - y) ** 2).sum(axis=1)
            result[c, :, use][own] = extrinsic(costs, bits, prior[c, :, use][own])
    return result.reshape(sent.bits.shape)


def decoder_llrs(rng, bits, strength):
    """What a decoder might say: mostly right, and as sure as it should be."""
    return (2.0 * bits - 1) * strength + np.sqrt(2 * strength) * rng.standard_normal(bits.shape)


def wild_priors(rng, bits):
    """Weak, strong and known bits, some of them wrong."""
    prior = decoder_llrs(rng, bits, 2) * rng.choice([0, 1, 1, 1, 20], bits.shape)
    return np.where(rng.random(bits.shape) < 0.1, np.copysign(np.inf, prior), prior)


@pytest.mark.parametrize("with_prior", [False, True])
@pytest.mark.parametrize(
    ("detector", "n_rx", "n_tx", "order", "options"),
    [
        ("lord", 1, 1, 4096, {"noise_var": 0.001}),
        ("lord", 2, 1, 16, {"noise_var": 0.3, "labels": MIXED}),
        ("lord", 2, 2, 2, {"noise_var": 0.5, "tx_evm": 0.3}),
        ("lord", 2, 2, 4, {"noise_var": 3}),
        ("lord", 2, 2, 16, {"noise_var": 0.05, "labels": MIXED}),
        ("lord", 2, 2, 16, {"noise_var": 0.05, "labels": SWAPPED}),
        ("lord", 1, 2, 16, {"noise_var": 0.001}),
        ("lord", 2, 2, 16, {"tx_evm": 0.2}),
        ("lord", 3, 2, 64, {"noise_var": 0.02, "labels": "natural", "front_end": "zf"}),
        ("lord", 2, 2, [4, 64], {"noise_var": 0.05, "tx_evm": 0.1}),
        ("lord", 1, 2, [16, 4], {"noise_var": 0.01, "labels": "natural"}),
        ("lord", 2, 2, [4, 16], {"noise_var": 0.1, "labels": [LOUD_QPSK, MIXED], "tx_evm": 0.1}),
        ("ml", 3, 3, [16, 4, 64], {"noise_var": 0.05, "tx_evm": 0.05}),
        ("ml", 2, 4, [4, 16, 4, 4], {"noise_var": 0.05}),
        ("ml", 3, 3, [16, 4, 16], {"noise_var": 0.1, "labels": [MIXED, LOUD_QPSK, SWAPPED]}),
        ("ml", 2, 2, 64, {"noise_var": 0.02, "tx_evm": 0.05}),
        ("ml", 3, 3, 16, {"noise_var": 0.1, "tx_evm": 0.1}),
        ("ml", 3, 3, 16, {"noise_var": 0.05, "labels": MIXED}),
        ("ml", 3, 3, 16, {"noise_cov": random_covariance(np.random.default_rng(1), 3, 0.1)}),
        ("ml", 1, 3, 16, {"noise_var": 0.001}),
        ("ml", 2, 5, 4, {"noise_var": 0.05}),
        ("ml", 4, 7, 2, {"noise_var": 0.5}),
    ],
)
def test_llrs_equal_enumeration(rng, detector, n_rx, n_tx, order, options, with_prior):
    model = {name: value for name, value in options.items() if name != "front_end"}
    noise = model.get("noise_var", 0.1), model.get("tx_evm", 0), model.get("labels", "gray")
    sent = link(rng, n_rx, n_tx, order, 3, 7, *noise)
    prior = wild_priors(rng, sent.bits) if with_prior else None
    expected = enumerated(sent, order, prior, **model)
    for target, clip in itertools.product(mzf.simd_targets(), (4, 30, 1e6)):
        mzf.set_simd_target(target)
        found = llrs(sent, order, detector=detector, prior=prior, llr_clip=clip, **options)
        mzf.set_simd_target("")
        np.testing.assert_allclose(found, expected.clip(-clip, clip), rtol=1e-3, atol=5e-3)


@pytest.mark.parametrize(("n_tx", "order"), [(4, 16), (3, 64)])
def test_ml_equals_enumeration_on_large_trees(rng, n_tx, order):
    sent = link(rng, n_tx, n_tx, order, 2, 2, 0.04)
    prior = decoder_llrs(rng, sent.bits, 1)
    found = llrs(sent, order, detector="ml", noise_var=0.04, prior=prior)
    expected = enumerated(sent, order, prior, noise_var=0.04)
    np.testing.assert_allclose(found, expected.clip(-30, 30), atol=5e-3)


def test_the_real_model_has_its_noise_on_one_axis():
    found = mzf.detect([0.5], [[1.0]], 4, output="llr", detector="lord", noise_var=0.25)
    np.testing.assert_allclose(found, [[2 * 0.5 / 0.25]], rtol=1e-5)


def information(soft, bits):
    return 1 - np.logaddexp(0, np.where(bits, -soft, soft)).mean() / np.log(2)


@pytest.mark.parametrize("strength", [0, 2, 8])
def test_lord_lies_near_ml_and_far_above_lmmse(rng, strength):
    sent = link(rng, 4, 4, 16, 500, 8, 0.08)
    prior = decoder_llrs(rng, sent.bits, strength)
    lmmse, lord, ml = (
        information(llrs(sent, 16, detector=name, noise_var=0.08, prior=prior), sent.bits)
        for name in ("lmmse", "lord", "ml")
    )
    assert ml - lord < 0.25 * (ml - lmmse)


def test_a_search_that_is_cut_off_is_counted_and_no_worse_than_lord(rng):
    sent = link(rng, 5, 5, 16, 50, 10, 0.1)
    weights = mzf.optimize(sent.H, 16, detector="ml", noise_var=0.1)
    exact = weights.apply(sent.y, "llr")
    assert (weights.searched, weights.cut_off) == (500, 0)
    with pytest.warns(RuntimeWarning, match="max_nodes cut off"):
        cut = llrs(sent, 16, detector="ml", noise_var=0.1, max_nodes=8)
    lord = llrs(sent, 16, detector="lord", noise_var=0.1)
    assert 0 < abs(cut - exact).mean() <= abs(lord - exact).mean()


@pytest.mark.parametrize(
    ("order", "size", "noise_var", "max_nodes"),
    [(16, 16, 10**-0.9, 100_000), (16, 6, 0.1, 3), (2, 12, 2, 20), ([4, 64, 16] * 2, 6, 0.05, 30)],
)
def test_decisions_that_are_cut_off_fit_no_worse_than_lord(rng, order, size, noise_var, max_nodes):
    sent = link(rng, size, size, order, 600, 1, noise_var)
    options = {"noise_var": noise_var, "max_nodes": max_nodes}
    with pytest.warns(RuntimeWarning, match="max_nodes cut off"):
        ml = mzf.detect(sent.y, sent.H, order, detector="ml", **options)
    lord = mzf.detect(sent.y, sent.H, order, detector="lord", **options)
    ours, theirs = ((abs(sent.y - sent.H @ x) ** 2).sum(1) for x in (ml, lord))
    assert (ours <= theirs * 1.001).all()


class LogSum:
    @staticmethod
    def reduce(costs):
        return -np.logaddexp.reduce(-costs)


@pytest.mark.usefixtures("each_simd_target")
@pytest.mark.parametrize(
    ("n_rx", "n_tx", "order", "labels"),
    [
        *[(1, 1, 4, "gray"), (4, 4, 16, "gray"), (2, 3, 16, MIXED), (3, 2, 256, "natural")],
        *[(3, 3, [16, 4, 64], "gray"), (2, 2, [4, 16], [LOUD_QPSK, MIXED])],
    ],
)
def test_lmmse_with_a_prior_is_soft_cancellation(rng, n_rx, n_tx, order, labels):
    noise_var, widest = 1 / np.max(order), np.max(order)
    # A narrow stream's points repeat, so that its padding carries nothing.
    index = np.arange(widest) * np.broadcast_to(order, n_tx)[:, None] // widest
    points = to_symbols(index, order, labels).astype(complex)
    sent = link(rng, n_rx, n_tx, order, 1, 19, noise_var, labels=labels)
    prior = wild_priors(rng, sent.bits)
    found = llrs(sent, order, detector="lmmse", labels=labels, noise_var=noise_var, prior=prior)
    H, bits = sent.H[0], label_bits(widest)
    for use, y in enumerate(sent.y[0].T):
        own = prior.reshape(n_tx, 19, -1)[:, use]
        chances = np.exp(-np.logaddexp(0, np.where(bits, -own[:, None], own[:, None])).sum(-1))
        means = (chances * points).sum(-1)
        variances = (chances * abs(points - means[:, None]) ** 2).sum(-1)
        for k, others in enumerate(~np.eye(n_tx, dtype=bool)):
            covariance = noise_var * np.eye(n_rx) + (H * variances * others) @ H.conj().T
            row = np.linalg.solve(covariance, H[:, k]).conj()
            gain = (row @ H[:, k]).real
            costs = gain * abs(row @ (y - H @ (means * others)) / gain - points[k]) ** 2
            expected = extrinsic(costs, bits, own[k], LogSum).clip(-30, 30)
            np.testing.assert_allclose(found.reshape(n_tx, 19, -1)[k, use], expected, atol=0.03)


@pytest.mark.parametrize("detector", mzf.PRIOR_DETECTORS)
@pytest.mark.parametrize("order", ORDERS)
def test_a_prior_of_zero_changes_nothing(rng, detector, order):
    sent = link(rng, 3, 3, order, 4, 9, 0.3 / order, 0.01)
    options = {"detector": detector, "noise_var": 0.3 / order, "tx_evm": 0.01}
    found = llrs(sent, order, prior=np.zeros(sent.bits.shape), **options)
    np.testing.assert_allclose(found, llrs(sent, order, **options), atol=0.05)


@pytest.mark.parametrize("detector", mzf.PRIOR_DETECTORS)
@pytest.mark.parametrize("noise_var", [1e-40, 1e-12, 1e-4])
def test_known_bits_at_any_snr(rng, detector, noise_var):
    sent = link(rng, 4, 4, 16, 20, 10, noise_var)
    signs = 2.0 * sent.bits - 1
    prior = np.where(rng.random(signs.shape) < 0.5, signs * np.inf, 0)
    found = llrs(sent, 16, detector=detector, noise_var=noise_var, prior=prior)
    assert np.array_equal(found, 30 * signs)


@pytest.mark.parametrize("detector", mzf.PRIOR_DETECTORS)
def test_a_bad_channel_or_sample_gives_zero_whatever_the_prior(rng, detector):
    sent = link(rng, 3, 3, 16, 3, 5, 0.1)
    sent.H[0], sent.y[1, 2, 0], sent.y[1, 0, 1] = 0, np.nan, np.inf
    with pytest.warns(RuntimeWarning, match="1 of 3"):
        found = llrs(sent, 16, detector=detector, noise_var=0.1, prior=wild_priors(rng, sent.bits))
    assert not found[0].any()
    assert not found[1, :, :8].any()
    assert found[1, :, 8:].all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"detector": "mzf"}, "'mzf' takes no prior: use one of 'lmmse', 'ml', 'lord'"),
        ({"output": "bits"}, "needs output 'llr', not 'bits'"),
        ({"prior": np.zeros((2, 3))}, r"\(2, 12\), not \(2, 3\)"),
        ({"prior": np.where(np.arange(24).reshape(2, 12) == 17, np.nan, 1)}, r"\[1, 5\] is NaN"),
        ({"prior": np.zeros((2, 12), complex)}, "real LLRs, not complex128"),
        ({"llr_scale": 0}, "llr_scale must .* not be 0"),
    ],
)
def test_wrong_priors_are_explained(change, message):
    options = {"detector": "lord", "output": "llr", "prior": np.zeros((2, 12)), **change}
    with pytest.raises(ValueError, match=message):
        mzf.detect(np.ones((2, 3), complex), np.eye(2), 16, noise_var=1, **options)


@pytest.mark.parametrize("detector", mzf.SOFT_DETECTORS)
def test_llr_scale_applies_after_the_clip(rng, detector):
    sent = link(rng, 3, 3, 16, 5, 30, 0.05)
    options = {"detector": detector, "noise_var": 0.05, "llr_clip": 8}
    scaled = llrs(sent, 16, llr_scale=1 / 8, **options)
    assert np.array_equal(scaled, llrs(sent, 16, **options) / 8)
    assert abs(scaled).max() == 1


@pytest.mark.usefixtures("each_simd_target")
@pytest.mark.parametrize("detector", mzf.DETECTORS)
@pytest.mark.parametrize("order", [2, 4, 64, [16, 256, 4]])
def test_equalized_is_the_symbols_without_noise(rng, detector, order):
    sent = link(rng, 4, 3, order, 5, 70)
    found = mzf.detect(sent.y, sent.H, order, detector=detector, output="equalized")
    assert found.dtype == np.complex64
    np.testing.assert_allclose(found, sent.symbols, atol=1e-4)


@pytest.mark.parametrize("detector", ["lar", "lord", "ml"])
def test_equalized_cancels_the_other_streams(rng, detector):
    sent = link(rng, 3, 3, 16, 20, 20, 0.05)
    weights = mzf.optimize(sent.H, 16, detector=detector, noise_var=0.05)
    decided, adjoint = weights.apply(sent.y), sent.H.conj().swapaxes(1, 2)
    noise = adjoint @ (sent.y - sent.H @ decided) / (abs(adjoint) ** 2).sum(-1, keepdims=True)
    np.testing.assert_allclose(weights.apply(sent.y, "equalized"), decided + noise, atol=1e-4)


@pytest.mark.parametrize("detector", ["zf", "lmmse", "mzf", "mzf_feedback"])
def test_equalized_rows_slice_to_the_decisions_and_have_the_promised_snr(rng, detector):
    H = np.array([[1, 0.9j], [0.9, 1j]]) + 0.02 * gaussian(rng, 1, 2, 2)
    sent = link(rng, 2, 2, 16, 1, 5000, 2e-4, H=H)
    weights = mzf.optimize(H, 16, detector=detector, noise_var=2e-4)
    found, points = weights.apply(sent.y, "equalized"), mzf.constellation_points(16)
    assert np.array_equal(abs(found[..., None] - points).argmin(-1), weights.apply(sent.y, "index"))
    snr = 1 / np.mean(abs(found - sent.symbols) ** 2, axis=-1)
    np.testing.assert_allclose(snr, weights.post_snr[:, :2], rtol=0.1)
