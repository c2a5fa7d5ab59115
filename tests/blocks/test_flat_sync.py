# SPDX-License-Identifier: GPL-3.0-or-later
"""The flat link with `sync`, through what radios do to it."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mzf
from gnuradio.mzf.blocks.offline import pass_through

from flowgraphs import tag, wait_until
from radio import complex_noise, mixing

POINTS = mzf.constellation_points(16)


class Link:
    """Random 16-QAM labels, what the inserter makes of them, and a way to receive that."""

    def __init__(self, rng, n_tx=2, interval=200, count=30, sync=True, **format):
        self.n_tx, self.interval, self.format = n_tx, interval, {"sync": sync, **format}
        self.index = rng.integers(16, size=(n_tx, count * interval))
        inserter = mzf.pilot_inserter(n_tx, interval, **self.format)
        self.sent = pass_through(inserter, POINTS[self.index])

    def receive(self, rows, max_items=10**7, tags=()):
        top, reports = gr.top_block(), blocks.message_debug()
        shape = len(rows), self.n_tx
        self.estimator = mzf.channel_estimator(*shape, self.interval, **self.format)
        self.detector = mzf.mimo_detector(*shape, 16, 0, csi="tag", output="index")
        self.sinks = [blocks.vector_sink_b() for _ in range(self.n_tx)]
        for port, row in enumerate(rows):
            source = blocks.vector_source_c(row, tags=list(tags))
            source.set_max_noutput_items(max_items)
            top.connect(source, (self.estimator, port), (self.detector, port))
        for port, sink in enumerate(self.sinks):
            top.connect((self.detector, port), sink)
        top.msg_connect(self.estimator, "report", reports, "store")
        self.estimator.set_max_noutput_items(max_items)
        top.run()
        self.last_report = lambda: pmt.to_python(reports.get_message(reports.num_messages() - 1))
        return np.array([sink.data() for sink in self.sinks])

    def which_intervals(self, found):
        """The sent interval that each received one equals, or None."""
        split = lambda rows: np.split(rows, rows.shape[1] // self.interval, 1)  # noqa: E731
        numbers = {part.tobytes(): number for number, part in enumerate(split(self.index))}
        return [numbers.get(part.tobytes()) for part in split(found)]

    def tags(self, key):
        return [t.offset for t in self.sinks[0].tags() if str(t.key) == key]


def through_air(sent, snr_db, seed, n_rx=2, delay=0, **offsets):
    air = mzf.air_channel(
        n_rx, len(sent), snr_db, delays=[delay], powers_db=[0], amplitude=1, seed=seed, **offsets
    )
    return pass_through(air, np.pad(sent, [(0, 0), (0, 200)]))


def mixed(rng, sent, n_rx=3, noise=0.01):
    rows = mixing(rng, n_rx, len(sent)) @ sent
    return rows + noise * complex_noise(rng, rows.shape)


@pytest.mark.parametrize("seed", range(3))
def test_it_is_within_1_5_db_of_a_receiver_that_knows_everything(rng, seed):
    link = Link(rng, count=150, sps=4)
    offsets = {"frequency_offset": 0.01 / 4, "clock_offset": 20, "delay": 37.3 + 11.1 * seed}
    snr_db = 14
    found = link.receive(through_air(link.sent, snr_db, seed, **offsets))
    assert found.shape == link.index.shape

    # The same seed gives the same fading. The matched filter gains 6 dB.
    H = through_air(np.repeat(np.eye(2), 100, 1), 300, seed)[:, [50, 150]]
    noise_var = 2 / 4 * 10 ** (-(snr_db - 1.5) / 10)
    y = H @ POINTS[link.index] + noise_var**0.5 * complex_noise(rng, found.shape)
    genie = mzf.detect(y, H, 16, output="index", noise_var=noise_var)
    assert np.count_nonzero(genie != link.index) > 100
    assert np.count_nonzero(found != link.index) < np.count_nonzero(genie != link.index)


@pytest.mark.parametrize(
    ("n_tx", "interval", "sps", "rolloff", "offset", "ppm"),
    [
        (1, 1, 2, 1, 0.03, 0),
        (2, 50, 1, 0.35, -0.1, 0),
        (2, 300, 3, 0.1, 0.1, -400),
        (4, 1000, 8, 0.25, -0.05, 100),
        (2, 8000, 2, 0.35, 0.013, 400),
        (8, 100, 4, 0.5, 0.0, 20),
    ],
)
def test_every_interval_arrives_and_the_offsets_are_reported(
    rng, n_tx, interval, sps, rolloff, offset, ppm
):
    link = Link(rng, n_tx, interval, 8, sps=sps, rolloff=rolloff)
    air = {"frequency_offset": offset / sps, "clock_offset": ppm, "delay": 20.4 if sps > 1 else 9}
    assert np.array_equal(link.receive(through_air(link.sent, 45, 1, n_tx + 2, **air)), link.index)
    report = link.last_report()
    assert report["frequency_offset"] == pytest.approx(offset, abs=2e-4)
    assert report["clock_offset"] == pytest.approx(ppm, abs=15 + 3000 / (interval + 32))
    assert link.detector.counts()["mismatched"] == 0


@pytest.mark.parametrize("sps", [1, 4])
@pytest.mark.parametrize("cut", [0, 20])
def test_the_first_and_last_intervals_need_no_padding(rng, sps, cut):
    link = Link(rng, count=3, sps=sps)
    rows = mixed(rng, link.sent)[:, : link.sent.shape[1] - cut * sps]
    assert np.array_equal(link.receive(rows), link.index)


def test_scheduling_changes_nothing(rng):
    link = Link(rng, count=5, sps=2)
    rows = np.pad(mixed(rng, link.sent, 2, 0.4), [(0, 0), (777, 0)])
    found = link.receive(rows)
    assert 0 < np.count_nonzero(found != link.index) < found.size / 2
    assert np.array_equal(link.receive(rows, max_items=7), found)


@pytest.mark.parametrize("seed", range(24))
def test_lost_samples_cost_at_most_three_intervals_and_give_no_wrong_one(seed):
    rng = np.random.default_rng(seed)
    link = Link(rng, count=12, sps=4)
    period = 4 * 232
    # Half of the losses begin within a training.
    at = 5 * period + 32 + int(rng.integers(128 if seed % 2 else period))
    lost = int(rng.choice([1, 2, 4, 13, 64, 100, 500, period - 1]))
    rows = mixed(rng, link.sent) * np.exp(0.01j * np.arange(link.sent.shape[1]))
    numbers = link.which_intervals(link.receive(np.delete(rows, np.s_[at : at + lost], 1)))
    assert None not in numbers
    assert len(numbers) >= 9
    assert link.estimator.counts()["sync_losses"] == len(link.tags("resync")) == (len(numbers) < 12)


@pytest.mark.parametrize("junk", [0, 1, np.nan, np.inf, 1e30, "noise", "tone"])
def test_it_finds_the_signal_before_and_after_anything_else(rng, junk):
    link = Link(rng, count=4, sps=2)
    fills = {"noise": complex_noise(rng, (3, 5000)), "tone": np.exp(0.1j * np.arange(5000))}
    between = np.pad(np.broadcast_to(fills.get(junk, junk), (3, 5000)), [(0, 0), (40, 40)])
    burst = mixed(rng, link.sent)
    found = link.receive(np.hstack([between, burst, between, burst]))
    assert link.which_intervals(found) == 2 * [0, 1, 2, 3]


def test_a_retuned_radio_costs_at_most_two_intervals(rng):
    link = Link(rng, count=40, sps=2)
    time = np.arange(link.sent.shape[1])
    turning = np.exp(0.03j * np.maximum(time - 9000, 0))
    numbers = link.which_intervals(link.receive(mixed(rng, link.sent) * turning))
    assert len(set(numbers) - {None}) >= 38


def test_tags_stay_with_their_symbols(rng):
    link = Link(rng, count=3, sps=4)
    top, inserter = gr.top_block(), mzf.pilot_inserter(1, 200, **link.format)
    marks, sink = [tag(at, pmt.PMT_T, "mark") for at in (0, 199, 200, 433)], blocks.vector_sink_c()
    top.connect(blocks.vector_source_c([1] * 600, tags=marks), inserter, sink)
    top.run()
    link.receive(mixed(rng, link.sent), tags=[tag(0, pmt.PMT_T, "rx_rate"), *sink.tags()])
    assert (link.tags("mark"), link.tags("rx_rate")) == ([0, 199, 200, 433], [0])


@pytest.mark.parametrize("change", [{"sps": 2}, {"pilot_length": 64}, {"sync": False, "sps": 1}])
def test_ends_that_differ_are_named(rng, capfd, change):
    link = Link(rng, **{"sps": 4, **change})
    link.format = {"sync": True, "sps": 4}
    assert link.receive(mixed(rng, link.sent)).size == 0
    assert "Both ends need sync, and the same n_tx" in "".join(capfd.readouterr())


@pytest.mark.parametrize("sps", [1, 4])
@pytest.mark.parametrize("interval", [16, 101])
def test_data_that_repeats_each_interval_is_not_taken_for_pilots(rng, interval, sps):
    link = Link(rng, 1, interval, sps=sps)
    for _ in range(100):
        index = rng.integers(16, size=(1, interval))
        sent = pass_through(
            mzf.pilot_inserter(1, interval, **link.format), POINTS[np.tile(index, 30)]
        )
        # Starts within a training, whose second half looks like a first.
        found = link.receive(mixed(rng, sent[:, 14 * sps :], n_rx=1))
        assert found.shape[1] >= 27 * interval
        assert np.array_equal(found, np.tile(index, found.shape[1] // interval))


@pytest.mark.parametrize("sync", [True, False])
def test_unlock_is_survived_or_complained_of(rng, sync):
    index = rng.integers(16, size=101)
    top, sink, pace = gr.top_block(), blocks.vector_sink_b(), blocks.throttle(8, 3e5)
    pace.set_max_noutput_items(500)
    estimator = mzf.channel_estimator(1, 1, 101, 8, sync=sync)
    detector = mzf.mimo_detector(1, 1, 16, 0, csi="tag", output="index")
    source, inserter = (
        blocks.vector_source_c(POINTS[index], True),
        mzf.pilot_inserter(1, 101, 8, sync),
    )
    top.connect(source, inserter, pace, estimator, detector, sink)
    top.start()
    for _ in range(3):
        top.lock()
        top.unlock()
        goal = detector.counts()["vectors"] + 20000
        wait_until(lambda goal=goal: len(sink.data()) > goal)
    top.stop()
    top.wait()
    # The source lost symbols too, so its pattern may have moved.
    is_right = bytes(sink.data()[-1000:]) in bytes(12 * index.tolist())
    assert is_right or (not sync and detector.counts()["unreliable"] > 100)


def test_the_pilots_on_the_air_stay_as_they_are():
    sent = pass_through(mzf.pilot_inserter(2, 1, sync=True), np.zeros((2, 1)))
    assert sent.shape == (2, 65)
    assert sent[:, :32] @ sent[:, 33:].conj().T == pytest.approx(32 * np.eye(2), abs=1e-4)
    quadrants = np.angle(sent[0, :16]) // (np.pi / 2) % 4
    assert "".join(map(str, quadrants.astype(int))) == "0221130021233212"
    assert sent[1, :2] == pytest.approx([0.541 + 0.631j, 0.902 + 0.812j], abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sps": 4}, "only sync=True"),
        ({"sync": True, "sps": 33}, "33.*limit of 32"),
        ({"sync": True, "sps": 2, "rolloff": 35}, "rolloff.*35"),
        ({"sync": True, "interval": 65537}, "65536, got 65537"),
        ({"sync": "yes"}, "yes"),
    ],
)
def test_wrong_parameters_are_named(arguments, message):
    for make in (mzf.pilot_inserter, lambda **given: mzf.channel_estimator(2, **given)):
        with pytest.raises(ValueError, match=message):
            make(**{"n_tx": 2, "interval": 100, **arguments})


@pytest.mark.parametrize("offset", [-0.049, 0.013])
def test_the_longest_training_locks_after_an_idle_radios_dc(rng, offset):
    """Trying every time and frequency on all of it would take minutes."""
    link = Link(rng, count=3, sps=2, pilot_length=4096)
    rows = mixed(rng, np.pad(link.sent, [(0, 0), (50_000, 200)]), 2)
    rows = rows * np.exp(2j * np.pi * offset * np.arange(rows.shape[1]))
    rows[:, :50_000] += 0.1
    assert link.which_intervals(link.receive(rows)) == [0, 1, 2]


@pytest.mark.parametrize("junk", [np.nan, np.inf])
@pytest.mark.parametrize("share", [(0, 1), (0.31, 1), (0.31, 0.62)], ids=str)
@pytest.mark.parametrize("settings", [{"sync": False}, {"sps": 1}, {"sps": 4}], ids=str)
def test_the_link_outlives_a_spare_antenna_of_nans(rng, settings, share, junk):
    link = Link(rng, **settings)
    rows = mixed(rng, link.sent, n_rx=4, noise=0.003)
    first, end = (round(part * rows.shape[1]) for part in share)
    rows[1, first:end] = junk
    heard = set(link.which_intervals(link.receive(rows))) - {None}
    # Without sync, the interval in which the antenna fails has no pilots to tell of it.
    assert len(heard) >= 30 - (first > 0 and not link.format["sync"])
    assert link.estimator.counts()["bad_samples"] == end - first


def test_a_nan_between_the_pilots_is_counted_by_the_detector(rng):
    link = Link(rng, sync=False)
    rows = mixed(rng, link.sent)
    rows[2, 100] = np.nan
    assert np.count_nonzero((link.receive(rows) != link.index).any(axis=0)) <= 1
    assert link.detector.counts()["bad_samples"] == 1
