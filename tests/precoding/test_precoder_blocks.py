# SPDX-License-Identifier: GPL-3.0-or-later
"""The precoder block, and its users' blocks."""

import numpy as np
import pmt
import pytest
from gnuradio import mzf

from flowgraphs import WRONG_PMTS, Bench, as_streams, estimate, post, tag
from signals import gaussian, information, link


@pytest.mark.parametrize("chunk", [None, 7])
@pytest.mark.parametrize("csi", ["stream", "tag"])
@pytest.mark.parametrize("subcarriers", [1, 3])
def test_the_block_equals_the_arrays(rng, subcarriers, csi, chunk):
    s = link(rng, 2, 2, 16, 5 * subcarriers, 30).symbols
    H = gaussian(rng, 5 * subcarriers, 2, 3)
    block = mzf.precoder(3, 2, 16, 30, subcarriers, csi, noise_var=0.01, pilots=0)
    tags = [tag(30 * i, estimate(own)) for i, own in enumerate(np.split(H, 5))] * (csi == "tag")
    given = as_streams(s, subcarriers), H if csi == "stream" else None
    bench = Bench(block, *given, "symbols", tags, chunk=chunk)
    x, gain = mzf.precode(s, H, 16, noise_var=0.01)
    np.testing.assert_allclose(bench.run(), as_streams(x, subcarriers), atol=1e-4)
    gains = [pmt.f32vector_elements(t.value) for t in bench.sinks[0].tags()]
    np.testing.assert_allclose(np.ravel(gains), gain.ravel(), rtol=1e-4)


def served(rng, noise, method="vp", subcarriers=1, intervals=20, cut=0):
    """Two users' bits, and what they hear of intervals of 100, each at a phase of its own."""
    sent = link(rng, 2, 2, 16, intervals * subcarriers, 100)
    H = gaussian(rng, intervals * subcarriers, 2, 2)
    block = mzf.precoder(2, 2, 16, 100, subcarriers, method=method, noise_var=noise)
    s = as_streams(sent.symbols, subcarriers)
    x = Bench(block, s[:, : s.shape[1] - cut], H, "symbols").run()
    x = np.pad(x, ((0, 0), (0, cut))).reshape(2, intervals, 108, subcarriers)
    assert (abs(x) ** 2).sum(0).mean(1).max() < 1.001
    y = np.einsum("icka,aiuc->kiuc", H.reshape(intervals, subcarriers, 2, 2), x).reshape(2, -1)
    y = y * np.array([[1j], [0.3 - 0.9j]]) + noise**0.5 * gaussian(rng, *y.shape)
    bits = sent.bits.reshape(intervals, subcarriers, 2, 100, 4).transpose(2, 0, 3, 1, 4)
    return bits.reshape(2, -1)[:, : bits[0].size - 4 * cut], y[:, : y.shape[1] - cut]


@pytest.mark.parametrize(
    ("method", "subcarriers", "cut"), [("vp", 1, 33), ("vp", 4, 0), ("zf", 1, 0)]
)
def test_users_find_their_gain_and_their_bits(rng, method, subcarriers, cut):
    bits, y = served(rng, 1e-6, method, subcarriers, cut=cut)
    for user in range(2):
        block = mzf.modulus(16, 100, 2, user, subcarriers, method)
        assert np.array_equal(Bench(block, y[user, None], chunk=41).run()[0], bits[user])
        assert block.counts()["unreliable"] == 0


def test_a_users_llrs_are_as_sure_as_they_should_be(rng):
    bits, y = served(rng, 0.01, intervals=200)
    llrs = Bench(mzf.modulus(16, 100, 2, 0, output="llr"), y[:1], output="llr").run()[0]
    less, own, more = (information(llrs * scale, bits[0]) for scale in (0.4, 1, 2.5))
    assert own > max(less, more, 0.85)


def test_a_user_with_the_wrong_interval_says_so(rng, capfd):
    block = mzf.modulus(16, 128, 2, 0)
    Bench(block, served(rng, 1e-4)[1][:1]).run()
    assert block.counts()["unreliable"] > 10
    assert "interval, users, method or pilots" in "".join(capfd.readouterr())


def test_bad_and_stale_estimates_are_tagged_and_counted(rng):
    s, H = link(rng, 2, 2, 16, 1, 70).symbols[0], gaussian(rng, 2, 2)
    tags = [tag(10, estimate(H)), tag(20, estimate(H * np.nan)), tag(30, estimate(H))]
    block = mzf.precoder(2, 2, 16, 10, csi="tag", pilots=0, max_age=2)
    bench = Bench(block, s, None, "symbols", tags)
    x = bench.run()
    doubts = dict(bench.tags("unreliable"))
    assert doubts == {0: "no_estimate", 20: "not_finite", 50: "stale", 60: "stale"}
    assert [block.counts()[name] for name in ("bad_estimates", "stale", "unreliable")] == [1, 2, 4]
    assert not x[:, :10].any()
    np.testing.assert_allclose(x[:, 20:30], mzf.precode(s[:, 20:30], H, 16)[0], atol=1e-4)


def test_the_users_rows_make_the_channel_whatever_else_comes(rng):
    s, H = link(rng, 2, 2, 16, 1, 50).symbols[0], gaussian(rng, 2, 3)
    block = mzf.precoder(3, 2, 16, 50, csi="message", pilots=0)
    bench = Bench(block, s, None, "symbols")
    wrong_rows = estimate(H[0], user=2), estimate(H, user=0)
    for message in *wrong_rows, estimate(H[1], user=1), estimate(H[0], user=0):
        post(block, "channel", message)
    np.testing.assert_allclose(bench.run(), mzf.precode(s, H, 16)[0], atol=1e-4)
    assert block.counts()["malformed"] == 2


def test_wrong_messages_stop_nothing(rng):
    block = mzf.precoder(3, 2, 16, 50, csi="message", timeout=0)
    bench = Bench(block, link(rng, 2, 2, 16, 1, 500).symbols[0], None, "symbols")
    for message in WRONG_PMTS:
        post(block, "channel", message)
    assert bench.run().shape == (3, 580)
    assert block.counts()["malformed"] > 10


def test_a_user_passes_its_estimates_back(rng):
    block = mzf.modulus(16, 100, 2, 1)
    bench = Bench(block, served(rng, 1e-4)[1][1:], tags=[tag(0, estimate([1, 2j]))])
    messages = bench.listen(block, "channel")
    bench.run()
    (report,) = map(pmt.to_python, messages())
    assert (report["user"], report["H"].tolist()) == (1, [1, 2j])
