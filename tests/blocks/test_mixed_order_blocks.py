# SPDX-License-Identifier: GPL-3.0-or-later
"""An order for each stream, in flowgraphs: every port has its own rate."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mzf

from flowgraphs import Bench, as_streams, estimate, tag
from link_rigs import tags_of
from signals import link, own_bits

ORDERS = [16, 4, 64]


def by_port(padded, orders, subcarriers=1):
    """The array API's bits or LLRs, as the ports give them."""
    own = own_bits(orders, len(orders))
    split = padded.reshape(-1, subcarriers, len(own), padded.shape[2] // own.shape[1], own.shape[1])
    return [split[:, :, k].swapaxes(1, 2)[..., own[k]].ravel().tolist() for k in range(len(own))]


def outputs(bench):
    bench.top.run()
    return [list(sink.data()) for sink in bench.sinks]


@pytest.mark.parametrize(
    ("detector", "output"),
    [(name, "bits") for name in mzf.DETECTORS] + [(name, "llr") for name in mzf.SOFT_DETECTORS],
)
@pytest.mark.parametrize(("subcarriers", "room"), [(1, 10**6), (5, 17)])
def test_the_block_equals_the_array_api(rng, detector, output, subcarriers, room):
    sent = link(rng, 3, 3, ORDERS, 6 * subcarriers, 11, 0.02)
    options = {"detector": detector, "noise_var": 0.02, "output": output}
    block = mzf.mimo_detector(3, 3, ORDERS, 11, subcarriers, **options)
    block.detector.set_max_noutput_items(room)
    found = outputs(Bench(block, as_streams(sent.y, subcarriers), sent.H, output))
    assert found == by_port(mzf.detect(sent.y, sent.H, ORDERS, **options), ORDERS, subcarriers)
    assert block.counts()["mismatched"] == 0


def test_an_estimate_brings_its_orders_and_tags_follow_each_rate(rng):
    orders = [[4, 64], [16, 16], [256, 4]]
    parts = [link(rng, 2, 2, order, 1, 30) for order in orders]
    tags = [tag(30 * i, estimate(parts[i].H, order=order)) for i, order in enumerate(orders)]
    y = np.hstack([part.y[0] for part in parts])
    bench = Bench(mzf.mimo_detector(2, 2, 16, 0, csi="tag"), y, tags=tags)
    each = [by_port(part.bits, order) for part, order in zip(parts, orders, strict=True)]
    assert outputs(bench) == [np.concatenate(port).tolist() for port in zip(*each, strict=True)]
    assert [offset for offset, _ in bench.tags("channel", 0)] == [0, 60, 180]
    assert [offset for offset, _ in bench.tags("channel", 1)] == [0, 180, 300]


def test_a_list_of_the_wrong_length_is_explained(capfd):
    for make in (
        lambda: mzf.mimo_detector(2, 2, ORDERS, 10),
        lambda: mzf.q_optimizer(2, 2, ORDERS),
        lambda: mzf.mapper(ORDERS, streams=2),
    ):
        with pytest.raises(ValueError, match="order lists 3, but there are 2 streams"):
            make()
    tags = [tag(0, estimate(np.eye(2), order=ORDERS))]
    bench = Bench(mzf.mimo_detector(2, 2, 16, 0, csi="tag"), np.ones((2, 5)), tags=tags)
    bench.run()
    assert bench.tags("unreliable") == [(0, "malformed")]
    assert "order lists 3, but there are 2 streams" in "".join(capfd.readouterr())


@pytest.mark.parametrize("room", [3, 10**6])
def test_the_mapper_reads_each_stream_at_its_own_rate(rng, room):
    sent = link(rng, 3, 3, ORDERS, 1, 20_000 if room > 3 else 200)
    top, block = gr.top_block(), mzf.mapper(ORDERS, streams=3)
    sinks = [blocks.vector_sink_c() for _ in ORDERS]
    for port, bits in enumerate(by_port(sent.bits, ORDERS)):
        source = blocks.vector_source_b(bits, False, 1, [tag(125, pmt.from_long(0), "mark")])
        top.connect(source, (block, port), sinks[port])
    block.set_max_noutput_items(room)
    top.run()
    assert np.array_equal([sink.data() for sink in sinks], sent.symbols[0])
    assert [tags_of(sink) for sink in sinks] == [[(125 // bits, "mark")] for bits in (4, 2, 6)]
