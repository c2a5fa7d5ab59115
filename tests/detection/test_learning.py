# SPDX-License-Identifier: GPL-3.0-or-later
"""The detector learns the noise and H from its samples, and does no harm."""

import numpy as np
import pytest
from gnuradio import mzf

from signals import (
    ORDERS,
    bit_errors,
    estimated,
    gaussian,
    information,
    interfered,
    link,
    moving,
    random_covariance,
)


def errors(sent, order=16, y=None, H=None, **options):
    y, H = sent.y if y is None else y, sent.H if H is None else H
    return bit_errors(mzf.detect(y, H, order, output="bits", **options), sent)


def zf_errors(*arguments, **changes):
    return errors(*arguments, detector="zf", adapt=False, **changes)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("size", [2, 4, 8])
def test_told_nothing_it_never_loses_to_zf(rng, size, order):
    for evm in (0, 0.02, 0.05, 0.1, 0.2):
        for excess_db in (-10, 0, 8, 16, 30):
            noise_var = 10 ** (-excess_db / 10) / order
            uses = int(rng.choice([1, 14, 256]))
            channels = max(12000 // size // uses, 40)
            sent = link(rng, size, size, order, channels, uses, noise_var, evm)
            # A handful of errors is chance either way.
            limit = 1.1 * zf_errors(sent, order) + 5
            assert errors(sent, order) <= limit, (evm, excess_db, uses)


@pytest.mark.parametrize("detector", mzf.DETECTORS)
@pytest.mark.parametrize(("uses", "evm"), [(1, 0.04), (14, 0.04), (256, 0.04), (256, 0.15)])
def test_told_nothing_it_does_as_well_as_told(rng, detector, uses, evm):
    noise_var = 0.012
    sent = link(rng, 4, 4, 16, 60000 // uses, uses, noise_var, evm)
    told = errors(sent, detector=detector, noise_var=noise_var, tx_evm=evm, adapt=False)
    assert errors(sent, detector=detector) <= min(1.1 * told + 10, 1.05 * zf_errors(sent))


@pytest.mark.parametrize("seed", range(200))
def test_values_that_the_samples_agree_with_stand(seed):
    rng = np.random.default_rng(seed)
    detector, soft = str(rng.choice(mzf.DETECTORS)), rng.random() < 0.5
    n_tx = int(rng.choice([1, 2, 3, 4]))
    n_rx = n_tx + int(rng.choice([0, 0, 1, 5]))
    order = rng.choice([4, 16, 64], n_tx).tolist() if seed % 3 else int(rng.choice([2, 16]))
    uses, evm = int(rng.choice([1, 5, 40, 300, 3000])), float(rng.choice([0, 0, 0.03, 0.15]))
    channels, level = int(rng.integers(1, 2 + 6000 // uses)), 10 ** rng.uniform(-5, 0.5)
    covariance = random_covariance(rng, n_rx, level)
    variances = level * rng.uniform(0.1, 3, (channels, n_rx))
    sent = link(rng, n_rx, n_tx, order, channels, uses, 0, evm)
    noise = gaussian(rng, *sent.y.shape)
    if seed % 2:
        y, told = sent.y + np.linalg.cholesky(covariance) @ noise, {"noise_cov": covariance}
    else:
        y, told = sent.y + np.sqrt(variances)[..., None] * noise, {"noise_var": variances}
    output = "llr" if soft and detector in mzf.SOFT_DETECTORS else "equalized"
    options = {"detector": detector, "output": output, "tx_evm": evm, **told}
    expected = mzf.detect(y, sent.H, order, adapt=False, **options)
    assert np.array_equal(mzf.detect(y, sent.H, order, **options), expected)


@pytest.mark.parametrize("factor", [0.03, 0.4, 10, 1000])
def test_a_wrong_noise_level_is_overruled(rng, factor):
    sent = link(rng, 4, 4, 16, 400, 128, 0.02)
    llrs = mzf.detect(sent.y, sent.H, 16, output="llr", noise_var=factor * 0.02)
    true = mzf.detect(sent.y, sent.H, 16, output="llr", noise_var=0.02, adapt=False)
    assert information(llrs, sent.bits) > information(true, sent.bits) - 0.002


@pytest.mark.parametrize("snr_db", [-3, 5, 12, 20])
@pytest.mark.parametrize(("order", "uses"), [(4, 1), (64, 1), (64, 256)])
def test_llrs_need_no_noise_level_even_where_most_decisions_are_wrong(rng, order, uses, snr_db):
    noise_var = 10 ** (-snr_db / 10)
    sent = link(rng, 4, 4, order, 20000 // uses, uses, noise_var)
    told = mzf.detect(sent.y, sent.H, order, output="llr", noise_var=noise_var, adapt=False)
    for llrs in (
        mzf.detect(sent.y, sent.H, order, output="llr"),
        mzf.optimize(sent.H, order).apply(sent.y, "llr"),
    ):
        assert information(llrs, sent.bits) > information(told, sent.bits) - 0.01


@pytest.mark.parametrize("uses", [4, 32])
def test_llrs_from_a_poor_estimate_carry_no_less_as_the_snr_rises(rng, uses):
    sent = link(rng, 4, 4, 16, 30000 // uses, uses)
    H, noise = estimated(rng, sent.H, 1e-3, 1), gaussian(rng, *sent.y.shape)
    carried = [
        information(
            mzf.detect(sent.y + v**0.5 * noise, H, 16, output="llr", noise_var=v), sent.bits
        )
        for v in (1e-2, 1e-3, 1e-4, 1e-6, 1e-9)
    ]
    assert np.diff(carried).min() > -0.001
    assert carried[-1] > 0.985


@pytest.mark.parametrize("gain", [1.06, 0.89, np.exp(0.09j), 2, 0.3 * np.exp(-0.5j)])
@pytest.mark.parametrize(("order", "uses"), [(2, 1), (16, 1), (16, 14), (256, 256)])
def test_a_wrong_scale_or_phase_is_corrected(rng, order, uses, gain):
    noise_var = 0.02 / order
    sent = link(rng, 4, 4, order, 30000 // uses, uses, noise_var)
    told = errors(sent, order, noise_var=noise_var, adapt=False)
    assert errors(sent, order, H=gain * sent.H, noise_var=noise_var) <= 1.3 * told + 20


@pytest.mark.parametrize(("detector", "snr_db"), [("mzf_feedback", 22), ("ml", 17), ("zf", 25)])
def test_the_data_improves_an_estimate_from_four_pilots(rng, detector, snr_db):
    noise_var = 10 ** (-snr_db / 10)
    sent = link(rng, 4, 4, 16, 500, 256, noise_var)
    H = estimated(rng, sent.H, noise_var, 4)
    told = errors(sent, H=H, detector=detector, noise_var=2 * noise_var, adapt=False)
    for noise in ({}, {"noise_var": 2 * noise_var}):
        assert (
            errors(sent, H=H, detector=detector, **noise)
            < (0.65 if detector == "zf" else 0.4) * told
        )


@pytest.mark.parametrize(
    ("size", "uses", "doppler"), [(2, 512, 1e-4), (4, 512, 3e-4), (4, 20000, 5e-5), (8, 600, 1e-4)]
)
def test_a_channel_that_moves_is_followed(rng, size, uses, doppler):
    sent = link(rng, size, size, 16, 80000 // uses, uses, 1e-3)
    y = moving(rng, sent, doppler)
    assert errors(sent, y=y) < min(5 * errors(sent) + 100, 0.05 * zf_errors(sent, y=y))


def test_phase_noise_is_followed(rng):
    sent = link(rng, 2, 2, 64, 100, 1000, 3e-4, H=np.tile([[1, 0.7j], [0.5, -1]], (100, 1, 1)))
    y = sent.y * np.exp(0.005j * rng.standard_normal((100, 1, 1000)).cumsum(axis=2))
    assert errors(sent, 64, y) < 0.03 * zf_errors(sent, 64, y)


@pytest.mark.parametrize("db", [-10, 10, 30])
@pytest.mark.parametrize(("n_rx", "uses"), [(4, 256), (4, 64), (8, 2000)])
def test_an_interferer_is_nulled_with_antennas_to_spare(rng, n_rx, uses, db):
    sent = link(rng, n_rx, 2, 16, 50000 // uses, uses, 0.003)
    y = interfered(rng, sent, db)
    assert errors(sent, y=y) < 5e-4 * sent.bits.size
    assert information(mzf.detect(y, sent.H, 16, output="llr"), sent.bits) > 0.998


@pytest.mark.parametrize("told", [{}, {"noise_var": 5e-4, "tx_evm": 0.04}])
def test_gains_that_step_are_followed(rng, told):
    sent = link(rng, 4, 4, 16, 900, 256, 5e-4, 0.04)
    gains = np.ones((900, 4, 1))
    gains[300:, 0], gains[600:] = 5.6, 0.1
    steady = errors(sent, noise_var=5e-4, tx_evm=0.04, adapt=False)
    assert errors(sent, y=gains * sent.y, H=gains * sent.H, **told) < 1.5 * steady + 50


def test_a_transposed_h_is_not_fitted(rng):
    H = np.tile([[1, 0.9j], [0.2, 1]], (100, 1, 1))
    sent = link(rng, 2, 2, 16, 100, 500, 1e-3, H=H)
    assert errors(sent, H=H.swapaxes(1, 2)) > 0.15 * sent.bits.size


@pytest.mark.parametrize("fault", [np.nan, np.inf, 1e4, 0])
@pytest.mark.parametrize("pilots", [4, 1e9])
def test_bad_vectors_teach_nothing(rng, fault, pilots):
    sent = link(rng, 4, 4, 16, 300, 256, 0.005)
    H, y = estimated(rng, sent.H, 0.005, pilots), sent.y.copy()
    y[:, :, 8::32] = fault
    clean, spoilt = (
        (mzf.detect(each, H, 16, output="index") != sent.index).reshape(-1, 32)
        for each in (sent.y, y)
    )
    assert np.delete(spoilt, 8, 1).sum() < 1.3 * clean.sum() + 20


def test_subcarriers_that_carry_no_data_do_not_set_the_noise(rng):
    sent = link(rng, 4, 4, 16, 2600, 14, 0.005)
    is_pilot = np.arange(2600) % 13 == 5
    y = sent.y + is_pilot[:, None, None] * (sent.H @ (1 - sent.symbols))
    wrong, told = (
        (mzf.detect(y, sent.H, 16, output="bits", **options) != sent.bits)[~is_pilot].sum()
        for options in ({}, {"noise_var": 0.005, "adapt": False})
    )
    assert wrong < 1.3 * told


@pytest.mark.parametrize(("order", "sent_share"), [(4, 0.8), (64, 0.3)])
@pytest.mark.parametrize("pilots", [4, 1e9])
def test_the_silence_after_a_burst_teaches_nothing(rng, order, sent_share, pilots):
    noise_var, length = 0.05 / order, int(500 * sent_share)
    sent = link(rng, 4, 4, order, 200, length, noise_var)
    H = estimated(rng, sent.H, noise_var, pilots)
    y = np.dstack([sent.y, noise_var**0.5 * gaussian(rng, 200, 4, 500 - length)])
    found = mzf.detect(y, H, order, output="bits")[..., : sent.bits.shape[2]]
    assert bit_errors(found, sent) <= 1.5 * errors(sent, order, H=H) + 20


def test_a_stream_that_sends_nothing_makes_it_linear(rng):
    sent = link(rng, 4, 4, 16, 400, 256, 0.001)
    y = sent.y - sent.H[..., 3:] @ sent.symbols[:, 3:]
    default, zf = (
        np.sum(mzf.detect(y, sent.H, 16, **options)[:, :3] != sent.symbols[:, :3])
        for options in ({}, {"detector": "zf", "adapt": False})
    )
    assert default < 1.5 * zf


@pytest.mark.parametrize("fault", ["noise", "interferer", "wrong H", "drift"])
def test_it_recovers_when_a_fault_ends(rng, fault):
    sent = link(rng, 4, 4, 16, 1400, 256, 0.002)
    y, H = sent.y.copy(), sent.H.copy()
    if fault == "noise":
        y[:600] += gaussian(rng, 600, 4, 256)
    elif fault == "interferer":
        y[:600] = interfered(rng, sent, 10)[:600]
    elif fault == "wrong H":
        H[:600] = gaussian(rng, 600, 4, 4)
    else:
        y[:200] *= np.exp(0.003j * np.arange(200))[:, None, None]
    wrong = mzf.detect(y, H, 16, output="index") != sent.index
    assert wrong[620:].mean() < 2e-4


def test_the_error_of_one_streams_h_is_not_taken_for_an_interferer(rng):
    sent = link(rng, 2, 1, 64, 300, 256, 0.002)
    H = estimated(rng, sent.H, 0.01, 1)
    assert errors(sent, 64, H=H) < 0.6 * zf_errors(sent, 64, H=H)


def test_a_gain_that_half_of_the_estimates_have_is_not_forced_on_the_others(rng):
    sent = link(rng, 4, 4, 16, 400, 256, 0.002)
    H = sent.H * np.exp(0.3j * (np.arange(400) % 2))[:, None, None]
    assert np.mean(mzf.detect(sent.y, H, 16, output="index")[::2] != sent.index[::2]) < 0.01


def test_the_real_model_learns_too(rng):
    H, x = rng.standard_normal((300, 4, 4)), 2.0 * rng.integers(4, size=(300, 4, 200)) - 3
    y = H @ (x + 0.12 * rng.standard_normal(x.shape)) + 0.05 * rng.standard_normal(x.shape)
    noise_var, tx_evm = mzf.estimate_noise(y, H, 16)
    assert noise_var == pytest.approx(0.05**2, rel=0.15)
    assert tx_evm == pytest.approx(0.12 / 5**0.5, rel=0.1)
    told = mzf.detect(y, H, 16, noise_var=0.05**2, tx_evm=0.12 / 5**0.5, adapt=False)
    assert np.sum(mzf.detect(y, 1.08 * H, 16) != x) < 1.2 * np.sum(told != x)


@pytest.mark.parametrize(("uses", "doppler"), [(3, 0), (40, 0), (700, 1e-4), (40000, 0)])
def test_no_way_of_calling_changes_the_result(rng, uses, doppler):
    orders = [16, 4, 64]
    sent = link(rng, 3, 3, orders, 80000 // uses, uses, 0.002, 0.03)
    y, H = moving(rng, sent, doppler), 1.05 * estimated(rng, sent.H, 0.002, 4)
    options = {"detector": "lord", "noise_var": 1e-4}
    prior = rng.standard_normal(sent.bits.shape).astype(np.float32)
    expected = mzf.detect(y, H, orders, output="llr", prior=prior, **options)
    assert np.mean((expected > 0) != sent.bits) < 0.02
    weights = mzf.optimize(H, orders, **options)
    for threads in (1, 3):
        assert np.array_equal(weights.apply(y, "llr", prior=prior, threads=threads), expected)


@pytest.mark.parametrize("uses", [2, 100])
def test_one_h_for_many_blocks_learns_as_its_copies_do(rng, uses):
    H = np.tile(gaussian(rng, 3, 3), (5000 // uses, 1, 1))
    sent = link(rng, 3, 3, 16, len(H), uses, 0.002, 0.05, H=H)
    H = (1.1 * H).astype(np.complex64)
    expected = mzf.detect(sent.y, H, 16, output="llr")
    assert np.array_equal(mzf.detect(sent.y, H[0], 16, output="llr"), expected)
    assert information(expected, sent.bits) > 0.9


@pytest.mark.parametrize("uses", [1, 200])
@pytest.mark.parametrize(("n_rx", "order", "level"), [(4, 16, 1e-3), (4, 4, 3e-2), (8, 64, 3e-3)])
def test_estimate_noise_parts_the_antennas_and_the_transmitter(rng, n_rx, order, level, uses):
    variances = level * np.geomspace(1, 8, n_rx)
    sent = link(rng, n_rx, 4, order, 40000 // uses, uses, variances, 0.08)
    found = mzf.estimate_noise(sent.y, sent.H, order)
    assert abs(10 * np.log10(found.noise_var / variances)).max() < 1.5
    assert found.tx_evm == pytest.approx(0.08, rel=0.12)
    told = errors(sent, order, noise_var=variances, tx_evm=0.08, adapt=False)
    assert errors(sent, order, adapt=False, **found._asdict()) < 1.05 * told + 5


@pytest.mark.parametrize("y", [np.zeros((2, 0)), np.zeros((2, 50)), np.full((2, 50), np.nan)])
def test_estimate_noise_refuses_samples_that_show_nothing(y):
    with pytest.raises(ValueError, match="shows no noise level"):
        mzf.estimate_noise(y + 0j, np.eye(2), 16)
    assert np.isfinite(mzf.detect(y + 0j, np.eye(2), 16, output="llr")).all()


@pytest.mark.parametrize("seed", range(300))
@pytest.mark.filterwarnings("ignore")
def test_any_numbers_give_finite_results(seed):
    rng = np.random.default_rng(seed)
    n_tx = int(rng.choice([1, 2, 4, 5]))
    n_rx, order = n_tx + int(rng.choice([0, 1, 3])), int(rng.choice([2, 4, 16, 256]))
    uses, noise_var = int(rng.choice([1, 33, 100, 1100])), 10 ** rng.uniform(-9, 0)
    sent = link(rng, n_rx, n_tx, order, int(rng.integers(1, 40)), uses, noise_var)
    y = interfered(rng, sent, rng.choice([-300, 0, 60]))
    H = estimated(rng, sent.H, noise_var, rng.choice([1, 1e9])).astype(complex)
    for array in (y, H) * int(rng.integers(3)):
        where = tuple(rng.integers(n) if rng.random() < 0.5 else slice(None) for n in array.shape)
        array[where] *= rng.choice([0, np.nan, np.inf, 1e15, 1e-15, 1e30, 1])
    scale = 10 ** rng.choice([0.0, 0, -12, 12, -18, 18, -25, 25])
    told = [{}, {"tx_evm": 0.1}, {"noise_var": noise_var * scale**2}][seed % 3]
    assert np.isfinite(mzf.detect(scale * y, scale * H, order, output="llr", **told)).all()


@pytest.mark.parametrize("orders", [[16, 4, 256], [4, 64], [4, 4, 4, 16], [256] * 8])
@pytest.mark.parametrize("excess_db", [-3, 3, 9])
def test_the_fallback_takes_the_better_of_its_two_ways(rng, orders, excess_db):
    noise_var = 10 ** (-excess_db / 10) / np.exp(np.log(orders).mean())
    sent = link(rng, len(orders), len(orders), orders, 3000, 8, noise_var)
    default, *others = (
        errors(sent, orders, noise_var=noise_var, adapt=False, **options)
        for options in ({}, {"fallback": False}, {"detector": "lmmse"})
    )
    assert default <= 1.03 * min(others)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("told", [{}, {"noise_var": 1e-3, "adapt": False}])
@pytest.mark.parametrize("detector", ["ml", "lord"])
def test_a_copied_antenna_takes_no_llrs_away(rng, detector, told):
    sent = link(rng, 1, 2, 4, 200, 64, 1e-3)
    y, H = sent.y.repeat(2, 1), sent.H.repeat(2, 1)
    llrs = mzf.detect(y, H, 4, output="llr", detector=detector, **told)
    assert information(llrs, sent.bits) > 0.95
