# SPDX-License-Identifier: GPL-3.0-or-later
"""Tags, bad settings, bad messages and the scheduler's moods."""

from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mzf

from flowgraphs import wait_until
from radio import air, faded, payloads, payloads_in, post_all, receive, tag, transmit

JUNK = [
    pmt.PMT_NIL,
    pmt.PMT_T,
    pmt.intern("text"),
    pmt.from_long(3),
    pmt.make_u8vector(4, 0),
    pmt.make_tuple(pmt.PMT_NIL, pmt.make_u8vector(4, 0)),
    pmt.cons(pmt.PMT_NIL, pmt.make_f32vector(4, 0)),
    pmt.cons(pmt.from_long(1), pmt.from_long(2)),
    pmt.to_pmt({"snr_db": "high", "order": 3, "fec": "none", "length": -1}),
]


def post(block, message, port="pdus"):
    block.to_basic_block()._post(pmt.intern(port), message)


def bursts_of(transmitter, sent, max_items=10**7):
    top, sinks = gr.top_block(), [blocks.vector_sink_c(), blocks.vector_sink_c()]
    for port, sink in enumerate(sinks):
        top.connect((transmitter, port), sink)
    post_all(transmitter, sent)
    transmitter.set_max_noutput_items(max_items)
    top.run()
    return sinks


def tags_of(sink, key):
    return [(t.offset, pmt.to_python(t.value)) for t in sink.tags() if str(t.key) == key]


@pytest.mark.parametrize("max_items", [7, 10**7])
def test_every_sample_is_in_a_tagged_burst(rng, max_items):
    sinks = bursts_of(mzf.ofdm_tx(padding=10), [rng.bytes(44), rng.bytes(45)], max_items)
    for sink in sinks:
        assert tags_of(sink, "packet_len") == [(0, 580), (580, 660)]
        assert tags_of(sink, "tx_sob") == [(0, True), (580, True)]
        assert tags_of(sink, "tx_eob") == [(579, True), (1239, True)]
        assert tags_of(sink, "tx_time") == []
        assert len(sink.data()) == 1240


def test_timed_bursts_lead_the_radio_and_never_overlap(rng):
    transmitter = mzf.ofdm_tx(samp_rate=10, lead=0.5)
    transmitter.set_radio_time(1000)
    first, second = (sum(t) for _, t in tags_of(bursts_of(transmitter, [b"a", b"b"])[0], "tx_time"))
    assert 1000.5 <= first < 1030
    assert second - first == pytest.approx(56.0001, abs=1e-6)


def test_a_pdu_may_bring_its_own_time():
    transmitter = mzf.ofdm_tx()
    when = pmt.make_tuple(pmt.from_uint64(12), pmt.from_double(0.25))
    metadata = pmt.dict_add(pmt.make_dict(), pmt.intern("tx_time"), when)
    post(transmitter, pmt.cons(metadata, pmt.make_u8vector(4, 0)))
    assert tags_of(bursts_of(transmitter, [b"untimed"])[0], "tx_time") == [(0, (12, 0.25))]


def test_level_and_peaks(rng):
    sent = [bytes(1500), b"\xff" * 1500, *payloads(rng, 10, 1500)]
    assert transmit(sent, 4).std(axis=1) == pytest.approx([0.2] * 4, rel=0.02)
    loud = transmit(sent, 4, amplitude=1)
    assert np.abs(loud).max() == pytest.approx(0.95)
    assert receive(loud, 4).payloads == sent


def test_bad_messages_are_counted_and_the_rest_is_sent():
    transmitter = mzf.ofdm_tx()
    for message in JUNK:
        post(transmitter, message)
    post(transmitter, pmt.cons(pmt.cons(pmt.PMT_T, pmt.PMT_F), pmt.make_u8vector(2, 65)))
    sinks = bursts_of(transmitter, [bytes(4096), b"good"])
    assert (transmitter.pdus_dropped(), transmitter.frames_sent()) == (len(JUNK) + 1, 2)
    assert receive([sink.data() for sink in sinks]).payloads == [b"AA", b"good"]


def test_a_flood_is_bounded_and_accounted_for():
    transmitter, top = mzf.ofdm_tx(1, 4096), gr.top_block()
    top.connect(transmitter, blocks.null_sink(gr.sizeof_gr_complex))
    pdu = pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(4095, 0))
    for _ in range(17_000):
        post(transmitter, pdu)
    post_all(transmitter, [])
    top.run()
    assert transmitter.frames_sent() == 2**26 // (4095 + 64) + 1
    assert transmitter.pdus_dropped() == 17_000 - transmitter.frames_sent()


def test_the_meter_counts_bad_messages():
    meter, top, sink = mzf.meter("snr_db"), gr.top_block(), blocks.vector_sink_f()
    top.connect(meter, sink)
    for message in [*JUNK, pmt.to_pmt({"snr_db": 7.0})]:
        post(meter, message, "in")
    post(meter, pmt.cons(pmt.intern("done"), pmt.from_long(1)), "system")
    top.run()
    assert (meter.dropped, sink.data()) == (len(JUNK), [7])


def test_junk_in_time_tags_marks_a_gap_and_no_more(rng):
    sent = payloads(rng, 2)
    tags = [tag(i + 1, key, v) for i, v in enumerate(JUNK) for key in ("rx_time", "rx_rate")]
    result = receive(air(rng, transmit(sent)), tags=tags)
    assert (result.payloads, result.counts["gaps"]) == (sent, len(JUNK))


def test_the_deframer_skips_frames_with_junk_tags():
    deframer, top = mzf.ofdm_deframer(1), gr.top_block()
    tags = [tag(1000 * i, "ofdm_frame", value) for i, value in enumerate(JUNK)]
    source = blocks.vector_source_b([1] * 10_000, tags=tags)
    top.connect(source, deframer)
    top.run()
    assert deframer.nitems_read(0) == 10_000
    assert [deframer.counts()[name] for name in ("packets", "crc_errors", "missed")] == [0, 0, 0]


@pytest.mark.parametrize("length", [0, 1, 300])
def test_too_little_input_ends_quietly(length):
    assert receive(transmit([b"cut"])[:, :length]).frames == []


def test_a_stream_that_ends_inside_a_frame_says_so(rng):
    sent = payloads(rng, 2)
    result = receive(transmit(sent)[:, :-100])
    assert (result.payloads, result.counts["cut_frames"]) == (sent[:1], 1)


@pytest.mark.parametrize("max_items", [1, 7, 333])
def test_the_output_does_not_depend_on_buffer_sizes(rng, max_items):
    rows = air(rng, transmit(payloads(rng, 3, 100)), snr_db=15, stream_offsets=[0, 0.01])
    whole, pieces = (receive(rows, max_items=n, keep_decisions=True) for n in (None, max_items))
    assert len(whole.frames) == 3
    np.testing.assert_equal(pieces.frames, whole.frames)


def test_finished_receivers_are_freed_and_unreferenced_ones_are_not():
    top, store = gr.top_block(), blocks.message_debug()
    receiver = mzf.ofdm_rx(1, 1)
    top.connect(blocks.vector_source_c(transmit([b"alive"], 1)[0]), receiver)
    top.msg_connect(receiver, "pdus", store, "store")
    del receiver

    def mappings_after(runs):
        for _ in range(runs):
            receive(np.zeros((1, 10), complex), 1)
        return Path("/proc/self/maps").read_text().count("rw-s")

    assert mappings_after(5) >= mappings_after(20)
    top.run()
    assert payloads_in(store) == [b"alive"]


class Loopback:
    def __init__(self):
        self.top, self.transmitter, self.receiver = gr.top_block(), mzf.ofdm_tx(), mzf.ofdm_rx()
        self.store = blocks.message_debug()
        for port in range(2):
            self.top.connect((self.transmitter, port), (self.receiver, port))
        self.top.msg_connect(self.receiver, "pdus", self.store, "store")

    def send(self, payload):
        post(self.transmitter, pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(payload), [*payload])))

    def deliver(self, payload):
        def has_arrived():
            count = self.store.num_messages()
            last = count and pmt.u8vector_elements(pmt.cdr(self.store.get_message(count - 1)))
            return last == [*payload]

        self.send(payload)
        wait_until(has_arrived)

    def finish(self):
        self.top.stop()
        self.top.wait()

    def restart(self):
        self.finish()
        self.top.start()

    def relock(self):
        self.top.lock()
        self.top.unlock()


@pytest.mark.parametrize("disturb", [Loopback.restart, Loopback.relock])
def test_the_link_carries_on_after_a_disturbance_under_load(rng, disturb):
    link, load = Loopback(), payloads(rng, 30, 3000)
    markers = [f"round {i}".encode() for i in range(5)]
    link.top.start()
    try:
        for marker in markers:
            for payload in load:
                link.send(payload)
            disturb(link)
            # A frame cut short takes the samples that its header claims from those after it.
            link.send(load[0])
            link.deliver(marker)
    finally:
        link.finish()
    assert [payload for payload in payloads_in(link.store) if payload not in load] == markers


def test_order_and_rate_change_during_a_run():
    link = Loopback()
    link.top.start()
    try:
        link.deliver(b"first")
        link.transmitter.set_order(64)
        link.transmitter.set_fec("5/6")
        with pytest.raises(ValueError, match="not 8"):
            link.transmitter.set_order(8)
        link.deliver(b"second")
    finally:
        link.finish()
    metadata = pmt.to_python(pmt.car(link.store.get_message(1)))
    assert (metadata["order"], metadata["fec"], metadata["sequence"]) == (64, "5/6", 1)


@pytest.mark.parametrize(
    ("block", "settings", "message"),
    [
        (mzf.ofdm_tx, {"n_tx": 9}, "n_tx is 9, past the limit of 8"),
        (mzf.ofdm_tx, {"order": 32}, "order.*32"),
        (mzf.ofdm_tx, {"fec": "2/3"}, "fec must be one of.*'2/3'"),
        (mzf.ofdm_tx, {"amplitude": 2}, "amplitude.*2"),
        (mzf.ofdm_tx, {"padding": -1}, "padding.*-1"),
        (mzf.ofdm_tx, {"layout": "renew"}, "symbols.*must be given"),
        (mzf.ofdm_tx, {"layout": "renew", "n_tx": 1, "order": 2, "symbols": 1}, "no room"),
        (mzf.ofdm_tx, {"n_tx": float("nan")}, "n_tx must be a whole number, not nan"),
        (mzf.ofdm_rx, {"n_rx": 65}, "n_rx is 65, past the limit of 64"),
        (mzf.ofdm_rx, {"layout": "renew", "symbols": 4}, "order and symbols must be given"),
        (mzf.ofdm_rx, {"noise_var": 0.1}, "measures noise_var"),
        (mzf.ofdm_rx, {"detector": "mmse"}, "detector must be one of.*'mmse'"),
        (mzf.air_channel, {"delays": [0, 1]}, "each of 2 delays"),
        (mzf.air_channel, {"frequency_offset": 1000}, "cycles per sample.*1000"),
        (mzf.air_channel, {"snr_db": np.nan}, "snr_db.*nan"),
        (mzf.pilot_inserter, {"n_tx": 4, "interval": 9, "pilot_length": 3}, "at least 4, not 3"),
        (mzf.channel_estimator, {"n_rx": 2, "n_tx": 2, "interval": 0}, "interval.*0"),
    ],
)
def test_bad_settings_are_named(block, settings, message):
    with pytest.raises(ValueError, match=message):
        block(**settings)


@pytest.mark.parametrize("H", [[[1, 0.5j], [0, 0]], [[1, 0.5j], [1e-4, 0]], [[1, 1], [1, 1]]])
def test_no_gain_over_zf_is_claimed_where_zf_cannot_work(rng, H):
    sent = transmit(payloads(rng, 3), order=4)
    gains = [frame["gain_db"] for frame in mzf.ofdm.receive(air(rng, sent, H=H, snr_db=15))]
    assert np.isnan(gains).tolist() == [True] * 3
    assert abs(mzf.ofdm.receive(air(rng, sent, snr_db=5))[0]["gain_db"]) < 3


@pytest.mark.parametrize(("fec", "output"), [("none", "bits"), ("3/4", "llr")])
def test_the_two_ends_around_the_message_driven_pair_equal_one_pass(rng, fec, output):
    signal = transmit(payloads(rng, 20, 1000), fec=fec, padding=50)
    rows = faded(rng, np.split(signal, 20, axis=1), 2, 30 if fec == "none" else 19, doppler=2e-5)
    front, back = mzf.ofdm_demodulator(), mzf.ofdm_deframer(soft=output == "llr")
    detector = mzf.detector(2, 2, 16, 1, front.subcarriers, "tag", output)
    optimizer = mzf.q_optimizer(2, 2, 16, front.subcarriers)
    top, store = gr.top_block(), blocks.message_debug()
    for port, row in enumerate(rows):
        top.connect(blocks.vector_source_c(row), (front, port), (detector, port), (back, port))
    top.msg_connect(detector, "channel", optimizer, "channel")
    top.msg_connect(optimizer, "weights", detector, "weights")
    top.msg_connect(back, "pdus", store, "store")
    top.run()
    assert 5 < len(payloads_in(store)) < 20
    assert payloads_in(store) == receive(rows, detector="mzf_feedback").payloads
