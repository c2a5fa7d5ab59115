# SPDX-License-Identifier: GPL-3.0-or-later
"""A running flowgraph never hangs, crashes or drops samples silently."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mzf, zeromq

from commands import ROOT
from flowgraphs import WRONG_PMTS, Bench, as_streams, c32, estimate, post, tag, wait_until
from signals import gaussian, link

BAD_CHANNELS = {
    "zero": np.zeros((2, 2)),
    "singular": np.ones((2, 2)),
    "not_finite": np.array([[1, np.nan], [np.inf, 1]]),
}


def index_detector(interval, **options):
    return mzf.mimo_detector(2, 2, 16, interval, output="index", **options)


def by_interval(found, uses):
    return found.reshape(len(found), -1, uses).swapaxes(0, 1)


@pytest.mark.parametrize("detector", mzf.DETECTORS)
@pytest.mark.parametrize("reason", BAD_CHANNELS)
def test_a_bad_channel_spoils_its_interval_alone(rng, reason, detector):
    sent = link(rng, 2, 2, 16, 5, 30)
    H = sent.H.copy()
    H[2] = BAD_CHANNELS[reason]
    block = mzf.mimo_detector(2, 2, 16, 30, output="symbols", detector=detector)
    bench = Bench(block, as_streams(sent.y), H, "symbols")
    found = by_interval(bench.run(), 30)
    assert np.isin(found, mzf.constellation_points(16)).all()
    assert np.array_equal(found[[0, 1, 3, 4]], sent.symbols[[0, 1, 3, 4]])
    assert bench.tags("unreliable", 1) == [(60, reason)]
    assert (block.counts()["unreliable"], block.counts()["bad_estimates"]) == (1, 1)


@pytest.mark.parametrize("reason", sorted(set(BAD_CHANNELS) - {"singular"}))
def test_llrs_are_zero_on_an_unusable_subcarrier(rng, reason):
    sent = link(rng, 2, 2, 16, 6, 10, 0.01)
    sent.H[4] = BAD_CHANNELS[reason]
    block = mzf.mimo_detector(2, 2, 16, 10, 3, output="llr", noise_var=0.01)
    llrs = Bench(block, as_streams(sent.y, 3), sent.H, "llr").run().reshape(2, 2, 10, 3, 4)
    assert np.all(llrs[:, 1, :, 1] == 0)
    assert np.count_nonzero(llrs) == llrs.size * 5 // 6


def test_warnings_are_rate_limited(rng, capfd):
    block = index_detector(1)
    Bench(block, gaussian(rng, 2, 5000), np.zeros((5000, 2, 2))).run()
    assert block.counts()["unreliable"] == 5000
    assert 1 <= "".join(capfd.readouterr()).count("is unreliable: zero") <= 3


def test_malformed_tags(rng):
    wrong = [
        *WRONG_PMTS,
        estimate(np.eye(2), noise_var=-1),
        estimate(np.eye(2), noise_cov=[1, 2, 2, 1]),
    ]
    sent = link(rng, 2, 2, 16, 2 * len(wrong), 10)
    tags = [tag(10 * i, c32(H) if i % 2 else wrong[i // 2]) for i, H in enumerate(sent.H)]
    bench = Bench(index_detector(0, csi="tag"), as_streams(sent.y), tags=tags)
    assert np.array_equal(by_interval(bench.run(), 10)[1::2], sent.index[1::2])
    assert bench.tags("unreliable") == [(20 * i, "malformed") for i in range(len(wrong))]


@pytest.mark.parametrize("port", ["detector.weights", "detector.channel", "optimizer.channel"])
def test_every_wrong_pmt_on_every_port(rng, port):
    sent = link(rng, 2, 2, 16, 1, 500)
    block = index_detector(0, csi="message")
    owner, name = port.split(".")
    for message in WRONG_PMTS:
        post(getattr(block, owner), name, message)
    post(block.detector, "channel", c32(sent.H))
    assert np.array_equal(Bench(block, sent.y[0]).run(), sent.index[0])
    assert block.counts()["malformed"] == len(WRONG_PMTS)


def test_the_optimizer_answers_even_a_bad_request(rng):
    optimizer = mzf.q_optimizer(2, 2, 16)
    bench = Bench(mzf.detector(2, 2, 16, 1), [[], []], []).attach(optimizer)
    answers = bench.listen(optimizer, "weights")
    for message in WRONG_PMTS:
        post(optimizer, "channel", message)
    bench.run()
    assert len(answers()) >= len(WRONG_PMTS)


def test_a_mismatched_optimizer_is_named(rng, capfd):
    sent = link(rng, 2, 2, 16, 3, 10)
    bench = Bench(mzf.detector(2, 2, 16, 10), as_streams(sent.y), sent.H)
    assert bench.attach(mzf.q_optimizer(4, 4, 16)).run().shape == (2, 120)
    assert len(bench.tags("unreliable")) == 3
    assert "but the optimizer has 4 antennas" in "".join(capfd.readouterr())


def test_weights_of_another_release_are_named(rng, capfd):
    block = mzf.detector(2, 2, 16, 0, csi="message", timeout=0.1)
    post(block, "weights", pmt.to_pmt({"mzf_weights": 1}))
    Bench(block, link(rng, 2, 2, 16, 1, 40).y[0]).run()
    assert "has format 1, but this version reads format 3" in "".join(capfd.readouterr())


@pytest.mark.parametrize("csi", ["stream", "tag", "message"])
def test_no_optimizer(rng, csi, capfd):
    sent = link(rng, 2, 2, 16, 1, 40)
    block = mzf.detector(2, 2, 16, 40, csi=csi, timeout=1000 if csi != "message" else 0.1)
    bench = Bench(block, sent.y[0], sent.H if csi == "stream" else None, tags=[tag(0, c32(sent.H))])
    assert bench.run().shape == (2, 160)
    assert [offset for offset, _ in bench.tags("unreliable")] == [0]
    assert "no q_optimizer is connected" in "".join(capfd.readouterr())


@pytest.mark.parametrize("csi", ["stream", "tag", "message"])
def test_empty_input(csi):
    block = index_detector(10, csi=csi, timeout=1000)
    assert Bench(block, [[], []], [] if csi == "stream" else None).run().size == 0


def test_estimates_that_end_early(rng):
    sent = link(rng, 2, 2, 16, 10, 1000)
    bench = Bench(index_detector(1000), as_streams(sent.y), sent.H[:3])
    found = by_interval(bench.run(), 1000)
    assert found.shape == sent.index.shape
    assert np.array_equal(found[:3], sent.index[:3])
    assert bench.tags("unreliable") == [(3000, "no_estimate")]


def test_estimates_that_come_late_in_the_stream(rng):
    sent = link(rng, 2, 2, 16, 20, 10)
    block = index_detector(10)
    bench = Bench(block, as_streams(sent.y), sent.H)
    throttle = blocks.throttle(32, 200)
    throttle.set_max_noutput_items(1)
    bench.top.disconnect(bench.sources[2], (block, 2))
    bench.top.connect(bench.sources[2], throttle, (block, 2))
    assert np.array_equal(bench.run(), as_streams(sent.index))


@pytest.mark.parametrize("csi", ["tag", "message"])
def test_samples_before_the_first_estimate_and_an_estimate_twice(rng, csi):
    sent = link(rng, 2, 2, 16, 1, 100)
    twice = [estimate(np.eye(2), offset=30), estimate(sent.H, offset=30)]
    block = index_detector(0, csi=csi)
    bench = Bench(block, sent.y[0], tags=[tag(30, value) for value in twice])
    for message in twice if csi == "message" else []:
        post(block.detector, "channel", message)
    assert np.array_equal(bench.run()[:, 30:], sent.index[0, :, 30:])
    assert bench.tags("unreliable") == [(0, "no_estimate")]
    assert bench.tags("recovered") == ([(30, True)] if csi == "message" else [])
    assert block.counts()["dropped"] == 1


def test_late_and_outdated_messages(rng):
    sent = link(rng, 2, 2, 16, 1, 100)
    block = index_detector(0, csi="message")
    bench = Bench(block, sent.y[0], rate=20000, repeat=True)
    post(block.detector, "channel", c32(np.eye(2)))
    bench.top.start()
    wait_until(lambda: block.counts()["vectors"] > 100)
    post(block.detector, "channel", estimate(sent.H, offset=50))
    wait_until(lambda: block.counts()["intervals"] == 2)
    post(block.detector, "channel", estimate(np.eye(2), offset=20))
    wait_until(lambda: block.counts()["dropped"] == 1)
    settled = block.counts()["vectors"] // 100 + 1
    wait_until(lambda: len(bench.sinks[1].data()) > (settled + 3) * 100)
    bench.stop()
    assert bench.sinks[1].data()[settled * 100 :][:300] == 3 * sent.index[0, 1].tolist()
    assert block.counts()["late"] == 1


def test_estimates_sent_straight_to_the_optimizer(rng):
    sent = link(rng, 2, 2, 16, 1, 3000)
    optimizer = mzf.q_optimizer(2, 2, 16)
    post(optimizer, "channel", c32(sent.H))
    bench = Bench(mzf.detector(2, 2, 16, 0, csi="message"), sent.y[0]).attach(optimizer)
    assert np.array_equal(bench.run(), sent.bits[0])


@pytest.mark.parametrize("target", ["detector", "optimizer"])
def test_a_flood_is_dropped_and_counted(rng, target):
    sent = link(rng, 2, 2, 16, 1, 100)
    block = index_detector(0, csi="message")
    message = c32(sent.H)
    for _ in range(20000):
        post(getattr(block, target), "channel", message)
    assert np.array_equal(Bench(block, sent.y[0]).run(), sent.index[0])
    assert block.counts()["dropped"] > 10000
    assert block.counts()["estimates"] < 10000


def test_a_flood_of_future_estimates_is_bounded(rng):
    sent = link(rng, 2, 2, 16, 1024, 1)
    block = mzf.mimo_detector(2, 2, 16, 0, 1024, "message", "index")
    for offset in range(400):
        post(block.detector, "channel", estimate(sent.H, offset=offset))
    assert np.array_equal(
        Bench(block, as_streams(sent.y, 1024)).run(), as_streams(sent.index, 1024)
    )
    assert 100 < block.counts()["dropped"] < 400


def test_setters_during_a_run(rng):
    sent = link(rng, 3, 2, 4, 200, 50)
    block = mzf.mimo_detector(3, 2, 4, 50, output="index")
    bench = Bench(block, as_streams(sent.y), sent.H, rate=50000)
    runner = threading.Thread(target=bench.run)
    runner.start()
    while runner.is_alive():
        block.set_noise_var(rng.uniform(0, 1e-4, 3))
        block.set_tx_evm(rng.uniform(0, 0.01))
        block.set_noise_cov(1e-5 * np.eye(3))
        with pytest.raises(ValueError, match="-1"):
            block.set_noise_var(-1)
    assert np.array_equal(bench.output(), as_streams(sent.index))


def test_a_setter_takes_effect(rng):
    sent = link(rng, 2, 2, 16, 4, 50, 0.1)
    block = mzf.mimo_detector(2, 2, 16, 50, output="llr", noise_var=1)
    block.set_noise_var(0.1)
    block.set_tx_evm(0.05)
    with pytest.raises(ValueError, match="noise_var"):
        block.set_noise_var([1, 2, 3])
    expected = mzf.detect(sent.y, sent.H, 16, output="llr", noise_var=0.1, tx_evm=0.05)
    assert np.array_equal(
        Bench(block, as_streams(sent.y), sent.H, "llr").run(), as_streams(expected)
    )


SUSPENDED = """
import os, signal
import numpy as np
from gnuradio import mzf
from flowgraphs import WRONG_PMTS, Bench, post, wait_until

block, optimizer = mzf.detector(1, 1, 4, 10, timeout=1), mzf.q_optimizer(1, 1, 4)
bench = Bench(block, [[0.7 + 0.7j] * 10], [1])
requests = bench.listen(block, "channel")
bench.top.msg_connect(optimizer, "weights", block, "weights")
bench.top.start()
wait_until(requests)
os.kill(os.getpid(), signal.SIGSTOP)
wait_until(lambda before=len(requests()): len(requests()) > before)
relay = lambda: post(optimizer, "channel", requests()[-1])
wait_until(lambda: block.counts()["vectors"] == 10, meanwhile=relay)
print(block.counts()["timeouts"], block.counts()["unreliable"], flush=True)
bench.stop()
"""


def test_a_suspended_process_does_not_time_out():
    program = [sys.executable, "-c", SUSPENDED]
    with subprocess.Popen(program, cwd=ROOT / "tests", stdout=subprocess.PIPE, text=True) as child:
        assert os.WIFSTOPPED(os.waitpid(child.pid, os.WUNTRACED)[1])
        time.sleep(1.1)
        child.send_signal(signal.SIGCONT)
        assert child.communicate()[0].split() == ["0", "0"]


def test_stop_while_waiting(rng):
    block = index_detector(0, csi="message", timeout=1e6)
    bench = Bench(block, gaussian(rng, 2, 100), repeat=True)
    bench.top.start()
    wait_until(lambda: bench.sources[1].nitems_written(0) > 0)
    bench.stop()
    assert bench.output().size == 0


def test_lock_and_unlock_while_waiting(rng):
    sent = link(rng, 2, 2, 16, 1, 100)
    block = index_detector(0, csi="message", timeout=1e6)
    bench = Bench(block, sent.y[0], repeat=True, rate=1e5)
    bench.top.start()
    for _ in range(3):
        wait_until(lambda: bench.sources[1].nitems_written(0) > 0)
        bench.top.lock()
        bench.top.unlock()
    post(block.detector, "channel", c32(sent.H))
    wait_until(lambda: block.counts()["vectors"] > 20000)
    bench.stop()
    assert block.counts()["unreliable"] == 0


def test_stop_and_restart(rng):
    sent = link(rng, 2, 2, 16, 500, 37)
    block = index_detector(37)
    bench = Bench(block, as_streams(sent.y), sent.H, rate=200000)
    bench.top.start()
    wait_until(lambda: block.counts()["vectors"] > 0)
    bench.stop()
    for _ in range(2):
        for source in bench.sources:
            source.rewind()
        for sink in bench.sinks:
            sink.reset()
        assert np.array_equal(bench.run(), as_streams(sent.index))


class TaggingSource(gr.sync_block):
    """Unlike vector_source, keeps its tags on their samples when unlock() restarts the counters."""

    def __init__(self, samples, estimates, interval):
        super().__init__("tagging_source", None, [np.complex64])
        self.samples, self.estimates, self.interval, self.sent = samples, estimates, interval, 0

    def work(self, _, outputs):
        chunk = self.samples[self.sent :][: len(outputs[0])]
        outputs[0][: len(chunk)] = chunk
        for i in range(-self.sent % self.interval, len(chunk), self.interval):
            H = self.estimates[(self.sent + i) // self.interval]
            self.add_item_tag(0, tag(self.nitems_written(0) + i, c32(H)))
        self.sent += len(chunk)
        return len(chunk) or -1


@pytest.mark.parametrize("csi", ["stream", "tag"])
def test_lock_and_unlock_keep_the_alignment(rng, csi):
    # The run outlasts the input buffers that three unlocks discard.
    sent = link(rng, 2, 2, 16, 5000, 137)
    block = index_detector(137, csi=csi)
    y = as_streams(sent.y)
    bench = Bench(block, y, sent.H if csi == "stream" else None)
    tagging = TaggingSource(y[0], sent.H, 137)
    bench.top.disconnect(bench.sources[0], (block, 0))
    bench.top.connect(tagging, (block, 0))
    for port, sink in enumerate(bench.sinks):
        throttle = blocks.throttle(1, 300000)
        throttle.set_max_noutput_items(500)
        bench.top.disconnect((block, port), sink)
        bench.top.connect((block, port), throttle, sink)
    block.detector.set_max_output_buffer(4096)
    bench.top.start()
    for _ in range(3):
        decided = block.counts()["vectors"]
        wait_until(lambda decided=decided: block.counts()["vectors"] > decided)
        bench.top.lock()
        bench.top.unlock()
    bench.top.wait()
    counts = block.counts()
    assert counts["lost_items"] > 0
    assert counts["vectors"] + counts["lost_items"] == y.shape[1]
    assert counts["unreliable"] == 0
    assert bench.sinks[0].data()[-1000:] == as_streams(sent.index)[0, -1000:].tolist()


class RemoteOptimizer:
    """A q_optimizer in a flowgraph of its own, behind ZeroMQ on loopback."""

    def __init__(self, requests, answers="tcp://127.0.0.1:*"):
        self.top = gr.top_block()
        optimizer, sink = mzf.q_optimizer(2, 2, 16), zeromq.pub_msg_sink(answers)
        self.top.msg_connect(zeromq.sub_msg_source(requests), "out", optimizer, "channel")
        self.top.msg_connect(optimizer, "weights", sink, "in")
        self.answers = sink.last_endpoint()


def test_an_optimizer_behind_zeromq_that_disappears_and_returns(rng, capfd):
    sent = link(rng, 2, 2, 16, 50, 100)
    block = mzf.detector(2, 2, 16, 0, csi="tag", output="index", timeout=2)
    tags = [tag(100 * i, c32(H)) for i, H in enumerate(sent.H)]
    bench = Bench(block, as_streams(sent.y), tags=tags, rate=20000, repeat=True)
    requests = zeromq.pub_msg_sink("tcp://127.0.0.1:*")
    remote = RemoteOptimizer(requests.last_endpoint())
    bench.top.msg_connect(block, "channel", requests, "in")
    bench.top.msg_connect(zeromq.sub_msg_source(remote.answers), "out", block, "weights")
    remote.top.start()
    bench.top.start()
    wait_until(lambda: block.counts()["vectors"] >= 5000)
    assert block.counts()["unreliable"] == 0

    remote.top.stop()
    remote.top.wait()
    wait_until(lambda: block.counts()["unreliable"] > 10)
    assert block.counts()["timeouts"] == 1
    assert "no answer from the optimizer in 2 s" in "".join(capfd.readouterr())

    remote.top.start()
    spoilt = block.counts()["intervals"] - block.counts()["unreliable"]
    wait_until(lambda: block.counts()["intervals"] - block.counts()["unreliable"] > spoilt + 120)
    bench.stop()
    remote.top.stop()
    remote.top.wait()
    found = np.array(bench.sinks[0].data())
    found = found[: len(found) // 5000 * 5000].reshape(-1, 5000)
    assert np.array_equal(found[[0, -1]], as_streams(sent.index)[[0, 0]])
    assert {reason for _, reason in bench.tags("unreliable")} == {"no_optimizer"}
