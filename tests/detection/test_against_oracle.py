# SPDX-License-Identifier: GPL-3.0-or-later
"""The engine beside the NumPy reading of the paper, on every SIMD target."""

import itertools

import numpy as np
import pytest
from gnuradio import mzf

import oracle
from signals import gaussian, link, random_covariance

pytestmark = pytest.mark.usefixtures("each_simd_target")


def layers(pam):
    """(n_tx, uses * 2) PAM output as [Re; Im] layers."""
    return np.concatenate([pam[:, 0::2], pam[:, 1::2]])


def oracle_for(H, order, covariance, front_end="lmmse"):
    real_H, real_covariance = oracle.real_model(H.astype(complex), order, covariance + 0j)
    levels = np.sqrt(order if np.isscalar(order) else np.c_[order * 2]).astype(int)
    return oracle.Oracle(real_H, levels, real_covariance, front_end)


def stacked(y):
    return np.concatenate([y.real, y.imag]).astype(float)


def oracle_decisions(reference, detector, y):
    if detector in ("zf", "lmmse"):
        return oracle.quantise(reference.linear(y), reference.levels)
    number = {"mzf": 1, "mzf_bitwise": 2, "mzf_feedback": 3}[detector]
    return getattr(reference, f"algorithm_{number}")(y)


@pytest.mark.parametrize(
    ("detector", "front_end"),
    [("zf", "zf"), ("lmmse", "lmmse")]
    + list(itertools.product(["mzf", "mzf_bitwise", "mzf_feedback"], ["zf", "lmmse"])),
)
@pytest.mark.parametrize(
    ("n_rx", "n_tx", "order"), [(3, 3, 4), (3, 3, 16), (3, 2, 64), (3, 3, [16, 4, 64])]
)
def test_decisions(rng, detector, front_end, n_rx, n_tx, order):
    noise_var = 2 / np.max(order)
    sent = link(rng, n_rx, n_tx, order, 11, 70, noise_var)
    options = {"detector": detector, "front_end": front_end, "fallback": False}
    decided = mzf.detect(sent.y, sent.H, order, output="pam", noise_var=noise_var, **options)
    for H, y, pam in zip(sent.H, sent.y, decided, strict=True):
        reference = oracle_for(H, order, noise_var * np.eye(n_rx), front_end)
        assert np.array_equal(layers(pam), oracle_decisions(reference, detector, stacked(y)))


@pytest.mark.parametrize("front_end", ["zf", "lmmse"])
@pytest.mark.parametrize("kind", ["per_antenna", "covariance", "evm", "covariance_and_evm"])
def test_real_noise(rng, kind, front_end):
    covariance, options = 0.02 * np.eye(4), {"noise_var": 0.02}
    if kind == "per_antenna":
        options = {"noise_var": [0.002, 0.2, 0.02, 0.05]}
        covariance = np.diag(options["noise_var"])
    if "covariance" in kind:
        covariance = random_covariance(rng, 4, 0.03)
        options = {"noise_cov": covariance}
    evm = 0.1 if "evm" in kind else 0
    sent = link(rng, 4, 3, 16, 12, 60, 0.1, evm)
    weights = mzf.optimize(
        sent.H, 16, front_end=front_end, fallback=False, tx_evm=evm, adapt=False, **options
    )
    decided = weights.apply(sent.y, "pam")
    for c, H in enumerate(sent.H.astype(complex)):
        reference = oracle_for(H, 16, covariance + evm**2 * H @ H.conj().T, front_end)
        assert np.array_equal(layers(decided[c]), reference.algorithm_3(stacked(sent.y[c])))
        Q = reference.q(1)
        variance = reference.costs(Q, 1) / np.where(Q.any(axis=1), 1, reference.bias)
        np.testing.assert_allclose(weights.post_snr[c], reference.energy / variance, rtol=1e-8)


def test_more_streams_than_antennas(rng):
    sent = link(rng, 2, 3, 4, 12, 50, 0.01)
    decided = mzf.detect(sent.y, sent.H, 4, output="pam", noise_var=0.01, fallback=False)
    for H, y, pam in zip(sent.H, sent.y, decided, strict=True):
        reference = oracle_for(H, 4, 0.01 * np.eye(2))
        assert np.array_equal(layers(pam), reference.algorithm_1(stacked(y)))


@pytest.mark.parametrize("evm", [0, 0.2])
def test_bpsk_uses_both_axes_of_the_noise(rng, evm):
    sent = link(rng, 3, 3, 2, 12, 50, 0.5, evm)
    decided = mzf.detect(sent.y, sent.H, 2, output="pam", noise_var=0.5, tx_evm=evm, fallback=False)
    for H, y, pam in zip(sent.H.astype(complex), sent.y, decided, strict=True):
        _, covariance = oracle.real_model(H, 4, 0.5 * np.eye(3) + evm**2 * H @ H.conj().T)
        assert np.array_equal(pam, oracle.Oracle(stacked(H), 2, covariance).algorithm_1(stacked(y)))


@pytest.mark.parametrize("detector", ["lmmse", "mzf", "mzf_bitwise", "mzf_feedback"])
def test_real_model(rng, detector):
    for H in rng.standard_normal((8, 5, 5)):
        y = H @ (2 * rng.integers(8, size=(5, 60)) - 7) + 0.3 * rng.standard_normal((5, 60))
        decided = mzf.detect(y, H, 64, detector=detector, noise_var=0.09, fallback=False)
        reference = oracle.Oracle(H, 8, 0.09 * np.eye(5))
        assert np.array_equal(decided, oracle_decisions(reference, detector, y))


def test_scaled_modulus(rng):
    options = {"detector": "mzf", "noise_var": 0.05, "fallback": False, "front_end": "zf"}
    channels = gaussian(rng, 5000, 3, 3)
    gain = mzf.optimize(channels, 16, scaled_modulus=True, **options).post_snr
    gain = gain / mzf.optimize(channels, 16, **options).post_snr
    assert gain.min() > 1 - 1e-9
    # Few channels gain at all, so look at those.
    gaining = channels[gain.max(axis=1) > 1.001][:10]
    assert len(gaining) == 10
    sent = link(rng, 3, 3, 16, 10, 200, 0.05, H=gaining)
    scaled = mzf.optimize(sent.H, 16, scaled_modulus=True, **options)
    for H, y, Q, pam in zip(sent.H, sent.y, scaled.q, scaled.apply(sent.y, "pam"), strict=True):
        reference = oracle_for(H, 16, 0.05 * np.eye(3), "zf")
        assert np.array_equal(layers(pam), reference.algorithm_1(stacked(y), Q, scaled=True))


@pytest.mark.parametrize("order", [4, 16, 64])
def test_q_costs_equal_brute_force(rng, order):
    tau = 2 / np.sqrt(order)
    box = 2 * np.array(list(itertools.product(range(-7, 8), repeat=4)))
    # Unequal columns make q non-zero more often.
    channels = gaussian(rng, 50, 2, 2) * [1, 0.3]
    found = mzf.optimize(channels, order, detector="mzf").q
    assert found.any()
    assert abs(found).max() <= 14
    for H, Q in zip(channels, found, strict=True):
        reference = oracle_for(H, order, np.eye(2), "zf")
        rows = tau * np.eye(4)[:, None] + box
        best = np.sum(rows @ reference.G * rows, axis=-1).min(axis=1)
        np.testing.assert_allclose(reference.costs(Q, tau), best, rtol=1e-9)


def test_lll_lies_between_exact_and_zf(rng):
    H = gaussian(rng, 300, 6, 6)
    options = {"noise_var": 1, "front_end": "zf", "fallback": False}
    exact, lll = (mzf.optimize(H, 4, solver=name, **options).post_snr for name in ("sphere", "lll"))
    zf = mzf.optimize(H, 4, detector="zf", noise_var=1).post_snr
    assert np.all(exact >= lll * (1 - 1e-9))
    assert np.all(lll >= zf * (1 - 1e-9))
    assert np.mean(np.log(lll / zf)) > 0.8 * np.mean(np.log(exact / zf)) > 0
    assert np.any(exact > lll * 1.01)


def test_appendix_b():
    H = np.array([[-6, 0, -1, 5], [-3, -2, -1, 1], [1, -5, -6, 0], [1, -1, -3, -2]])
    y = np.array([3, 1, 15, 11])
    options = {"noise_var": 1, "front_end": "zf", "fallback": False}
    weights = mzf.optimize(H, 4, detector="mzf", **options)
    np.testing.assert_allclose(185 / weights.post_snr, [30, 27, 30, 27])
    zf = mzf.optimize(H, 4, detector="zf", **options)
    np.testing.assert_allclose(185 / zf.post_snr, [30, 47, 30, 47])
    # Q is not unique: the printed one costs the same, and z belongs to it.
    printed = np.array([[-2, 0, 0, 0], [0, 0, 2, 0], [0, 0, -2, 0], [2, 0, 0, -2]])
    reference = oracle.Oracle(H, 2, np.eye(4), "zf")
    np.testing.assert_allclose(reference.costs(weights.q, 1), reference.costs(printed, 1))
    z = reference.modulus(y[:, None], printed, 1, 0)
    np.testing.assert_allclose(185 * z[[1, 3], 0], [-41, -13])
    assert weights.apply(y).tolist() == [-1, -1, -1, -1]
    assert mzf.detect(y, H, 4, detector="ml", adapt=False).tolist() == [-1, -1, -1, -1]


@pytest.mark.parametrize(
    ("n_rx", "n_tx", "order"),
    [
        *[(2, 2, 64), (3, 3, 16), (5, 3, 4), (4, 4, 2), (2, 3, 4), (1, 1, 16)],
        *[(2, 2, [256, 4]), (3, 3, [4, 64, 16]), (4, 4, [4, 4, 16, 16]), (2, 3, [16, 4, 4])],
    ],
)
@pytest.mark.parametrize(("noise_var", "evm"), [(1, 0), (0.05, 0), (0.05, 0.15)])
def test_ml_equals_brute_force(rng, n_rx, n_tx, order, noise_var, evm):
    sent = link(rng, n_rx, n_tx, order, 10, 70, noise_var, evm)
    covariance = random_covariance(rng, n_rx, noise_var)
    options = {"detector": "ml", "noise_cov": covariance, "tx_evm": evm, "adapt": False}
    decided = mzf.detect(sent.y, sent.H, order, output="index", **options)
    points = [mzf.constellation_points(own) for own in np.broadcast_to(order, n_tx)]
    for H, y, index in zip(sent.H.astype(complex), sent.y, decided, strict=True):
        total = covariance + evm**2 * H @ H.conj().T
        assert np.array_equal(index, oracle.brute_force_ml(y, H, points, total))


@pytest.mark.parametrize("labels", ["gray", "natural"])
@pytest.mark.parametrize("detector", ["zf", "lmmse", "mzf"])
@pytest.mark.parametrize("order", [4, 16, 64])
def test_llrs(rng, order, detector, labels):
    noise_var, levels = 0.3 / order, int(np.sqrt(order))
    width = levels.bit_length() - 1
    sent = link(rng, 3, 3, order, 12, 30, noise_var, labels=labels)
    options = {"detector": detector, "noise_var": noise_var, "labels": labels, "fallback": False}
    found = mzf.detect(sent.y, sent.H, order, output="llr", llr_clip=200, **options)
    code = np.arange(levels) ^ (np.arange(levels) >> 1 if labels == "gray" else 0)
    for H, y, llrs in zip(sent.H, sent.y, found.reshape(12, 3, 30, 2, width), strict=True):
        reference = oracle_for(
            H, order, noise_var * np.eye(3), "zf" if detector == "zf" else "lmmse"
        )
        for layer in range(width):
            tau = 2 / levels if labels == "gray" else 2.0**-layer
            Q = reference.q(tau) if detector == "mzf" else np.zeros((6, 6))
            likelihood = reference.log_likelihoods(stacked(y), Q, tau)
            ones = (code >> layer) & 1 == 1
            expected = np.logaddexp.reduce(likelihood[..., ones], axis=-1) - np.logaddexp.reduce(
                likelihood[..., ~ones], axis=-1
            )
            actual = np.concatenate(np.moveaxis(llrs[..., width - 1 - layer], -1, 0))
            np.testing.assert_allclose(actual, np.clip(expected, -200, 200), atol=0.02, rtol=1e-3)
