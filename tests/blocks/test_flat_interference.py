# SPDX-License-Identifier: GPL-3.0-or-later
"""The flat link beside transmitters that send no pilots."""

from typing import Any

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mzf
from gnuradio.mzf.blocks.offline import pass_through
from numpy.typing import ArrayLike, NDArray

from flowgraphs import post
from radio import complex_noise, mixing

POINTS = mzf.constellation_points(16)
INTERVAL, COUNT = 100, 120


class Link:
    """Two 16-QAM streams. Every column of `others` is a direction that they leave free."""

    def __init__(self, rng: np.random.Generator, n_rx: int, noise: ArrayLike, **format: Any):
        self.rng, self.format = rng, format
        self.index = rng.integers(16, size=(2, COUNT * INTERVAL))
        sent = pass_through(mzf.pilot_inserter(2, INTERVAL, **format), POINTS[self.index])
        self.H, free = np.split(mixing(rng, n_rx, n_rx), [2], axis=1)
        self.others = (free + 0.5 * self.H @ complex_noise(rng, (2, n_rx - 2))).T
        self.rows = self.H @ sent + noise * complex_noise(rng, (n_rx, sent.shape[1]))

    def interfere(self, which: int, db: float, first: float = 0, end: float = COUNT) -> None:
        """From interval `first` up to `end`."""
        time = np.arange(self.rows.shape[1]) * COUNT / self.rows.shape[1]
        signal = complex_noise(self.rng, time.shape) * ((time >= first) & (time < end))
        self.rows += 10 ** (db / 20) * np.outer(self.others[which], signal)

    def receive(self, output: str = "index", max_items: int = 10**7) -> NDArray[Any]:
        top, n_rx = gr.top_block(), len(self.rows)
        estimator = mzf.channel_estimator(n_rx, 2, INTERVAL, **self.format)
        self.detector = mzf.mimo_detector(n_rx, 2, 16, 0, csi="tag", output=output)
        make_sink = blocks.vector_sink_f if output == "llr" else blocks.vector_sink_b
        sinks = [make_sink(), make_sink()]
        for port, row in enumerate(self.rows):
            source = blocks.vector_source_c(row)
            source.set_max_noutput_items(max_items)
            top.connect(source, (estimator, port), (self.detector, port))
        for port, sink in enumerate(sinks):
            top.connect((self.detector, port), sink)
        top.run()
        self.tags = [tag for tag in sinks[0].tags() if str(tag.key) == "channel"]
        self.estimates = [pmt.to_python(tag.value) for tag in self.tags]
        return np.array([sink.data() for sink in sinks])

    def spoilt(self) -> set[int]:
        """The intervals with more than a stray error."""
        errors = (self.receive() != self.index).reshape(2, COUNT, INTERVAL).sum(axis=(0, 2))
        return set(np.flatnonzero(errors > 2).tolist())

    def with_covariance(self) -> set[int]:
        return {i for i, estimate in enumerate(self.estimates) if "noise_cov" in estimate}


@pytest.mark.parametrize("db", [-5, 10, 30])
@pytest.mark.parametrize(
    ("n_rx", "interferers", "pilots", "learning"),
    [(4, 1, 64, 0), (3, 1, 8, 0), (4, 2, 8, 2), (4, 1, 3, 6), (24, 3, 16, 0), (4, 1, 400, 0)],
)
def test_interferers_are_nulled(rng, n_rx, interferers, pilots, learning, db):
    link = Link(rng, n_rx, 0.05, pilot_length=pilots)
    for which in range(interferers):
        link.interfere(which, db)
    assert link.spoilt() <= set(range(learning))
    assert not any("unreliable" in estimate for estimate in link.estimates[2 * learning :])
    assert link.detector.counts()["mismatched"] <= learning


def test_the_tag_holds_the_covariance_beside_the_variances(rng):
    noise = np.array([[0.03], [0.1], [0.3], [0.1]])
    link = Link(rng, 4, noise, pilot_length=16)
    link.interfere(0, 10)
    link.receive()
    other, last = link.others[0], link.estimates[-1]
    true = (1 + 2 / 16) * (10 * np.outer(other, other.conj()) + np.diagflat(noise**2))
    ratios = np.linalg.eigvals(np.linalg.solve(true, last["noise_cov"].reshape(4, 4)))
    assert ratios == pytest.approx(1, abs=0.35)
    assert last["noise_var"] == pytest.approx(true.diagonal().real, rel=0.15)


@pytest.mark.parametrize("pilots", [3, 4, 8, 64])
@pytest.mark.parametrize("n_rx", [2, 4, 16])
def test_independent_noise_gets_no_covariance_and_the_whole_average(rng, n_rx, pilots):
    noise = np.geomspace(0.03, 0.3, n_rx)
    link = Link(rng, n_rx, noise[:, None], pilot_length=pilots)
    link.receive()
    assert link.with_covariance() == set()
    variances = np.array([estimate["noise_var"] for estimate in link.estimates[COUNT // 2 :]])
    assert variances / noise**2 == pytest.approx(1 + 2 / pilots, rel=0.45)


@pytest.mark.parametrize("pilots", [8, 64])
def test_one_spare_antenna_follows_an_interferer_that_comes_moves_and_goes(rng, pilots):
    link = Link(rng, 3, 0.03, pilot_length=pilots)
    link.others = [link.others[0], link.others[0] + link.H[:, 0]]
    link.interfere(0, 30, 50, 70)
    link.interfere(1, 30, 70, 90)
    assert link.spoilt() == set()
    assert set(range(50, 90)) <= link.with_covariance() <= set(range(50, 92))
    assert link.estimates[95]["noise_var"] == pytest.approx(0.03**2 * (1 + 2 / pilots), rel=0.6)


@pytest.mark.parametrize("pilots", [4, 32, 303])
def test_a_noiseless_link_has_a_noise_level_after_the_interferer(rng, pilots):
    link = Link(rng, 3, 0, pilot_length=pilots)
    link.interfere(0, 50, 20, 40)
    link.receive("llr")
    assert all(estimate["noise_var"].max() > 0 for estimate in link.estimates[40:])


def test_a_weak_interferer_that_comes_late_is_found(rng):
    link = Link(rng, 4, 0.1, pilot_length=256)
    link.interfere(0, -27, 20)
    link.receive()
    assert set(range(60, COUNT)) <= link.with_covariance()


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize("junk", [0, np.nan, 1e30])
def test_a_dead_antenna_and_a_bad_interval_do_no_other_harm(rng, noise, junk):
    link = Link(rng, 4, noise, pilot_length=8)
    link.rows = np.insert(link.rows, 1, 0, axis=0)
    link.others = np.insert(link.others, 1, 0, axis=1)
    link.interfere(0, 30, 20)
    link.rows[:, 50 * 108 : 51 * 108] = junk
    assert link.spoilt() == {50}
    assert min(link.with_covariance()) == 20


@pytest.mark.parametrize("pilots", [4, 8, 64])
def test_llrs_predict_their_own_errors(rng, pilots):
    link = Link(rng, 4, 0.35, pilot_length=pilots)
    link.interfere(0, 20)
    llrs = link.receive("llr")
    wrong = (llrs > 0) != mzf.detect(POINTS[link.index], np.eye(2), 16, output="bits").reshape(
        llrs.shape
    )
    assert wrong.mean() < 0.05
    assert np.mean(1 / (1 + np.exp(abs(llrs)))) == pytest.approx(wrong.mean(), rel=0.25)


def test_the_tags_serve_as_messages(rng):
    link = Link(rng, 4, 0.05, pilot_length=16)
    link.interfere(0, 20)
    link.receive()
    top, sinks = gr.top_block(), [blocks.vector_sink_b(), blocks.vector_sink_b()]
    detector = mzf.mimo_detector(4, 2, 16, 0, csi="message", output="index")
    post(detector.detector, "channel", link.tags[-1].value)
    for port, row in enumerate(link.rows):
        top.connect(blocks.vector_source_c(row[-INTERVAL:]), (detector, port))
    for port, sink in enumerate(sinks):
        top.connect((detector, port), sink)
    top.run()
    assert np.array_equal([sink.data() for sink in sinks], link.index[:, -INTERVAL:])


@pytest.mark.parametrize("sps", [1, 4])
@pytest.mark.parametrize(
    "bursts",
    [
        [(0, 0)],
        [(0, 30)],
        [(0, 20), (1, 10)],
        [(0, 20, 30.5, 60.5)],
        [(0, 20, 0, 60.5), (1, 20, 60.5)],
    ],
)
def test_sync_finds_and_keeps_the_pilots_under_interferers(rng, sps, bursts):
    link = Link(rng, 4, 0.03, sync=True, sps=sps)
    link.rows = np.pad(link.rows * np.exp(0.2j / sps * np.arange(link.rows.shape[1])), [(0,), (9,)])
    for burst in bursts:
        link.interfere(*burst)
    assert link.spoilt() == set()


@pytest.mark.parametrize("sync", [False, True])
def test_scheduling_changes_nothing(rng, sync):
    link = Link(rng, 4, 0.2, sync=sync)
    link.interfere(0, 15, 10, 80)
    whole = link.receive("llr")
    assert len(link.with_covariance()) >= 70
    assert np.array_equal(link.receive("llr", max_items=37), whole)
