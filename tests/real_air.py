# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames of either format with room around them, and what real air adds. Nothing here is shared
with the product's channels. The signal has a power of 1, and samples are (frame, antenna, time)."""

from dataclasses import dataclass

import numpy as np
from gnuradio import mzf
from scipy.ndimage import gaussian_filter1d

from signals import gaussian

LEAD = 1500
SCALE = 0.02


def indoors(rng, sent, n_rx, offset=0.0):
    """Each frame through eight paths of its own, `offset` cycles a sample off."""
    powers = np.exp(-np.arange(8.0)) * (1 - np.exp(-1))
    shape = (len(sent), n_rx, sent.shape[1])
    paths = (gaussian(rng, *shape) * p**0.5 @ np.roll(sent, d, 2) for d, p in enumerate(powers))
    return sum(paths) * np.exp(2j * np.pi * offset * np.arange(sent.shape[2]))


def interferer(rng, kind, like, db, start=0, stop=None):
    """Noise if "wide", and like Bluetooth if "narrow"."""
    count, n_rx, length = like.shape
    steps = np.repeat(rng.choice([-0.05, 0.05], (count, 1, length)), 20, 2)[..., :length]
    narrow = np.exp(1j * np.cumsum(gaussian_filter1d(steps, 5) + 1.1, 2))
    gate = np.zeros(length)
    gate[start:stop] = 10 ** (db / 20)
    sent = {"wide": gaussian(rng, count, 1, length), "narrow": narrow}[kind]
    return indoors(rng, sent * gate, n_rx)


@dataclass
class Frames:
    """Wi-Fi frames, or if `mode` has no MCS those of the MIMO-OFDM link."""

    packets: list
    y: np.ndarray
    mode: dict

    def receiver(self, n_rx, **options):
        if "mcs" in self.mode:
            return mzf.wifi.Receiver(n_rx, **options)
        return mzf.ofdm.Receiver(n_rx, n_tx=self.mode["n_tx"], **options)

    def receive(self, y, **options):
        receiver = self.receiver(y.shape[1], **options)
        return receiver.push(SCALE * np.hstack(y)) + receiver.finish()

    def heard(self, y, **options):
        """The share of the packets that arrive. None may come twice, nor any other."""
        good = [frame for frame in self.receive(y, **options) if frame["crc_ok"]]
        got = [frame["mpdus"][0] if "mpdus" in frame else frame["payload"] for frame in good]
        assert len(got) == len(set(got))
        assert set(got) <= set(self.packets)
        return len(got) / len(self.packets)


def frames(rng, n_rx, snr_db, count=20, size=1000, offset=0.0025, **mode):
    if "mcs" in mode:
        packets = [mzf.wifi.with_fcs(rng.bytes(size - 4)) for _ in range(count)]
        sent = np.array([mzf.wifi.transmit([packet], **mode) for packet in packets])
    else:
        packets = [rng.bytes(size) for _ in range(count)]
        sent = np.array([mzf.ofdm.transmit([packet], padding=0, **mode) for packet in packets])
    sent = np.pad(sent / np.sqrt((abs(sent) ** 2).sum(1).mean()), ((0, 0), (0, 0), (LEAD, LEAD)))
    y = indoors(rng, sent, n_rx, offset)
    return Frames(packets, y + 10 ** (-snr_db / 20) * gaussian(rng, *y.shape), mode)


def median(found, figure):
    return np.median([frame[figure] for frame in found], axis=0)
