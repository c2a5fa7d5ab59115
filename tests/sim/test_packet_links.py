# SPDX-License-Identifier: GPL-3.0-or-later
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.mzf import sim


@pytest.mark.parametrize(
    "link",
    [sim.OfdmLink(4, size=1000), sim.WifiLink(mcs=9), sim.WifiLink(3, "legacy", 4)],
    ids=str,
)
def test_the_snr_is_all_streams_over_the_noise_in_the_whole_band(link):
    noisy, clean = (
        np.array(link.transmit(np.random.default_rng(0), 300, snr_db).received)
        for snr_db in (10, np.inf)
    )
    signal = clean[..., link.padding + 16 : -link.padding]
    assert 10 * np.log10(signal.var() / (noisy - clean).var()) == pytest.approx(10, abs=0.3)
    powers = signal.var(axis=(1, 2))
    assert powers.std() > 0.1 * powers.mean()


@pytest.mark.parametrize("link", [sim.OfdmLink(2, size=100), sim.WifiLink(size=100)], ids=str)
def test_an_interferer_is_there_long_before_each_frame_on_the_same_paths(link):
    link = replace(link, spare_antennas=2)
    hit = replace(link, interferer_db=10).transmit(np.random.default_rng(0), 200, np.inf)
    frame = link.send(hit.payloads[:1]).shape[1]
    lead = round((hit.received[0].shape[1] - frame) / 2)
    assert lead >= 2000
    clean = np.array(link.transmit(np.random.default_rng(0), 200, np.inf, lead).received)
    assert clean.shape[1] == 4
    assert not clean[..., :2000].any()
    added = np.array(hit.received) - clean
    before, during = (slice(start, start + frame) for start in (32, lead + 16))
    ratio = added[..., during].var() / clean[..., during].var()
    assert 10 * np.log10(ratio) == pytest.approx(10, abs=0.5)
    for rows in added:
        first, second = np.cov(rows[:, before]), np.cov(rows[:, during])
        assert np.linalg.norm(first - second) < 0.3 * np.linalg.norm(first)


def test_wifi_has_eight_paths_that_fall_by_e(rng):
    air = sim.WifiLink().air
    taps = np.array([air.apply(np.eye(2, 10) * [[1], [0]], 0, rng) for _ in range(2000)])
    expected = np.exp(-np.arange(10.0)) * (np.arange(10) < 8)
    np.testing.assert_allclose(taps.var(axis=(0, 1)), expected / expected.sum(), rtol=0.08)


def test_the_ideal_receiver_meets_the_channels_and_the_snr_of_the_real_one():
    results = sim.sweep(sim.OfdmLink(2, size=200), ["zf", "zf:ideal=true"], [30], errors=0)
    real, ideal = (each.headline.value for each in results.points[0].scores.values())
    assert 0.2 < ideal < 0.8
    assert real == pytest.approx(ideal, abs=0.06)


def test_the_ideal_receiver_has_the_spare_antennas_too():
    link = sim.OfdmLink(2, size=200, spare_antennas=1)
    results = sim.sweep(link, ["zf", "zf:ideal=true"], [21], errors=0, max_channels=100)
    real, ideal = (each.headline.value for each in results.points[0].scores.values())
    assert 0.1 < ideal < 0.9
    assert real == pytest.approx(ideal, abs=0.12)


def test_a_packet_with_other_bytes_is_an_error(rng):
    link = sim.OfdmLink(2, size=20)
    packets = link.transmit(rng, 5, 60)
    packets.payloads[3] = bytes(20)
    assert sim.PacketReceiver("ml").score(link, packets).headline.errors == 1
