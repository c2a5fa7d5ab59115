# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mzf

from crystals import arrived, link
from flowgraphs import tag, wait_until
from radio import complex_noise


def through(block, rows, tags=(), most_items=None):
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in rows]
    for port, (row, sink) in enumerate(zip(rows, sinks, strict=True)):
        source = blocks.vector_source_c(row, tags=tags)
        top.connect(source, (block, port), sink)
    top.run(*([most_items] if most_items else []))
    assert not block.failure
    return np.array([sink.data() for sink in sinks], "c8"), sinks


@pytest.mark.parametrize("most_items", [None, 777])
def test_it_gives_what_align_does_with_the_first_input_s_tags(rng, most_items):
    payloads, rows = link(rng, (2, -3, 9), (7000, 0, 100), count=150, n_tx=2)
    rows[2] = np.delete(rows[2], np.s_[300_000:300_500])
    block, marks = mzf.aligner(3, 1.5e5), [tag(at, pmt.from_long(at)) for at in (0, 5, 250_000)]
    aligned, sinks = through(block, rows, marks, most_items)
    assert np.array_equal(aligned, mzf.align(rows, max_lag=165_000))
    assert len(arrived(aligned)) >= len(payloads) - 1
    assert block.counts() == {"locked": 2, "slips": 1, "unaligned": 0}
    for sink in sinks:
        assert [(each.offset, pmt.to_long(each.value)) for each in sink.tags()] == [
            (at, at) for at in (0, 5, 250_000)
        ]


@pytest.mark.parametrize("late", [0, 1])
def test_one_source_may_feed_antennas_that_lie_far_apart(rng, late):
    signal = complex_noise(rng, (1_500_000,)).astype("c8")
    rows = np.array([signal[:-500_000], signal[500_000:]])[:: 1 - 2 * late]
    top, block, sink = gr.top_block(), mzf.aligner(), blocks.vector_sink_c()
    split = blocks.deinterleave(8)
    top.connect(blocks.vector_source_c(rows.T.ravel()), split)
    for port, end in enumerate((blocks.null_sink(8), sink)):
        top.connect((split, port), (block, port), end)
    top.run()
    both = np.s_[1000:499_000] if late else np.s_[501_000:999_000]
    got, wanted = np.array(sink.data())[both], rows[0, both]
    assert abs(np.vdot(got, wanted)) > 0.95 * len(wanted)


def test_with_no_lock_all_passes_and_the_log_says_so(rng, capfd):
    rows, block = complex_noise(rng, (2, 70_000)).astype("c8"), mzf.aligner(2)
    assert np.array_equal(through(block, rows)[0], rows)
    assert block.counts() == {"locked": 0, "slips": 0, "unaligned": 70_000}
    assert "cannot lock antenna 1" in "".join(capfd.readouterr())


@pytest.mark.parametrize("lengths", [(0, 0), (0, 50), (50, 0), (9,)])
def test_short_inputs_end_the_run(lengths):
    rows = [np.ones(length, "c8") for length in lengths]
    assert through(mzf.aligner(len(rows)), rows)[0].shape == (len(rows), lengths[0])


def test_it_locks_again_after_unlock(rng):
    _, rows = link(rng, (0, 0), (0, 0), count=60)
    top, block, receiver = gr.top_block(), mzf.aligner(2, 1.5e5), mzf.ofdm_rx(2, 2)
    for port, row in enumerate(rows):
        source = blocks.vector_source_c(np.roll(row, 3000 * port), True)
        top.connect(source, (block, port), (receiver, port))
    top.start()
    try:
        for _ in range(2):
            before = receiver.counts()["packets"]
            wait_until(lambda: receiver.counts()["packets"] > before + 400)  # noqa: B023
            top.lock()
            top.unlock()
    finally:
        top.stop()
        top.wait()
    assert not block.failure


def test_a_bad_setting_is_named():
    with pytest.raises(ValueError, match="n must be at least 1"):
        mzf.aligner(0)
    with pytest.raises(ValueError, match="sample_rate is in samples a second"):
        mzf.aligner(2, 0)
