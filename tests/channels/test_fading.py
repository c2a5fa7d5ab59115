# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.mzf.channels.fading import DopplerFading, Fading
from scipy import special, stats


def covariance(vectors):
    return vectors.T @ vectors.conj() / len(vectors)


def test_rayleigh_entries_are_independent_with_exponential_power(rng):
    h = Fading(3, 2).draw(rng, 40_000).reshape(-1, 6)
    np.testing.assert_allclose(covariance(h), np.eye(6), atol=0.02)
    assert stats.kstest(np.abs(h[:, 0]) ** 2, "expon").pvalue > 0.01


def test_rician_power_splits_by_k_factor(rng):
    h = Fading(2, 2, 8, k_factor=3, taps=4).draw(rng, 20_000)
    np.testing.assert_allclose(h.mean(axis=0), np.sqrt(0.75), atol=0.02)
    np.testing.assert_allclose(h.var(axis=0), 0.25, atol=0.01)


def test_correlation_is_the_kronecker_product(rng):
    transmit = np.array([[1, 0.6j], [-0.6j, 1]])
    receive = np.array([[1, 0.8, 0.64], [0.8, 1, 0.8], [0.64, 0.8, 1]])
    h = Fading(3, 2, rx_correlation=0.8, tx_correlation=transmit).draw(rng, 40_000)
    np.testing.assert_allclose(covariance(h.reshape(-1, 6)), np.kron(receive, transmit), atol=0.02)


def test_taps_set_the_delay_profile(rng):
    h = Fading(1, 1, 8, taps=[3, 0, 1]).draw(rng, 20_000)[..., 0, 0]
    profile = np.mean(np.abs(np.fft.ifft(h)) ** 2, axis=0)
    np.testing.assert_allclose(profile, [0.75, 0, 0.25, 0, 0, 0, 0, 0], atol=0.02)


@pytest.mark.parametrize("doppler", [0.02, 1e-4])
def test_doppler_follows_clarkes_autocorrelation(rng, doppler):
    process = DopplerFading(Fading(4, 4), doppler, rng)
    starts = rng.integers(10**12, size=1000)
    first = process.at(starts)
    np.testing.assert_allclose(covariance(first.reshape(-1, 16)), np.eye(16), atol=0.15)
    for cycles in (0.1, 0.38, 0.6, 1.1):
        measured = np.mean(process.at(starts + round(cycles / doppler)) * first.conj())
        assert measured == pytest.approx(special.j0(2 * np.pi * cycles), abs=0.04)


def test_slow_doppler_moves_smoothly(rng):
    steps = np.abs(np.diff(DopplerFading(Fading(2, 2), 1e-5, rng).at(np.arange(3000)), axis=0))
    assert steps.min() > 0
    assert steps.max() < 2 * np.pi * 1e-5 * 4


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"n_tx": 65}, "limit of 64"),
        ({"n_rx": 257}, "limit of 256"),
        ({"subcarriers": 8193}, "limit of 8192"),
        ({"n_rx": 2.5}, "2.5"),
        ({"k_factor": -1}, "k_factor.*-1"),
        ({"rx_correlation": 1.5}, "rx_correlation.*1.5"),
        ({"rx_correlation": np.nan}, "rx_correlation.*nan"),
        ({"tx_correlation": np.eye(3)}, r"tx_correlation.*\(3, 3\)"),
        ({"tx_correlation": [[1, 2], [2, 1]]}, "positive semidefinite"),
        ({"taps": 4}, "4 taps"),
        ({"taps": [1, -1], "subcarriers": 4}, "taps.*-1"),
    ],
)
def test_bad_parameters_are_named(options, named):
    with pytest.raises(ValueError, match=named):
        Fading(**{"n_rx": 2, "n_tx": 2, **options})
