# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import blocks, gr, mzf

from flowgraphs import wait_until
from link_rigs import tag, tags_of


def compare(block, sent, decided, repeat=False, tags=(), max_noutput_items=10**7):
    top = gr.top_block()
    for port, row in enumerate([*sent, *decided]):
        port_tags = list(tags) if port == len(sent) else []
        source = blocks.vector_source_b(list(row), repeat, 1, port_tags)
        source.set_max_noutput_items(max_noutput_items)
        top.connect(source, (block, port))
    return top


@pytest.fixture
def streams(rng):
    sent = rng.integers(16, size=(3, 5003))
    wrong = rng.random(sent.shape) < np.array([[0], [0.01], [0.5]])
    return sent, sent ^ (wrong * 5), wrong


@pytest.mark.parametrize("max_noutput_items", [1, 10**7])
def test_counts_per_stream(streams, max_noutput_items):
    sent, decided, wrong = streams
    block = mzf.error_rate(3)
    compare(block, sent, decided, max_noutput_items=max_noutput_items).run()
    assert block.errors() == wrong.sum(axis=1).tolist()
    assert block.items() == 5003
    assert block.rates() == pytest.approx(wrong.mean(axis=1))
    assert block.rate() == pytest.approx(wrong.mean())


@pytest.mark.parametrize("max_noutput_items", [1, 3, 10**7])
def test_the_output_gives_each_windows_rate_and_tags(streams, max_noutput_items):
    sent, decided, wrong = streams
    block, sink = mzf.error_rate(3, window=100), blocks.vector_sink_f()
    top = compare(block, sent, decided, tags=[tag(99, "a"), tag(4900, "b")])
    top.connect(block, sink)
    block.set_max_noutput_items(max_noutput_items)
    top.run()
    expected = wrong[:, :5000].reshape(3, 50, 100).mean(axis=(0, 2))
    np.testing.assert_allclose(sink.data(), expected, rtol=1e-6)
    assert tags_of(sink) == [(0, "a"), (49, "b")]
    assert block.errors() == wrong.sum(axis=1).tolist()


def test_a_window_longer_than_the_buffers():
    block, sink = mzf.error_rate(window=300_000), blocks.vector_sink_f()
    top = compare(block, [[0] * 600_000], [[1, 0, 0, 0] * 150_000])
    top.connect(block, sink)
    top.run()
    assert sink.data() == [0.25, 0.25]


def test_counting_ends_with_the_shortest_input():
    block = mzf.error_rate()
    compare(block, [[0] * 1000], [[1] * 10]).run()
    assert (block.items(), block.errors()) == (10, [10])


def test_empty_input():
    block = mzf.error_rate()
    compare(block, [[]], [[]]).run()
    assert (block.items(), block.errors(), block.rate()) == (0, [0], 0)


def test_reading_and_resetting_during_a_run_and_restarting():
    block = mzf.error_rate(2)
    top = compare(block, [[0], [0]], [[1], [0]], repeat=True)
    top.start()
    for _ in range(20):
        block.reset()
        wait_until(block.items)
        assert block.rates() == [1, 0]
    top.stop()
    top.wait()
    before = block.items()
    top.start()
    wait_until(lambda: block.items() > before)
    top.stop()
    top.wait()
    assert block.errors() == [block.items(), 0]


def test_unlock_warns_that_the_inputs_may_have_slipped(capfd):
    block = mzf.error_rate()
    top = compare(block, [[0]], [[0]], repeat=True)
    top.start()
    wait_until(block.items)
    top.lock()
    top.unlock()
    block.reset()
    wait_until(block.items)
    top.stop()
    top.wait()
    assert "out of step" in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    ("options", "named"), [({"streams": 0}, "streams"), ({"window": -5}, "-5")]
)
def test_bad_parameters_are_named(options, named):
    with pytest.raises(ValueError, match=named):
        mzf.error_rate(**options)
