# SPDX-License-Identifier: GPL-3.0-or-later
"""What people do in a notebook. It also goes through each binding that makes or fills an array,
since those must work under a NumPy that is newer than their pybind11."""

import dataclasses
import pickle
import pydoc

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf.channels.air import Air
from gnuradio.mzf.options import Settings

from signals import gaussian, link


class Points:
    """Like GNU Radio's constellations, it does not pickle."""

    def points(self):
        return (mzf.constellation_points(16)[::-1] * 2).tolist()

    def __reduce__(self):
        raise TypeError


@pytest.mark.parametrize("space_time", [None, "alamouti"])
@pytest.mark.parametrize("labels", ["natural", Points()])
def test_weights_pickle_as_they_were_made(rng, labels, space_time):
    H, y, noise = gaussian(rng, 3, 4, 4), gaussian(rng, 3, 4, 6), np.full(4, 0.1)
    options = {"detector": "lord", "llr_scale": -2, "llr_clip": 5, "adapt": False}
    weights = mzf.optimize(H, 16, labels=labels, noise_var=noise, space_time=space_time, **options)
    llrs = weights.apply(y, "llr")
    H[...], noise[...] = 1, 9
    copy = pickle.loads(pickle.dumps(weights))
    assert copy.vectors == weights.vectors > 0
    assert np.array_equal(copy.apply(y, "llr"), llrs)
    assert repr(copy) == "<Weights: lord, order 16, H of shape (3, 4, 4)>"


def test_help_lists_every_option_and_detector():
    text = pydoc.render_doc(mzf.detect)
    names = [each.name for each in dataclasses.fields(Settings) if not each.name.startswith("_")]
    assert [name for name in names if f"{name}:" not in text] == []
    assert [name for name in mzf.DETECTORS if f'"{name}"' not in text] == []


def test_the_codes(rng):
    bits, code = rng.integers(2, size=(2, 324)), mzf.coding.Ldpc(648, "1/2")
    assert np.array_equal(code.decode(8.0 * code.encode(bits) - 4)[0], bits)
    assert np.array_equal(mzf.coding.bcjr(8.0 * mzf.coding.encode(bits) - 4)[0], bits)
    assert repr(code) == "<Ldpc: 324 bits in 648, rate 1/2>"


def test_precoding(rng):
    sent = link(rng, 2, 3, 16, 5, 40)
    s = sent.symbols[:, :2]
    x, gain = mzf.precode(s, sent.H, 16)
    np.testing.assert_allclose(mzf.wrap(sent.H @ x / gain[..., None], 16), s, atol=1e-2)


def test_frames(rng):
    payloads = [mzf.wifi.with_fcs(rng.bytes(50)) for _ in range(3)]
    for module, key in ((mzf.ofdm, "payload"), (mzf.wifi, "psdu")):
        sent = module.transmit(payloads, padding=200)
        heard = Air(3, len(sent)).apply(sent, noise_rms=1e-3, rng=rng)
        frames = module.receive(heard, keep_channel=True)
        assert [frame[key] for frame in frames] == payloads
        assert len(set(frames[0]["antenna_snr_db"])) == 3


def test_the_workbench_shows_itself():
    channel = mzf.sim.Fading(2, 2)
    results = mzf.sim.sweep(mzf.sim.Link(channel), ["zf", "ml"], [10, 20], max_channels=50)
    title, heading, first, _ = repr(results).splitlines()
    assert title == "Results: ber on 2x2 16-QAM, Rayleigh"
    assert heading.split() == ["SNR", "dB", "zf", "ml"]
    assert float(first.split()[1]) == pytest.approx(results.curve("zf")[1][0], rel=0.01)
    assert results.plot()._repr_png_().startswith(b"\x89PNG")
    assert repr(channel) == "<Fading: 2x2 Rayleigh>"
    assert repr(results.link) == "<Link: 2x2 16-QAM, Rayleigh>"
    assert repr(mzf.sim.DetectorSpec("mzf", solver="lll")) == "<DetectorSpec: mzf:solver=lll>"
