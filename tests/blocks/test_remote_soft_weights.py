# SPDX-License-Identifier: GPL-3.0-or-later
"""Every detector's soft weights survive the way to a remote optimizer and back."""

import numpy as np
import pmt
import pytest
from gnuradio import gr, mzf

from flowgraphs import Bench, as_streams, wait_until
from signals import link


class Wire(gr.basic_block):
    """Passes messages on as a socket would: serialised."""

    def __init__(self):
        super().__init__("wire", None, None)
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(pmt.intern("out"))
        self.set_msg_handler(pmt.intern("in"), self.forward)

    def forward(self, message):
        self.message_port_pub(pmt.intern("out"), pmt.deserialize_str(pmt.serialize_str(message)))


@pytest.mark.parametrize("detector", mzf.SOFT_DETECTORS)
def test_llrs_equal_the_array_api(rng, detector):
    sent = link(rng, 3, 3, 16, 4 * 5, 9, 0.05)
    sent.H[5:10] = 0
    options = {"detector": detector, "noise_var": 0.05, "output": "llr"}
    block = mzf.detector(3, 3, 16, 9, 5, output="llr")
    optimizer, there, back = mzf.q_optimizer(3, 3, 16, 5, **options), Wire(), Wire()
    bench = Bench(block, as_streams(sent.y, 5), sent.H, "llr")
    bench.top.msg_connect(block, "channel", there, "in")
    bench.top.msg_connect(there, "out", optimizer, "channel")
    bench.top.msg_connect(optimizer, "weights", back, "in")
    bench.top.msg_connect(back, "out", block, "weights")
    bench.top.start()
    wait_until(lambda: all(len(sink.data()) == 4 * 5 * 9 * 4 for sink in bench.sinks))
    bench.stop()

    with pytest.warns(RuntimeWarning, match="5 of 20"):
        expected = mzf.detect(sent.y, sent.H, 16, **options)
    found = bench.output().reshape(3, 4, 9, 5, 4).transpose(1, 3, 0, 2, 4).reshape(20, 3, -1)
    assert np.array_equal(found, expected)
    assert found[:5].all()
    assert not found[5:10].any()
    assert block.counts()["unreliable"] == 1
