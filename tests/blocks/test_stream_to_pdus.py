# SPDX-License-Identifier: GPL-3.0-or-later
import os
import sys
from itertools import pairwise

import pmt
import pytest
from gnuradio import blocks, gr, mzf, pdu

from commands import ROOT, run
from flowgraphs import wait_until
from qt_graphs import running
from radio import payloads_in


def flowgraph(source, size):
    top, block, store = gr.top_block(), mzf.stream_to_pdus(size), blocks.message_debug()
    top.connect(source, block)
    top.msg_connect(block, "pdus", store, "store")
    return top, store


@pytest.mark.parametrize("most_items", [1, 7, 10**6])
@pytest.mark.parametrize(
    ("length", "size"), [(0, 5), (1, 5), (1, 1), (9, 5), (10, 5), (11, 5), (999, 2), (20, 4000)]
)
def test_every_byte_leaves_once(rng, length, size, most_items):
    data = rng.bytes(length)
    source = blocks.vector_source_b(list(data))
    source.set_max_noutput_items(most_items)
    top, store = flowgraph(source, size)
    top.run()
    assert payloads_in(store) == [data[i : i + size] for i in range(0, length, size)]


def test_a_pdu_may_be_larger_than_the_buffer(rng):
    data = rng.bytes(450_001)
    top, store = flowgraph(blocks.vector_source_b(list(data)), 200_000)
    top.run()
    assert payloads_in(store) == [data[:200_000], data[200_000:400_000], data[400_000:]]


def test_a_full_pdu_waits_for_nothing_and_a_pause_is_no_end():
    reader, writer = os.pipe()
    top, store = flowgraph(blocks.file_descriptor_source(1, reader, False), 4)
    top.start()
    for count, piece in enumerate([b"abcdefg", b"h", b"ijklm"], 1):
        os.write(writer, piece)
        wait_until(lambda count=count: store.num_messages() == count)
    os.close(writer)
    top.wait()
    assert payloads_in(store) == [b"abcd", b"efgh", b"ijkl", b"m"]


@pytest.mark.parametrize("size", [0, 2.5, 1 << 30])
def test_a_bad_size_is_named(size):
    with pytest.raises((ValueError, TypeError), match=f"size.*{size}"):
        mzf.stream_to_pdus(size)


@pytest.fixture(scope="module")
def send_file(tmp_path_factory, grc_environment):
    folder = tmp_path_factory.mktemp("send_file")
    run("grcc", "-o", folder, ROOT / "examples" / "send_file.grc", env=grc_environment)

    def send(data, *flags, copy="arrived", status=0):
        (folder / "sent").write_bytes(data)
        command = (sys.executable, "send_file.py", "--source", "sent", "--copy", copy, *flags)
        output = run(*command, status=status, cwd=folder, env=grc_environment)
        return output, (folder / copy).read_bytes()

    return send


@pytest.mark.parametrize("length", [0, 1, 1_000_003])
def test_a_file_crosses_the_example(send_file, rng, length):
    data = rng.bytes(length)
    printed, copy = send_file(data)
    assert copy == data
    assert "is identical" in printed


def test_the_example_owns_up_to_a_loss(send_file, rng):
    assert "differs" in send_file(rng.bytes(5000), "--snr-db", "3", status=1)[0]


def test_the_example_spares_its_source(send_file):
    printed, source = send_file(b"precious", copy="./sent", status=1)
    assert "would overwrite" in printed
    assert source == b"precious"


@pytest.mark.parametrize("make", [mzf.ofdm_tx, mzf.wifi_tx])
@pytest.mark.parametrize("is_direct", [True, False])
def test_an_endless_source_keeps_to_a_transmitters_pace(make, is_direct):
    top, pdus, transmitter = gr.top_block(), mzf.stream_to_pdus(1000), make(n_tx=1)
    top.connect(blocks.null_source(1), pdus)
    top.connect(transmitter, blocks.null_sink(8))
    between = [] if is_direct else [pdu.pdu_set(pmt.intern("key"), pmt.PMT_T)]
    for sender, listener in pairwise([pdus, *between, transmitter]):
        top.msg_connect(sender, "pdus", listener, "pdus")
    with running(top):
        wait_until(lambda: transmitter.frames_sent() > 8000)
        assert pdus.nitems_read(0) / 1000 - transmitter.frames_sent() < 5000
    assert transmitter.counts()["dropped"] == 0


def test_a_listener_that_has_ended_holds_nothing_back():
    top, pdus, to_stream = (
        gr.top_block(),
        mzf.stream_to_pdus(10),
        pdu.pdu_to_tagged_stream(gr.types.byte_t),
    )
    top.connect(blocks.vector_source_b([0] * 50_000), pdus)
    top.msg_connect(pdus, "pdus", to_stream, "pdus")
    top.connect(to_stream, blocks.head(1, 100), blocks.null_sink(1))
    with running(top):
        wait_until(lambda: pdus.nitems_read(0) == 50_000)
