# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the compiled USRP examples in the folder given, with software in gnuradio.uhd's place."""

import importlib
import json
import os
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import gnuradio
import numpy as np
import pmt
from gnuradio import blocks, gr, mzf
from PyQt5 import Qt

from qt_graphs import make_graph, run_until
from radio import air, complex_noise, time_tags

SETTINGS = {"args": "serial=TEST", "freq": 915e6, "gain": 12, "samp_rate": 2e6}
SETTINGS |= {"clock_source": "external", "time_source": "gpsdo"}
RATE = SETTINGS["samp_rate"]
FRAMES = 12


class Radio(gr.hier_block2):
    """Notes every setting."""

    def __init__(self, inputs, outputs, arguments):
        signatures = (gr.io_signature(n, n, gr.sizeof_gr_complex) for n in (inputs, outputs))
        super().__init__("radio", *signatures)
        self.calls = [["open", *arguments]]

    def get_gain_range(self, _channel):
        return SimpleNamespace(start=lambda: 0.0, stop=lambda: 31.5)

    def __getattr__(self, name):
        if name.startswith("set_"):
            return lambda *arguments: self.calls.append([name, *arguments])
        return super().__getattr__(name)


class Sink(Radio):
    def __init__(self, address, stream, length_key):
        super().__init__(len(stream["channels"]), 0, [address, stream, length_key])
        self.length_key, self.epoch = length_key, time.monotonic() - 100
        self.stores = [blocks.vector_sink_c() for _ in stream["channels"]]
        for port, store in enumerate(self.stores):
            self.connect((self, port), store)

    def get_time_now(self):
        now = time.monotonic() - self.epoch
        return SimpleNamespace(get_real_secs=lambda: now)

    def timed_bursts(self):
        return min(sum(str(t.key) == "tx_time" for t in store.tags()) for store in self.stores)

    def bursts(self):
        """As usrp_sink reads them: by the tags of input 0, with none missing between bursts."""
        tags = {(t.offset, str(t.key)): pmt.to_python(t.value) for t in self.stores[0].tags()}
        rows, start = [store.data() for store in self.stores], 0
        while start < min(map(len, rows)):
            end = start + tags[start, self.length_key]
            if (start, "tx_time") in tags and end <= min(map(len, rows)):
                yield sum(tags[start, "tx_time"]), np.array([row[start:end] for row in rows])
            start = end


class Source(Radio):
    rows, tags = None, None

    def __init__(self, address, stream):
        super().__init__(0, len(stream["channels"]), [address, stream])
        for port, row in enumerate(self.rows):
            self.connect(blocks.vector_source_c(row, tags=self.tags), (self, port))


def flat_link():
    sender = make_graph("usrp_flat_tx", **SETTINGS)
    run_until(sender, lambda: min(store.nitems_read(0) for store in sender.usrp.stores) >= 50_000)
    signal = np.array([store.data()[:50_000] for store in sender.usrp.stores])
    rows = np.array([[1, 0.6j], [-0.4, 0.8]]) @ signal * np.exp(0.05j * np.arange(50_000))
    rows += 0.01 * complex_noise(np.random.default_rng(1), rows.shape)
    Source.rows = np.delete(rows, np.s_[20_000:20_300], axis=1)[:, 333:]
    Source.tags = time_tags(0, 0, RATE) + time_tags(20_000 - 333, 20_300 - 333, RATE)
    listener = make_graph("usrp_flat_rx", **SETTINGS)
    run_until(listener, lambda: listener.errors.items() >= 39 * 4 * listener.interval)
    counts = listener.estimator.counts()
    return {"errors": listener.errors.errors(), "peak": np.abs(signal).max(), **counts}


def wifi_to_pcap():
    mpdus = [mzf.wifi.with_fcs(b"\x08" + bytes(23) + b"frame %d" % i) for i in range(FRAMES)]
    signal = mzf.wifi.transmit(mpdus, "ht", 12, padding=400)
    Source.rows = air(np.random.default_rng(1), signal, frequency_offset=0.2, scale=0.1)
    Source.tags = time_tags(0, 0, 20e6)
    pcap = Path(sys.argv[1], "heard.pcap")
    listener = make_graph("usrp_wifi_rx", pcap=str(pcap))
    run_until(listener, lambda: listener.file.counts()["written"] >= FRAMES)
    return [mpdu in pcap.read_bytes() for mpdu in mpdus]


def gains(name, **options):
    """What an example gives channel 0, from its start to its snippets."""
    graph = make_graph(name, **options)
    importlib.import_module(name).snippets_main_after_init(graph)
    return [call[1] for call in graph.usrp.calls if call[0] == "set_gain" and call[2] == 0]


def main():
    gnuradio.uhd = sys.modules["gnuradio.uhd"] = SimpleNamespace(
        usrp_sink=Sink,
        usrp_source=Source,
        stream_args=dict,
        time_spec=float,
        tune_request=lambda *parts: parts,
    )
    sys.path.insert(0, sys.argv[1])
    os.chdir(sys.argv[1])  # for the Wi-Fi example's default file

    sender = make_graph("usrp_ofdm_tx", **SETTINGS)
    run_until(sender, lambda: sender.usrp.timed_bursts() > FRAMES)
    bursts = list(sender.usrp.bursts())[:FRAMES]
    starts = [round((when - bursts[0][0]) * RATE) for when, _ in bursts]
    signal = np.zeros((2, starts[-1] + bursts[-1][1].shape[1]), complex)
    for start, (_, burst) in zip(starts, bursts, strict=True):
        signal[:, start : start + burst.shape[1]] += burst

    rows = air(np.random.default_rng(1), signal, frequency_offset=0.3, dc=0.1, scale=0.1)
    overflow = starts[5] + 1000
    Source.rows = np.delete(rows, np.s_[overflow : overflow + 300], axis=1)
    Source.tags = time_tags(0, 0, RATE) + time_tags(overflow, overflow + 300, RATE)
    listener = make_graph("usrp_ofdm_rx", **SETTINGS)
    run_until(listener, lambda: listener.rx.counts()["packets"] >= FRAMES - 1)
    result = {
        "tx": sender.usrp.calls,
        "rx": listener.usrp.calls,
        "first_time": bursts[0][0],
        "peak": np.abs(signal).max(),
        "counts": listener.rx.counts(),
        "flat": flat_link(),
        "wifi": wifi_to_pcap(),
        "gains": {
            path.stem: [gains(path.stem), gains(path.stem, gain=20)]
            for path in Path(sys.argv[1]).glob("usrp_*.py")
        },
    }
    Path(sys.argv[1], "outcome.json").write_text(json.dumps(result))


if __name__ == "__main__":
    application = Qt.QApplication([])
    main()
