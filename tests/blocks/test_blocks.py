# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks in working flowgraphs, against the array API."""

import gc
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, digital, mzf

from flowgraphs import Bench, as_streams, c32, estimate, post, tag, wait_until
from signals import link, random_covariance, to_bits


def expected_streams(sent, order, output, subcarriers=1, **options):
    decided = mzf.detect(sent.y, sent.H, order, output=output, **options)
    channels, n_tx, uses = sent.index.shape
    split = decided.reshape(channels // subcarriers, subcarriers, n_tx, uses, -1)
    return split.transpose(2, 0, 3, 1, 4).reshape(n_tx, -1)


@pytest.mark.parametrize("detector", mzf.DETECTORS)
@pytest.mark.parametrize(("interval", "subcarriers"), [(1, 1), (37, 1), (5, 19)])
def test_stream_mode_equals_the_array_api(rng, detector, interval, subcarriers):
    sent = link(rng, 4, 3, 16, 40 * subcarriers, interval, 0.05)
    options = {"detector": detector, "noise_var": 0.05}
    block = mzf.mimo_detector(4, 3, 16, interval, subcarriers, **options)
    found = Bench(block, as_streams(sent.y, subcarriers), sent.H).run()
    assert np.array_equal(found, expected_streams(sent, 16, "bits", subcarriers, **options))
    assert block.counts()["vectors"] == 40 * subcarriers * interval
    assert block.counts()["unreliable"] == 0


@pytest.mark.parametrize("seed", range(40))
def test_buffers_and_scheduling_change_nothing(seed):
    rng = np.random.default_rng(seed)
    n_tx = int(rng.integers(1, 5))
    n_rx = n_tx + int(rng.integers(2))
    order, subcarriers = int(rng.choice([2, 4, 16, 64, 256])), int(rng.choice([1, 1, 3, 52]))
    interval, count = int(rng.choice([1, 7, 64, 300])), int(rng.integers(1, 30))
    output = str(rng.choice(["bits", "index", "pam", "symbols", "llr"]))
    detector = str(rng.choice(mzf.SOFT_DETECTORS if output == "llr" else mzf.DETECTORS))
    csi = str(rng.choice(["stream", "tag"]))
    interval = min(interval, 300 // subcarriers)
    options = {"detector": detector, "noise_var": 0.3 / order}
    sent = link(rng, n_rx, n_tx, order, count * subcarriers, interval, options["noise_var"])

    block = mzf.mimo_detector(n_rx, n_tx, order, interval, subcarriers, csi, output, **options)
    block.detector.set_max_noutput_items(int(rng.choice([1, 5, 100, 10**6])))
    block.detector.set_max_output_buffer(int(rng.choice([4096, 10**6])))
    y = as_streams(sent.y, subcarriers)
    if csi == "stream":
        bench = Bench(block, y, sent.H, output)
    else:
        tags = [tag(i * interval, c32(H)) for i, H in enumerate(sent.H.reshape(count, -1))]
        bench = Bench(block, y, None, output, tags)
    # A vector source with tags can only give all its items at once.
    for source in bench.sources[csi == "tag" :]:
        source.set_max_noutput_items(int(rng.choice([1, 3, 50, 10**6])) * 52)
        source.set_max_output_buffer(int(rng.choice([512, 10**4])))
    assert np.array_equal(
        bench.run(), expected_streams(sent, order, output, subcarriers, **options)
    )


@pytest.mark.parametrize("detector", mzf.DETECTORS)
def test_equalized_output_equals_the_array_api(rng, detector):
    sent = link(rng, 3, 2, 16, 6, 20, 0.05)
    options = {"detector": detector, "noise_var": 0.05}
    block = mzf.mimo_detector(3, 2, 16, 20, output="equalized", **options)
    found = Bench(block, as_streams(sent.y), sent.H, "symbols").run()
    assert np.array_equal(found, expected_streams(sent, 16, "equalized", **options))


def test_llr_scale_multiplies_after_clipping(rng):
    sent = link(rng, 2, 2, 16, 6, 20, 0.05)
    options = {"noise_var": 0.05, "llr_clip": 8}
    block = mzf.mimo_detector(2, 2, 16, 20, output="llr", llr_scale=1 / 8, **options)
    found = Bench(block, as_streams(sent.y), sent.H, "llr").run()
    assert np.array_equal(8 * found, expected_streams(sent, 16, "llr", **options))
    assert found.max() == 1


@pytest.mark.parametrize("route", ["stream", "tag", "optimizer"])
def test_only_occupied_subcarriers_are_detected_in_their_order(rng, route):
    occupied, count = [6, 7, 1, 3, 2], 1 if route == "optimizer" else 4
    sent = link(rng, 3, 2, 16, 5 * count, 3000 if route == "stream" else 10, 0.01)
    H, y = np.zeros((count, 8, 3, 2), complex), np.full((count, 8, *sent.y.shape[1:]), np.nan + 0j)
    H[:, occupied], y[:, occupied] = sent.H.reshape(count, 5, 3, 2), np.split(sent.y, count)
    noise_var = rng.uniform(0.01, 0.1, (8, 3))
    uses, csi = sent.y.shape[2], "message" if route == "optimizer" else route
    block = mzf.mimo_detector(
        3, 2, 16, uses, 8, csi, "llr", occupied=occupied, noise_var=noise_var, adapt=False
    )
    if route == "optimizer":
        post(block.optimizer, "channel", c32(H))
    tags = [tag(uses * i, c32(each)) for i, each in enumerate(H)]
    bench = Bench(block, as_streams(np.vstack(y), 8), H if route == "stream" else None, "llr", tags)
    used_noise = np.tile(noise_var[occupied], (count, 1))
    assert np.array_equal(
        bench.run(), expected_streams(sent, 16, "llr", 5, noise_var=used_noise, adapt=False)
    )
    counts = block.counts()
    assert (counts["unreliable"], counts["mismatched"]) == (0, 0)
    assert counts["checks"] >= count


@pytest.mark.parametrize("connected", [True, False])
def test_csi_auto_takes_the_input_if_it_is_connected_and_else_tags(rng, connected):
    sent = link(rng, 2, 2, 16, 5, 20)
    tags = [tag(20 * i, c32(np.eye(2) if connected else H)) for i, H in enumerate(sent.H)]
    block = mzf.mimo_detector(2, 2, 16, 20, csi="auto")
    bench = Bench(block, as_streams(sent.y), sent.H if connected else None, tags=tags)
    assert np.array_equal(bench.run(), as_streams(sent.bits))


def test_an_estimate_that_doubts_itself_is_tagged_and_still_used(rng):
    sent = link(rng, 2, 2, 16, 1, 20)
    tags = [tag(0, estimate(sent.H, unreliable="no_pilots"))]
    bench = Bench(mzf.mimo_detector(2, 2, 16, 0, csi="tag"), sent.y[0], tags=tags)
    assert np.array_equal(bench.run(), sent.bits[0])
    assert bench.tags("unreliable") == [(0, "no_pilots")]


def test_an_evm_in_per_cent_is_warned_of():
    with pytest.warns(UserWarning, match="5 % is 0.05"):
        mzf.mimo_detector(2, 2, 16, 10, tx_evm=5)


def test_a_cut_last_interval_comes_out(rng):
    sent = link(rng, 2, 2, 4, 6, 100)
    block = mzf.mimo_detector(2, 2, 4, 100, output="index")
    found = Bench(block, as_streams(sent.y)[:, :437], sent.H).run()
    assert np.array_equal(found, as_streams(sent.index)[:, :437])


def test_an_estimate_larger_than_the_buffers(rng):
    sent = link(rng, 2, 2, 16, 2 * 8192, 2)
    block = mzf.mimo_detector(2, 2, 16, 2, 8192, output="index")
    found = Bench(block, as_streams(sent.y, 8192), sent.H).run()
    assert np.array_equal(found, as_streams(sent.index, 8192))


def test_tags_reach_the_matching_item(rng):
    sent = link(rng, 2, 2, 16, 30, 20)
    time = pmt.to_pmt((5, 0.25))
    tags = {
        0: [tag(0, time, "rx_time"), tag(33, pmt.from_long(1), "mark")],
        1: [tag(0, time, "rx_time"), tag(199, pmt.from_long(2), "mark")],
        2: [tag(4, pmt.from_long(3), "on_estimate")],
    }
    bench = Bench(mzf.mimo_detector(2, 2, 16, 20, 3), as_streams(sent.y, 3), sent.H, tags=tags)
    bench.block.detector.set_max_noutput_items(7)
    bench.run()
    for port in range(2):
        assert bench.tags("rx_time", port) == [(0, (5, 0.25))]
        assert bench.tags("mark", port) == [(33 * 12, 1), (199 * 12, 2)]
        assert bench.tags("on_estimate", port) == [(20 * 12, 3)]


def test_every_form_of_estimate(rng):
    sent = link(rng, 3, 2, 16, 5, 50, 0.2)
    covariance = random_covariance(rng, 3, 0.2)
    forms = [
        (c32(sent.H[0]), {"noise_var": 0.01}),
        (pmt.cons(pmt.PMT_NIL, c32(sent.H[1])), {"noise_var": 0.01}),
        (pmt.cons(pmt.to_pmt({"noise_var": 0.3}), c32(sent.H[2])), {"noise_var": 0.3}),
        (estimate(sent.H[3], noise_var=[1, 0.1, 0.2]), {"noise_var": [1, 0.1, 0.2]}),
        (
            estimate(sent.H[4], noise_cov=covariance.ravel(), tx_evm=0.2),
            {"noise_cov": covariance, "tx_evm": 0.2},
        ),
    ]
    block = mzf.mimo_detector(
        3, 2, 16, 0, csi="tag", output="llr", tag_key="csi", noise_var=0.01, adapt=False
    )
    tags = [tag(50 * i, value, "csi") for i, (value, _) in enumerate(forms)]
    found = Bench(block, as_streams(sent.y), output="llr", tags=tags).run()
    expected = [
        mzf.detect(y, H, 16, output="llr", adapt=False, **options)
        for y, H, (_, options) in zip(sent.y, sent.H, forms, strict=True)
    ]
    assert np.array_equal(found, np.hstack(expected))


def test_the_order_can_change_with_each_estimate(rng):
    orders = [4, 4096, 2, 64]
    parts = [link(rng, 3, 2, order, 1, 30) for order in orders]
    tags = [tag(30 * i, estimate(parts[i].H, order=order)) for i, order in enumerate(orders)]
    y = np.hstack([part.y[0] for part in parts])
    bench = Bench(mzf.mimo_detector(3, 2, 16, 0, csi="tag"), y, tags=tags)
    assert np.array_equal(bench.run(), np.hstack([part.bits[0] for part in parts]))
    assert [offset for offset, _ in bench.tags("channel")] == [0, 60, 420, 450]


def test_messages_apply_from_their_offset_in_any_order(rng):
    sent = link(rng, 2, 2, 16, 300, 11)
    block = mzf.mimo_detector(2, 2, 16, 0, csi="message", output="index")
    for i in rng.permutation(300):
        post(block.detector, "channel", estimate(sent.H[i], offset=11 * int(i)))
    assert np.array_equal(Bench(block, as_streams(sent.y)).run(), as_streams(sent.index))


def test_a_constellation_object_gives_what_the_in_tree_decoder_gives(rng):
    constellation = digital.constellation_16qam()
    sent = link(rng, 2, 2, 16, 1, 200, labels=constellation)
    block = mzf.mimo_detector(2, 2, 16, 200, labels=constellation)
    in_tree = [
        [constellation.decision_maker_v([complex(x)]) for x in row] for row in sent.symbols[0]
    ]
    assert np.array_equal(Bench(block, sent.y[0], sent.H).run(), to_bits(np.array(in_tree), 16))


def test_wired_by_hand(rng):
    sent = link(rng, 4, 4, 16, 50, 20, 0.02)
    bench = Bench(mzf.detector(4, 4, 16, 20), as_streams(sent.y), sent.H)
    found = bench.attach(mzf.q_optimizer(4, 4, 16, noise_var=0.02)).run()
    assert np.array_equal(found, expected_streams(sent, 16, "bits", noise_var=0.02))


def test_estimates_through_the_hierarchical_port(rng):
    sent = link(rng, 2, 2, 16, 1, 500)
    block = mzf.mimo_detector(2, 2, 16, 0, csi="message")
    bench = Bench(block, sent.y[0])
    bench.top.msg_connect(blocks.message_strobe(c32(sent.H), 10), "strobe", block, "channel")
    bench.top.start()
    wait_until(lambda: all(len(sink.data()) == 2000 for sink in bench.sinks))
    bench.stop()
    assert np.array_equal(bench.output(), sent.bits[0])
    # Reports cost time, so an unconnected port must look unconnected from inside.
    assert pmt.is_null(block.optimizer.message_subscribers(pmt.intern("report")))


@pytest.mark.parametrize("csi", ["tag", "message"])
def test_finished_detectors_are_freed(csi):
    def mappings_after_a_run():
        Bench(mzf.mimo_detector(2, 2, 16, 0, csi=csi), [[], []]).run()
        gc.collect()
        return len(Path("/proc/self/maps").read_text().splitlines())

    mappings = [mappings_after_a_run() for _ in range(30)]
    # A detector that is kept holds at least eight mappings of its buffers.
    assert mappings[-1] - mappings[4] < 100


def test_report_gives_snr_gain_and_counts(rng):
    sent = link(rng, 4, 4, 16, 8, 10, 0.01)
    block = mzf.mimo_detector(4, 4, 16, 0, csi="tag", noise_var=0.01)
    bench = Bench(block, as_streams(sent.y), tags=[tag(10 * i, c32(sent.H[i])) for i in range(8)])
    messages = bench.listen(block, "report")
    bench.run()
    reports = [pmt.to_python(message) for message in messages()]
    by_estimate = [report for report in reports if "offset" in report]
    snr = mzf.optimize(sent.H, 16, noise_var=0.01).post_snr[:, :4]
    zf = mzf.optimize(sent.H, 16, noise_var=0.01, detector="zf").post_snr[:, :4]
    assert [report["offset"] for report in by_estimate] == list(range(0, 80, 10))
    np.testing.assert_allclose([report["post_snr"] for report in by_estimate], snr, rtol=1e-5)
    gains = [report["gain_db"] for report in by_estimate]
    np.testing.assert_allclose(gains, 10 * np.log10(snr / zf), atol=1e-4)
    assert (reports[-1]["vectors"], reports[-1]["estimates"]) == (80, 8)


def test_report_gives_the_shares_searched_and_cut_off(rng):
    sent = link(rng, 4, 4, 16, 20, 200, 0.1)
    options = {"detector": "ml", "noise_var": 0.1, "max_nodes": 20}
    block = mzf.mimo_detector(4, 4, 16, 200, **options)
    bench = Bench(block, as_streams(sent.y), sent.H)
    messages = bench.listen(block, "report")
    bench.run()
    weights = mzf.optimize(sent.H, 16, **options)
    in_optimize = weights.cut_off
    weights.apply(sent.y)
    last = pmt.to_python(messages()[-1])
    assert 0 < last["cut_off_share"] < last["searched_share"] < 1
    assert last["searched_share"] == weights.searched / 4000
    assert last["cut_off_share"] == (weights.cut_off - in_optimize) / 4000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n_rx": 0}, "n_rx.*0"),
        ({"n_tx": -3}, "n_tx.*-3"),
        ({"n_rx": 257}, "257.*limit of 256"),
        ({"n_tx": 65, "n_rx": 65}, "65.*limit of 64"),
        ({"subcarriers": 8193}, "8193.*limit of 8192"),
        ({"order": 32}, "32"),
        ({"order": 1024, "output": "index"}, "1024"),
        ({"interval": 0}, "interval.*0"),
        ({"interval": 2.5}, "2.5"),
        ({"csi": "pilot"}, "pilot"),
        ({"output": "bytes"}, "bytes"),
        ({"noise_var": -1}, "-1"),
        ({"llr_scale": 0}, "llr_scale.*0"),
        ({"subcarriers": 4, "occupied": [1, 4]}, "0 to 3, got 4"),
        ({"subcarriers": 4, "occupied": [1, 1]}, "subcarrier 1 twice"),
        ({"subcarriers": 2, "occupied": [True, False]}, "must list subcarrier indices"),
        ({"occupied": []}, "must list subcarrier indices"),
        ({"timeout": 0}, "timeout.*0"),
        ({"tag_key": 5}, "tag_key.*5"),
        ({"n_tx": 3}, "3 streams on 2 antennas"),
        ({"output": "llr", "adapt": False}, "needs a noise level"),
        ({"output": "llr", "detector": "lar", "noise_var": 1}, "or one of .*'lord'"),
    ],
)
def test_wrong_parameters_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        mzf.mimo_detector(**{"n_rx": 2, "n_tx": 2, "order": 16, "interval": 10, **change})


def test_the_package_offers_every_block():
    assert sorted(mzf._BLOCKS) == sorted(mzf.blocks.__all__)
    assert set(mzf._BLOCKS) < set(mzf.__all__)
    assert mzf.modem is mzf.blocks.modem
