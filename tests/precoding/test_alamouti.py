# SPDX-License-Identifier: GPL-3.0-or-later
"""Alamouti's code, on arrays and in blocks."""

import math

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf import sim

from flowgraphs import Bench, as_streams, estimate, post, tag
from signals import gaussian, link


def heard(rng, n_rx, streams, channels, uses, noise=0.0):
    sent, H = link(rng, 1, streams, 16, channels, uses), gaussian(rng, channels, n_rx, 2 * streams)
    y = H @ mzf.alamouti(sent.symbols) + noise**0.5 * gaussian(rng, channels, n_rx, uses)
    return sent, H.astype(np.complex64), y.astype(np.complex64)


def test_the_code():
    np.testing.assert_allclose(mzf.alamouti([1j, 2 + 1j]) * 2**0.5, [[1j, -2 + 1j], [2 + 1j, -1j]])
    with pytest.raises(ValueError, match="even number of uses, not 3"):
        mzf.alamouti([1, 1, 1])
    with pytest.raises(ValueError, match="two columns"):
        mzf.detect(np.ones((1, 2)), np.ones((1, 1)), 4, space_time="alamouti")


@pytest.mark.parametrize("detector", mzf.DETECTORS)
@pytest.mark.parametrize("streams", [1, 2])
def test_every_detector_undoes_it(rng, detector, streams):
    sent, H, y = heard(rng, streams, streams, 20, 10)
    found = mzf.detect(y, H, 16, detector=detector, output="bits", space_time="alamouti")
    assert np.array_equal(found, sent.bits)


@pytest.mark.parametrize(("n_rx", "snr_db"), [(1, 15), (2, 8)])
def test_the_closed_form(n_rx, snr_db):
    def closed_form(db):
        branch, branches = 10 ** (db / 10) / 4, 2 * n_rx
        p = (1 - math.sqrt(branch / (1 + branch))) / 2
        terms = (math.comb(branches - 1 + k, k) * (1 - p) ** k for k in range(branches))
        return p**branches * sum(terms)

    coded = sim.Link(sim.Fading(n_rx, 2), 4, space_time="alamouti")
    results = sim.sweep(coded, ["mzf_feedback"], [snr_db], errors=0, max_channels=100_000)
    assert closed_form(snr_db + 0.2) < results.curve("mzf_feedback")[1] < closed_form(snr_db - 0.2)


@pytest.mark.parametrize("chunk", [None, 3])
@pytest.mark.parametrize("subcarriers", [1, 3])
def test_the_encoder_block(rng, subcarriers, chunk):
    s = gaussian(rng, subcarriers, 2, 1000)
    block = mzf.alamouti_encoder(2, subcarriers)
    mark = {1: [tag(7, estimate([1]), "mark")]}
    bench = Bench(block, as_streams(s, subcarriers), None, "symbols", mark, chunk=chunk)
    np.testing.assert_allclose(bench.run(), as_streams(mzf.alamouti(s), subcarriers), atol=1e-6)
    assert [[t.offset for t in sink.tags()] for sink in bench.sinks] == [[], [], [7], [7]]


@pytest.mark.parametrize("chunk", [None, 3])
@pytest.mark.parametrize("csi", ["stream", "tag"])
@pytest.mark.parametrize(("streams", "subcarriers"), [(1, 1), (2, 3)])
@pytest.mark.parametrize("output", ["bits", "llr"])
def test_the_detector_block_equals_the_arrays(rng, streams, subcarriers, csi, chunk, output):
    _, H, y = heard(rng, streams, streams, 5 * subcarriers, 26, 0.03)
    options = {"noise_var": 0.03, "adapt": False, "space_time": "alamouti", "output": output}
    block = mzf.mimo_detector(streams, streams, 16, 26, subcarriers, csi, **options)
    tags = [tag(26 * i, estimate(own)) for i, own in enumerate(np.split(H, 5))] * (csi == "tag")
    given = as_streams(y, subcarriers), H if csi == "stream" else None
    found = Bench(block, *given, output, tags, chunk=chunk).run()
    expected = mzf.detect(y, H, 16, **options).reshape(5, subcarriers, streams, 26, 4)
    np.testing.assert_allclose(
        found, expected.transpose(2, 0, 3, 1, 4).reshape(streams, -1), 1e-3, 1e-3
    )


def test_a_message_serves_and_an_odd_end_does_not_hang(rng):
    sent, H, y = heard(rng, 1, 1, 1, 2002, 1e-4)
    block = mzf.mimo_detector(1, 1, 16, 1, csi="message", space_time="alamouti")
    bench = Bench(block, y[0, :, :-1])
    post(block.detector, "channel", estimate(H, offset=0))
    assert np.array_equal(bench.run()[:, :8000], sent.bits[0, :, :8000])


def test_an_odd_interval_is_refused():
    with pytest.raises(ValueError, match="101"):
        mzf.mimo_detector(1, 1, 16, 101, space_time="alamouti")
