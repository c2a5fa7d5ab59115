# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mzf
from gnuradio.mzf.wifi import aggregate, transmit, with_fcs

from flowgraphs import post, wait_until
from radio import post_all

either = pytest.mark.parametrize("make", [mzf.ofdm_tx, mzf.wifi_tx])
WHOLE, FRACTION = pmt.from_uint64(1_800_000_000), pmt.from_double(0.25)


def sent_by(transmitter, payloads):
    """The samples, and each output's tags by key."""
    graph = gr.top_block()
    sinks = [blocks.vector_sink_c() for _ in range(transmitter.output_signature().min_streams())]
    for port, sink in enumerate(sinks):
        graph.connect((transmitter, port), sink)
    post_all(transmitter, payloads)
    graph.run()
    tags = {}
    for tag in sinks[-1].tags():
        tags.setdefault(str(tag.key), []).append(pmt.to_python(tag.value))
    return np.array([sink.data() for sink in sinks]), tags


def post_timed(transmitter, time):
    metadata = pmt.dict_add(pmt.make_dict(), pmt.intern("tx_time"), time)
    post(transmitter, "pdus", pmt.cons(metadata, pmt.make_u8vector(20, 0)))


@either
def test_every_usual_form_of_time_is_sent(make):
    forms = [
        pmt.make_tuple(WHOLE, FRACTION),
        pmt.cons(WHOLE, FRACTION),
        pmt.list2(WHOLE, FRACTION),
        pmt.from_double(1_800_000_000.25),
        pmt.to_pmt([1_800_000_000, 0.25]),
        pmt.to_pmt((1_799_999_999.0, 1.25)),
        pmt.to_pmt((1_800_000_001, -0.75)),
        pmt.to_pmt(np.array([1_800_000_000, 0.25])),
    ]
    transmitter = make()
    for time in [*forms, pmt.to_pmt((12, 0)), pmt.from_long(12)]:
        post_timed(transmitter, time)
    times = sent_by(transmitter, [])[1]["tx_time"]
    assert times == [(1_800_000_000, 0.25)] * len(forms) + [(12, 0)] * 2


@either
def test_a_time_that_cannot_be_read_drops_its_pdu(make):
    forms = [-1, np.nan, np.inf, 1e300, (1, np.nan), (0, -0.5), (1, 2, 3), "soon", True, 1j]
    transmitter = make()
    for time in forms:
        post_timed(transmitter, pmt.to_pmt(time))
    sent_by(transmitter, [b"untimed"])
    assert (transmitter.pdus_dropped(), transmitter.frames_sent()) == (len(forms), 1)


@either
@pytest.mark.parametrize(("key", "untimed"), [("packet_len", 2), ("", 0)])
def test_an_untimed_burst_that_would_inherit_a_time_is_counted(make, key, untimed):
    transmitter = make(length_tag_key=key)
    post_timed(transmitter, WHOLE)
    sent_by(transmitter, [b"one", b"two"])
    assert transmitter.counts()["untimed"] == untimed


@either
def test_the_clock_times_no_burst_before_one_that_brought_its_time(make):
    transmitter = make(samp_rate=1000)
    transmitter.set_radio_time(5)
    post_timed(transmitter, pmt.from_long(500))
    tags = sent_by(transmitter, [b"next"])[1]
    assert sum(tags["tx_time"][1]) == pytest.approx(500.0001 + tags["packet_len"][0] / 1000, 1e-9)
    assert transmitter.counts()["untimed"] == 0


@either
def test_a_continuous_transmitter_puts_zeros_between_its_frames_and_sets_no_tags(make):
    frame = sent_by(make(), [b"the same"])[0]
    transmitter, graph = make(continuous=True), gr.top_block()
    sinks = [blocks.vector_sink_c() for _ in frame]
    for port, sink in enumerate(sinks):
        graph.connect((transmitter, port), blocks.throttle(gr.sizeof_gr_complex, 2e5), sink)
    graph.start()
    wait_until(lambda: sinks[0].nitems_read(0))
    post(transmitter, "pdus", pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(8, list(b"the same"))))
    wait_until(transmitter.frames_sent)
    enough = transmitter.nitems_written(0) + 20_000
    wait_until(lambda: all(sink.nitems_read(0) > enough for sink in sinks))
    graph.stop()
    graph.wait()
    samples = np.array([sink.data()[:enough] for sink in sinks])
    start = np.flatnonzero(samples[0])[0] - np.flatnonzero(frame[0])[0]
    assert start > 0
    assert np.array_equal(
        samples, np.pad(frame, ((0, 0), (start, enough - start - frame.shape[1])))
    )
    assert not sinks[0].tags()


@either
def test_a_continuous_stream_ends_with_its_pdus(make):
    payloads = [b"one", b"two"]
    assert np.array_equal(sent_by(make(continuous=True), payloads)[0], sent_by(make(), payloads)[0])


@pytest.mark.parametrize("add_fcs", [True, False])
def test_wifi_tx_sends_what_transmit_gives(add_fcs):
    settings = {"standard": "vht", "mcs": 4, "streams": 2, "ldpc": True, "padding": 9}
    whole = [with_fcs(b"has one"), aggregate([with_fcs(b"first"), with_fcs(b"second")])]
    transmitter = mzf.wifi_tx(**settings) if add_fcs else mzf.wifi_tx(add_fcs=False, **settings)
    iq, tags = sent_by(transmitter, [b"", *whole, bytes(20000), b"bare"])
    assert np.array_equal(
        iq, transmit([*whole, with_fcs(b"bare") if add_fcs else b"bare"], **settings)
    )
    assert sum(tags["packet_len"]) == iq.shape[1]
    assert len(tags["tx_sob"]) == len(tags["tx_eob"]) == 3
    assert transmitter.counts() == {"sent": 3, "dropped": 2, "untimed": 0, "no_fcs": not add_fcs}


def test_the_mcs_may_change_within_the_antennas():
    transmitter = mzf.wifi_tx(mcs=12, scrambler_seed=9)
    with pytest.raises(ValueError, match="needs 3 antennas"):
        transmitter.set_mcs(16)
    transmitter.set_mode(short_gi=True)
    for mcs in (3, 15):
        transmitter.set_mcs(mcs)
        expected = transmit([with_fcs(b"data")], mcs=mcs, short_gi=True, scrambler_seed=9, n_tx=2)
        assert np.array_equal(sent_by(transmitter, [b"data"])[0], expected)


def post_with(transmitter, **metadata):
    post(transmitter, "pdus", pmt.cons(pmt.to_pmt(metadata), pmt.make_u8vector(40, 7)))


WIFI_MODES = [
    {"mcs": 3},
    {"mcs": 2, "stbc": True, "short_gi": True},
    {"standard": "legacy", "mcs": 5},
    {"standard": "vht", "mcs": 8, "streams": 2, "ldpc": True},
    {"standard": "vht", "mcs": 1, "streams": 1, "stbc": True, "smoothing": False},
]
OFDM_MODES = [{"order": 64}, {"fec": "3/4"}, {"order": 2, "fec": "none"}]


@pytest.mark.parametrize(
    ("make", "usual", "modes"),
    [
        (mzf.wifi_tx, {"mcs": 12, "n_tx": 2, "scrambler_seed": 9}, WIFI_MODES),
        (mzf.ofdm_tx, {"order": 16, "fec": "1/2"}, OFDM_MODES),
    ],
)
def test_a_pdus_own_mode_holds_for_it_alone(make, usual, modes):
    for mode in modes:
        transmitter = make(**usual)
        post_with(transmitter, **mode)
        post_with(transmitter)
        first = sent_by(make(**usual | mode), [bytes([7] * 40)])[0]
        second = sent_by(make(**usual), [bytes([7] * 40)] * 2)[0]
        expected = np.hstack([first, second[:, second.shape[1] // 2 :]])
        assert np.array_equal(sent_by(transmitter, [])[0], expected), mode


@pytest.mark.parametrize(
    ("make", "mode", "cause"),
    [
        (mzf.wifi_tx, {"mcs": 16}, "needs 3 antennas"),
        (mzf.wifi_tx, {"mcs": "fast"}, "fast"),
        (mzf.wifi_tx, {"standard": "he"}, "not 'he'"),
        (mzf.ofdm_tx, {"order": 8}, "8"),
        (mzf.ofdm_tx, {"fec": 0.5}, "fec must be one of"),
    ],
)
def test_a_mode_that_cannot_be_sent_drops_its_pdu(make, mode, cause, capfd):
    transmitter = make()
    post_with(transmitter, **mode)
    assert np.array_equal(sent_by(transmitter, [b"next"])[0], sent_by(make(), [b"next"])[0])
    assert transmitter.pdus_dropped() == 1
    assert cause in "".join(capfd.readouterr())


@either
def test_a_relayed_pdu_does_not_keep_the_mode_that_it_came_in(make):
    transmitter = make()
    post_with(transmitter, crc_ok=True, mcs=1, order=1024)
    assert np.array_equal(sent_by(transmitter, [])[0], sent_by(make(), [bytes([7] * 40)])[0])
