# SPDX-License-Identifier: GPL-3.0-or-later
"""Formats, coding and the per-frame figures."""

import numpy as np
import pytest
from gnuradio import blocks, gr, mzf
from gnuradio.mzf import coding, sim
from gnuradio.mzf.blocks.offline import pass_through

from radio import SYMBOL, air, payloads, receive, transmit


@pytest.mark.parametrize("n_tx", [1, 2, 3, 4, 8])
def test_frames_of_any_length_that_fill_the_stream_exactly(rng, n_tx):
    sent = [rng.bytes(size) for size in (0, 1, 44, 45, 4095, 0)]
    assert receive(transmit(sent, n_tx), n_tx).payloads == sent


@pytest.mark.parametrize("receiver_fec", ["none", "1/2"])
def test_the_header_gives_each_frame_its_order_and_rate(rng, receiver_fec):
    formats = [(m, fec) for m in (2, 4, 16, 64, 256, 1024, 4096) for fec in ("none", "3/4")]
    formats += [(16, "1/2"), (64, "5/6")]
    sent = payloads(rng, len(formats), 201)
    signal = [transmit([p], order=m, fec=fec) for p, (m, fec) in zip(sent, formats, strict=True)]
    rows = air(rng, np.hstack(signal), snr_db=55, frequency_offset=0.4, echoes=[(3, 0.3)])
    result = receive(rows, fec=receiver_fec)
    assert [(frame["order"], frame["fec"]) for frame in result.frames] == formats
    assert result.payloads == sent


@pytest.mark.parametrize("fec", ["none", "3/4"])
@pytest.mark.parametrize("detector", mzf.DETECTORS)
def test_every_detector(rng, detector, fec):
    sent = payloads(rng, 3)
    rows = air(rng, transmit(sent, fec=fec))
    assert receive(rows, fec=fec, Detector=detector.upper()).payloads == sent


def test_more_streams_than_antennas(rng):
    sent = payloads(rng, 3)
    rows = air(rng, transmit(sent, order=4), n_rx=1, H=[[1, 0.5j]], snr_db=40)
    result = receive(rows, detector="ml")
    assert result.payloads == sent
    assert np.isnan(result.mean("gain_db"))


@pytest.mark.parametrize("fec", ["none", "5/6"])
def test_a_layout_without_a_header_carries_packets(rng, fec):
    settings = {"layout": "renew", "order": 16, "symbols": 8, "fec": fec}
    sent = [rng.bytes(size) for size in (mzf.ofdm_tx(**settings).max_payload(), 0, 17)]
    assert receive(air(rng, transmit(sent, **settings)), **settings).payloads == sent


@pytest.mark.parametrize("rate", coding.CODE_RATES)
def test_a_coded_frame_is_as_long_as_its_puncturing_makes_it(rng, rate):
    bits = coding.puncture_mask(rate, 8 * (1000 + 4)).sum()
    signal = transmit(payloads(rng, 1, 1000), 1, order=2, fec=rate)
    assert signal.shape[1] == 160 + (2 + np.ceil(bits / 48)) * SYMBOL


@pytest.mark.parametrize(("rate", "snr_db"), [("1/2", 8.5), ("3/4", 12.5), ("5/6", 13.5)])
def test_coding_helps_and_soft_decisions_help_more(rng, rate, snr_db):
    sent = payloads(rng, 40)
    uncoded = receive(air(rng, transmit(sent), snr_db=snr_db))
    rows = air(rng, transmit(sent, fec=rate), snr_db=snr_db, echoes=[(3, 0.4)])
    hard, soft = receive(rows, detector="lar"), receive(rows, detector="mzf")
    assert (len(uncoded.frames), len(uncoded.payloads)) == (40, 0)
    assert len(hard.payloads) + 10 <= len(soft.payloads)
    assert set(soft.payloads) <= set(sent)


def test_frames_are_found_at_the_lowest_snr_that_decodes(rng):
    sent = payloads(rng, 40, 50)
    rows = air(rng, transmit(sent, order=2, fec="1/2"), snr_db=3, frequency_offset=1.5)
    assert len(receive(rows, fec="1/2").payloads) >= 38


def test_figures_of_a_known_channel(rng):
    H = np.array([[1, 0.5], [0.9, 0.6]])
    power = (H**2).sum(axis=1)
    signal = transmit(payloads(rng, 20, 1500))
    result = receive(air(rng, signal, H=H, snr_db=35, frequency_offset=-1.2, ppm=20))
    noise_var = 2 * 10**-3.5 * 52 / 64
    assert result.mean("snr_db") == pytest.approx(10 * np.log10(power.mean() / noise_var), abs=0.5)
    assert result.mean("frequency_offset") == pytest.approx(-1.2, abs=1e-3)
    assert result.mean("clock_offset") == pytest.approx(20, abs=2)
    assert result.mean("condition_number") == pytest.approx(np.linalg.cond(H), rel=0.05)
    assert result.mean("antenna_level_db") == pytest.approx(10 * np.log10(0.04 * power), abs=0.2)
    zf, linear, best = (
        mzf.optimize(H + 0j, 16, noise_var=noise_var, detector=name).post_snr
        for name in ("zf", "lmmse", "mzf_feedback")
    )
    assert result.mean("evm") == pytest.approx(np.mean(1 / linear) ** 0.5, rel=0.15)
    assert 3 < result.mean("gain_db") == pytest.approx(10 * np.log10(best.min() / zf.min()), abs=1)
    assert result.frames[0]["offset"] == 150


@pytest.mark.parametrize("tx_evm", [0, 0.03, 0.08])
def test_transmitter_error_is_told_from_noise(rng, tx_evm):
    signal = transmit(payloads(rng, 20, 1500))
    result = receive(air(rng, signal, n_rx=3, snr_db=35, tx_evm=tx_evm))
    assert result.mean("tx_evm") == pytest.approx(tx_evm, rel=0.15, abs=0.008)
    assert result.mean("snr_db") == pytest.approx(35.9, abs=1)


def test_constellation_outputs_show_the_points(rng):
    rows = air(rng, transmit(payloads(rng, 2, 476)), frequency_offset=0.7, snr_db=40)
    points = pass_through(mzf.ofdm_rx(constellation=True), rows)
    assert points.shape == (2, 2 * 10 * 48)
    distances = np.abs(points[..., None] - mzf.constellation_points(16))
    assert distances.min(axis=-1).max() < 0.05
    assert len(np.unique(distances.argmin(axis=-1))) == 16


def test_air_channel_shares_its_oscillator(rng):
    sent = payloads(rng, 6, 1500)
    channel = mzf.air_channel(3, 2, snr_db=35, frequency_offset=1.5 / 64, clock_offset=20)
    result = receive(pass_through(channel, np.pad(transmit(sent), ((0, 0), (50, 50)))))
    assert result.payloads == sent
    assert result.mean("frequency_offset") == pytest.approx(1.5, abs=1e-3)
    assert result.mean("clock_offset") == pytest.approx(20, abs=5)


def test_mzf_keeps_a_gain_with_estimated_channels():
    detectors = ["lmmse", "mzf_feedback", "ml", "lmmse:ideal=true"]
    results = sim.sweep(sim.OfdmLink(4, size=200), detectors, [28], errors=0, max_channels=60)
    lmmse, feedback, ml, ideal = (results.curve(name)[1][0] for name in detectors)
    assert lmmse > 2 * feedback >= 2 * ml
    assert ideal == pytest.approx(lmmse, abs=0.15)


def test_the_meter_turns_figures_into_streams(rng):
    rows = air(rng, transmit(payloads(rng, 5)), frequency_offset=0.25)
    top, receiver = gr.top_block(), mzf.ofdm_rx()
    meter = mzf.meter(["frequency_offset", "packet_error_rate"])
    sinks = [blocks.vector_sink_f(), blocks.vector_sink_f()]
    for port in range(2):
        top.connect(blocks.vector_source_c(rows[port]), (receiver, port))
        top.connect((meter, port), sinks[port])
    top.msg_connect(receiver, "frames", meter, "in")
    top.run()
    assert sinks[0].data() == pytest.approx([0.25] * 5, abs=0.002)
    assert sinks[1].data() == [0] * 5
