# SPDX-License-Identifier: GPL-3.0-or-later
"""The learning in flowgraphs: by every route, under any scheduling, and in the reports."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mzf, pdu, zeromq
from gnuradio.mzf.blocks.offline import pass_through

from flowgraphs import Bench, as_streams, c32, estimate, post, tag, wait_until
from signals import estimated, gaussian, information, interfered, link, moving

COUNT, USES = 150, 256


def impaired(rng, kind):
    """What was sent, the samples, and the estimates."""
    sent = link(
        rng, 4, 2 if kind == "interferer" else 4, 16, COUNT, USES, 0.002, 0.04 * (kind == "evm")
    )
    y = {"interferer": interfered(rng, sent, 10), "doppler": moving(rng, sent, 2e-4)}.get(
        kind, sent.y
    )
    H = {"pilots": estimated(rng, sent.H, 0.008, 4), "gain": 1.1 * sent.H}.get(kind, sent.H)
    return sent, y.astype(np.complex64), H.astype(np.complex64)


def on_arrays(y, H, output="llr"):
    return np.hstack(mzf.detect(y, H, 16, output=output))


kinds = pytest.mark.parametrize("kind", ["evm", "gain", "pilots", "doppler", "interferer"])


@kinds
@pytest.mark.parametrize("route", ["stream", "tag", "message"])
@pytest.mark.parametrize("chunk", [37, 10**6])
def test_any_route_and_scheduling_gives_what_the_arrays_do(rng, kind, route, chunk):
    sent, y, H = impaired(rng, kind)
    block = mzf.mimo_detector(4, H.shape[2], 16, USES, csi=route, output="llr")
    values = [estimate(each, offset=USES * i, length=USES) for i, each in enumerate(H)]
    for value in values if route == "message" else []:
        post(block.detector, "channel", value)
    tags = [tag(USES * i, value) for i, value in enumerate(values)] if route == "tag" else []
    bench = Bench(block, as_streams(y), H if route == "stream" else None, "llr", tags, chunk=chunk)
    block.detector.set_max_noutput_items(30 * chunk)
    found = bench.run()
    assert np.array_equal(found, on_arrays(y, H))
    assert np.mean((found > 0) != np.hstack(sent.bits)) < 3e-3
    counts = block.counts()
    assert (counts["intervals"], counts["mismatched"], counts["unreliable"]) == (COUNT, 0, 0)


@kinds
def test_tags_without_a_length_lose_only_the_first_intervals(rng, kind):
    sent, y, H = impaired(rng, kind)
    tags = [tag(USES * i, estimate(each)) for i, each in enumerate(H)]
    found = []
    for chunk in (29, None):
        block = mzf.mimo_detector(4, H.shape[2], 16, 0, csi="tag")
        found.append(Bench(block, as_streams(y), tags=tags, chunk=chunk).run())
    assert np.array_equal(*found)
    wrong, least = (
        (bits != np.hstack(sent.bits))[:, 4 * 4 * USES :].sum()
        for bits in (found[0], on_arrays(y, H, "bits"))
    )
    assert wrong < 1.3 * least + 30


@pytest.mark.parametrize("kind", ["evm", "doppler"])
def test_it_learns_across_zeromq(rng, tmp_path, kind):
    _, y, H = impaired(rng, kind)
    block, optimizer = mzf.detector(4, 4, 16, USES, output="llr"), mzf.q_optimizer(4, 4, 16)
    bench, kept = Bench(block, as_streams(y), H, "llr"), []
    for source, port, target in ((block, "channel", optimizer), (optimizer, "weights", block)):
        address = f"ipc://{tmp_path}/{port}"
        kept += [zeromq.pub_msg_sink(address, 10, True), zeromq.sub_msg_source(address, 10, False)]
        bench.top.msg_connect(source, port, kept[-2], "in")
        bench.top.msg_connect(kept[-1], "out", target, port)
    bench.top.start()
    wait_until(lambda: all(len(sink.data()) == 4 * COUNT * USES for sink in bench.sinks))
    bench.stop()
    assert np.array_equal(bench.output(), on_arrays(y, H))


@pytest.mark.parametrize("half", ["detector", "optimizer"])
def test_either_half_can_turn_it_off(rng, half):
    _, y, H = impaired(rng, "pilots")
    block = mzf.detector(4, 4, 16, USES, adapt=half != "detector")
    optimizer = mzf.q_optimizer(4, 4, 16, adapt=half != "optimizer")
    found = Bench(block, as_streams(y), H).attach(optimizer).run()
    assert np.array_equal(found, np.hstack(mzf.detect(y, H, 16, output="bits", adapt=False)))
    assert not np.array_equal(found, on_arrays(y, H, "bits"))


def test_each_occupied_subcarrier_gets_its_own_h(rng):
    occupied = [5, 0, 3]
    sent = link(rng, 2, 2, 16, 3 * 60, 100, 0.002)
    H, y = np.full((60, 6, 2, 2), np.nan + 0j), np.full((60, 6, 2, 100), np.nan + 0j)
    H[:, occupied] = estimated(rng, sent.H, 0.004, 1).reshape(60, 3, 2, 2)
    y[:, occupied] = sent.y.reshape(60, 3, 2, 100)
    wrong = []
    for adapt in (True, False):
        options = {"output": "index", "occupied": occupied, "noise_var": 0.01, "adapt": adapt}
        block = mzf.mimo_detector(2, 2, 16, 100, 6, **options)
        found = Bench(block, as_streams(np.vstack(y), 6), H, "index").run()
        wrong.append(np.sum(found != as_streams(sent.index, 3)))
    assert wrong[0] < wrong[1] / 2


@pytest.mark.parametrize("with_length", [False, True])
def test_the_last_burst_does_not_wait_for_another(rng, with_length):
    lengths = [300, 90, 1500, 200, 40, 700, 64]
    bursts = [link(rng, 2, 2, 16, 1, length, 0.002) for length in lengths]
    top, block = gr.top_block(), mzf.mimo_detector(2, 2, 16, 0, csi="tag", output="index")
    sinks = [blocks.vector_sink_b(), blocks.vector_sink_b()]
    # These never end, so nothing tells the detector that no more will come.
    sources = [pdu.pdu_to_tagged_stream(gr.types.complex_t) for _ in sinks]
    for port, source in enumerate(sources):
        top.connect(source, (block, port), sinks[port])
        for length, sent in zip(lengths, bursts, strict=True):
            value = estimate(
                estimated(rng, sent.H, 0.01, 1), **{"length": length} if with_length else {}
            )
            fields = pmt.dict_add(pmt.make_dict(), pmt.intern("channel"), value)
            post(source, "pdus", pmt.cons(fields, c32(sent.y[0, port])))
    top.start()
    wait_until(lambda: len(sinks[1].data()) == sum(lengths))
    top.stop()
    top.wait()
    assert np.mean([sink.data() for sink in sinks] != np.hstack([b.index[0] for b in bursts])) < 0.3


def test_a_burst_that_is_shorter_than_it_said_comes_out_after_the_timeout(rng):
    sent = link(rng, 1, 1, 16, 1, 200, 1e-4)
    top, sink = gr.top_block(), blocks.vector_sink_b()
    source = pdu.pdu_to_tagged_stream(gr.types.complex_t)
    block = mzf.mimo_detector(1, 1, 16, 0, csi="tag", output="index", timeout=0.5)
    top.connect(source, block, sink)
    fields = pmt.dict_add(pmt.make_dict(), pmt.intern("channel"), estimate(sent.H, length=500))
    post(source, "pdus", pmt.cons(fields, c32(sent.y)))
    top.start()
    wait_until(lambda: len(sink.data()) == 200)
    top.stop()
    top.wait()
    assert np.array_equal(sink.data(), sent.index.ravel())


@pytest.mark.parametrize("run", [1, 50])
def test_llrs_need_no_level_where_only_some_estimates_bring_one(rng, run):
    sent = link(rng, 2, 2, 16, 100, USES, 0.003)
    levels = [{"noise_var": 0.003}, {}]
    tags = [tag(USES * i, estimate(H, **levels[i // run % 2])) for i, H in enumerate(sent.H)]
    block = mzf.mimo_detector(2, 2, 16, 0, csi="tag", output="llr")
    llrs = Bench(block, as_streams(sent.y), output="llr", tags=tags).run()
    assert block.counts()["unreliable"] == 0
    assert information(llrs, np.hstack(sent.bits)) > 0.93


@pytest.mark.parametrize(("subcarriers", "interval"), [(64, 256), (512, 14), (256, 200)])
def test_a_path_round_the_detector_does_not_stall(rng, subcarriers, interval):
    sent = link(rng, 2, 1, 64, 3 * subcarriers, interval, 0.002)
    H = estimated(rng, sent.H, 0.01, 1)
    top, difference, sink = gr.top_block(), blocks.sub_cc(), blocks.vector_sink_c()
    block = mzf.mimo_detector(2, 1, 64, interval, subcarriers, output="symbols")
    # One block feeds both paths, so the reference fills its buffer while samples are held back.
    split = blocks.stream_to_streams(8, 3)
    rows = np.vstack([as_streams(sent.y, subcarriers), as_streams(sent.symbols, subcarriers)])
    top.connect(blocks.vector_source_c(rows.T.ravel()), split)
    for port in range(2):
        top.connect((split, port), blocks.stream_to_vector(8, subcarriers), (block, port))
    top.connect(blocks.vector_source_c(H.ravel(), vlen=2), (block, 2))
    top.connect(block, difference, sink)
    top.connect((split, 2), (difference, 1))
    top.start()
    wait_until(lambda: len(sink.data()) == rows.shape[1])
    top.wait()
    held = np.mean(mzf.detect(sent.y, H, 64, adapt=False) != sent.symbols)
    assert np.mean(abs(np.array(sink.data())) > 0.01) < held * (0.6 if interval > 14 else 1.05)


def reports_of(y, H, **options):
    block = mzf.mimo_detector(*H.shape[1:], 16, y.shape[2], **options)
    bench = Bench(block, as_streams(y), H)
    messages = bench.listen(block, "report")
    bench.run()
    return [pmt.to_python(message) for message in messages()]


def test_the_report_has_what_was_measured_and_a_true_gain(rng):
    variances = np.array([1, 1, 4, 8]) * 5e-4
    H = np.tile(gaussian(rng, 4, 4), (400, 1, 1))
    sent = link(rng, 4, 4, 16, 400, USES, variances, 0.05, H=H)
    last = reports_of(sent.y, 1.1 * H)[-1]
    assert abs(10 * np.log10(last["noise_var"] / variances)).max() < 3
    assert last["tx_evm"] == pytest.approx(0.05, rel=0.1)
    assert last["estimate_error_db"] == pytest.approx(20 * np.log10(0.1 / 1.1), abs=0.5)
    told = reports_of(sent.y, H, noise_var=variances, tx_evm=0.05)[-1]
    assert last["gain_db"] == pytest.approx(told["gain_db"], abs=0.5)
    assert told["noise_var"] == pytest.approx(variances)
    assert (told["tx_evm"], told["estimate_error_db"]) == (0.05, -200)


def test_the_report_says_how_far_the_pilots_were_off(rng):
    _, y, H = impaired(rng, "pilots")
    assert reports_of(y, H)[-1]["estimate_error_db"] == pytest.approx(10 * np.log10(0.002), abs=1.5)


@pytest.mark.parametrize("size", [2, 4])
def test_told_nothing_a_transposed_h_is_reported_and_a_weak_signal_is_not(rng, size):
    clear, weak = (link(rng, size, size, 16, 200, USES, noise) for noise in (1e-3, 0.2))
    assert reports_of(clear.y, clear.H.swapaxes(1, 2))[-1]["mismatched"] > 150
    assert reports_of(weak.y, weak.H, detector="lmmse")[-1]["mismatched"] == 0


@pytest.mark.parametrize("told", [{}, {"noise_var": 1e-3}])
def test_one_fixed_h_that_is_transposed_is_reported(rng, told):
    H = np.tile([[1, 0.9j], [0.2, 1]], (100, 1, 1))
    sent = link(rng, 2, 2, 16, 100, 500, 1e-3, H=H)
    assert reports_of(sent.y, H.swapaxes(1, 2), **told)[-1]["mismatched"] > 20


def test_a_setter_gives_a_new_starting_point(rng):
    sent = link(rng, 2, 2, 16, 50, USES, 0.004)
    block = mzf.mimo_detector(2, 2, 16, USES, noise_var=1.0)
    bench = Bench(block, as_streams(sent.y), sent.H, repeat=True, rate=2e6)
    messages = bench.listen(block, "report")

    def in_use():
        return [pmt.to_python(message)["noise_var"][0] for message in messages()[-1:]]

    bench.top.start()
    wait_until(lambda: in_use() == pytest.approx([0.004], rel=0.15))
    block.set_noise_var(0.0041)
    wait_until(lambda: in_use() == pytest.approx([0.0041], rel=1e-6))
    bench.stop()


def flat_link_errors(rng, doppler, evm, sync=False, **options):
    index = rng.integers(16, size=(2, 150 * 400))
    inserter = mzf.pilot_inserter(2, 400, sync=sync)
    x = pass_through(inserter, mzf.constellation_points(16)[index])
    turns = np.exp(2j * np.pi * doppler * np.array([[1], [-0.7]]) * np.arange(x.shape[1]))
    y = np.array([[1, 0.8], [0.6, 0.8j + 0.2]]) @ (turns * (x + evm * gaussian(rng, *x.shape)))
    top, estimator = gr.top_block(), mzf.channel_estimator(2, 2, 400, sync=sync)
    block = mzf.mimo_detector(2, 2, 16, 0, csi="tag", output="llr", **options)
    sinks = [blocks.vector_sink_f(), blocks.vector_sink_f()]
    for port, row in enumerate(y + 0.06 * gaussian(rng, *y.shape)):
        top.connect(blocks.vector_source_c(row), (estimator, port), (block, port), sinks[port])
    top.run()
    llrs = np.array([sink.data() for sink in sinks])
    return llrs, np.sum((llrs > 0).reshape(2, -1, 4) @ [8, 4, 2, 1] != index)


@pytest.mark.parametrize(("sync", "doppler"), [(False, 1e-4), (True, 1.5e-4)])
def test_the_flat_link_tracks_between_its_pilots(sync, doppler):
    tracked, held = (
        flat_link_errors(np.random.default_rng(0), doppler, 0, sync, adapt=adapt)[1]
        for adapt in (True, False)
    )
    assert tracked < held / 20


def test_the_flat_link_counts_the_evm_once():
    told, untold = (
        flat_link_errors(np.random.default_rng(0), 0, 0.08, adapt=False, tx_evm=evm)[0]
        for evm in (0.08, 0)
    )
    assert np.array_equal(told, untold)


def test_a_weak_interferer_in_three_pilots_does_not_make_learning_lose(rng):
    index = rng.integers(16, size=(2, 100 * 20 * 50))
    x = pass_through(mzf.pilot_inserter(2, 50, 3), mzf.constellation_points(16)[index])
    x = np.vstack([x, 0.3 * gaussian(rng, x.shape[1])])
    y = np.hstack(gaussian(rng, 100, 4, 3) @ np.split(x, 100, 1))
    y += 0.14 * gaussian(rng, *y.shape)

    def errors(adapt):
        top, sinks = gr.top_block(), [blocks.vector_sink_b(), blocks.vector_sink_b()]
        estimator = mzf.channel_estimator(4, 2, 50, 3)
        detector = mzf.mimo_detector(4, 2, 16, 0, csi="tag", output="index", adapt=adapt)
        for port, samples in enumerate(y):
            top.connect(blocks.vector_source_c(samples), (estimator, port), (detector, port))
        for port, sink in enumerate(sinks):
            top.connect((detector, port), sink)
        top.run()
        return np.sum([sink.data() for sink in sinks] != index)

    assert errors(True) < errors(False)
