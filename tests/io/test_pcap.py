# SPDX-License-Identifier: GPL-3.0-or-later
import shutil
import subprocess

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mzf
from gnuradio.mzf.io._pcap import PcapWriter

from flowgraphs import post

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


def test_a_path_that_cannot_be_written_fails_at_once(tmp_path):
    with pytest.raises(FileNotFoundError, match="missing"):
        mzf.wifi_pcap_sink(tmp_path / "missing" / "a.pcap")
