# SPDX-License-Identifier: GPL-3.0-or-later
import math

import numpy as np
import pytest
from gnuradio.mzf import sim
from gnuradio.mzf.sim.scores import score
from scipy import special, stats


def counts(results):
    return [[each.counts for each in point.scores.values()] for point in results.points]


def rayleigh_qpsk_ber(snr_db):
    """Exact for one antenna, and for ZF on any square Rayleigh channel."""
    per_bit = 10 ** (snr_db / 10) / 2
    return (1 - math.sqrt(per_bit / (1 + per_bit))) / 2


def only_score(link, detector, snr_db, **options):
    (found,) = sim.sweep(link, detector, snr_db, errors=0, **options).points[0].scores.values()
    return found


def test_zf_meets_the_closed_form():
    found = only_score(sim.Link(sim.Fading(3, 3), 4), "zf", 15, max_channels=40_000)
    assert found.counts["ber"].value == pytest.approx(rayleigh_qpsk_ber(15), rel=0.03)


def test_intervals_cover_the_truth_although_errors_cluster():
    link, truth = sim.Link(sim.Fading(1, 1), 4, uses=100), rayleigh_qpsk_ber(15)
    covered = covered_if_independent = 0
    for seed in range(200):
        ber = only_score(link, "zf", 15, max_channels=300, seed=seed, workers=1).counts["ber"]
        low, high = ber.interval
        covered += low <= truth <= high
        margin = 1.96 * math.sqrt(ber.value / ber.trials)
        covered_if_independent += abs(ber.value - truth) <= margin
    assert 180 <= covered <= 198
    assert covered_if_independent < 100


@pytest.mark.parametrize("errors", [0, 7, 50])
def test_one_trial_a_channel_gives_the_binomial_interval(errors):
    count = sim.ErrorCount.of(np.arange(50) < errors, 1)
    assert count.interval == pytest.approx(stats.binomtest(errors, 50).proportion_ci())


@pytest.mark.parametrize("bits", [16, 128, 8192])
def test_more_errors_never_lower_the_upper_bound(bits):
    highs = [sim.ErrorCount.of(np.arange(1000) < n, bits).interval[1] for n in range(0, 1000, 3)]
    assert highs == sorted(highs)
    assert highs[0] < 1 / 1000


def test_a_few_errors_still_bound_the_rate():
    link, truth = sim.Link(sim.Fading(1, 1), 4, uses=100), rayleigh_qpsk_ber(30)
    runs = (only_score(link, "zf", 30, max_channels=400, seed=n, workers=1) for n in range(200))
    assert sum(each.counts["ber"].interval[1] > truth for each in runs) >= 195


@pytest.mark.parametrize(
    ("link", "metric"),
    [
        (sim.Link(sim.Fading(2, 2), 4, code_rate="1/2"), "fer"),
        (sim.OfdmLink(2, size=20, order=4), "per"),
    ],
)
def test_a_curve_is_of_what_the_link_delivers(link, metric):
    results = sim.sweep(link, ["lmmse"], [3, 12], max_channels=100)
    rates = results.curve("lmmse", metric)[1]
    np.testing.assert_array_equal(results.curve("lmmse")[1], rates)
    assert results.snr_at("lmmse", rates.prod() ** 0.5) == pytest.approx(7.5)


def test_errors_are_booked_to_their_symbol_and_layer(rng):
    link = sim.Link(sim.Fading(1, 1), 64, uses=2)
    samples = link.transmit(rng, 3, 10)
    bits = samples.bits.copy()
    bits[0, 0, 0, [2, 5, 6]] ^= 1
    bits[2, 0, 0, 11] ^= 1
    found = {k: (c.errors, c.trials) for k, c in score(link, samples, bits, None).counts.items()}
    assert found == {
        "ber": (4, 36),
        "ser": (3, 6),
        "layer1": (3, 12),
        "layer2": (0, 12),
        "layer3": (1, 12),
    }


def test_in_a_mix_of_orders_only_a_symbols_own_bits_count(rng):
    link = sim.Link(sim.Fading(2, 2), [4, 64], uses=2)
    samples = link.transmit(rng, 1, 10)
    bits = samples.bits.copy()
    bits[0, 0, 0, 7] ^= 1
    bits[0, 0, 1, [0, 3]] ^= 1
    found = {k: (c.errors, c.trials) for k, c in score(link, samples, bits, None).counts.items()}
    assert found == {
        "ber": (3, 16),
        "ser": (2, 4),
        "layer1": (1, 8),
        "layer2": (0, 4),
        "layer3": (2, 4),
    }


def test_a_coded_mix_of_orders_decodes_and_iterates():
    link = sim.Link(sim.Fading(2, 2, 4), [64, 4], code_rate="3/4", information=True)
    clean = only_score(link, "mzf_successive", 70, max_channels=20)
    assert clean.counts["fer"].errors == 0
    assert clean.information.value > 0.999
    once, again = (
        only_score(link, name, 18, max_channels=100) for name in ("lord", "lord:passes=4")
    )
    assert again.counts["fer"].errors < 0.8 * once.counts["fer"].errors


def test_counts_depend_on_the_seed_but_not_on_the_workers():
    def run(**options):
        link = sim.Link(sim.Fading(4, 4), 16)
        return counts(sim.sweep(link, ["lmmse", "mzf"], [15, 27], errors=150, **options))

    assert run(workers=1) == run(workers=5) != run(workers=1, seed=1)


def test_every_detector_sees_the_same_samples():
    # With one stream these three are the same detector.
    link = sim.Link(sim.Fading(2, 1), 4)
    ((zf, lmmse, ml),) = counts(sim.sweep(link, ["zf", "lmmse", "ml"], 5))
    assert zf == lmmse == ml
    assert zf["ber"].errors > 0


def test_a_point_ends_on_errors_or_channels_and_the_sweep_at_the_floor():
    link = sim.Link(sim.Fading(2, 2), 4)
    results = sim.sweep(
        link, ["zf", "ml"], [15, 60, 70], errors=300, max_channels=50_001, floor=1e-5
    )
    noisy, clean = (point.scores["ml"].headline for point in results.points)
    assert 300 <= noisy.channels_in_error < 600
    assert noisy.channels < clean.channels == 50_001


def test_an_interrupt_keeps_the_finished_points():
    def interrupt(results):
        if len(results.points) == 2:
            raise KeyboardInterrupt

    results = sim.sweep(sim.Link(sim.Fading(2, 2)), "zf", [0, 5, 10], on_point=interrupt)
    assert results.interrupted
    assert [point.snr_db for point in results.points] == [0, 5]


@pytest.mark.parametrize("impairment", ["tx_evm", "estimation_error"])
def test_impairments_act_like_noise_of_their_power(impairment):
    link = sim.Link(sim.Measured([[1]]), 4, uses=1, **{impairment: 0.5})
    ber = only_score(link, "zf", 100, max_channels=100_000).counts["ber"].value
    assert ber == pytest.approx(stats.norm.sf(2), rel=0.05)


def test_mzf_must_learn_the_evm_or_be_told_of_it():
    link = sim.Link(sim.Fading(4, 4), 16, tx_evm=0.05)
    detectors = ["mzf_feedback", "lmmse", "MZF_Feedback:Informed=No"]
    results = sim.sweep(link, [*detectors, "mzf_feedback:informed=no:adapt=no"], 33)
    told, linear, learned, untold = (each["ber"].value for each in counts(results)[0])
    assert 2 * max(told, learned) < linear < untold / 5


def test_information_of_bpsk_in_white_noise():
    nodes, weights = special.roots_hermitenorm(60)
    # At 0 dB the LLR of a one is N(4, 8).
    expected = 1 - np.average(np.log2(1 + np.exp(-4 - math.sqrt(8) * nodes)), weights=weights)
    link = sim.Link(sim.Measured([[1]]), 2, information=True)
    results = sim.sweep(link, ["lmmse", "lar"], 0, max_channels=400)
    soft, hard = (each.information for each in results.points[0].scores.values())
    assert soft.value == pytest.approx(expected, abs=0.005)
    assert soft.interval[0] < expected < soft.interval[1]
    assert expected - 0.1 < soft.outage() < expected - 0.03
    assert hard is None


def test_soft_mzf_carries_more_information_than_soft_lmmse():
    # 22 dB here is 19 dB on the paper's scale.
    link = sim.Link(sim.Fading(4, 4), 16, uses=128, information=True)
    results = sim.sweep(link, ["lmmse", "mzf"], [5, 12, 22.01], max_channels=2500)
    for point in results.points:
        linear, modulus = (each.information for each in point.scores.values())
        assert modulus.value > linear.value - 1e-4
    assert modulus.outage() > 0.78 > linear.outage()


def test_snr_at_interpolates_on_a_log_scale():
    results = sim.sweep(sim.Link(sim.Fading(1, 1), 4), "zf", [30, 10, 20], errors=2000)
    assert results.snr_at("zf", rayleigh_qpsk_ber(24)) == pytest.approx(24, abs=0.4)
    assert math.isnan(results.snr_at("zf", 1e-9))


@pytest.mark.parametrize(
    ("detectors", "snr_db", "named"),
    [
        (["mmse"], [10], "mmse"),
        (["zf", "ZF"], [10], "each once"),
        (["mzf:speed=3"], [10], "speed"),
        (["mzf:fallback=perhaps"], [10], "perhaps"),
        (["mzf:solver=magic"], [10], "magic"),
        (["zf"], [], "snr_db"),
        (["zf"], [math.nan], "nan"),
    ],
)
def test_bad_requests_are_named(detectors, snr_db, named):
    with pytest.raises(ValueError, match=named):
        sim.sweep(sim.Link(sim.Fading(2, 2)), detectors, snr_db)
