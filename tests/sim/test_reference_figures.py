# SPDX-License-Identifier: GPL-3.0-or-later
"""A cheap subset of `gr_mzf reference`, and the paper's baselines."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.mzf import sim
from gnuradio.mzf.sim import reference
from gnuradio.mzf.sim.paper import experiments
from gnuradio.mzf.sim.paper.setting import RECEIVERS

ROWS = {(row.setting, row.receiver.label): row for row in reference.rayleigh_references()}
# Steep curves need few channels. Plain rounding depends on the basis found, so it has no figure.
STEEP = [name for name in RECEIVERS if name not in ("zf", "lmmse", "mzf, LLL plain rounding")]


@pytest.mark.parametrize("label", STEEP)
def test_4x4_16qam(label):
    row = ROWS["4x4 16-QAM, Rayleigh", label]
    assert row.measure(200_000) == pytest.approx(row.expected_db, abs=row.tolerance_db)


@pytest.mark.parametrize("label", ["mzf_feedback:fallback=false", "ml"])
def test_an_order_for_each_stream(label):
    row = ROWS["orders 4, 4, 16, 16, Rayleigh", label]
    assert row.is_met_by(row.measure(100_000))


CODED = {(row.setting, row.receiver.label): row for row in reference.coded_references()}


@pytest.mark.parametrize(
    "label", ["mzf_successive", "lord", "ml", "ml:passes=4", "lord:passes=4:then=lmmse"]
)
def test_coded_4x4_16qam(label):
    row = CODED["4x4 16-QAM, rate 3/4, selective", label]
    assert row.is_met_by(row.measure(50_000))


def test_a_figure_far_from_the_expected_one_is_still_found():
    row = CODED["4x4 16-QAM, rate 3/4, selective", "lmmse"]
    for shift in (-2.5, 2.5):
        wrong = replace(row, expected_db=row.expected_db + shift)
        measured = wrong.measure(50_000)
        assert row.is_met_by(measured)
        assert not wrong.is_met_by(measured)


def test_measured_channels(shared_data):
    rows = list(reference.measured_references(shared_data / "channels"))
    assert len(rows) == 17
    for row in rows:
        assert row.measure(600_000) == pytest.approx(row.expected_db, abs=row.tolerance_db), row


def test_post_processing_gains_of_figure_2():
    means = [gains.mean() for gains in experiments.snr_gains(4000, seed=0).values()]
    np.testing.assert_allclose(means, [2.1, 0.54, 0.10], atol=0.03, rtol=0.06)


@pytest.mark.parametrize("order", [4, 64])
@pytest.mark.parametrize("label", ["LAR as printed", "LAR, shifted", "mzf, LLL plain rounding"])
def test_baselines_are_error_free_without_noise(rng, label, order):
    link = sim.Link(sim.Fading(4, 3), order)
    samples = link.transmit(rng, 300, 100)
    np.testing.assert_array_equal(RECEIVERS[label].decide(link, samples)[0], samples.bits)
