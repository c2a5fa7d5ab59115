# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mzf
from gnuradio.mzf.blocks.offline import pass_through

from radio import complex_noise, mixing, tag


def estimate(rows, estimator, max_items=10**7, tags=()):
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in rows]
    for port, row in enumerate(rows):
        top.connect(blocks.vector_source_c(row, tags=list(tags)), (estimator, port))
        top.connect((estimator, port), sinks[port])
    estimator.set_max_noutput_items(max_items)
    top.run()
    return sinks


def values_of(sink, key):
    return {t.offset: pmt.to_python(t.value) for t in sink.tags() if str(t.key) == key}


def test_pilots_are_orthogonal_and_precede_each_interval(rng):
    symbols = complex_noise(rng, (3, 25)).astype(np.complex64)
    sent = pass_through(mzf.pilot_inserter(3, 10, 5), symbols)
    is_pilot = np.arange(40) % 15 < 5
    np.testing.assert_array_equal(sent[:, ~is_pilot], symbols)
    assert sent[:, 30:35] @ sent[:, :5].conj().T == pytest.approx(5 * np.eye(3), abs=1e-5)


@pytest.mark.parametrize("max_items", [1, 13, 10**7])
def test_each_interval_gets_its_own_channel(rng, max_items):
    sent = pass_through(mzf.pilot_inserter(2, 20), complex_noise(rng, (2, 100)))
    channels = complex_noise(rng, (5, 3, 2))
    rows = np.hstack([np.zeros((3, 7)), *(channels @ np.array(np.split(sent, 5, axis=1)))])
    marks = [tag(7 + 28 + offset, f"mark{offset}", pmt.PMT_T) for offset in (2, 11)]
    sinks = estimate(rows, mzf.channel_estimator(3, 2, 20, delay=7), max_items, marks)
    estimates = values_of(sinks[0], "channel")
    assert list(estimates) == [0, 20, 40, 60, 80]
    np.testing.assert_allclose([e["H"] for e in estimates.values()], channels.reshape(5, 6), 1e-4)
    assert (values_of(sinks[2], "mark2"), values_of(sinks[2], "mark11")) == ({20: True}, {23: True})


def test_noise_is_measured_per_antenna_and_outlives_a_nan(rng):
    sent = pass_through(mzf.pilot_inserter(2, 10), complex_noise(rng, (2, 2000)))
    rows = mixing(rng, 2, 2) @ sent + complex_noise(rng, sent.shape) * [[0.1], [0.3]]
    rows[0, 18 * 150] = np.nan
    last = values_of(estimate(rows, mzf.channel_estimator(2, 2, 10))[0], "channel")[1990]
    assert last["noise_var"] == pytest.approx([0.01 * 1.25, 0.09 * 1.25], rel=0.15)


def test_the_estimates_feed_the_detector(rng):
    index = rng.integers(16, size=(2, 1000))
    sent = pass_through(mzf.pilot_inserter(2, 100), mzf.constellation_points(16)[index])
    rows = np.hstack([mixing(rng, 3, 2) @ part for part in np.split(sent, 10, axis=1)])
    rows += 0.05 * complex_noise(rng, rows.shape)
    top, estimator = gr.top_block(), mzf.channel_estimator(3, 2, 100)
    detector = mzf.mimo_detector(3, 2, 16, 100, csi="tag", output="index")
    sinks = [blocks.vector_sink_b(), blocks.vector_sink_b()]
    for antenna, row in enumerate(rows):
        top.connect(blocks.vector_source_c(row), (estimator, antenna), (detector, antenna))
    for stream, sink in enumerate(sinks):
        top.connect((detector, stream), sink)
    top.run()
    np.testing.assert_array_equal([sink.data() for sink in sinks], index)


def test_tags_on_skipped_samples_reach_the_first_symbol():
    marks = [tag(offset, f"mark{offset}", pmt.PMT_T) for offset in (0, 4)]
    (sink,) = estimate(np.ones((1, 100)), mzf.channel_estimator(1, 1, 10, 4, delay=5), 3, marks)
    assert values_of(sink, "mark0") == values_of(sink, "mark4") == {0: True}


@pytest.mark.parametrize(("noise", "delay", "flagged"), [(0.7, 0, 0), (0.01, 30, 50)])
def test_pilots_that_are_not_there_are_told_from_noisy_ones(rng, capfd, noise, delay, flagged):
    sent = pass_through(mzf.pilot_inserter(2, 100), complex_noise(rng, (2, 5000)))
    rows = np.pad(mixing(rng, 2, 2) @ sent, [(0, 0), (0, delay)])
    estimator = mzf.channel_estimator(2, 2, 100, delay=delay)
    sinks = estimate(rows + noise * complex_noise(rng, rows.shape), estimator)
    doubts = [e.get("unreliable") for e in values_of(sinks[0], "channel").values()]
    assert doubts.count("no_pilots") == estimator.counts()["no_pilots"]
    assert doubts.count("no_pilots") == pytest.approx(flagged, rel=0.05)
    assert ("pilots are not where" in "".join(capfd.readouterr())) == bool(flagged)
