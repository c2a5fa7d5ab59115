# SPDX-License-Identifier: GPL-3.0-or-later
"""What befalls a receiver that runs for long: unlock(), stop(), Ctrl-C, fork() and no memory."""

import os
import signal
import sys
import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mzf

from commands import ROOT, run
from flowgraphs import wait_until
from radio import air, payloads, stored, tag


def around_a_detector(top):
    front, back = mzf.ofdm_demodulator(), mzf.ofdm_deframer(soft=True)
    middle = mzf.mimo_detector(2, 2, 16, 1, front.subcarriers, csi="tag", output="llr")
    for port in range(2):
        top.connect((front, port), (middle, port), (back, port))
    return front, back


def feed(top, rows, block, repeat=False):
    for antenna, row in enumerate(rows):
        source = blocks.vector_source_c(row, repeat)
        source.set_max_noutput_items(1000 + 777 * antenna)  # so that the buffers fill unevenly
        top.connect(source, (block, antenna))


@pytest.mark.parametrize("kind", ["wifi_rx", "ofdm_rx", "ofdm_demodulator"])
def test_unlock_keeps_the_antennas_in_line(rng, kind):
    top, sent = gr.top_block(), [mzf.wifi.with_fcs(rng.bytes(30 + 14 * n)) for n in range(40)]
    if kind == "wifi_rx":
        signal = mzf.wifi.transmit(sent, "ht", 12, padding=40)
    else:
        signal = mzf.ofdm.transmit(sent, padding=40)
    front, back = around_a_detector(top) if "demod" in kind else [getattr(mzf, kind)(2)] * 2
    feed(top, air(rng, signal, snr_db=40), front, repeat=True)

    def get_packets(count):
        goal = back.counts()["packets"] + count
        wait_until(lambda: back.counts()["packets"] >= goal, 10)

    top.start()
    try:
        for _ in range(15):
            get_packets(5)
            top.lock()
            top.unlock()
        get_packets(50)
        errors = back.counts()["crc_errors"]
        get_packets(200)
        assert back.counts()["crc_errors"] == errors
    finally:
        top.stop()
        top.wait()
    assert front.counts()["lost_items"] > 0


@pytest.mark.parametrize(
    ("setting", "cause"),
    [({"order": 4}, "order 4"), ({"fec": "3/4"}, "fec 3/4"), ({"symbols": 21}, "'21' symbols")],
)
def test_a_deframer_refuses_frames_of_other_settings(setting, cause):
    program = f"""
from gnuradio import blocks, gr, mzf
own = dict(layout="renew", order=16, symbols=20, fec="1/2")
other = own | {setting}
top = gr.top_block()
front, back = mzf.ofdm_demodulator(**other), mzf.ofdm_deframer(soft=True, **own)
middle = mzf.mimo_detector(2, 2, 4, 1, front.subcarriers, csi="tag", output="llr")
for port, row in enumerate(mzf.ofdm.transmit([b"abc"] * 3, padding=200, **other)):
    top.connect(blocks.vector_source_c(row), (front, port), (middle, port), (back, port))
top.run()
counts = back.counts()
assert counts["packets"] == counts["crc_errors"] == 0 and counts["strays"] >= 3, counts
"""
    assert cause in run(sys.executable, "-c", program)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize("block", ["ofdm_demodulator", "ofdm_rx"])
def test_running_out_of_memory_costs_frames_but_hangs_nothing(block):
    program = f"""
import resource, sys
sys.path.append({str(ROOT / "tests")!r})
from gnuradio import blocks, gr, mzf
from flowgraphs import wait_until
shape = dict(n_tx=1, layout="renew", order=4, symbols=4096)
top, receiver = gr.top_block(), mzf.{block}(64, **shape)
gate = blocks.mute_cc(True)
top.connect(blocks.vector_source_c(mzf.ofdm.transmit([b"abc"], padding=99, **shape)[0], True), gate)
for port in range(64):
    top.connect(gate, (receiver, port))
for port in range(receiver.output_signature().min_streams()):
    top.connect((receiver, port), blocks.null_sink(8 * 48))
top.start()
# Once silence has passed through every block, each thread has its stack and its heap.
wait_until(lambda: receiver.nitems_read(63) > 100_000)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**25, -1))
gate.set_mute(False)
try:
    wait_until(lambda: receiver.counts().get("failed_frames", 0) >= 2)
finally:
    resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
    top.stop()
    top.wait()
"""
    assert "could not be processed" in run(sys.executable, "-c", program)


LONG_SEARCH = {"detector": "ml", "max_nodes": 2**62}


@pytest.fixture(scope="module")
def slow_frame():
    """Its streams arrive alike, so a `LONG_SEARCH` of even one vector has no end.

    That work is set here, and so does not shrink when the receiver learns to give up sooner.
    """
    rng = np.random.default_rng(1)
    signal = mzf.ofdm.transmit(payloads(rng, 1, 4000), 8, 4096, "5/6", padding=50)
    return air(rng, signal, 8, 30, H=np.ones((8, 8)) / 8)


@pytest.mark.parametrize("threads", [1, 2])
def test_stop_does_not_wait_for_the_frames_under_way(slow_frame, threads):
    top, receiver = gr.top_block(), mzf.ofdm_rx(8, 8, threads=threads, **LONG_SEARCH)
    feed(top, slow_frame, receiver)
    top.start()
    wait_until(lambda: receiver.counts()["frames"] > 0)
    top.stop()
    top.wait()
    counts = receiver.counts()
    assert counts["abandoned"] > 0
    assert counts["frames"] == counts["abandoned"] + counts["packets"] + counts["crc_errors"]


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_abandons_the_frames_under_way_and_the_receiver_goes_on(slow_frame, threads):
    receiver = mzf.ofdm.Receiver(8, 8, threads=threads, **LONG_SEARCH)

    def press_ctrl_c():
        wait_until(lambda: receiver.counts()["frames"] > 0)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    user = threading.Thread(target=press_ctrl_c)
    user.start()
    with pytest.raises(KeyboardInterrupt):
        receiver.push(slow_frame) + receiver.finish()
    user.join()
    assert receiver.counts()["abandoned"] > 0
    receiver.gap()
    frames = receiver.push(mzf.ofdm.transmit([b"next"], 8, padding=50)) + receiver.finish()
    assert frames[-1]["payload"] == b"next"


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    ("threads", "finished", "status"), [(2, False, 3), (2, True, 0), (1, False, 0)]
)
def test_a_forked_child_decodes_or_is_told_why_not(threads, finished, status):
    signal_in = mzf.ofdm.transmit([b"abc"] * 20, padding=50)
    receiver = mzf.ofdm.Receiver(2, threads=threads)
    receiver.push(signal_in)
    if finished:
        receiver.finish()
    if (child := os.fork()) == 0:
        outcome = 1
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(20)
            outcome = len(receiver.push(signal_in) + receiver.finish()) - 20
        except RuntimeError as error:
            outcome = 3 if "fork()" in str(error) else 1
        finally:
            del receiver
            os._exit(outcome)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == status


@pytest.mark.parametrize(
    ("rate", "is_wrong"),
    [(20e6, 0), (20.0001e6, 0), (10e6, 0), (5_000_000, 0), (125e6 / 6, 1), (20.48e6, 1), (40e6, 1)],
)
def test_wifi_rx_checks_the_radios_rate_and_passes_its_tuning_on(rate, is_wrong):
    top, receiver, store = gr.top_block(), mzf.wifi_rx(1), blocks.message_debug()
    frame = mzf.wifi.transmit([mzf.wifi.with_fcs(bytes(20))], "legacy", 7, padding=200)[0]
    tags = [tag(0, "rx_rate", pmt.to_pmt(rate)), tag(0, "rx_freq", pmt.from_double(2.412e9))]
    tags.append(tag(len(frame), "rx_freq", pmt.from_double(5.9e9)))
    top.connect(blocks.vector_source_c(np.tile(frame, 2), tags=tags), receiver)
    top.msg_connect(receiver, "pdus", store, "store")
    top.run()
    metadata = [pmt.to_python(pmt.car(pdu)) for pdu in stored(store)]
    assert [(each["rx_rate"], each["rx_freq"]) for each in metadata] == [
        (rate, 2.412e9),
        (rate, 5.9e9),
    ]
    assert receiver.counts()["wrong_rate"] == is_wrong
