# SPDX-License-Identifier: GPL-3.0-or-later
import gc
import weakref

import numpy as np
import pytest
from gnuradio import blocks, digital, gr, mzf

from link_rigs import tag, tags_of


def mapped(block, bits, tags=(), max_noutput_items=10**7):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_b(list(bits), False, 1, list(tags)), block, sink)
    block.set_max_noutput_items(max_noutput_items)
    top.run()
    return sink


def test_gray_16qam_is_that_of_802_11():
    bits = [0, 0, 0, 1, 0, 1, 1, 1, 1, 1, 1, 0, 1, 0, 0, 0]
    symbols = np.array(mapped(mzf.mapper(16), bits).data()) * np.sqrt(10)
    np.testing.assert_allclose(symbols, [-3 - 1j, -1 + 1j, 1 + 3j, 3 - 3j], atol=1e-6)


@pytest.mark.parametrize("labels", ["gray", "Natural"])
@pytest.mark.parametrize("order", [2, 4, 16, 64, 256, 1024, 4096])
def test_the_detector_undoes_it(rng, order, labels):
    bits = rng.integers(2, size=1200)
    symbols = np.array(mapped(mzf.mapper(order, labels), bits, max_noutput_items=7).data())
    decided = mzf.detect(symbols[None], [[1 + 0j]], order, labels=labels, output="bits")
    np.testing.assert_array_equal(decided[0], bits)


def test_a_constellation_object_keeps_its_points():
    constellation = digital.constellation_16qam()
    bits = np.unpackbits(np.arange(16, dtype=np.uint8)[:, None], axis=1)[:, 4:]
    symbols = mapped(mzf.mapper(16, constellation), bits.ravel()).data()
    np.testing.assert_allclose(symbols, constellation.points(), atol=1e-6)


def test_streams_stay_apart(rng):
    bits = rng.integers(2, size=(3, 100_000))
    top, block = gr.top_block(), mzf.mapper(2, streams=3)
    sinks = [blocks.vector_sink_c() for _ in bits]
    for port, sink in enumerate(sinks):
        top.connect(blocks.vector_source_b(bits[port].tolist()), (block, port), sink)
    top.run()
    np.testing.assert_array_equal([sink.data() for sink in sinks], 2 * bits - 1)


@pytest.mark.parametrize("max_noutput_items", [1, 5, 10**7])
def test_a_tag_moves_to_the_symbol_with_its_bit(max_noutput_items):
    tags = [tag(0, "a"), tag(5, "b"), tag(6, "c"), tag(599, "d")]
    sink = mapped(mzf.mapper(64), [0] * 600, tags, max_noutput_items)
    assert tags_of(sink) == [(0, "a"), (0, "b"), (1, "c"), (99, "d")]


def test_empty_input_ends_the_flowgraph():
    assert len(mapped(mzf.mapper(16), []).data()) == 0


def test_bits_left_over_are_reported(capfd):
    assert len(mapped(mzf.mapper(16), [1] * 11).data()) == 2
    assert "last 3 bits" in "".join(capfd.readouterr())


def test_packed_bytes_are_reported(capfd):
    assert mapped(mzf.mapper(2), [254, 255]).data() == [-1, 1]
    assert "255 is not a bit" in "".join(capfd.readouterr())


def test_it_lives_as_long_as_its_flowgraph_and_no_longer():
    top, sink = gr.top_block(), blocks.vector_sink_c()
    block = mzf.mapper(4)
    table = weakref.ref(block._points[0])
    top.connect(blocks.vector_source_b([1] * 100), block, sink)
    del block
    mzf.mapper(4)
    gc.collect()
    top.run()
    assert len(sink.data()) == 50

    del top
    gc.collect()
    mzf.mapper(4)
    gc.collect()
    assert table() is None


def test_an_exception_in_work_ends_the_stream(capfd):
    block = mzf.mapper(4)
    block.general_work = lambda *_: 1 / 0
    assert len(mapped(block, [1] * 100).data()) == 0
    assert isinstance(block.failure, ZeroDivisionError)
    assert "ZeroDivisionError" in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    ("arguments", "named"), [((8,), "8"), ((16, "grey"), "grey"), ((16, "gray", 65), "limit of 64")]
)
def test_bad_parameters_are_named(arguments, named):
    with pytest.raises(ValueError, match=named):
        mzf.mapper(*arguments)
