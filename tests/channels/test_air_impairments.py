# SPDX-License-Identifier: GPL-3.0-or-later
"""Each of Air's impairments, measured from its output alone."""

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf.channels.air import Air
from gnuradio.mzf.channels.fading import complex_normal
from scipy import signal

ONE_PATH = {"delays": [0], "powers_db": [0]}
each_kind = pytest.mark.parametrize("kind", ["wide", "narrow"])


def through(sent, n_rx=1, noise_rms=0, **options):
    return Air(n_rx, len(sent), **options).apply(sent, noise_rms, np.random.default_rng(3))


def interference(kind, n_rx=1, **options):
    return through(np.zeros((1, 100_000)), n_rx, interferer_db=0, interferer=kind, **options)


def decibels(power):
    return 10 * np.log10(power)


@each_kind
@pytest.mark.parametrize(("n_tx", "db"), [(1, -5), (3, 20)])
def test_the_interferer_has_its_power_over_all_streams(rng, kind, n_tx, db):
    air = Air(16, n_tx, amplitude=0.5, interferer_db=db, interferer=kind)
    powers = [air.apply(np.zeros((n_tx, 500)), 0, rng).var() for _ in range(200)]
    assert decibels(np.mean(powers) / (n_tx * 0.5**2)) == pytest.approx(db, abs=0.25)
    assert np.std(powers) > 0.1 * np.mean(powers)


def test_the_wide_interferer_is_white_and_gaussian():
    (received,) = interference("wide", **ONE_PATH)
    assert (
        np.ptp(
            decibels(signal.welch(received, nperseg=64, detrend=False, return_onesided=False)[1])
        )
        < 0.6
    )
    assert np.mean(abs(received) ** 4) / received.var() ** 2 == pytest.approx(2, abs=0.05)


def test_the_narrow_interferer_is_bluetooth_at_20_ms():
    (received,) = interference("narrow", **ONE_PATH)
    np.testing.assert_allclose(abs(received), abs(received[0]), rtol=1e-5)
    shares = np.cumsum(abs(np.fft.fft(received)) ** 2)
    low, high = 20 * np.searchsorted(shares / shares[-1], [0.005, 0.995]) / len(shares)
    assert (low + high) / 2 == pytest.approx(3.4, abs=0.02)
    assert high - low == pytest.approx(0.95, abs=0.1)
    shifts = 20e3 * np.angle(received[1:] / received[:-1]) / (2 * np.pi) - 3400
    assert abs(shifts).max() == pytest.approx(160, abs=1)
    assert abs(np.diff(shifts)).max() < 30
    bits = np.sign(shifts[9::20])
    assert abs(bits.mean()) < 0.05
    assert abs(np.mean(bits[1:] * bits[:-1])) < 0.05


def test_the_interferer_is_one_transmitter_with_several_paths():
    received = interference("wide", 4)
    assert np.linalg.matrix_rank(np.cov(received), 1e-6) == 3  # one for each path
    tones = signal.stft(received, nperseg=512, return_onesided=False)[2]
    for tone in (5, 100, 300):
        *_, second, first = np.linalg.eigvalsh(np.cov(tones[:, tone]))
        assert second < 1e-3 * first


@pytest.mark.parametrize("doppler", [0, 1e-4])
def test_the_interferer_has_paths_of_its_own_which_move_like_the_others(doppler):
    options = {"doppler": doppler, **ONE_PATH}
    ours = through(np.ones((1, 1)), 64, **options)[:, 0]
    first, last = interference("narrow", 64, **options)[:, [0, -1]].T
    assert abs(np.corrcoef(ours, first)[0, 1]) < 0.4
    assert (abs(np.corrcoef(first, last)[0, 1]) < 0.4) == bool(doppler)


@each_kind
def test_the_interferer_only_adds_to_the_same_signal_and_noise(rng, kind):
    sent, options = complex_normal(rng, (2, 2000)), {"backoff_db": 0, "doppler": 1e-4}
    on = {"interferer_db": 3, "interferer": kind, "doppler": 1e-4}
    added = through(sent, 3, 0.1, **options | on) - through(sent, 3, 0.1, **options)
    np.testing.assert_allclose(added, through(0 * sent, 3, **on), atol=1e-6)


@pytest.mark.parametrize(("db", "degrees"), [(0.5, 3), (-1, 0), (0, -10)])
def test_the_image_is_the_textbooks_and_mirrors_the_received_frequency(db, degrees):
    sent = np.exp(2j * np.pi * 0.1 * np.arange(1000))[None]
    received = through(sent, 2, frequency_offset=0.02, iq_imbalance=(db, degrees), **ONE_PATH)
    gain, cosine = 10 ** (db / 20), np.cos(np.radians(degrees))
    image = (1 - 2 * gain * cosine + gain**2) / (1 + 2 * gain * cosine + gain**2)
    powers = abs(np.fft.fft(received)) ** 2
    np.testing.assert_allclose(powers[:, -120] / powers[:, 120], image, rtol=1e-3)


def test_the_imbalance_is_in_the_q_branch_and_takes_in_the_noise():
    (noise,) = through(np.zeros((1, 100_000)), noise_rms=1, iq_imbalance=(2, 20))
    assert decibels(noise.imag.var() / noise.real.var()) == pytest.approx(2, abs=0.1)
    skew = -np.degrees(np.arcsin(np.corrcoef(noise.real, noise.imag)[0, 1]))
    assert skew == pytest.approx(20, abs=0.5)


@pytest.mark.parametrize("linewidth", [1e-3, 1e-2])
def test_half_of_a_carriers_power_lies_within_the_linewidth(linewidth):
    received = through(np.ones((1, 400_000)), 2, phase_noise=linewidth, **ONE_PATH)
    powers = abs(np.fft.fft(received[0])) ** 2
    within = abs(np.fft.fftfreq(len(powers))) < linewidth / 2
    assert powers[within].sum() / powers.sum() == pytest.approx(0.5, abs=0.03)
    turns = received / received[:, :1]
    np.testing.assert_allclose(abs(turns), 1, atol=1e-5)
    np.testing.assert_allclose(turns[0], turns[1], atol=1e-5)


@pytest.mark.parametrize("backoff_db", [0, 9])
def test_the_amplifier_saturates_at_its_backoff_and_keeps_the_phase(backoff_db):
    saturation = 0.5 * 10 ** (backoff_db / 20)
    sent = saturation * np.array([[0.01, 1j, -100]])
    options = {"amplitude": 0.5, **ONE_PATH}
    gains = through(sent, backoff_db=backoff_db, **options) / through(sent, **options)
    np.testing.assert_allclose(gains, [[1, 2**-0.25, 0.01]], rtol=1e-5)


def test_each_stream_is_compressed_before_its_paths(rng):
    sent = 0.2 * complex_normal(rng, (2, 1000))
    compressed = sent / (1 + (abs(sent) / 0.4) ** 4) ** 0.25
    received = through(sent, 2, backoff_db=decibels(4))
    np.testing.assert_allclose(received, through(compressed, 2), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"interferer_db": np.nan}, "interferer_db is in dB over the signal.*nan"),
        ({"interferer_db": False}, "None for off, not False"),
        ({"interferer": "oven"}, "'wide' or 'narrow', not 'oven'"),
        ({"iq_imbalance": -25}, "iq_imbalance is a gain.*degrees.*-25"),
        ({"iq_imbalance": (0, 90)}, "iq_imbalance.*90"),
        ({"iq_imbalance": (0.1j, 0)}, "iq_imbalance.*0.1j"),
        ({"phase_noise": 1000}, "phase_noise is in cycles per sample.*1000.*hertz"),
        ({"phase_noise": -90}, "phase_noise.*-90"),
        ({"backoff_db": -6}, "backoff_db is in dB below saturation.*-6"),
        ({"backoff_db": 6, "amplitude": 0}, "amplitude cannot be 0"),
    ],
)
def test_bad_values_are_named(options, named):
    with pytest.raises(ValueError, match=named):
        mzf.air_channel(**options)
