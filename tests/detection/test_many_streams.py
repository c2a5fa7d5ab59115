# SPDX-License-Identifier: GPL-3.0-or-later
"""Up to 64 streams, and expectation propagation."""

import warnings

import numpy as np
import pytest
from gnuradio import mzf

from flowgraphs import Bench, as_streams
from signals import bit_errors, gaussian, information, link, random_covariance


def detect(sent, order, detector, noise_var, output="bits", **options):
    options |= {"detector": detector, "noise_var": noise_var, "adapt": False}
    return mzf.detect(sent.y, sent.H, order, output=output, **options)


@pytest.mark.parametrize("detector", mzf.DETECTORS)
def test_every_detector_decides_64_streams(rng, detector):
    sent = link(rng, 96, 64, 16, 1, 9, 0.1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "max_nodes")
        assert bit_errors(detect(sent, 16, detector, 0.1), sent) == 0
        if detector in mzf.SOFT_DETECTORS:
            assert bit_errors(detect(sent, 16, detector, 0.1, "llr") > 0, sent) == 0


@pytest.mark.parametrize("detector", ["mzf_feedback", "ep"])
def test_the_block_decides_64_streams_with_no_settings(rng, detector):
    sent = link(rng, 80, 64, 4, 2, 20, 0.3)
    block = mzf.mimo_detector(80, 64, 4, 20, detector=detector)
    assert np.array_equal(Bench(block, as_streams(sent.y), sent.H).run(), as_streams(sent.bits))


def test_64_users_are_served(rng):
    sent = link(rng, 64, 64, 16, 1, 5)
    x, gain = mzf.precode(sent.symbols, sent.H, 16)
    np.testing.assert_allclose(mzf.wrap(sent.H @ x / gain[..., None], 16), sent.symbols, atol=0.02)


def test_weights_that_would_fill_the_memory_are_refused():
    with pytest.raises(
        ValueError, match=r"'lord' takes up to 1\d\d\d subcarriers at 64x64, not 4096"
    ):
        mzf.q_optimizer(64, 64, 16, subcarriers=4096, detector="lord")


@pytest.mark.usefixtures("each_simd_target")
@pytest.mark.parametrize("noise_var", [1, 1e-9])
@pytest.mark.parametrize(("order", "labels"), [(16, "gray"), (8, "psk"), ([4, 64, 16] * 7, "3gpp")])
def test_lmmse_is_the_same_without_its_filters(rng, order, labels, noise_var):
    sent = link(rng, 26, 21, order, 19, 2, noise_var, labels=labels)
    levels = noise_var * rng.uniform(0.5, 2, 26)
    weights = mzf.optimize(
        sent.H, order, detector="lmmse", noise_var=levels, labels=labels, adapt=False
    )
    llrs = detect(sent, order, "lmmse", levels, "llr", labels=labels)
    np.testing.assert_allclose(llrs, weights.apply(sent.y, "llr"), atol=0.05)
    assert np.array_equal(
        detect(sent, order, "lmmse", levels, labels=labels), weights.apply(sent.y, "bits")
    )


@pytest.mark.parametrize(("size", "snr_db", "channels"), [(32, 5.3, 200), (64, 1.2, 50)])
def test_ep_needs_a_decibel_less_than_the_textbooks(rng, size, snr_db, channels):
    noise_var = 10 ** (-snr_db / 10)
    sent = link(rng, size, size, 16, channels, 16, noise_var)
    assert bit_errors(detect(sent, 16, "ep", noise_var), sent) < 1e-3 * sent.bits.size


@pytest.mark.parametrize(("order", "labels"), [(2, "gray"), (64, "natural"), (8, "psk")])
def test_ep_is_exact_where_streams_do_not_mix(rng, order, labels):
    sent = link(rng, 2, 2, order, 1, 200, 0.2, labels=labels, H=np.array([[[1, 0.5j], [1, -0.5j]]]))
    found, exact = (
        detect(sent, order, name, 0.2, "llr", labels=labels) for name in ("ep", "lmmse")
    )
    np.testing.assert_allclose(found, exact, atol=0.03)


def test_ep_with_every_other_stream_known_has_the_matched_filters_llrs(rng):
    sent = link(rng, 6, 6, 16, 30, 8, 1.0)
    prior = np.where(sent.bits, np.inf, -np.inf)
    prior[:, 0] = 0
    alone = sent.y - sent.H[..., 1:] @ sent.symbols[:, 1:]
    exact = mzf.detect(
        alone, sent.H[..., :1], 16, output="llr", detector="zf", noise_var=1, adapt=False
    )
    found = detect(sent, 16, "ep", 1.0, "llr", prior=prior)
    assert np.linalg.norm(found[:, :1] - exact) < 0.02 * np.linalg.norm(exact)


def test_ep_counts_coloured_noise_and_the_transmitters_error(rng):
    covariance = random_covariance(rng, 12, 0.1) + 30 * np.ones((12, 12))
    sent = link(rng, 12, 8, 16, 100, 20, tx_evm=0.1)
    sent.y += np.linalg.cholesky(covariance) @ gaussian(rng, *sent.y.shape)
    told = {"noise_cov": covariance, "tx_evm": 0.1}
    ep, lmmse = (
        information(detect(sent, 16, d, 0, "llr", **told), sent.bits) for d in ("ep", "lmmse")
    )
    assert ep > lmmse > 0.9


@pytest.mark.parametrize(
    ("n_rx", "n_tx", "order", "snr_db"),
    [
        (16, 16, 64, 7),
        (16, 16, 64, 10),
        (4, 4, 16, 0),
        (4, 4, 16, 5),
        (16, 4, 16, -3),
        (1, 1, 16, 15),
    ],
)
def test_successive_mzf_never_loses_to_lmmse(rng, n_rx, n_tx, order, snr_db):
    noise_var = 10 ** (-snr_db / 10)
    sent = link(rng, n_rx, n_tx, order, 3200 // n_tx, 32, noise_var)
    names = "mzf_successive", "lmmse"
    ours, linear = (information(detect(sent, order, d, noise_var, "llr"), sent.bits) for d in names)
    assert ours > linear - 2e-4
    ours, linear = (bit_errors(detect(sent, order, d, noise_var), sent) for d in names)
    assert ours < 1.002 * linear
