# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mzf

from flowgraphs import Bench, as_streams, c32, post, tag
from signals import link


def connected(top, meter):
    sinks = [blocks.vector_sink_f() for _ in meter.figures]
    for port, sink in enumerate(sinks):
        top.connect((meter, port), sink)
    return sinks


def measure(meter, messages):
    top = gr.top_block()
    sinks = connected(top, meter)
    for message in messages:
        post(meter, "in", message)
    post(meter, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    top.run()
    return [sink.data() for sink in sinks]


def test_a_report_gives_each_stream_the_mean_and_the_counts(rng):
    sent = link(rng, 2, 2, 16, 6, 20, 0.01)
    block = mzf.mimo_detector(2, 2, 16, 0, csi="tag", noise_var=0.01)
    bench = Bench(block, as_streams(sent.y), tags=[tag(20 * i, c32(sent.H[i])) for i in range(6)])
    meter = mzf.meter(["post_snr[0]", "post_snr[1]", "post_snr", "vectors"])
    sinks = connected(bench.top, meter)
    bench.top.msg_connect(block, "report", meter, "in")
    bench.run()
    snr = mzf.optimize(sent.H, 16, noise_var=0.01).post_snr[:, :2].T
    np.testing.assert_allclose([s.data()[:6] for s in sinks[:3]], [*snr, snr.mean(0)], 1e-5)
    assert sinks[3].data()[-1] == 120


def test_any_kind_of_number_in_a_dict_or_a_pdu():
    figures = pmt.to_pmt({"passes": 3, "crc_ok": True, "spur_db": -2.5})
    pdu = pmt.cons(figures, pmt.make_u8vector(3, 0))
    found = measure(mzf.meter(["passes", "crc_ok", "spur_db"]), [figures, pdu])
    assert found == [[3, 3], [1, 1], [-2.5, -2.5]]


def test_a_figure_that_is_sometimes_absent_keeps_its_value():
    meter = mzf.meter(["a", "b"])
    messages = [{"a": 1}, {"a": 2, "b": 5}, {"a": 3}, {"c": 0}, 7, "text", {"a": 1j}, None]
    assert measure(meter, map(pmt.to_pmt, messages)) == [[2, 3], [5, 5]]
    assert meter.dropped == 6


@pytest.mark.parametrize("figure", ["gain", "gain_db[2]"])
def test_a_wrong_name_is_answered_with_the_right_ones(capfd, figure):
    message = pmt.to_pmt({"gain_db": np.ones(2, np.float32), "evm": 0.1, "detector": "mzf"})
    assert measure(mzf.meter(figure), [message]) == [[]]
    assert f"lacks {figure}, and has evm, gain_db[0..1]\n" in "".join(capfd.readouterr())


@pytest.mark.parametrize("figures", [[], ["snr db"], ["gain_db[-1]"]])
def test_what_is_no_name_is_refused(figures):
    with pytest.raises(ValueError, match="figures must be names"):
        mzf.meter(figures)
