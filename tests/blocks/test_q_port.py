# SPDX-License-Identifier: GPL-3.0-or-later
"""The q ports show the weights that each interval was decided with."""

import numpy as np
import pmt
import pytest
from gnuradio import mzf

from flowgraphs import Bench, as_streams, c32, estimate, post, tag
from signals import link


def assert_shown(messages, weights, interval, subcarriers=1):
    found = [pmt.to_python(message) for message in messages]
    count = len(weights.q) // subcarriers
    assert [each["offset"] for each in found] == list(range(0, count * interval, interval))
    assert found[0]["q"].dtype == np.int32
    assert np.array_equal([each["q"] for each in found], weights.q.reshape(count, -1))
    snrs = [each["post_snr"] for each in found]
    np.testing.assert_allclose(snrs, weights.post_snr.reshape(count, -1), rtol=1e-6)


@pytest.mark.parametrize(
    ("detector", "order", "subcarriers", "noise_var"),
    [
        *[(name, 16, 1, 0.001) for name in mzf.DETECTORS],
        *[("mzf", 2, 3, 0.01), ("mzf_bitwise", [4, 64], 3, 0.001), ("mzf_feedback", 16, 1, 0)],
    ],
)
def test_every_interval_shows_its_q(rng, detector, order, subcarriers, noise_var):
    sent = link(rng, 2, 2, order, 30 * subcarriers, 100, noise_var)
    options = {"detector": detector, "noise_var": noise_var}
    block = mzf.mimo_detector(2, 2, order, 100, subcarriers, output="index", **options)
    bench = Bench(block, as_streams(sent.y, subcarriers), sent.H)
    messages = bench.listen(block, "q")
    bench.run()
    assert_shown(messages(), mzf.optimize(sent.H, order, **options), 100, subcarriers)


@pytest.mark.parametrize("route", ["stream", "tag", "message", "optimizer"])
@pytest.mark.parametrize("listen_to", ["detector", "optimizer"])
def test_both_halves_show_it_by_any_route(rng, route, listen_to):
    sent = link(rng, 4, 4, 16, 1 if route == "optimizer" else 9, 20)
    block = mzf.detector(4, 4, 16, 20, csi="message" if route == "optimizer" else route)
    optimizer = mzf.q_optimizer(4, 4, 16, adapt=False)
    values = [estimate(H, offset=20 * i) for i, H in enumerate(sent.H)]
    for value in values if route in ("message", "optimizer") else []:
        post(optimizer if route == "optimizer" else block, "channel", value)
    tags = [tag(20 * i, value) for i, value in enumerate(values)]
    bench = Bench(block, as_streams(sent.y), sent.H if route == "stream" else None, tags=tags)
    messages = bench.attach(optimizer).listen(block if listen_to == "detector" else optimizer, "q")
    bench.run()
    weights = mzf.optimize(sent.H, 16)
    assert weights.q.any()
    assert_shown(messages(), weights, 20)


def test_an_interval_with_no_weights_of_its_own_shows_those_that_stood_in(rng):
    H = np.array([[1, 0.5], [1, 0.52]]) + 0j
    tags = [tag(10, c32(H)), tag(20, c32([1]))]
    block = mzf.mimo_detector(2, 2, 16, 0, csi="tag", adapt=False)
    bench = Bench(block, np.ones((2, 30)), tags=tags)
    messages = bench.listen(block, "q")
    bench.run()
    before, good, malformed = (pmt.to_python(message)["q"] for message in messages())
    assert before.tolist() == [0] * 16
    assert good.any()
    assert np.array_equal(malformed, good)


@pytest.mark.parametrize("connected", [False, True])
def test_q_travels_only_for_a_port_that_is_connected(rng, connected):
    sent = link(rng, 2, 2, 16, 3, 20)
    optimizer = mzf.q_optimizer(2, 2, 16)
    bench = Bench(mzf.detector(2, 2, 16, 20), as_streams(sent.y), sent.H).attach(optimizer)
    answers = bench.listen(optimizer, "weights")
    if connected:
        bench.listen(bench.block, "q")
    bench.run()
    assert any(pmt.dict_has_key(answer, pmt.intern("q")) for answer in answers()) == connected
