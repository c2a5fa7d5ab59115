# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks as GRC offers them."""

import re
import runpy
from unittest import mock

import pmt
import pytest
from gnuradio import mzf
from gnuradio.mzf import mzf_python as native
from gnuradio.mzf.blocks.detectors import CSI_SOURCES
from gnuradio.mzf.ofdm.frame_format import FEC_NAMES

from commands import ROOT
from companion import DEFINITIONS, Canvas, named, platform, streams
from flowgraphs import post, wait_until

BITS = 200_000
RADIO_BLOCKS = ("radio_source", "radio_sink")


@pytest.mark.parametrize(
    "chain",
    [
        ["mimo_channel", "mimo_detector"],
        ["pilot_inserter", "mimo_channel", "channel_estimator", "mimo_detector"],
    ],
    ids=["known channel", "pilots"],
)
def test_a_link_of_default_blocks_works(rng, tmp_path, capfd, chain):
    canvas = Canvas()
    line = [canvas.drop(f"mzf_{kind}", f"the_{kind}") for kind in ["mapper", *chain]]
    counter = canvas.drop("mzf_error_rate", "counter")
    sources = [
        canvas.drop("blocks_vector_source_x", f"bits_{i}", type="byte", repeat=False).sources[0]
        for i in range(len(line[0].sinks))
    ]
    canvas.wire(sources, line[0].sinks)
    canvas.wire(sources, named(counter.sinks, "sent"))
    for earlier, later in zip(line, line[1:], strict=False):
        count = min(len(streams(earlier.sources)), len(streams(later.sinks)))
        canvas.wire(streams(earlier.sources)[:count], streams(later.sinks)[:count])
    canvas.wire(streams(line[-1].sources), named(counter.sinks, "decided"))

    top = canvas.program(tmp_path)
    for source in (top.bits_0, top.bits_1):
        source.set_data(rng.integers(2, size=BITS).tolist(), [])
    top.run()
    assert top.counter.items() == BITS
    assert top.counter.rate() < 0.005
    assert ":warning:" not in "".join(capfd.readouterr())


def test_a_list_of_orders_reaches_the_blocks(tmp_path):
    canvas = Canvas()
    kinds = {"mapper": {"order": [4, 64]}, "mimo_channel": {}, "mimo_detector": {"order": [4, 64]}}
    mapper, channel, detector = (canvas.drop(f"mzf_{k}", f"the_{k}", **p) for k, p in kinds.items())
    canvas.wire(mapper.sources, channel.sinks)
    canvas.wire(streams(channel.sources), streams(detector.sinks))
    for port, count in enumerate((200, 600)):
        bits = {"type": "byte", "repeat": False, "vector": [1] * count}
        source = canvas.drop("blocks_vector_source_x", f"bits_{port}", **bits)
        sink = canvas.drop("blocks_vector_sink_x", f"sink_{port}", type="byte")
        canvas.wire([*source.sources, detector.sources[port]], [mapper.sinks[port], *sink.sinks])
    top = canvas.program(tmp_path)
    top.run()
    assert (top.sink_0.data(), top.sink_1.data()) == ([1] * 200, [1] * 600)


def test_a_packet_link_of_default_blocks_delivers_the_last_packet_too(rng, tmp_path):
    canvas = Canvas()
    tx, air, rx = (
        canvas.drop(f"mzf_{k}", f"the_{k}") for k in ("ofdm_tx", "air_channel", "ofdm_rx")
    )
    strobe = canvas.drop("blocks_message_strobe", "strobe")
    store = canvas.drop("blocks_message_debug", "store")
    canvas.wire(strobe.sources, tx.sinks)
    canvas.wire(streams(tx.sources), air.sinks)
    canvas.wire(air.sources, streams(rx.sinks))
    canvas.wire(named(rx.sources, "pdus"), named(store.sinks, "store"))

    top = canvas.program(tmp_path)
    top.msg_disconnect(top.strobe, "strobe", top.the_ofdm_tx, "pdus")
    payloads = [list(rng.bytes(size)) for size in (100, 1, 500)]
    for payload in payloads:
        post(
            top.the_ofdm_tx, "pdus", pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(payload), payload))
        )
    # The stream does not end, so nothing but the frame itself may push it through.
    top.start()
    try:
        wait_until(lambda: top.store.num_messages() == 3)
    finally:
        top.stop()
        top.wait()
    assert [pmt.u8vector_elements(pmt.cdr(top.store.get_message(i))) for i in range(3)] == payloads


def code_lists(block):
    takes_labels = any(p["id"] == "labels" for p in DEFINITIONS[block]["parameters"])
    return {
        "detector": ["auto"] * block.endswith(("_rx", "_modem")) + list(mzf.DETECTORS),
        "front_end": list(native.FrontEnd.__members__),
        "solver": list(native.Solver.__members__),
        "method": list(native.Precoding.__members__),
        "space_time": list(native.SpaceTime.__members__),
        "csi": list(CSI_SOURCES),
        "output": list(native.Output.__members__),
        "labels": [*native.LabelKind.__members__, "constellation"],
        "fec": list(FEC_NAMES),
        "order": [str(order) for order in range(2, 4097) if is_order(order, takes_labels)],
    }


def is_order(order, takes_labels):
    labels = "psk" if takes_labels and order <= 256 else "gray"
    try:
        return order.bit_count() == 1 and len(mzf.constellation_points(order, labels)) == order
    except ValueError:
        return False


@pytest.mark.parametrize("block", DEFINITIONS)
def test_drop_downs_offer_what_the_code_takes(block):
    lists = code_lists(block)
    for parameter in DEFINITIONS[block]["parameters"]:
        options = [str(option).strip("\"'") for option in parameter.get("options", ())]
        assert sorted(options) == sorted(lists.get(parameter["id"], options)), parameter["id"]
        assert len(parameter.get("option_labels", options)) == len(options), parameter["id"]


def test_every_block_is_in_the_palette():
    names = {f"mzf_{name}" for name in (*mzf.blocks.__all__, *RADIO_BLOCKS)}
    assert set(DEFINITIONS) == names | {"variable_mzf_training", "mzf_mrc"}


def test_blocks_lie_in_folders():
    folders = {name: platform().blocks[name].category for name in DEFINITIONS}
    assert all(folder[0] == "MZF" and len(folder) > 1 for folder in folders.values()), folders
    detection = [name for name, folder in folders.items() if folder == ["MZF", "Detection"]]
    assert detection == ["mzf_mimo_detector"]


@pytest.mark.parametrize("block", DEFINITIONS)
def test_a_block_is_documented_and_its_defaults_are_valid(block):
    assert len(DEFINITIONS[block]["documentation"].split()) >= 25
    canvas = Canvas()
    canvas.graph.options_block.params["generate_options"].set_value("qt_gui")
    canvas.drop(block, "dropped")
    needs_a_file = any(p["dtype"] == "file_save" for p in DEFINITIONS[block]["parameters"])
    expected = set() if block.startswith("variable_") else {"Port is not connected."}
    assert needs_a_file or set(canvas.complaints()) == expected


@pytest.mark.parametrize("block", DEFINITIONS)
def test_asserts_hold_a_sentence(block):
    """GRC shows a failed assert's text, so `condition or not "Sentence"` explains itself."""
    for text in DEFINITIONS[block].get("asserts", ()):
        assert re.search(r"""or not ["'][A-Z]\S*( \S+){2,}["'] }$""", text), text


@pytest.mark.parametrize(
    ("block", "mistake", "advice"),
    [
        ("air_channel", {"doppler": 10}, "Divide hertz"),
        ("air_channel", {"frequency_offset": 5000}, "Divide hertz"),
        ("air_channel", {"phase_noise": 1000}, "Divide hertz"),
        ("air_channel", {"iq_imbalance": -25}, "a gain within"),
        ("air_channel", {"backoff_db": -6}, "below saturation"),
        ("mimo_channel", {"model": "doppler", "doppler": 10}, "Divide hertz"),
        ("mimo_channel", {"tx_evm": 5}, "5 % is 0.05"),
        ("mimo_detector", {"tx_evm": 5}, "5 % is 0.05"),
        ("q_optimizer", {"noise_var": -20}, "20 dB of SNR is 0.01"),
        ("mimo_detector", {"output": "llr", "adapt": False}, "need a noise level"),
        ("mimo_detector", {"subcarriers": 64, "occupied": [-1, 1]}, "indices from 0"),
        ("mimo_detector", {"order": [4, 16, 64]}, "one for each of the Streams"),
        ("mimo_detector", {"order": [2, 16]}, "BPSK cannot be mixed"),
        ("mimo_detector", {"space_time": "alamouti", "interval": 101}, "even Interval"),
        ("precoder", {"order": 8, "labels": "psk"}, "Choose Regularised ZF"),
        ("modulus", {"user": 2}, "counts from 0"),
        ("mapper", {"order": [4, 12]}, "number of points"),
        ("mapper", {"order": 8}, "Set Labels to PSK"),
        ("mapper", {"order": 64, "labels": "apsk"}, "APSK has Order 16 or 32"),
        ("mimo_detector", {"order": 8, "labels": "psk"}, "Choose LORD"),
        ("mimo_detector", {"detector": "lrod"}, "one from the list"),
        ("ofdm_estimator", {"training": 64}, "ID of a MIMO OFDM Training"),
        ("pilot_inserter", {"sps": 4}, "with Synchronize"),
    ],
)
def test_a_mistake_is_explained(block, mistake, advice):
    canvas = Canvas()
    canvas.drop(f"mzf_{block}", "dropped", **mistake)
    (complaint,) = set(canvas.complaints()) - {"Port is not connected."}
    assert advice in complaint


@pytest.mark.parametrize("detector", mzf.DETECTORS)
def test_llrs_are_offered_for_the_detectors_that_have_them(detector):
    canvas = Canvas()
    canvas.drop("mzf_mimo_detector", "dropped", detector=detector, output="llr", noise_var=1)
    assert ("gives no LLRs" in str(canvas.complaints())) == (detector not in mzf.SOFT_DETECTORS)


@pytest.mark.parametrize("value", ["mzf", "choice"])
def test_the_detector_is_a_name_or_a_variable(tmp_path, value):
    canvas = Canvas()
    canvas.drop("variable", "choice", value="'zf'")
    detector = canvas.drop("mzf_mimo_detector", "detector", detector=value, csi="tag")
    for port in range(2):
        source = canvas.drop("blocks_vector_source_x", f"source_{port}", type="complex")
        sink = canvas.drop("blocks_vector_sink_x", f"sink_{port}", type="byte")
        canvas.wire([*source.sources, detector.sources[port]], [detector.sinks[port], *sink.sinks])
    top = canvas.program(tmp_path)
    top.detector = mock.Mock()
    top.set_choice("lord")
    assert top.detector.mock_calls == [mock.call.set_detector("lord")] * (value == "choice")


def test_each_port_of_the_meter_gives_the_figure_that_it_names():
    labels = [port["label"] for port in DEFINITIONS["mzf_meter"]["outputs"]][:-1]
    for figures in (["length", "evm", "gain_db[0]", "gain_db[1]"], ["length", *labels[::-1]]):
        ports = streams(Canvas().drop("mzf_meter", "dropped", figures=figures).sources)
        assert [port.key for port in ports] == [str(key) for key in range(len(figures))]
        expected = [re.sub(r"[][]", "", name) for name in mzf.meter.in_port_order(figures)]
        assert [port.name for port in ports] == [*expected[:-1], "other"]


def test_what_blocks_share_is_up_to_date():
    for path, text in runpy.run_path(ROOT / "scripts" / "sync_grc.py")["synchronised"]().items():
        assert path.read_text() == text, "run scripts/sync_grc.py"
