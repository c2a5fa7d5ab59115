# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import blocks, gr, mzf
from gnuradio.mzf.channels.fading import complex_normal

from flowgraphs import wait_until
from link_rigs import ChannelRig, tag, tags_of, through

IMPAIRMENTS = {"noise_var": 0.1, "tx_evm": 0.1, "estimation_error": 0.1}


@pytest.mark.parametrize(
    ("n_rx", "n_tx", "interval", "subcarriers", "items"),
    [
        (1, 1, 1, 1, 500),
        (3, 2, 37, 1, 40_000),
        (6, 5, 3, 2, 20),
        (2, 3, 5, 12, 103),
        (2, 2, 2, 8192, 3),
    ],
)
def test_the_h_output_is_the_channel_applied(rng, n_rx, n_tx, interval, subcarriers, items):
    x = complex_normal(rng, (n_tx, items, subcarriers))
    channel = mzf.mimo_channel(n_rx, n_tx, interval, subcarriers, taps=min(subcarriers, 3))
    y, h = ChannelRig(channel, x, n_rx).run()
    assert len(h) == -(-items // interval)
    assert len(np.unique(h)) == h.size
    np.testing.assert_allclose(y, through(h, x, interval), atol=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        {"k_factor": 1, "rx_correlation": 0.5, "taps": 2},
        {"doppler": 1e-4, "tx_correlation": 0.5, "taps": 3},
        {"doppler": 0.01},
        {"channels": np.arange(1, 121).reshape(5, 4, 3, 2)},
    ],
)
def test_output_does_not_depend_on_scheduling(rng, model):
    x = complex_normal(rng, (2, 200, 4))

    def run(max_noutput_items, with_h=True, seed=0):
        channel = mzf.mimo_channel(3, 2, 7, 4, seed=seed, **IMPAIRMENTS, **model)
        return ChannelRig(channel, x, 3, with_h=with_h).run(max_noutput_items)

    y, h = run(10**7)
    for max_noutput_items in (1, 3, 50):
        other_y, other_h = run(max_noutput_items)
        np.testing.assert_array_equal(other_y, y)
        np.testing.assert_array_equal(other_h, h)
    np.testing.assert_array_equal(run(11, with_h=False)[0], y)
    assert not np.any(run(10**7, seed=1)[0] == y)


def test_noise_has_each_antennas_variance():
    channel = mzf.mimo_channel(2, 1, 100, noise_var=[0.5, 0.02])
    y = ChannelRig(channel, np.zeros((1, 40_000, 1)), 2).run()[0][..., 0]
    np.testing.assert_allclose(y.var(axis=1), [0.5, 0.02], rtol=0.03)
    assert abs(np.corrcoef(y)[0, 1]) < 0.02


def test_long_buffers_change_no_sample(rng):
    x = complex_normal(rng, (2, 40_000, 1))
    usual, fast = (
        ChannelRig(mzf.mimo_channel(2, 2, 300, seed=7, fast=fast, **IMPAIRMENTS), x, 2).run()
        for fast in (False, True)
    )
    np.testing.assert_equal(fast, usual)


def test_evm_passes_through_the_channel():
    channel = mzf.mimo_channel(2, 1, 100, tx_evm=0.1, channels=[[1], [3j]], normalize=False)
    y = ChannelRig(channel, np.ones((1, 40_000, 1)), 2).run()[0]
    assert y[0].std() == pytest.approx(0.1, rel=0.02)
    np.testing.assert_allclose(y[1], 3j * y[0], atol=1e-5)


def test_estimation_error_is_on_the_h_output_alone():
    channel = mzf.mimo_channel(1, 1, 1, estimation_error=0.2, channels=[[1]])
    y, h = ChannelRig(channel, np.ones((1, 20_000, 1)), 1).run()
    assert (y == 1).all()
    assert np.sqrt(np.mean(np.abs(h - 1) ** 2)) == pytest.approx(0.2, rel=0.02)


def test_with_doppler_h_is_exact_at_the_first_item_and_then_ages():
    y, h = ChannelRig(mzf.mimo_channel(2, 1, 50, doppler=1e-3), np.ones((1, 5000, 1)), 2).run()
    y, h = y[..., 0].T, h[:, 0, :, 0]
    np.testing.assert_allclose(y[::50], h, atol=1e-6)
    assert 0.1 < np.std(y[49::50] - h) < 0.35


@pytest.mark.parametrize("subcarriers", [1, 5])
def test_a_file_is_replayed_in_a_loop(rng, tmp_path, subcarriers):
    recording = complex_normal(rng, (4, 5, 3, 2))
    np.save(tmp_path / "h.npy", recording)
    channel = mzf.mimo_channel(3, 2, 2, subcarriers, channels=tmp_path / "h.npy", normalize=False)
    h = ChannelRig(channel, np.ones((2, 90, subcarriers)), 3).run()[1]
    np.testing.assert_array_equal(h, np.resize(recording, (45, subcarriers, 3, 2)))


@pytest.mark.parametrize("max_noutput_items", [1, 10**7])
def test_tags_reach_every_antenna_once(max_noutput_items):
    tags = {0: [tag(0, "both"), tag(13, "first")], 1: [tag(0, "both"), tag(99, "second")]}
    rig = ChannelRig(mzf.mimo_channel(3, 2, 10), np.ones((2, 100, 1)), 3, tags)
    rig.run(max_noutput_items)
    for sink in rig.antennas:
        assert tags_of(sink) == [(0, "both"), (13, "first"), (99, "second")]
    assert tags_of(rig.estimates) == []


def test_empty_input_gives_no_samples_and_no_h():
    y, h = ChannelRig(mzf.mimo_channel(2, 2, 10), np.ones((2, 0, 1)), 2).run()
    assert y.size == h.size == 0


def test_a_restart_begins_a_new_interval():
    interval = 101
    channel = mzf.mimo_channel(1, 1, interval)
    rig = ChannelRig(channel, np.ones((1, 1, 1)), 1, repeat=True)
    # Calls of 7 items are nearly always stopped inside an interval.
    channel.set_max_noutput_items(7)
    rig.top.start()
    for _ in range(5):
        wait_until(lambda: len(rig.estimates.data()) > 3 < len(rig.antennas[0].data()) // interval)
        rig.top.stop()
        rig.top.wait()
        np.testing.assert_array_equal(
            rig.y().ravel()[: 3 * interval], np.repeat(rig.h().ravel()[:3], interval)
        )
        rig.antennas[0].reset()
        rig.estimates.reset()
        rig.top.start()
    rig.top.stop()
    rig.top.wait()


@pytest.mark.parametrize("how", ["unlock", "restart"])
def test_the_detector_stays_in_step(how):
    top, sink = gr.top_block(), blocks.vector_sink_b()
    channel = mzf.mimo_channel(2, 1, 101)
    detector = mzf.mimo_detector(2, 1, 16, 101, output="index")
    top.connect(blocks.vector_source_c([mzf.constellation_points(16)[5]], True), channel)
    for port in range(3):
        top.connect((channel, port), (detector, port))
    top.connect(detector, sink)
    channel.set_max_noutput_items(30)
    top.start()
    for _ in range(6):
        target = len(sink.data()) + 500
        wait_until(lambda target=target: len(sink.data()) > target)
        if how == "unlock":
            top.lock()
            top.unlock()
        else:
            top.stop()
            top.wait()
            top.start()
    top.stop()
    top.wait()
    assert set(sink.data()) == {5}


def test_setters_act_during_a_run_and_a_bad_value_changes_nothing():
    channel = mzf.mimo_channel(1, 1, 10, channels=[[1]])
    top, sample, estimate = gr.top_block(), blocks.probe_signal_c(), blocks.probe_signal_c()
    top.connect(blocks.vector_source_c([1], True), channel, sample)
    top.connect((channel, 1), estimate)
    top.start()
    for setter, probe in [
        (channel.set_noise_var, sample),
        (channel.set_tx_evm, sample),
        (channel.set_estimation_error, estimate),
    ]:
        wait_until(lambda probe=probe: probe.level() == 1)
        setter(0.1)
        wait_until(lambda probe=probe: probe.level() != 1)
        setter(0)
        with pytest.raises(ValueError, match="nan"):
            setter(np.nan)
        wait_until(lambda probe=probe: probe.level() == 1)
    top.stop()
    top.wait()
    assert channel.failure is None


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"interval": 0}, "interval.*0"),
        ({"noise_var": -1}, "noise_var.*-1"),
        ({"noise_var": [1, 2, 3]}, r"noise_var.*\[1, 2, 3\]"),
        ({"tx_evm": np.inf}, "tx_evm.*inf"),
        ({"doppler": 10}, "doppler.*10.*hertz"),
        ({"tx_evm": 5}, "tx_evm.*5 % is 0.05"),
        ({"seed": -2}, "seed.*-2"),
        ({"channels": np.ones((5, 3, 2))}, r"\(1, 3, 2\)"),
        ({"channels": np.ones((5, 2, 2)), "k_factor": 1}, "k_factor"),
    ],
)
def test_bad_parameters_are_named(options, named):
    with pytest.raises(ValueError, match=named):
        mzf.mimo_channel(**{"n_rx": 2, "n_tx": 2, "interval": 10, **options})
