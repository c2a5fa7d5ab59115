# SPDX-License-Identifier: GPL-3.0-or-later
"""Interferers, on both frame formats."""

import numpy as np
import pytest

from real_air import LEAD, SCALE, frames, interferer, median
from signals import gaussian

LINK = {"n_tx": 2, "order": 16, "fec": "3/4"}
FORMATS = pytest.mark.parametrize("mode", [{"mcs": 12}, LINK], ids=["wifi", "link"])


def mean_db(found, figure):
    return 10 * np.log10(np.mean([10 ** (frame[figure] / 10) for frame in found]))


@FORMATS
@pytest.mark.parametrize(
    ("n_rx", "kinds", "db"),
    [
        (3, ["wide"], 0),
        (4, ["wide"], 35),
        (4, ["wide", "wide"], 10),
        (2, ["narrow"], 5),
        (3, ["narrow", "wide"], 10),
        (12, ["wide"] * 3, 0),
    ],
)
def test_interferers_that_were_there_first(rng, mode, n_rx, kinds, db):
    link = frames(rng, n_rx, 30, **mode)
    assert link.heard(link.y + sum(interferer(rng, kind, link.y, db) for kind in kinds)) >= 0.9


def test_frames_are_found_under_a_narrow_interferer_whose_paths_keep_changing(rng):
    link = frames(rng, 2, 30, 100, 200, mcs=12)
    assert link.heard(link.y + interferer(rng, "narrow", link.y, 10)) >= 0.97


def test_a_narrow_interferer_on_one_antenna(rng):
    link = frames(rng, 1, 30, size=300, mcs=3)
    assert link.heard(link.y + interferer(rng, "narrow", link.y, 5)) >= 0.9


def test_an_interferer_with_no_noise_at_all(rng):
    link = frames(rng, 3, 300, mcs=12)
    assert link.heard(link.y + interferer(rng, "wide", link.y, 10)) == 1


def test_an_interferer_beside_a_dead_antenna_and_dc_offsets(rng):
    link = frames(rng, 4, 30, mcs=12)
    y = (link.y + interferer(rng, "wide", link.y, 10) + 3j) * np.array([[1], [0], [1e-3], [30]])
    assert link.heard(y) >= 0.9


@FORMATS
def test_an_interferer_that_has_just_ended_costs_nothing(rng, mode):
    link = frames(rng, 2, 19, **mode)
    y = link.y + interferer(rng, "wide", link.y, 10, stop=LEAD - 40)
    found = link.receive(y)
    assert sum(frame["crc_ok"] for frame in found) >= 20 * link.heard(link.y) - 1
    assert median(found, "interference_db") == -100


@FORMATS
@pytest.mark.parametrize(
    ("kind", "n_rx", "db", "length"),
    [("narrow", 2, 0, 1200), ("wide", 4, 0, 9000), ("wide", 4, 15, 9000), ("wide", 4, 0, 400)],
)
def test_an_interferer_that_starts_in_the_frame(rng, mode, kind, n_rx, db, length):
    link = frames(rng, n_rx, 28, size=1500, **mode)
    y = link.y + interferer(rng, kind, link.y, db, LEAD + 1100, LEAD + 1100 + length)
    assert link.heard(y, max_passes=1) <= 0.4
    assert link.heard(y) >= 0.85
    repaired = [frame for frame in link.receive(y) if frame["interference_db"] > -100]
    assert mean_db(repaired, "interference_db") == pytest.approx(db, abs=3)


def test_a_space_time_code_under_an_interferer_that_starts_in_the_frame(rng):
    link = frames(rng, 3, 25, mcs=4, stbc=1)
    assert link.heard(link.y + interferer(rng, "wide", link.y, 5, LEAD + 1100)) >= 0.9


def test_bits_under_a_burst_that_cannot_be_nulled_count_less(rng):
    link = frames(rng, 1, 25, size=600, mcs=1, ldpc=True)
    y = link.y + interferer(rng, "wide", link.y, 12, LEAD + 1100, LEAD + 1260)
    assert link.heard(y) >= max(0.8, link.heard(y, max_passes=1) + 0.2)


@FORMATS
@pytest.mark.parametrize(
    ("kind", "n_rx", "db", "error"),
    [("wide", 4, 10, 0.11), ("wide", 4, -5, 0.03), ("narrow", 3, 0, 0.03)],
)
def test_figures_speak_of_the_antennas(rng, mode, kind, n_rx, db, error):
    link = frames(rng, n_rx, 28, **mode)
    y = link.y + interferer(rng, kind, link.y, db)
    clean, found = (link.receive(each, keep_channel=True) for each in (link.y, y))
    assert {frame["interference_db"] for frame in clean} == {-100}
    assert mean_db(found, "interference_db") == pytest.approx(db, abs=1.5)
    for figure in ("snr_db", "antenna_snr_db"):
        assert median(found, figure) == pytest.approx(median(clean, figure), abs=2)
    assert median(found, "noise_var") == pytest.approx(SCALE**2 * 10**-2.8, rel=0.4)
    level = 10 * np.log10(SCALE**2 * (1 + 10 ** (db / 10)))
    assert median(found, "antenna_level_db") == pytest.approx(level, abs=3)
    # The two may differ in timing, which gives each subcarrier a phase.
    H, truth = (np.array([frame["H"] for frame in each]) for each in (found, clean))
    turns = np.exp(1j * np.angle((H.conj() * truth).sum((2, 3), keepdims=True)))
    assert np.mean(abs(H * turns - truth) ** 2) < error * np.mean(abs(truth) ** 2)


@FORMATS
def test_neither_threads_nor_pieces_matter(rng, mode):
    link = frames(rng, 3, 22, 12, 400, **mode)
    y = link.y + interferer(rng, "narrow", link.y, 0, LEAD + 900, LEAD + 1300)
    y[::2] += interferer(rng, "wide", y[::2], 10, 200)
    y[:, 0, ::997] += 30 * gaussian(rng, *y[:, 0, ::997].shape)
    whole = link.receive(y, threads=1)
    assert sum(frame["crc_ok"] for frame in whole) >= 6
    samples = SCALE * np.hstack(y)
    for longest in (7, 300):
        receiver = link.receiver(3, threads=3)
        cuts = np.cumsum(rng.integers(1, longest, samples.shape[1]))
        pieces = np.split(samples, cuts[cuts < samples.shape[1]], axis=1)
        found = [frame for piece in pieces for frame in receiver.push(piece)]
        np.testing.assert_equal(found + receiver.finish(), whole)


@pytest.mark.parametrize("db", [-17, -20])
def test_a_transmitters_own_spur_does_not_hide_the_next_weak_frame(rng, db):
    link = frames(rng, 1, 70, size=200, standard="legacy", mcs=0)
    y = link.y[..., LEAD - 200 : 200 - LEAD]
    # On the training's own grid, so that its correlation has the training's phase.
    y[::2, :, 200:-200] += 0.1 * np.exp(2j * np.pi * 7.16 / 64 * np.arange(y.shape[2] - 400))
    y[1::2] *= 10 ** (db / 20)
    assert link.heard(y + 0.01 * gaussian(rng, *y.shape)) == 1
