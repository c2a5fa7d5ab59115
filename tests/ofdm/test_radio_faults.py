# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's own faults, on both frame formats."""

import re

import numpy as np
import pytest
from gnuradio import mzf
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from radio import air
from real_air import LEAD, SCALE, frames, median
from signals import gaussian

LINK = {"n_tx": 2, "order": 64, "fec": "5/6"}
FORMATS = pytest.mark.parametrize("mode", [{"mcs": 15}, LINK], ids=["wifi", "link"])


def clipped(y, rail):
    return y.real.clip(-rail, rail) + 1j * y.imag.clip(-rail, rail)


@FORMATS
def test_clean_air_shows_no_fault(rng, mode):
    link = frames(rng, 2, 35, **mode)
    receiver = link.receiver(2)
    found = receiver.push(np.hstack(link.y)) + receiver.finish()
    faults = {(*frame["image_db"], frame["clipped"], frame["interference_db"]) for frame in found}
    assert faults == {(-100, -100, 0, -100)}
    assert receiver.counts()["impulses"] == 0


@pytest.mark.parametrize("mode", [{"mcs": 9}, {"n_tx": 2, "order": 4, "fec": "1/2"}], ids=str)
@pytest.mark.parametrize(("place", "width"), [(250, 1), (430, 1), (1321, 1), (1321, 3)])
def test_an_impulse(rng, mode, place, width):
    link = frames(rng, 2, 20, **mode)
    link.y[..., LEAD + place :][..., :width] += 40 * gaussian(rng, 20, 2, width)
    receiver = link.receiver(2)
    found = receiver.push(np.hstack(link.y)) + receiver.finish()
    assert sum(frame["crc_ok"] for frame in found) >= 19
    assert 30 <= receiver.counts()["impulses"] <= 40


def test_an_impulse_too_small_to_blank(rng):
    link = frames(rng, 2, 33, 40, mcs=15)
    link.y[..., LEAD + 1321] += 1.5
    assert link.heard(link.y) >= link.heard(link.y, max_passes=1) + 0.4


@FORMATS
@pytest.mark.parametrize("offset", [0, 0.0025, -0.04])
def test_an_image(rng, mode, offset):
    link = frames(rng, 2, 35, offset=offset, **mode)
    y = link.y + np.array([[0.1], [0.05j]]) * link.y.conj() + 0.3
    assert link.heard(y) >= 0.95
    assert median(link.receive(y), "image_db") == pytest.approx([-20, -26], abs=0.5)


@FORMATS
@pytest.mark.parametrize("place", [1684, 1700, 1730])
@pytest.mark.parametrize("gains", [(0.75, 0.75), (0.89 * np.exp(0.35j), 1), (2, 0.5j)], ids=str)
def test_a_step_of_gain_or_phase(rng, mode, place, gains):
    link = frames(rng, 2, 35, size=1500, **mode)
    link.y[..., LEAD + place :] *= np.array(gains)[:, None]
    assert link.heard(link.y) >= 0.9


@FORMATS
def test_the_trace_says_where_a_step_was_mended(rng, mode):
    link = frames(rng, 2, 35, size=1500, **mode)
    assert {len(frame["trace"]) for frame in link.receive(link.y)} == {2}
    link.y[..., LEAD + 1700 :] *= 0.6
    steps = [step for frame in link.receive(link.y) for step in frame["trace"]]
    places = [int(step.split()[-1]) for step in steps if step.startswith("gain step at sample")]
    assert len(places) >= 18
    assert np.median(places) == pytest.approx(1700, abs=10)


def test_the_trace_says_how_far_a_frame_is_under_capacity():
    def shortfall(snr_db):
        link = frames(np.random.default_rng(1), 2, snr_db, mcs=15)
        last = [frame["trace"][-1] for frame in link.receive(link.y)]
        return np.median(
            [int(re.fullmatch(r"gave up: (?:still )?(\d+) dB under capacity", s)[1]) for s in last]
        )

    assert shortfall(5) - shortfall(10) == pytest.approx(5, abs=1)


@pytest.mark.parametrize(
    "mode", [{"mcs": 15}, LINK, {"standard": "vht", "mcs": 7, "streams": 2}], ids=str
)
def test_phase_noise(rng, mode):
    link = frames(rng, 2, 35, 40, **mode)
    steps = rng.normal(size=(40, 1, link.y.shape[2])) * np.sqrt(2 * np.pi * 600 / 20e6)
    assert link.heard(link.y * np.exp(1j * steps.cumsum(2))) >= 0.9


def test_eight_degrees_of_quick_phase_noise(rng):
    link = frames(rng, 1, 30, 40, mcs=5)
    memory = np.exp(-1 / 30)
    phases = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=link.y.shape))
    assert link.heard(link.y * np.exp(1j * np.radians(8) * phases)) >= 0.7


@pytest.mark.parametrize("ppm", [40, -40])
def test_a_long_frame_from_a_poor_crystal(rng, ppm):
    sent = [mzf.wifi.with_fcs(rng.bytes(60000))]
    burst = mzf.wifi.transmit(sent, mcs=13, short_gi=True)
    (frame,) = mzf.wifi.receive(air(rng, burst, snr_db=30, ppm=ppm, echoes=[(4, 0.3)]))
    assert frame["mpdus"] == sent
    assert frame["clock_offset"] == pytest.approx(ppm, abs=1)
    assert frame["evm"] < 0.045


@FORMATS
@pytest.mark.parametrize("delay", [20, -26])
def test_a_late_antenna(rng, mode, delay):
    link = frames(rng, 2, 35, **mode)
    y = link.y.copy()
    y[:, 1] = np.roll(y[:, 1], delay, 1)
    assert link.heard(y) >= 0.95
    on_time, late = (link.receive(each, keep_channel=True)[0]["H"] for each in (link.y, y))
    change = (late * on_time.conj()).sum(2)
    turns = change[:, 1] / change[:, 0]
    step = np.median(np.angle(turns[1:] / turns[:-1]))
    assert -step * 64 / (2 * np.pi) == pytest.approx(delay, abs=0.3)


@FORMATS
def test_clipped_samples(rng, mode):
    link = frames(rng, 2, 35, 40, **mode)
    y = clipped(link.y, 1.6)
    assert link.heard(y) >= max(0.8, link.heard(y, max_passes=1) + 0.3)
    share = np.mean((y != link.y)[..., LEAD:-LEAD])
    assert np.mean([frame["clipped"] for frame in link.receive(y)]) == pytest.approx(share, rel=0.3)


def test_coarse_steps_are_no_clipping(rng):
    link = frames(rng, 2, 25, mcs=1)
    found = link.receive(np.round(2 * link.y))
    assert [frame["clipped"] for frame in found] == [0] * 20


def test_decode_names_the_causes(rng, gr_mzf):
    link = frames(rng, 2, 35, 3, mcs=15)
    np.save("clean.npy", SCALE * np.hstack(link.y))
    assert not re.search("warning|pass 1", gr_mzf("decode --wifi clean.npy"))
    np.save("clipped.npy", np.hstack(clipped(2 * link.y, 1)))
    printed = gr_mzf("decode --wifi clipped.npy --out frames.npz")
    assert printed.count("of the samples clipped)") == 3
    assert len(re.findall(r"\[.*pass 1, .* > gave up: .*\]$", printed, re.MULTILINE)) == 3
    assert "3 frame(s) failed" in printed
    assert "lower the receiver's gain" in printed
    assert (np.load("frames.npz")["clipped"] > 0.3).all()


@pytest.mark.parametrize(
    ("mode", "n_rx", "least"),
    [
        ({"mcs": 7, "ldpc": True, "stbc": 1}, 1, 0.8),
        ({"standard": "vht", "mcs": 7, "streams": 2}, 3, 0.6),
    ],
    ids=str,
)
def test_phase_noise_that_the_training_takes_for_noise(rng, mode, n_rx, least):
    link = frames(rng, n_rx, 32, count=40, **mode)
    phase = gaussian_filter1d(rng.normal(size=link.y[:, :1].shape), 5)
    y = link.y * np.exp(1j * np.radians(8) * phase / phase.std())
    assert link.heard(y) >= least
    assert link.heard(y, max_passes=1) < 0.2


@pytest.mark.parametrize("mode", [{"mcs": 3}, {"n_tx": 1, "order": 4, "fec": "1/2"}], ids=str)
@pytest.mark.parametrize(("size", "delay"), [(500, 300), (500, 1100), (14, 300)])
def test_a_late_radio_gives_each_frame_once(rng, mode, size, delay):
    link = frames(rng, 2, 30, size=size, **mode)
    link.y[:, 1] = np.roll(link.y[:, 1], delay, 1)
    assert link.heard(link.y) == 1
    assert link.heard(link.y, max_passes=1) > 0.5


def test_the_same_frame_sent_back_to_back_comes_each_time(rng):
    sent = mzf.wifi.transmit([mzf.wifi.with_fcs(b"again")] * 9, scrambler_seed=5, padding=0)
    assert len(mzf.wifi.receive(sent + 0.002 * gaussian(rng, *sent.shape))) == 9


@pytest.mark.parametrize(
    "mode", [{"mcs": 9}, {"standard": "vht", "mcs": 1, "streams": 2}, LINK], ids=str
)
def test_noise_does_not_pass_for_the_transmitters_error(rng, mode):
    for snr_db, known in ((8, 0), (16, 0), (35, 0.9)):
        link = frames(rng, 2, snr_db, count=50, **mode)
        evms = np.array([frame["tx_evm"] for frame in link.receive(link.y, max_passes=1)])
        assert np.mean(evms > 0.03) <= 0.04
        assert np.mean(evms <= 0.03) >= known
