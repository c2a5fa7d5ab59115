# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the compiled radio examples on the software radio, for `run_jobs`."""

import importlib
import json
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr, mzf, soapy
from PyQt5 import Qt

from qt_graphs import make_graph, run_until, running
from radio import stored

# Slow imports, which each job would otherwise repeat.
for module in ("gnuradio.qtgui", "gnuradio.mzf.blocks._monitor_panel", "scipy.signal"):
    importlib.import_module(module)

FRAMES = 12
MPDUS = [mzf.wifi.with_fcs(b"\x08" + bytes(23) + b"frame %d" % i) for i in range(FRAMES)]
KEPT = []  # A window must outlive its flowgraph, and the application both.


def example(name, **options):
    """As its main() makes it."""
    if not KEPT:
        KEPT.append(Qt.QApplication([]))
    KEPT.append(graph := make_graph(name, **options))
    importlib.import_module(name).snippets_main_after_init(graph)
    return graph


def opened(name, options):
    example(name, **options)


def pair(name, sending, listening):
    sender, listener = example(f"{name}_tx", **sending), example(f"{name}_rx", **listening)
    if "flat" in name:
        with running(sender):
            run_until(listener, lambda: listener.errors.items() >= 150 * 4 * listener.interval)
        return {"errors": listener.errors.errors(), **listener.estimator.counts()}
    tags = blocks.tag_debug(gr.sizeof_gr_complex, "sent")
    tags.set_display(False)
    tags.set_save_all(True)
    sender.connect(sender.tx, tags)
    with running(sender):
        run_until(listener, lambda: listener.rx.counts()["packets"] >= 3 * FRAMES)
    return {"tags": tags.num_tags(), **listener.rx.counts()}


def two_radios(sending, listening):
    sender, listener = example("soapy_ofdm_tx", **sending), example("two_radios_rx", **listening)
    with running(sender):
        run_until(listener, lambda: listener.rx.counts()["packets"] >= 20 * FRAMES)
    return listener.rx.counts() | listener.aligner.counts()


def wifi(sending, listening):
    listener, frames = example("usrp_wifi_rx", **listening), blocks.message_debug()
    listener.msg_connect(listener.rx, "frames", frames, "store")
    sender, sink = gr.top_block(), soapy.sink("driver=mzftest", "fc32", 2, sending, "", [""], [""])
    signal = mzf.wifi.transmit(MPDUS, "ht", 12, padding=400)
    ports = blocks.vector_to_streams(gr.sizeof_gr_complex, 2)
    sender.connect(blocks.vector_source_c(signal.T.ravel().tolist(), True, 2), ports)
    for port in (0, 1):
        sink.set_sample_rate(port, 20e6)
        sink.set_frequency(port, listener.freq)
        sink.set_gain(port, 35)
        sender.connect((ports, port), (sink, port))
    with running(sender):
        run_until(listener, lambda: listener.file.counts()["written"] >= 2 * FRAMES)
    heard = [pmt.to_python(frame) for frame in stored(frames)][:FRAMES]
    return {
        "written": [mpdu in Path("wifi.pcap").read_bytes() for mpdu in MPDUS],
        "spacing": np.median(np.diff([sum(frame["rx_time"]) for frame in heard])),
        "sent_spacing": signal.shape[1] / FRAMES / 20e6,
        "snr_db": np.median([frame["snr_db"] for frame in heard]),
    }


def main(job, *arguments):
    Path("result.json").write_text(json.dumps(globals()[job](*arguments)))
