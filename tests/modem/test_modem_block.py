# SPDX-License-Identifier: GPL-3.0-or-later
import pmt
import pytest
from gnuradio import blocks, gr, mzf

from commands import read_csv
from flowgraphs import post, wait_until
from qt_graphs import running
from radio import payloads, payloads_in


def wired(ends, shapes, snr_db=30):
    graph = gr.top_block()
    stores, airs = [blocks.message_debug() for _ in ends], []
    for way, (sender, listener) in enumerate(zip(ends, ends[::-1], strict=True)):
        n_rx, n_tx = shapes[1 - way][0], shapes[way][1]
        airs.append(mzf.air_channel(n_rx, n_tx, snr_db, frequency_offset=0.002, seed=way))
        for port in range(n_tx):
            graph.connect((sender, port), (airs[way], port))
        for port in range(n_rx):
            graph.connect((airs[way], port), (listener, port))
        graph.msg_connect(listener, "pdus", stores[way], "store")
    return graph, airs, stores


def send(end, datagrams):
    for data in datagrams:
        post(end._link, "pdus", pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data))))


def test_nothing_is_lost_or_reordered_through_a_swing_and_an_outage(rng):
    ends = [mzf.modem(station=station, samp_rate=2e6) for station in range(2)]
    graph, airs, stores = wired(ends, [(2, 2)] * 2)
    sent, rates = [[], []], {}

    def more(count):
        for end, own in zip(ends, sent, strict=True):
            own += payloads(rng, count, 1200)
            send(end, own[-count:])

    def arrived():
        return [store.num_messages() for store in stores] == [len(own) for own in sent]

    with running(graph):
        for snr_db in (30, 8, 19, 30, 8, -30, 30):
            more(150)
            for air in airs:
                air.set_snr_db(snr_db)
            more(150)
            if snr_db < 0:
                wait_until(lambda: all(end.mode() is None for end in ends))
                assert not arrived()
            else:
                wait_until(lambda: arrived() and ends[0].mode())
                rates[snr_db] = ends[0].mode().bits_per_sample
    assert [payloads_in(store) for store in stores] == sent
    assert rates[30] > 2 * rates[8]
    assert ends[0].counts()["retransmitted"] > 0
    assert ends[0].counts()["dropped"] == 0


@pytest.mark.parametrize(
    ("shapes", "streams"), [([(1, 1), (1, 1)], 1), ([(2, 2), (1, 1)], 1), ([(4, 3), (4, 4)], 3)]
)
def test_the_ends_may_have_any_antennas(rng, shapes, streams):
    ends = [mzf.modem(*shape, station, 2e6) for station, shape in enumerate(shapes)]
    graph, _, stores = wired(ends, shapes, 35)
    sent = [payloads(rng, 300, 1000) + [b""] for _ in ends]
    with running(graph):
        for end, own in zip(ends, sent, strict=True):
            send(end, own)
        wait_until(lambda: all(store.num_messages() == 301 for store in stores))
        assert ends[0]._link.station.mode.streams == streams
    assert [payloads_in(store) for store in stores] == sent


def test_what_cannot_be_sent_is_counted_and_logged(capfd):
    ends = [mzf.modem(station=station) for station in range(2)]
    graph, _, stores = wired(ends, [(2, 2)] * 2)
    with running(graph):
        send(ends[0], [bytes(5000), b"fits"])
        post(ends[0]._link, "pdus", pmt.intern("text"))
        wait_until(lambda: stores[0].num_messages() and ends[0].counts()["dropped"] == 2)
    assert payloads_in(stores[0]) == [b"fits"]
    assert "5000 bytes, and the limit is 4000" in "".join(capfd.readouterr())


def test_two_ends_with_one_address_are_told_so(capfd):
    ends = [mzf.modem(), mzf.modem()]
    graph, *_ = wired(ends, [(2, 2)] * 2)
    with running(graph):
        wait_until(lambda: ends[0].counts()["echoes"] > 25)
    assert "is station 0 at one end and 1 at the other?" in "".join(capfd.readouterr())


def test_an_end_that_hears_another_key_names_its_file(capfd):
    ends = [mzf.modem(), mzf.modem(station=1, key=bytes(32))]
    graph, _, stores = wired(ends, [(2, 2)] * 2)
    with running(graph):
        send(ends[0], [b"private"])
        wait_until(lambda: ends[0].counts()["unauthentic"] > 25)
    assert f"the same file, and this one has {ends[0].key_file}" in "".join(capfd.readouterr())
    assert stores[0].num_messages() == 0


@pytest.mark.parametrize("queue_bytes", [4100, 200_000])
def test_a_stream_is_held_back_and_arrives_whole(rng, queue_bytes):
    ends = [mzf.modem(station=s, samp_rate=2e6, queue_bytes=queue_bytes) for s in range(2)]
    graph, airs, stores = wired(ends, [(2, 2)] * 2, snr_db=-30)
    data, pdus = rng.integers(256, size=8_000_000, dtype="u1"), mzf.stream_to_pdus(4000)
    graph.connect(blocks.vector_source_b(data), pdus)
    graph.msg_connect(pdus, "pdus", ends[0], "pdus")
    with running(graph):
        wait_until(lambda: ends[0].counts()["accepted"] and ends[0]._transmitter.frames_sent() > 3)
        assert pdus.nitems_read(0) < 4_000_000
        for air in airs:
            air.set_snr_db(30)
        wait_until(lambda: stores[0].num_messages() == 2000, 120)
    assert b"".join(payloads_in(stores[0])) == data.tobytes()


@pytest.mark.parametrize(
    "setting",
    [{"station": 2}, {"samp_rate": 20}, {"network": 256}, {"queue_bytes": 100}, {"n_tx": 0}],
    ids=str,
)
def test_a_bad_setting_is_named(setting):
    ((name, value),) = setting.items()
    with pytest.raises(ValueError, match=f"{name}.*{value}"):
        mzf.modem(**setting)


def test_the_benchmark_sets_the_modem_beside_the_best_fixed_mode(gr_mzf, tmp_path):
    text = gr_mzf(
        "link modem --snr 8 25 --channels 1 --frames 30 --seconds 1 --detectors auto --plot a.png"
    )
    low, high = (
        [float(word.strip("%")) for word in line.split()[2:5]] for line in text.splitlines()[3:5]
    )
    assert 80 <= low[2] <= 110
    assert 80 <= high[2] <= 110
    assert 2 * low[0] < high[0] < 156
    assert "MS/s and" in text
    assert (tmp_path / "a.png").stat().st_size


def test_the_benchmark_is_a_seeded_sweep_with_a_table_of_its_own(gr_mzf):
    command = "link modem --snr 12 --channels 2 --frames 4 --seconds 0 --detectors auto:passes=2"
    gr_mzf(f"{command} --workers 1 --csv a.csv")
    (first,) = read_csv("a.csv")
    assert (first["detector"], first["channels"]) == ("auto:passes=2", "2")
    gr_mzf(f"{command} --workers 2 --csv a.csv")
    assert read_csv("a.csv") == [first]
    assert "would overwrite a.csv" in gr_mzf("link per --csv a.csv", status=1)
