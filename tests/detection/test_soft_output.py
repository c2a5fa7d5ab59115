# SPDX-License-Identifier: GPL-3.0-or-later
"""LLRs mean what they say, and carry more than the linear detector's."""

import numpy as np
import pytest
from gnuradio import mzf

from signals import ORDERS, link


def information(llrs, bits):
    """Bits of mutual information per bit, for each channel, with the LLRs as they stand."""
    return 1 - np.logaddexp(0, np.where(bits, -llrs, llrs)).mean(axis=(1, 2)) / np.log(2)


def soft(sent, order, **options):
    return mzf.detect(sent.y, sent.H, order, output="llr", **options)


@pytest.mark.parametrize("detector", ["zf", "lmmse", "mzf_feedback"])
@pytest.mark.parametrize("tx_evm", [0, 0.08])
@pytest.mark.parametrize(
    ("order", "labels", "snr_db"),
    [(16, "gray", 2), (16, "gray", 22), (16, "natural", 18), (4, "gray", 10), (64, "gray", 28)],
)
def test_calibration(rng, detector, tx_evm, order, labels, snr_db):
    noise = {"noise_var": 10 ** (-snr_db / 10), "tx_evm": tx_evm, "labels": labels}
    sent = link(rng, 4, 4, order, 4000, 32, **noise)
    llrs = soft(sent, order, detector=detector, **noise)
    checked = 0
    for centre in range(-5, 6):
        near = abs(llrs - centre) < 0.25
        if near.sum() > 1500:
            promised = np.mean(1 / (1 + np.exp(-llrs[near])))
            spread = np.sqrt(promised * (1 - promised) / near.sum())
            assert abs(sent.bits[near].mean() - promised) < 0.01 + 4 * spread
            checked += 1
    assert checked >= 5


def test_information_on_the_worst_channels(rng):
    noise_var = 10**-1.9 / 2  # 19 dB with the paper's channel entries, which have variance 2
    sent = link(rng, 4, 4, 16, 5000, 200, noise_var)
    modulus, linear = (
        np.quantile(
            information(soft(sent, 16, detector=name, noise_var=noise_var), sent.bits), 0.01
        )
        for name in ("mzf_feedback", "lmmse")
    )
    assert modulus > 0.78
    assert linear < 0.7


@pytest.mark.parametrize(
    ("order", "labels"), [(16, "gray"), (16, "natural"), (4, "gray"), (2, "gray")]
)
@pytest.mark.parametrize("snr_db", range(-5, 36, 5))
def test_never_less_information_than_lmmse(rng, order, labels, snr_db):
    options = {"noise_var": 10 ** (-snr_db / 10), "labels": labels}
    sent = link(rng, 4, 4, order, 1000, 50, **options)
    modulus, linear = (
        information(soft(sent, order, detector=name, **options), sent.bits).mean()
        for name in ("mzf_feedback", "lmmse")
    )
    assert modulus >= linear - 1e-6


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("labels", ["gray", "natural"])
def test_sign_order_and_clip(rng, order, labels):
    sent = link(rng, 3, 2, order, 10, 30, 1e-8, labels=labels)
    llrs = soft(sent, order, labels=labels, noise_var=1e-8, llr_clip=7)
    assert np.array_equal(llrs, 14 * sent.bits.astype(int) - 7)


def test_labels_that_mix_i_and_q_give_exact_llrs(rng):
    constellation = pytest.importorskip("gnuradio.digital", exc_type=ImportError).qam_constellation(
        16
    )
    points = np.array(constellation.points())
    sent = link(rng, 1, 1, 16, 1, 200, 0.3, labels=constellation)
    likelihood = np.exp(-(abs(sent.y[0, 0, :, None] - sent.H[0, 0] * points) ** 2) / 0.3)
    ones = (np.arange(16)[:, None] >> np.arange(4)[::-1]) & 1
    expected = np.log((likelihood @ ones) / (likelihood @ (1 - ones))).ravel()
    found = soft(sent, 16, labels=constellation, noise_var=0.3, llr_clip=1000)
    np.testing.assert_allclose(found.ravel(), expected, atol=0.02)


@pytest.mark.parametrize(
    ("order", "labels", "snr_db"),
    [(16, "gray", 16), (16, "natural", 16), (4, "gray", 8), (2, "gray", 2), (256, "gray", 30)]
    + [([4, 64, 16, 16], "gray", 18)],
)
def test_successive_mzf_closes_a_third_of_the_gap_from_mzf_to_lord(rng, order, labels, snr_db):
    options = {"noise_var": 10 ** (-snr_db / 10), "labels": labels}
    sent = link(rng, 4, 4, order, 1000, 16, **options)
    plain, successive, lord = (
        information(soft(sent, order, detector=name, **options), sent.bits).mean()
        for name in ("mzf", "mzf_successive", "lord")
    )
    assert successive - plain > (lord - plain) / 3


def test_the_signs_of_successive_llrs_reach_ber_1e_3_by_20_5_db(rng):
    sent = link(rng, 4, 4, 16, 20_000, 4, 10**-2.05)
    llrs = soft(sent, 16, detector="mzf_successive", noise_var=10**-2.05)
    assert np.mean((llrs > 0) != sent.bits) < 1e-3


@pytest.mark.usefixtures("each_simd_target")
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("noise", "like", "within"), [(0.2, "ml", 5e-3), (6, "lmmse", 0.02)])
def test_successive_mzf_is_max_log_until_the_noise_is_strong(rng, order, noise, like, within):
    H = np.array([[[1, 0.5j], [1, -0.5j]]])
    sent = link(rng, 2, 2, order, 1, 100, noise / order, H=H)
    found, exact = (
        soft(sent, order, detector=name, noise_var=noise / order)
        for name in ("mzf_successive", like)
    )
    np.testing.assert_allclose(found, exact, rtol=1e-3, atol=within)


@pytest.mark.usefixtures("each_simd_target")
@pytest.mark.parametrize("scaled_modulus", [False, True])
def test_the_shortcut_for_gray_16_qam_wraps_like_the_general_sum(rng, scaled_modulus):
    options = {"noise_var": 0.1, "fallback": False, "scaled_modulus": scaled_modulus}
    sent = link(rng, 4, 4, 16, 300, 16, 0.1)
    general = soft(sent, 16, labels=mzf.constellation_points(16), **options)
    np.testing.assert_allclose(soft(sent, 16, **options), general, atol=0.02)
