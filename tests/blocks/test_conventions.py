# SPDX-License-Identifier: GPL-3.0-or-later
"""The detector among GNU Radio's own blocks: their lists, their tags and a chooser."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, digital, gr, mzf

from flowgraphs import Bench, as_streams, c32, tag, wait_until
from signals import estimated, link


@pytest.mark.parametrize("shifted", [True, False])
def test_occupied_undoes_the_allocator(rng, shifted):
    carriers, index = ([3, -4, 14, 1, -8],) * 2, rng.integers(16, size=30)
    allocator = digital.ofdm_carrier_allocator_cvc(16, carriers, ((),), ((),), (), "len", shifted)
    tags = [tag(0, pmt.from_long(30), "len")]
    detector = mzf.mimo_detector(
        1, 1, 16, 6, 16, output="index", occupied=carriers, shifted=shifted
    )
    bench = Bench(detector, [], output="index")
    bench.top.connect(
        blocks.vector_source_c(mzf.constellation_points(16)[index], tags=tags), allocator, detector
    )
    bench.top.connect(blocks.vector_source_c([1] * 16), (detector, 1))
    assert np.array_equal(bench.run()[0], index)


def test_length_tags_count_each_ports_items_from_mapper_to_pdus(rng):
    top, orders, lengths = gr.top_block(), [8, 32], [5, 2, 9]
    mapper = mzf.mapper(orders, "psk", 2, "len")
    detector = mzf.mimo_detector(
        2, 2, orders, 16, labels="psk", detector="ml", length_tag_key="len"
    )
    top.connect(blocks.vector_source_c(np.eye(2).ravel(), vlen=4), (detector, 2))
    sent, sinks = [], [blocks.tsb_vector_sink_b(1, "len") for _ in orders]
    for port, width in enumerate((3, 5)):
        sent.append([rng.integers(2, size=width * length).tolist() for length in lengths])
        starts = np.cumsum([0, *map(len, sent[-1])])
        tags = [
            tag(at, pmt.from_long(len(bits)), "len")
            for at, bits in zip(starts, sent[-1], strict=False)
        ]
        source = blocks.vector_source_b(sum(sent[-1], []), tags=tags)
        top.connect(source, (mapper, port), (detector, port), sinks[port])
    top.run()
    assert [sink.data() for sink in sinks] == sent


def test_a_packet_that_fills_no_whole_symbols_is_named():
    top, mapper = gr.top_block(), mzf.mapper(8, "psk", length_tag_key="len")
    source = blocks.vector_source_b([0] * 16, tags=[tag(0, pmt.from_long(16), "len")])
    top.connect(source, mapper, blocks.null_sink(8))
    top.run()
    assert "16 bits fills no whole number of 3-bit symbols" in str(mapper.failure)


def test_other_tags_and_a_length_that_is_no_number_pass_as_they_are(rng):
    sent = link(rng, 2, 2, 16, 1, 8)
    tags = [tag(1, pmt.from_long(3), "other"), tag(2, pmt.intern("long"), "len")]
    bench = Bench(
        mzf.mimo_detector(2, 2, 16, 8, length_tag_key="len"), sent.y[0], sent.H, tags=tags
    )
    bench.run()
    assert (bench.tags("other"), bench.tags("len")) == ([(4, 3)], [(8, "long")])
    assert bench.block.counts()["malformed"] == 1


@pytest.mark.parametrize("csi", ["stream", "tag"])
@pytest.mark.parametrize("adapt", [False, True], ids=["whole intervals", "in pieces"])
def test_the_detector_changes_soon_and_at_a_boundary(rng, csi, adapt):
    count, uses = 60, 400
    sent = link(rng, 2, 2, 16, count, uses, noise_var=0.03)
    H = estimated(rng, sent.H, 0.03, 2) if adapt else sent.H
    tags = [tag(uses * i, c32(each)) for i, each in enumerate(H)] * (csi == "tag")

    def bench(name, rate=None):
        options = {"detector": name, "adapt": adapt, "noise_var": 0.03}
        block = mzf.mimo_detector(2, 2, 16, uses, csi=csi, output="llr", **options)
        return Bench(block, as_streams(sent.y), H if csi == "stream" else None, "llr", tags, rate)

    before, after = (bench(name).run().reshape(2, count, -1) for name in ("zf", "lord"))
    live = bench("zf", rate=24_000)
    live.top.start()
    wait_until(lambda: live.block.counts()["intervals"] >= 5)
    live.block.set_detector("LORD")
    live.top.wait()
    found = live.output().reshape(2, count, -1)
    first = np.argmin((found == before).all((0, 2)))
    assert first >= 5
    assert np.array_equal(found[:, first:], after[:, first:])
    assert not np.array_equal(before[:, first], after[:, first])


def test_a_detector_that_cannot_serve_changes_nothing(rng):
    sent = link(rng, 2, 2, 8, 1, 8, labels="psk")
    block = mzf.mimo_detector(2, 2, 8, 8, output="index", labels="psk", detector="zf")
    block.set_detector("ml")
    for name, words in (("mzf", "choose detector 'lord'"), ("best", "not 'best'")):
        with pytest.raises(ValueError, match=words):
            block.set_detector(name)
    assert np.array_equal(Bench(block, sent.y[0], sent.H, "index").run(), sent.index[0])
    assert block.counts()["unreliable"] == 0


@pytest.mark.parametrize(("sent_order", "mismatches"), [(8, False), (64, True)])
def test_free_points_are_checked_against_the_samples(rng, sent_order, mismatches):
    sent = link(rng, 4, 2, sent_order, 30, 256, 0.001, labels="psk" if sent_order == 8 else "gray")
    block = mzf.mimo_detector(4, 2, 8, 256, labels="psk", detector="lord")
    Bench(block, as_streams(sent.y), sent.H).run()
    assert (block.counts()["mismatched"] > 0) == mismatches
