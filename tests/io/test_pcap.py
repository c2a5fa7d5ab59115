# SPDX-License-Identifier: GPL-3.0-or-later
import gc
import os
import shutil
import struct
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mzf
from gnuradio.mzf.io.outputs.pcap import PcapWriter
from gnuradio.pdu import pdu_remove

from commands import run
from flowgraphs import post, wait_until

DATA_FRAME = bytes.fromhex("08000000 ffffffffffff 020000000001 020000000002 1000") + bytes(30)
MPDU = mzf.wifi.with_fcs(DATA_FRAME)

pytestmark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


def tshark(path, *fields):
    command = ["tshark", "-n", "-r", path, "-o", "wlan.check_checksum:TRUE", "-T", "fields"]
    command += [part for field in fields for part in ("-e", field)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [" ".join(line.replace("True", "1").replace("False", "0").split()) for line in lines]


def test_tshark_reads_checksums_rates_and_times(tmp_path):
    options = {"short_gi": True, "ldpc": True}
    frames = [
        {"standard": "legacy", "mcs": 7, "snr_db": 21.4, "offset": 30_000_001},
        {"standard": "ht", "mcs": 12, "streams": 2, "snr_db": -3},
        {"standard": "ht", "mcs": 15, "stbc": 2, "rx_time": (1_800_000_000, 5e-8), **options},
        {"standard": "vht", "mcs": 9, "streams": 3, "snr_db": np.inf, "rx_time": 2.5},
        {"standard": "vht", "mcs": 8, "streams": 2, "stbc": 2, "snr_db": np.nan, **options},
    ]
    with PcapWriter(tmp_path / "a.pcap") as pcap:
        for frame in frames:
            pcap.write(frame | {"mpdus": [MPDU]})
        pcap.write({"mpdus": []})
        pcap.write({"mpdus": [MPDU, MPDU[:-1] + b"!"]})
    radiotap = "mcs.index mcs.fec mcs.stbc vht.mcs.0 vht.nss.0 vht.coding.0 vht.stbc"
    radiotap += " db_antsignal db_antnoise"
    fields = ["wlan.fcs.status", "frame.time_epoch", "wlan_radio.data_rate"]
    assert tshark(pcap._file.name, *fields, *(f"radiotap.{name}" for name in radiotap.split())) == [
        "1 1.500000050 54 21 0",
        "1 0.000000000 78 12 0 0 0 3",
        "1 1800000000.000000050 144.444 15 1 2",
        "1 2.500000000 260 9 3 0 0 255 0",
        "1 0.000000000 173.333 8 2 1 1",
        "1 0.000000000",
        "0 0.000000000",
    ]


def test_the_sink_writes_every_pdu_and_counts_the_rest(tmp_path):
    graph, sink = gr.top_block(), mzf.wifi_pcap_sink(tmp_path / "a.pcap")
    source = blocks.vector_source_b(list(DATA_FRAME) * 300)
    graph.connect(source, to_pdus := mzf.stream_to_pdus(len(DATA_FRAME)))
    graph.msg_connect(to_pdus, "pdus", sink, "pdus")
    metadata = pmt.to_pmt({"standard": "ht", "mcs": 12, "crc_included": True})
    post(sink, "pdus", pmt.cons(metadata, pmt.init_u8vector(len(MPDU), list(MPDU))))
    post(sink, "pdus", pmt.intern("no PDU"))
    post(sink, "pdus", pmt.cons(pmt.to_pmt({"snr_db": "high"}), pmt.make_u8vector(9, 0)))
    graph.run()
    assert sink.counts() == {"written": 301, "dropped": 2}
    rows = tshark(tmp_path / "a.pcap", "wlan.fcs.status", "radiotap.mcs.index")
    assert rows == ["1 12"] + ["1"] * 300


def test_the_sink_needs_no_reference(tmp_path):
    graph, to_pdus = gr.top_block(), mzf.stream_to_pdus(len(DATA_FRAME))
    graph.connect(blocks.vector_source_b(list(DATA_FRAME) * 3), to_pdus)
    graph.msg_connect(to_pdus, "pdus", mzf.wifi_pcap_sink(tmp_path / "a.pcap"), "pdus")
    gc.collect()
    graph.run()
    assert tshark(tmp_path / "a.pcap", "wlan.fcs.status") == ["1"] * 3


def pdu(size=100, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.make_u8vector(size, 8))


def running(path):
    """A sink in a flowgraph that runs until it is stopped."""
    graph, sink = gr.top_block(), mzf.wifi_pcap_sink(path)
    graph.msg_connect(pdu_remove(pmt.PMT_NIL), "pdus", sink, "pdus")
    graph.start()
    return graph, sink


def whole_packets(data):
    assert data[:4] == struct.pack("<I", 0xA1B23C4D)
    position, count = 24, 0
    while position < len(data):
        position, count = position + 16 + struct.unpack_from("<I", data, position + 8)[0], count + 1
    assert position == len(data)
    return count


def test_the_clock_and_the_channel(tmp_path):
    graph, sink = running(tmp_path / "a.pcap")
    legacy = {"standard": "legacy", "mcs": 2, "offset": 10**7}
    post(sink, "pdus", pdu(**legacy, rx_rate=10e6, rx_freq=5.89e9))
    post(sink, "pdus", pdu(**legacy, rx_rate=5e6, rx_freq=4.95e9))
    post(sink, "pdus", pdu(**legacy, rx_rate=0.0, rx_freq=0.0))
    post(sink, "pdus", pdu(standard="vht", mcs=3, snr_db=9.0, rx_rate=20e6, rx_freq=2.437e9))
    graph.stop(), graph.wait()
    fields = ("frame.time_epoch", "wlan_radio.data_rate", "radiotap.channel.freq")
    assert tshark(tmp_path / "a.pcap", *fields, "radiotap.channel.flags") == [
        "1.000000000 6 5890 0x4140",
        "2.000000000 3 4950 0x8140",
        "0.500000000 12",
        "0.000000000 26 2437 0x00c0",
    ]


@pytest.mark.timeout(60)
@pytest.mark.parametrize("size", [1500, 11000])
def test_a_stalled_reader_costs_whole_packets_and_no_memory(tmp_path, size):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        graph, sink = running(tmp_path / "pipe")
        sent = 6_000_000 // size
        for _ in range(sent):
            post(sink, "pdus", pdu(size))
        wait_until(lambda: not sink.to_basic_block().nmsgs(pmt.intern("pdus")), 10)
        assert sink.counts()["dropped"] > sent // 4
        graph.stop(), graph.wait()
        written = whole_packets(reader.read())
    assert written
    assert sink.counts() == {"written": written, "dropped": sent - written}


def test_pdus_that_pile_up_before_a_stalled_pipe_are_shed(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    sink = mzf.wifi_pcap_sink(tmp_path / "pipe")
    for _ in range(3000):
        post(sink, "pdus", pdu(20))
    sink._accept(pdu(20)), sink._accept(pdu(20))
    assert sink.counts() == {"written": 0, "dropped": 1}


@pytest.mark.timeout(60)
def test_readers_may_come_late_and_leave(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    graph, sink = running(tmp_path / "pipe")
    for _ in range(2):
        for _ in range(200):
            post(sink, "pdus", pdu(1000))
        with open(tmp_path / "pipe", "rb") as reader:
            assert whole_packets(reader.read(24 + 200 * (16 + 9 + 1004))) == 200
        wait_until(lambda: "no reader" in sink._writer.hindrance())
    graph.stop(), graph.wait()
    assert sink.counts() == {"written": 400, "dropped": 0}


def test_a_full_disk_leaves_whole_packets(tmp_path):
    program = """
import resource, sys, pmt
from gnuradio import mzf
sink, most = mzf.wifi_pcap_sink(sys.argv[1]), resource.getrlimit(resource.RLIMIT_FSIZE)[1]
for room in (5000, 9000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, most))
    for _ in range(10):
        sink._accept(pmt.cons(pmt.make_dict(), pmt.make_u8vector(1000, 8)))
print(sink.counts())
"""
    assert "{'written': 8, 'dropped': 12}" in run(sys.executable, "-c", program, tmp_path / "a")
    assert whole_packets((tmp_path / "a").read_bytes()) == 8


def test_a_path_that_cannot_be_written_fails_at_once(tmp_path):
    with pytest.raises(FileNotFoundError, match="missing"):
        mzf.wifi_pcap_sink(tmp_path / "missing" / "a.pcap")
