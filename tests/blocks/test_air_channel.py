# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import blocks, gr, mzf
from gnuradio.mzf.blocks.offline import pass_through
from gnuradio.mzf.channels.air import Air
from gnuradio.mzf.channels.fading import complex_normal
from scipy import special, stats

from companion import Canvas

ONE_PATH = {"delays": [0], "powers_db": [0]}
IMPAIRED = {"interferer_db": 3, "iq_imbalance": (1, 5), "phase_noise": 1e-4, "backoff_db": 12}
NARROW = IMPAIRED | {"interferer": "narrow"}


def through_block(sent, max_noutput_items=10**7, n_rx=2, **options):
    top, channel = gr.top_block(), mzf.air_channel(n_rx, len(sent), **options)
    sinks = [blocks.vector_sink_c() for _ in range(n_rx)]
    for port, row in enumerate(sent):
        top.connect(blocks.vector_source_c(row), (channel, port))
    for port, sink in enumerate(sinks):
        top.connect((channel, port), sink)
    channel.set_max_noutput_items(max_noutput_items)
    top.run()
    return np.array([sink.data() for sink in sinks], np.complex64)


def tones(times):
    return sum(np.exp(2j * np.pi * frequency * times) for frequency in (-0.41, 0.03, 0.3))


@pytest.mark.parametrize("impairments", [{}, IMPAIRED, NARROW], ids=["clean", "wide", "narrow"])
@pytest.mark.parametrize("clock_offset", [0, 20, -9000, 9000])
def test_the_block_gives_the_arrays_samples_whatever_the_scheduling(rng, clock_offset, impairments):
    sent = complex_normal(rng, (2, 3000))
    model = {"frequency_offset": -0.01, "clock_offset": clock_offset, "doppler": 1e-4}
    model |= {"delays": [0, 2.5, 700], "powers_db": [0, -3, -3], **impairments}
    expected = Air(3, 2, **model).apply(sent, 0.02 * 2**0.5, np.random.default_rng(4))
    assert expected.shape[1] == pytest.approx(3000 / (1 + clock_offset * 1e-6), abs=1)
    for items in (1, 37, 10**7):
        received = through_block(sent, items, 3, snr_db=20, seed=4, **model)
        np.testing.assert_array_equal(received, expected)
    assert not np.any(through_block(sent, n_rx=3, snr_db=20, seed=5, **model) == expected)


def test_the_setters_give_what_the_arguments_do(rng):
    sent, channel = complex_normal(rng, (2, 1000)), mzf.air_channel()
    for name, value in NARROW.items():
        getattr(channel, f"set_{name}")(value)
    with pytest.raises(ValueError, match="backoff_db"):
        channel.set_backoff_db(-1)
    np.testing.assert_array_equal(pass_through(channel, sent), through_block(sent, **NARROW))


def test_a_grc_variable_switches_the_interferer_on_and_off(tmp_path):
    canvas = Canvas()
    canvas.drop("variable", "on", value=False)
    source = canvas.drop("blocks_vector_source_x", "source", vector=[0] * 1000, repeat=False)
    settings = {"n_rx": 1, "n_tx": 1, "snr_db": 100, "interferer_db": "0 if on else None"}
    air = canvas.drop("mzf_air_channel", "air", **settings)
    canvas.wire(source.sources, air.sinks)
    canvas.wire(air.sources, canvas.drop("blocks_vector_sink_x", "sink").sinks)
    top = canvas.program(tmp_path)
    for on in (False, True, False):
        top.set_on(on)
        top.source.rewind()
        top.run()
        assert (np.std(top.sink.data()[-1000:]) > 1e-3) == on


@pytest.mark.parametrize(("clock_offset", "delay"), [(0, 7), (0, 37.3), (20, 0), (-5000, 16.5)])
def test_delay_clock_and_oscillator_are_as_stated(rng, each_simd_target, clock_offset, delay):
    air = Air(2, 1, 0.0025, clock_offset, delays=[delay], powers_db=[0])
    received = air.apply(tones(np.arange(60_000))[None], 0, rng)
    n = np.arange(100, received.shape[1])
    read_at = n * (1 + clock_offset * 1e-6) - delay - 16 * bool(clock_offset)
    expected = tones(read_at) * np.exp(2j * np.pi * 0.0025 * n)
    for row in received[:, 100:]:
        gain = np.vdot(expected, row) / np.vdot(expected, expected)
        assert np.abs(row / gain - expected).max() < 5e-3


@pytest.mark.parametrize("doppler", [0, 1e-6])
def test_paths_are_independent_and_rayleigh_with_their_stated_powers(rng, doppler):
    air = Air(2, 2, doppler=doppler, delays=[0, 3], powers_db=[7, 1])
    impulses = np.kron(np.eye(2), [1, 0, 0, 0])
    gains = np.array([air.apply(impulses, 0, rng).ravel() for _ in range(3000)])
    powers = np.tile([0.8, 0, 0, 0.2], 4)
    np.testing.assert_allclose(gains.conj().T @ gains / len(gains), np.diag(powers), atol=0.05)
    assert stats.kstest(np.abs(gains[:, 0]) ** 2 / 0.8, "expon").pvalue > 0.01


@pytest.mark.parametrize("doppler", [0.01, 2e-4])
def test_doppler_follows_clarkes_autocorrelation(rng, doppler):
    gains = Air(16, 1, doppler=doppler, **ONE_PATH).apply(np.ones((1, int(60 / doppler))), 0, rng)
    for cycles in (0.1, 0.38, 0.6, 1.1):
        lag = round(cycles / doppler)
        measured = np.mean(gains[:, lag:] * gains[:, :-lag].conj())
        assert measured == pytest.approx(special.j0(2 * np.pi * cycles), abs=0.04)
    assert np.abs(np.diff(gains)).max() < 2 * np.pi * doppler * 4


def test_noise_is_white_gaussian_and_independent(rng, each_simd_target):
    noise = Air(2, 1).apply(np.zeros((1, 500_000)), 0.5, rng) / 0.5
    parts = np.vstack([noise.real, noise.imag]) * 2**0.5
    np.testing.assert_allclose(np.cov(parts), np.eye(4), atol=0.01)
    assert stats.kstest(parts[0], "norm").pvalue > 0.01
    assert np.mean(np.abs(parts) > 4) == pytest.approx(2 * stats.norm.sf(4), rel=0.3)
    for series in (noise[0], np.abs(noise[0]) ** 2 - 1):
        assert np.abs(np.fft.fft(series)).max() ** 2 / len(series) < 20


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"doppler": 10}, "doppler is in cycles per sample.*10.*hertz"),
        ({"clock_offset": 1e5}, "ppm.*100000"),
        ({"delays": [1e9], "powers_db": [0]}, "delays are in samples.*1e.09"),
        ({"delays": [-1], "powers_db": [0]}, "delays.*-1"),
        ({"delays": [], "powers_db": []}, "0 delays"),
    ],
)
def test_bad_parameters_are_named(options, named):
    with pytest.raises(ValueError, match=named):
        mzf.air_channel(**options)
