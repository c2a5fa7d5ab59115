# SPDX-License-Identifier: GPL-3.0-or-later
"""Wi-Fi frames as channel measurements."""

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf.channels.measured import load_channels

from signals import gaussian

ALICE, BOB, EVERYONE = "02:00:5e:10:00:0a", "02:00:5e:10:00:0b", "ff:ff:ff:ff:ff:ff"
TONES = np.arange(-32, 32)
LEGACY = (abs(TONES) <= 26) & (TONES != 0)


def mpdu(control=0x08, receiver=EVERYONE, transmitter=ALICE, body=40):
    addresses = bytes.fromhex((receiver + transmitter).replace(":", ""))
    return mzf.wifi.with_fcs(bytes([control, 0, 0, 0]) + addresses + bytes(body))


def capture(rng, taps, modes, snr_db=30, packets=None):
    """Through still (n_rx, n_tx, taps), with a new timing, phase and frequency for each frame."""
    pieces = []
    for mode, packet in zip(modes, packets or [mpdu()] * len(modes), strict=True):
        sent = mzf.wifi.transmit([packet], n_tx=taps.shape[1], padding=300, amplitude=0.1, **mode)
        size = sent.shape[1]
        response = np.fft.fft(taps, size) * np.exp(
            -2j * np.pi * np.fft.fftfreq(size) * rng.random()
        )
        rows = np.fft.ifft((response * np.fft.fft(sent)).sum(axis=1))
        pieces.append(
            rows * np.exp(1j * (rng.uniform(-0.02, 0.02) * np.arange(size) + 7 * rng.random()))
        )
    iq = np.hstack(pieces)
    return iq + 0.1 * 10 ** (-snr_db / 20) * gaussian(rng, *iq.shape)


def csi_of(iq):
    return [frame["csi"] for frame in mzf.wifi.receive(iq, keep_channel=True)]


def multipath(rng, n_rx, n_tx):
    return gaussian(rng, n_rx, n_tx, 5) * np.sqrt([0.5, 0.3, 0.1, 0.07, 0.03])


@pytest.mark.parametrize("seed", range(12))
def test_a_still_channel_gives_the_same_in_every_format(seed):
    rng = np.random.default_rng(seed)
    modes = [{"standard": "legacy"}, {"mcs": 3}, {"short_gi": True}, {"standard": "vht"}] * 3
    found = np.array(csi_of(capture(rng, multipath(rng, 3, 1), modes)))
    assert found.shape == (12, 64, 3, 1)
    assert np.array_equal(np.isfinite(found[0, :, 0, 0]), LEGACY)
    assert np.array_equal(np.isfinite(found[1, :, 0, 0]), (abs(TONES) <= 28) & (TONES != 0))
    shared = found[:, LEGACY]
    assert np.mean(abs(shared - shared.mean(axis=0)) ** 2) < 0.1**2 * 1e-3


@pytest.mark.parametrize(
    "mode",
    [
        {"mcs": 24},
        {"mcs": 8, "stbc": 2},
        {"standard": "vht", "streams": 4},
        {"mcs": 24, "smoothing": False},
    ],
)
def test_it_is_the_true_channel_but_for_one_slope_and_phase(rng, mode):
    taps = multipath(rng, 4, 4)
    (found,) = csi_of(capture(rng, taps, [mode], snr_db=45))
    true = 0.1 * np.fft.fftshift(np.fft.fft(taps, 64), -1).transpose(2, 0, 1)
    used = np.isfinite(found[:, 0, 0])
    turns = np.unwrap(np.angle((found * true.conj())[used].sum(axis=(1, 2))))
    line = np.polyval(np.polyfit(TONES[used], turns, 1), TONES)
    errors = abs(found - true * np.exp(1j * line)[:, None, None])[used]
    assert errors.max() < 0.006


@pytest.mark.parametrize("degrees", [-60, -12.5, 0, 41])
def test_an_angle_of_arrival_to_a_degree(rng, degrees):
    steering = np.exp(1j * np.pi * np.arange(2) * np.sin(np.radians(degrees)))
    for csi in csi_of(capture(rng, steering[:, None, None], [{"standard": "legacy"}, {}] * 4)):
        phase = np.angle(np.nansum(csi[:, 1] * csi[:, 0].conj()))
        assert np.degrees(np.arcsin(phase / np.pi)) == pytest.approx(degrees, abs=1)


def test_a_dead_first_antenna_is_no_reference(rng):
    taps = multipath(rng, 3, 1) * np.array([0, 1, 1])[:, None, None]
    found = np.array(csi_of(capture(rng, taps, [{}] * 6)))
    assert np.nanmean(abs(found - found[0]) ** 2) < 0.1**2 * 2e-3


@pytest.mark.parametrize(
    ("packet", "expected"),
    [
        (mpdu(0x88, BOB), ("data", 8, BOB, ALICE)),
        (mpdu(0x80), ("management", 8, EVERYONE, ALICE)),
        (mpdu(0xB4, BOB, "03" + ALICE[2:], 0), ("control", 11, BOB, ALICE)),
        (mpdu(0xD4, BOB, "", 0), ("control", 13, BOB, None)),
        (mpdu(0x74, BOB), ("control", 7, BOB, None)),
        (mpdu(0x09), (None,) * 4),
        (mpdu(0x08, "", "", 5), (None,) * 4),
        (mpdu()[:-1] + b"?", (None,) * 4),
    ],
)
def test_addresses_come_from_a_good_mpdu(packet, expected):
    (frame,) = mzf.wifi.receive(mzf.wifi.transmit([packet], padding=100))
    assert tuple(map(frame.get, ("type", "subtype", "receiver", "transmitter"))) == expected
    assert "csi" not in frame


@pytest.mark.parametrize("antennas", [1, 2])
def test_decode_sums_up_the_stations_and_keeps_one(rng, gr_mzf, antennas):
    packets = [mpdu(), mpdu(0x80, transmitter=BOB), mpdu(0xD4, ALICE, "", 0), mpdu(0x80)] * 2
    iq = capture(
        rng, multipath(rng, antennas, 1), [{"standard": "legacy"}, {}] * 4, packets=packets
    )
    np.save("air.npy", iq)
    table = [line.split() for line in gr_mzf("decode --wifi air.npy --out all.npz").splitlines()]
    row = next(words for words in table if words[0] == ALICE)
    assert row[1:3] + row[4:] == ["4", "240", "2", "data,", "2", "management"]
    whole = np.load("all.npz")
    assert whole["transmitter"].tolist() == [ALICE, BOB, "", ALICE] * 2
    np.testing.assert_allclose(whole["time"], whole["offset"] / 20e6)
    assert whole["antenna_level_db"].shape == (8, antennas)

    flags = f"--transmitter {BOB.upper().replace(':', '-')} --out bob.npz --plot bob.png"
    assert "kept 2; saved to" in gr_mzf(f"decode --wifi air.npy {flags}")
    np.testing.assert_array_equal(np.load("bob.npz")["csi"], whole["csi"][1::4])
    assert load_channels("bob.npz").shape == (2, 52, antennas, 1)
    assert load_channels("bob.npz", variable="csi").shape == (2, 56, antennas, 1)

    refusal = gr_mzf(f"decode --wifi air.npy --transmitter {EVERYONE} --out bob.npz", status=1)
    assert f"none of 8 frames is from {EVERYONE}" in refusal
    assert BOB in refusal
    assert len(np.load("bob.npz")["csi"]) == 2
