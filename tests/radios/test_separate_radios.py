# SPDX-License-Identifier: GPL-3.0-or-later
"""Several radios at each end, on sim."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio.mzf.alignment.clock import Clock
from gnuradio.mzf.alignment.history import History
from gnuradio.mzf.channels.air import Air
from gnuradio.mzf.radio.check.findings import FINDINGS
from gnuradio.mzf.radio.devices import beacons
from gnuradio.mzf.radio.devices._simulated import Simulated, _Running

from commands import read_csv
from radio import complex_noise

APART = "--tx sim:ppm=1 --tx sim:ppm=-1 --rx sim:ppm=3 --rx sim:ppm=-4"


def test_check_measures_each_radio_and_what_its_correction_leaves(gr_mzf):
    assert "Nothing is wrong" in gr_mzf(f"radio check {APART} --freq 2e9 --json check.json")
    figures = json.loads(Path("check.json").read_text())
    assert figures["tx_offsets_hz"] == pytest.approx([0, -4000], abs=1)
    assert figures["rx_offsets_hz"] == pytest.approx([0, -14000], abs=1)
    assert figures["timing_error"] < 0.05
    assert figures["frequency_error_hz"] < 0.5
    assert figures["condition_number"] == pytest.approx(1.5, abs=0.1)


# Steady noise shows as interference only by being common to one radio's antennas.
@pytest.mark.parametrize("fault", sorted(FINDINGS.keys() - {"leakage", "interference"}))
def test_check_still_names_each_fault(gr_mzf, fault):
    works = fault in ("compression", "iq_image")
    gr_mzf(f"radio check {APART},fault={fault} --json check.json", status=int(not works))
    assert fault in json.loads(Path("check.json").read_text())["findings"]


@pytest.mark.parametrize(("link", "gain"), [("ofdm", 39), ("flat", 22)])
def test_compare_loses_under_half_a_db_beside_one_clock(gr_mzf, link, gain):
    flags = f"--link {link} --detectors lmmse --packets 300 --gains"
    room = "channel=still,seed=1"
    gr_mzf(f"radio compare --radio sim:{room} {flags} {gain - 0.5} {gain + 0.5} --out one")
    gr_mzf(f"radio compare {APART},{room} {flags} {gain} --out apart")
    (worse, better), (apart,) = (read_csv(f"{name}/results.csv") for name in ("one", "apart"))
    metric = "ber" if link == "flat" else "per"
    assert float(worse[metric]) > float(apart[metric]) > float(better[metric])
    assert apart["disturbed"] == "0"


def test_four_radios_at_each_end(gr_mzf):
    output = gr_mzf(
        f"radio compare {'--tx sim --rx sim ' * 4} --detectors ml --packets 20 --gains 52"
    )
    assert "4x4 16-QAM" in output
    assert " ml " in output
    assert "20  0.00e+00" in output


def paths_found(radios, rng):
    """The error of a least-squares fit of one channel to a whole exchange, in dB."""
    spectrum = complex_noise(rng, (2, 1 << 17)) * (np.abs(np.fft.fftfreq(1 << 17)) < 0.4)
    sent = (0.2 * np.fft.ifft(spectrum, norm="ortho")).astype("c8")
    capture = radios.exchange(sent[None], sent.shape[1], 55, 20)
    assert not capture.overflows
    delayed = np.vstack([np.roll(sent, lag, axis=1) for lag in range(-3, 4)])[:, 99:-99]
    heard = capture.samples[:, 99:-99]
    return 10 * np.log10(
        np.linalg.lstsq(delayed.T, heard.T, rcond=None)[1].sum() / heard.var() / heard.size
    )


def two_by_two():
    radios = Simulated([("sim", 1)] * 2, [("sim", 1)] * 2, Air(), 1e6, None, None)
    radios.beacon_gain = 55
    return radios


def test_straight_cables_serve_too(rng):
    radios = two_by_two()
    radios.room._fixed = np.eye(2, dtype="c8")
    assert paths_found(radios, rng) < -33


def test_crystals_that_warm_are_followed_from_one_exchange_to_the_next(rng):
    radios = two_by_two()
    for place, chirp in ((1, 6e-11), (3, -5e-11)):
        radios.crystals[place] = radios.crystals[place]._replace(chirp=chirp)
    hertz = []
    for _ in range(2):
        paths_found(radios, rng)
        hertz.append(1e6 * radios.synchroniser.errors[1])
    assert hertz[0] > 30
    assert hertz[1] < 3


def test_a_beacon_is_found_wherever_it_falls_between_samples(rng):
    sent = History.of(beacons.beacon(0))
    for delay in 5000 + np.arange(40) / 40:
        heard = Clock(0, -delay, 0, 0.0147).undo(sent, 30_000)
        heard += 0.005 * complex_noise(rng, heard.shape)
        sighting = beacons.find(0, 0, History.of(heard))
        assert sighting.clock.lag == pytest.approx(delay, abs=0.05)


def test_beacons_that_meet_on_the_air_are_sent_again_further_apart(rng, monkeypatch):
    """The first radio's driver holds just so many samples more that its turn is the second's."""
    next_sent = _Running._next_sent
    monkeypatch.setattr("gnuradio.mzf.radio.devices._simulated._MOST_START_SECONDS", 0)
    monkeypatch.setattr(
        _Running, "_next_sent", lambda self, radio: next_sent(self, radio) + 119_000 * (radio == 0)
    )
    radios = two_by_two()
    assert paths_found(radios, rng) < -33
    assert radios.synchroniser.errors[0] < 0.05
