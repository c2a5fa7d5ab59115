# SPDX-License-Identifier: GPL-3.0-or-later
"""The monitor's panel, off screen and on a clock of the test's own."""

import ctypes
import gc
import re
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mzf
from PyQt5 import QtWidgets, sip

from commands import run
from companion import Canvas
from flowgraphs import Bench, c32, post, tag
from radio import complex_noise

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

H = np.array([[1, 0.5j], [0.4, -0.9]])
HEALTHY = {"crc_ok": True, "length": 500, "snr_db": 20.0, "packet_error_rate": 0.0, "clipped": 0.0}
HEALTHY |= {"interference_db": -100.0, "spur_db": -100.0, "image_db": np.float32([-100, -100])}


class Screen:
    def __init__(self, **options):
        self.monitor = mzf.monitor(**options)
        self.panel, self.now = self.monitor.qwidget(), 0
        self.panel._timer.stop()
        self.after(0)

    def send(self, figures, times=1, source=0):
        message = pmt.to_pmt(figures) if isinstance(figures, dict) else figures
        listener = self.monitor._listeners[source]
        for _ in range(times):
            post(listener, "in", message)
        listener._empty_queue()

    def after(self, seconds):
        """The table, by label."""
        self.now += seconds
        self.panel.refresh(self.now)
        rows = re.findall("<tr><td>([^<]+)</td>(.*?)</tr>", self.panel.table.text())
        return {label: " | ".join(re.findall("<b>(.*?)</b>", cells)) for label, cells in rows}

    def banner(self, source=0):
        return self.panel.banners[source].text()

    def receive(self, receiver, samples, points=0, port="frames"):
        top = gr.top_block()
        for antenna, row in enumerate(samples):
            top.connect(blocks.vector_source_c(row), (receiver, antenna))
        for stream in range(points):
            top.connect((receiver, stream), (self.monitor, stream))
        top.msg_connect(receiver, port, self.monitor, "in")
        top.run()


def curves(plot):
    return [item.getData() for item in plot.listDataItems()]


@pytest.fixture(scope="module")
def application():
    return QtWidgets.QApplication(["test", "-platform", "offscreen"])


@pytest.fixture
def screen(application):
    yield Screen
    # Now, since a later collection could run on a block's thread.
    for widget in application.topLevelWidgets():
        if type(widget).__name__ == "Panel":
            sip.delete(widget)
    gc.collect()


def heard(rng, sent):
    return H @ sent + 0.01 * complex_noise(rng, sent.shape)


@pytest.mark.parametrize("port", ["frames", "pdus"])
def test_an_ofdm_link_shows_its_figures_points_and_channel(screen, rng, port):
    view = screen(constellations=2)
    sent = mzf.ofdm.transmit([rng.bytes(500) for _ in range(20)], n_tx=2, padding=200)
    view.receive(mzf.ofdm_rx(constellation=True, keep_channel=True), heard(rng, sent), 2, port)
    table = view.after(1)
    assert view.banner() == "Receiving"
    assert (table["Signal"], table["Packet errors"]) == ("16-QAM, uncoded", "0 %")
    assert (table["Frames"], table["Throughput"]) == ("20 /s", "80 kbit/s")
    assert re.fullmatch(r"\d\d\.\d dB", table["SNR"])
    for constellation in view.panel.constellations:
        points = np.transpose(constellation.dots.getData()) @ [1, 1j]
        assert abs(points[:, None] - mzf.constellation_points(16)).min(axis=1).mean() < 0.05
    (numbers, strong), (_, weak) = curves(view.panel.channel)
    assert list(numbers) == [k for k in range(-26, 27) if k not in (-21, -7, 0, 7, 21)]
    assert np.allclose(strong - weak, 20 * np.log10(np.linalg.cond(H)), atol=0.5)


@pytest.mark.parametrize(
    ("standard", "mcs", "signal"),
    [("legacy", 2, "802.11a/g MCS 2, QPSK"), ("ht", 12, "802.11n MCS 12, 16-QAM")],
)
def test_a_notch_in_a_wifi_channel_shows_at_its_subcarrier(screen, rng, standard, mcs, signal):
    view = screen()
    sent = mzf.wifi.transmit([mzf.wifi.with_fcs(bytes(96))], standard, mcs, padding=400)
    sent = sent - 0.8 * np.exp(2j * np.pi * 10 / 64) * np.roll(sent, 1, axis=1)
    samples = H[:, : len(sent)] @ sent + 0.001 * complex_noise(rng, (2, sent.shape[1]))
    view.receive(mzf.wifi_rx(keep_channel=True), samples)
    assert view.after(1)["Signal"] == signal
    numbers, strongest = curves(view.panel.channel)[0]
    assert abs(numbers[np.argmin(strongest)] - 10) <= 1


def test_a_detector_and_an_error_counter_share_the_port(screen):
    view, top = screen(), gr.top_block()
    detector, counter = (
        mzf.mimo_detector(1, 1, 4, 1000, noise_var=0.01, adapt=False),
        mzf.error_rate(1),
    )
    bits = np.zeros(8000, int)
    symbol = mzf.constellation_points(4)[0]
    bits[::400] = 1
    top.connect(blocks.vector_source_c([symbol] * 4000), detector, (counter, 1))
    top.connect(blocks.vector_source_c([1], True), (detector, 1))
    top.connect(blocks.vector_source_b(bits.tolist() + [0] * 99, False), counter)
    for block in (detector, counter):
        top.msg_connect(block, "report", view.monitor, "in")
    top.run()
    table = view.after(1)
    assert (table["Error rate"], table["Stream SNR"]) == ("0.25 %", "20.0 dB")


def test_silence_is_said_and_leaves_a_gap(screen):
    view = screen()
    assert view.banner() == "Nothing has arrived yet"
    view.send(HEALTHY, 100)
    assert view.after(1)["Throughput"] == "400 kbit/s"
    for _ in range(5):
        table = view.after(1)
    assert view.banner() == "Nothing has arrived for 5 s"
    assert (table["Throughput"], table["SNR"]) == ("0 bit/s", "20.0 dB")
    view.panel.grab()  # pyqtgraph only warns of a line that it cannot paint
    snr, throughput, _ = (curves(plot)[0][1] for plot in view.panel.histories)
    assert (snr[1], np.isnan(snr[3:]).all(), throughput[1], throughput[-1]) == (20, True, 400, 0)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"interference_db": 10.0}, "Receiving, with interference at +10 dB over the signal"),
        ({"image_db": np.float32([-100, -18])}, "Receiving, with an I/Q image at -18 dB"),
        ({"clipped": 0.05}, "Receiving, with 5.0% of the samples clipped"),
        ({"spur_db": -12.0}, "Receiving, with spurs at -12 dB"),
        ({"collided": True}, "Receiving, with frames that collide"),
        ({"crc_ok": False, "packet_error_rate": 1.0}, "Every frame fails"),
    ],
)
def test_a_fault_is_named_only_while_it_lasts(screen, fault, words):
    view = screen()
    view.send(HEALTHY | fault)
    view.after(1)
    assert view.banner() == words
    for _ in range(2):
        view.send(HEALTHY | {"collided": False})
        view.after(1)
    assert view.banner() == "Receiving"


def test_a_detector_is_faulty_while_its_mismatches_grow(screen):
    view = screen()
    for total, is_faulty in ((0, False), (7, True), (7, False)):
        view.send({"post_snr": 10.0, "mismatched": total})
        assert view.after(1).get("Mismatched intervals", "0") == str(total)
        assert ("do not fit their channel estimate" in view.banner()) == is_faulty


def test_sources_stay_apart(screen):
    view = screen(sources=["LMMSE", "Auto"])
    view.send(HEALTHY | {"crc_ok": False, "packet_error_rate": 1.0})
    view.send(HEALTHY, source=1)
    table = view.after(1)
    assert (table["Packet errors"], table["Throughput"]) == ("100 % | 0 %", "0 bit/s | 4 kbit/s")
    assert (view.banner(0), view.banner(1)) == ("LMMSE: Every frame fails", "Auto: Receiving")


@pytest.mark.parametrize("size", [(1500, 400), (700, 900)])
def test_constellations_are_square_in_any_window(screen, application, size):
    panel = screen(
        constellations=["A title much longer than any of these windows has room for"] * 3
    ).panel
    panel.show()
    panel.resize(*size)
    application.processEvents()
    for constellation in panel.constellations:
        box = constellation.plot.getViewBox()
        assert box.width() == pytest.approx(box.height(), abs=2)
        assert box.viewRange()[0] == box.viewRange()[1]


def test_odd_messages_are_explained_and_break_nothing(screen):
    view = screen()
    for message in (pmt.PMT_T, pmt.cons(pmt.PMT_NIL, c32([1])), pmt.to_pmt((1, 2)), {"q": 1}):
        view.send(message)
    view.after(1)
    assert "connect a frames or report port" in view.banner()
    for odd in ("text", np.nan, -np.inf, -1, 1j, np.float32([]), np.float32([1, 2, 3]), 2**62):
        names = [*HEALTHY, "order", "mcs", "standard", "fec", "H", "noise_var", "post_snr"]
        for name in (*names, "vectors", "errors", "compared"):
            view.send(HEALTHY | {"errors": 1, "compared": 5, name: odd})
            view.after(1)
    view.send(HEALTHY | {"H": np.ones(50, np.complex64), "noise_var": np.float32([1, 1])})
    view.after(1)
    assert "does not fit the monitor's layout of 48 subcarriers" in view.banner()


def test_samples_flow_while_python_is_held_up():
    monitor, top = mzf.monitor(1), gr.top_block()
    source, head = blocks.null_source(8), blocks.head(8, 2_000_000)
    top.connect(source, head, monitor)
    top.msg_connect(blocks.message_strobe(pmt.PMT_T, 1), "strobe", monitor, "in")
    interval = sys.getswitchinterval()
    top.start()
    try:
        sys.setswitchinterval(100)  # with PyDLL's sleep, this thread never lets go of the GIL
        wait = ctypes.PyDLL(None).usleep
        assert any(wait(1000) or head.nitems_written(0) == 2_000_000 for _ in range(20_000))
    finally:
        sys.setswitchinterval(interval)
        top.stop()
        top.wait()


def test_a_flood_is_shed_and_owned_up_to(screen):
    view = screen()
    view.send(HEALTHY, 5000)
    view.after(1)
    assert view.banner() == "Receiving, with 4,000 messages a second too many to count"
    assert len(view.monitor._listeners[0].readings.read) <= 8
    for _ in range(2):
        view.send(HEALTHY)
        view.after(1)
    assert view.banner() == "Receiving"


def test_it_listens_on_after_one_sender_has_ended(screen):
    view = screen()
    view.receive(mzf.wifi_rx(1), np.zeros((1, 100)))
    post(view.monitor._listeners[0], "in", pmt.to_pmt(HEALTHY))
    assert view.after(1)["SNR"] == "20.0 dB"


def test_the_history_is_a_minute_long(screen):
    view = screen()
    for _ in range(20):
        view.send(HEALTHY)
        view.after(10)
    assert list(curves(view.panel.histories[0])[0][0]) == list(range(-60, 1, 10))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"constellations": -1}, "constellations must be at least 0, not -1"),
        ({"constellations": "2"}, "a number or a list of names in quotes, not '2'"),
        ({"sources": []}, "the number of sources must be at least 1, not 0"),
        ({"sources": 5}, "sources is 5, past the limit of 4"),
        ({"layout": "wifi"}, "layout 'wifi' is neither a file nor one of"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises((ValueError, TypeError), match=re.escape(words)):
        mzf.monitor(**options)


def test_qt_loads_only_for_the_panel_which_needs_an_application():
    program = "from gnuradio import mzf; import sys; block = mzf.monitor()\n"
    program += "assert 'PyQt5' not in sys.modules; block.qwidget()"
    assert "needs a QApplication" in run(sys.executable, "-c", program, status=1)


def test_grc_gives_each_title_and_name_a_port():
    block = Canvas().drop("mzf_monitor", "panel", constellations=["a", "b"], links=["x", "y"])
    assert [port.key for port in block.sinks] == ["0", "1", "in0", "in1"]
    block = Canvas().drop("mzf_monitor", "panel")
    assert [port.key for port in block.active_sinks] == ["in"]


@pytest.mark.parametrize("port", ["frames", "pdus"])
def test_an_a_mpdu_counts_by_its_mpdus(screen, rng, port):
    mpdus = [mzf.wifi.with_fcs(rng.bytes(496)) for _ in range(9)]
    sent = mzf.wifi.transmit([mzf.wifi.aggregate([*mpdus, bytes(500)])] * 2, mcs=4, padding=99)
    view = screen()
    view.receive(mzf.wifi_rx(1), sent + 0.001 * complex_noise(rng, sent.shape), port=port)
    table = view.after(1)
    assert view.banner() == "Receiving"
    assert table["Packet errors"] == "11 %"
    assert table["Throughput"] == {"frames": "72 kbit/s", "pdus": "71.4 kbit/s"}[port]


def test_a_transmitters_error_that_cannot_be_told_is_unknown(screen):
    view = screen()
    view.send(HEALTHY | {"evm": 0.3, "tx_evm": np.nan}, 7)
    view.send(HEALTHY | {"evm": 0.3, "tx_evm": 0.24})
    assert view.after(1)["Tx EVM"] == "unknown"


def test_a_detectors_q_and_its_rows_before_the_modulus(rng):
    screen, poor = Screen(), np.array([[1, 1.03j], [0.9, 1.2j]], np.complex64)
    x = mzf.constellation_points(16)[rng.integers(16, size=(2, 20))]
    detector = mzf.mimo_detector(2, 2, 16, 0, csi="tag", adapt=False)
    bench = Bench(detector, poor @ x, tags=[tag(0, c32(poor))])
    messages = bench.listen(detector, "q")
    bench.run()
    screen.send(messages()[0])
    screen.after(1)
    real = mzf.optimize(poor, 16).q
    q = real[:2, :2] + 1j * real[2:, :2]
    cells = re.findall("align=right><b>(.*?)</b>", screen.panel.table.text())
    assert [complex(cell.replace("−", "-")) for cell in cells] == q.ravel().tolist()
    assert q.imag.any()
    assert not any(re.search(r"[+−]0j|^0[+−]|\.", cell) for cell in cells)
    drawn = np.dot([1, 1j], screen.panel.row_plots[0].dots.getData())
    np.testing.assert_allclose(drawn, (x + q @ x).T.ravel(), atol=1e-4)
    assert screen.banner() == "Receiving"
