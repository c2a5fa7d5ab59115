# SPDX-License-Identifier: GPL-3.0-or-later
"""Weights come from single precision where that is enough, and the default solver is bounded."""

import warnings

import numpy as np
import pytest
from gnuradio import mzf
from scipy.special import erfc

from signals import gaussian, link

DETECTORS = ["lmmse", "mzf", "mzf_bitwise", "mzf_feedback", "lar", "lord"]


def conditioned(rng, count, n_rx, n_tx, worst):
    """Condition numbers from 1 to `worst`, so that both precisions and their border are met."""
    left, _, right = np.linalg.svd(gaussian(rng, count, n_rx, n_tx), full_matrices=False)
    values = np.geomspace(1, 1 / np.geomspace(1, worst, count), n_tx).T
    return (left * values[:, None] @ right).astype(np.complex64)


@pytest.fixture
def in_double():
    """Calls a function on the plainest SIMD target, which designs every channel in double."""

    def call(function):
        mzf.set_simd_target(mzf.simd_targets()[-1])
        try:
            return function()
        finally:
            mzf.set_simd_target("")

    return call


@pytest.mark.parametrize("detector", DETECTORS[:-1])
@pytest.mark.parametrize(("n_rx", "n_tx"), [(2, 2), (4, 2), (3, 3), (4, 4), (7, 6), (12, 12)])
def test_no_channel_loses_a_symbol_to_rounding(rng, detector, n_rx, n_tx):
    sent = link(rng, n_rx, n_tx, 4096, 600, 8, H=conditioned(rng, 600, n_rx, n_tx, 3000))
    decided = mzf.detect(sent.y, sent.H, 4096, detector=detector, output="bits", adapt=False)
    assert np.array_equal(decided, sent.bits)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("size", [1, 2, 3, 4, 6])
@pytest.mark.parametrize("orders", [[16], [4, 64]], ids=["equal", "mixed"])
def test_decisions_are_those_of_double_precision(rng, in_double, detector, size, orders):
    orders = np.resize(orders, size).tolist()
    sent = link(
        rng, size, size, orders, 2000, 2, 0.01, 0.02, H=conditioned(rng, 2000, size, size, 300)
    )

    def decide():
        options = {"noise_var": 0.01, "tx_evm": 0.02, "adapt": False, "output": "index"}
        return mzf.detect(sent.y, sent.H, orders, detector=detector, **options)

    assert np.mean(decide() != in_double(decide)) < 2e-3


@pytest.mark.parametrize("detector", ["mzf", "mzf_successive", "lord"])
@pytest.mark.parametrize("size", [2, 4, 6])
def test_llrs_are_those_of_double_precision(rng, in_double, detector, size):
    sent = link(rng, size, size, 16, 2000, 2, 1e-3, H=conditioned(rng, 2000, size, size, 300))

    def llrs():
        options = {"noise_var": 1e-3, "adapt": False, "output": "llr"}
        return mzf.detect(sent.y, sent.H, 16, detector=detector, **options)

    assert np.mean(abs(llrs() - in_double(llrs)) > 0.1) < 2e-3


def post_snr(H, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        weights = mzf.optimize(H, 16, noise_var=0.02, fallback=False, **options)
    assert weights.cut_off == 0
    return weights.post_snr


@pytest.mark.parametrize("size", [3, 8])
def test_the_default_solver_is_exact_while_that_is_cheap(rng, size):
    H = gaussian(rng, 200, size, size)
    assert np.array_equal(post_snr(H), post_snr(H, solver="sphere"))
    assert (post_snr(H) > 1.001 * post_snr(H, solver="lll")).any()


def test_the_default_solver_loses_little_at_16_streams(rng):
    def symbol_errors(snr, extra_db=0):
        return erfc(np.sqrt(snr * 10 ** (extra_db / 10) / 10)).mean()

    H = gaussian(rng, 96, 16, 16)
    exact, bounded = post_snr(H, solver="sphere", max_nodes=10**8), post_snr(H)
    greedy = post_snr(H, solver="lll")
    assert 1e-4 < symbol_errors(exact) < 1e-2
    assert symbol_errors(bounded, 0.3) < symbol_errors(exact) < symbol_errors(greedy, 0.6)
    assert (bounded >= greedy * (1 - 1e-6)).all()
    assert (bounded < 0.999 * exact).any()


def test_a_max_nodes_under_the_default_solvers_own_bound_is_counted(rng):
    assert mzf.optimize(gaussian(rng, 8, 16, 16), 16, max_nodes=5).cut_off > 0
