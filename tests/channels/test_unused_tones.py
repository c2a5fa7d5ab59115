# SPDX-License-Identifier: GPL-3.0-or-later
import warnings

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf import sim
from gnuradio.mzf.channels.fading import complex_normal
from gnuradio.mzf.channels.measured import load_channels
from numpy.testing import assert_array_equal

from commands import read_csv

UNUSED = [0, *range(29, 36)]


def card(rng, junk, packets=20):
    H = np.fft.fft(complex_normal(rng, (packets, 4, 2, 2)), 64, axis=1)
    H[:, UNUSED] = junk * complex_normal(rng, (packets, len(UNUSED), 2, 2))
    return H * rng.uniform(1, 100, (packets, 1, 1, 1))


@pytest.mark.parametrize("junk", [0, 0.003, 0.1, 100])
@pytest.mark.parametrize("packets", [1, 20])
def test_they_are_noticed_and_left_out(rng, junk, packets):
    H = card(rng, junk, packets)
    clean = load_channels(np.delete(H, UNUSED, axis=1))
    with pytest.warns(UserWarning, match=r"8 of the 64 .* unused \(0,29-35\)"):
        assert load_channels(H, unused_tones="warn").shape == H.shape
    with pytest.warns(UserWarning, match="left out"):
        assert_array_equal(load_channels(H), clean)
    assert_array_equal(load_channels(H, unused_tones=UNUSED), clean)
    assert_array_equal(load_channels(H, unused_tones="0, 29-35"), clean)


@pytest.mark.parametrize("shape", [(1, 8, 2, 2), (30, 8, 1, 1), (1, 16, 2, 2), (1, 3, 4, 4)])
def test_fades_are_not_taken_for_them(rng, shape):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for _ in range(200):
            load_channels(np.fft.fft(complex_normal(rng, shape), 64, axis=1))


def test_wherever_channels_are_loaded(gr_mzf, rng):
    np.save("h.npy", card(rng, 0.003))
    with pytest.warns(UserWarning, match="unused"):
        assert sim.Measured("h.npy").subcarriers == 56
    with pytest.warns(UserWarning, match="unused"):
        mzf.mimo_channel(2, 2, 1, 56, channels="h.npy")
    assert gr_mzf("demo --channels h.npy --vectors 100").count("seem unused") == 1
    ber = "ber --channels h.npy --snr 30 --max-channels 50 --detectors ml --csv out.csv"
    assert gr_mzf(ber).count("seem unused") == 1
    clean = float(read_csv("out.csv")[0]["ber"])
    assert "unused" not in gr_mzf(f"{ber} --unused-tones keep")
    assert clean < float(read_csv("out.csv")[0]["ber"]) / 50
    for tones, message in (("64", "0 to 63"), ("yes", "'yes'"), ("0-63", "leave none")):
        assert message in gr_mzf(f"{ber} --unused-tones {tones}", status=1)


@pytest.mark.parametrize("size", [2, 4])
def test_junk_at_the_channels_level_and_pilots_of_rank_one(rng, size):
    taps = complex_normal(rng, (1, 6, size, size)) * np.exp(-np.arange(6) / 2)[:, None, None]
    H = np.fft.fft(taps, 64, axis=1) + 0.03 * complex_normal(rng, (20, 64, size, size))
    pilots = [7, 21, 43, 57]
    H[:, pilots] = H[:, pilots].mean(axis=3, keepdims=True)
    H[:, 0] = complex_normal(rng, (20, size, size))
    with pytest.warns(UserWarning, match=r"\(0,7,21,43,57\), and are left out"):
        assert_array_equal(load_channels(H), load_channels(H, unused_tones=[0, *pilots]))


def test_streams_and_antennas_of_zeros_are_left_out(rng):
    H = np.zeros((10, 30, 3, 3), complex)
    H[..., :2, :2] = complex_normal(rng, (10, 1, 2, 2))
    H[:6, ..., 1] = 0
    with pytest.warns(UserWarning, match="4 of its 10 packets are used, as 2x2"):
        assert_array_equal(load_channels(H), load_channels(H[6:, :, :2, :2]))


def test_a_block_with_the_files_subcarriers_keeps_their_number(rng):
    H = card(rng, 0.003)
    with pytest.warns(UserWarning, match="get their neighbours' channel"):
        mzf.mimo_channel(2, 2, 1, 64, channels=H)
    filled = load_channels(H, normalize=False, unused_tones=UNUSED, grid=64)
    nearest = [1, *range(1, 29), 28, 28, 28, 28, 36, 36, 36, *range(36, 64)]
    assert_array_equal(filled, H.astype(np.complex64)[:, nearest])


def test_a_routers_file(shared_data):
    unused = "0-5,25,53,89,117,127-129,139,167,203,231,251-255"
    with pytest.warns(UserWarning, match=unused):
        assert load_channels(shared_data / "channels" / "nexmon_4x4.mat").shape == (98, 234, 4, 4)


def test_a_captures_antennas_are_brought_to_equal_noise(gr_mzf, rng):
    sent = mzf.ofdm.transmit([b"abc"] * 20, padding=100)
    iq = np.array([[1, 0.5], [0.5j, 1]]) @ sent + 0.01 * complex_normal(rng, sent.shape)
    np.save("iq.npy", iq * [[1], [10]])
    gr_mzf("decode iq.npy --out frames.npz")
    with pytest.warns(UserWarning, match="noise in frames.npz differs by 20 dB"):
        powers = np.mean(abs(load_channels("frames.npz")) ** 2, axis=(0, 1, 3))
    assert powers == pytest.approx([1, 1], abs=0.1)
