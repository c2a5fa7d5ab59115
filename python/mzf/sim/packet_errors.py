# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet error rate of the whole link through gr-channels, beside that of an ideal receiver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from gnuradio import blocks, channels, gr
from numpy.typing import NDArray

from ..array_api import detect
from ..blocks.air_channel import air_channel
from ..blocks.offline import pass_through, transmit
from ..blocks.receivers import ofdm_rx
from ..blocks.transmitters import DEFAULT_AMPLITUDE
from ..ofdm.layout import load_layout
from ..options import constellation_points

FREQUENCY_OFFSET = 0.005  # cycles per sample: a third of a subcarrier
CLOCK_OFFSET = 20  # ppm
_PROBE_SPACING = 64
_PROBE_DELAY = 8


@dataclass(frozen=True)
class Link:
    """As many streams as antennas. Each packet meets a new channel, which then stands still."""

    antennas: int
    order: int = 16
    size: int = 500
    fec: str = "none"


class FadedPackets:
    """Packets after `air_channel`'s fading and offsets, so that every SNR meets the same ones."""

    def __init__(self, link: Link, count: int, seed: int = 0) -> None:
        self.link, self.count = link, count
        self._rng = np.random.default_rng(seed)
        self._layout = layout = load_layout()
        n = link.antennas
        payloads = [self._rng.bytes(link.size) for _ in range(count)]
        sent = transmit(payloads, n, order=link.order, fec=link.fec, padding=32)
        # An impulse from each stream in turn reveals the true channel; it is cut off again.
        probe = np.kron(np.eye(n), np.arange(_PROBE_SPACING) == _PROBE_DELAY)
        faded, responses = [], []
        for frame in np.split(sent, count, axis=1):
            channel = air_channel(
                n, n, math.inf, FREQUENCY_OFFSET, CLOCK_OFFSET, seed=self._rng.integers(1 << 62)
            )
            output = pass_through(channel, np.hstack([probe, frame]))
            taps = output[:, : probe.shape[1]].reshape(n, n, _PROBE_SPACING)
            responses.append(np.fft.fft(taps, layout.fft_size)[..., layout.data_bins])
            faded.append(output[:, probe.shape[1] :])
        self._sources = [blocks.vector_source_c(row.tolist()) for row in np.hstack(faded)]
        self._channels = np.array(responses).transpose(0, 3, 1, 2)

    def error_rates(self, snr_db: float, detectors: Sequence[str]) -> list[float]:
        """Of `ofdm_rx`, which knows nothing in advance. A frame it misses is an error."""
        n = self.link.antennas
        voltage = DEFAULT_AMPLITUDE * math.sqrt(n) * 10 ** (-snr_db / 20)
        receivers = [ofdm_rx(n, n, self.link.fec, detector=name) for name in detectors]
        top = gr.top_block()
        for antenna, source in enumerate(self._sources):
            source.rewind()
            noise = channels.channel_model(voltage, noise_seed=self._rng.integers(1, 1 << 30))
            top.connect(source, noise)
            for receiver in receivers:
                top.connect(noise, (receiver, antenna))
        top.run()
        return [1 - receiver.counts()["packets"] / self.count for receiver in receivers]

    def ideal_error_rates(self, snr_db: float, detectors: Sequence[str]) -> list[float]:
        """Of uncoded packets on the same channels, with H, noise and synchronisation given."""
        link, layout = self.link, self._layout
        subcarriers = len(layout.data_bins)
        occupied = (subcarriers + len(layout.pilot_bins)) / layout.fft_size
        noise_var = link.antennas * occupied * 10 ** (-snr_db / 10)
        per_stream = 8 * (link.size + 4) / (link.antennas * math.log2(link.order))
        shape = (self.count, subcarriers, link.antennas, math.ceil(per_stream / subcarriers))
        sent = constellation_points(link.order)[self._rng.integers(link.order, size=shape)]
        noise = self._rng.standard_normal((*shape, 2)).view(complex)[..., 0]
        received = self._channels @ sent + noise * math.sqrt(noise_var / 2)
        rates = []
        for name in detectors:
            found = detect(received, self._channels, link.order, noise_var=noise_var, detector=name)
            rates.append(float((np.abs(found - sent) > 1e-3).any(axis=(1, 2, 3)).mean()))
        return rates


def snr_at(target: float, snrs_db: Sequence[float], rates: NDArray[np.floating]) -> float:
    """Where the curve first falls to ``target``, or NaN if it does not cross it."""
    for i in range(1, len(rates)):
        if rates[i - 1] > target >= rates[i]:
            above, below = np.log([rates[i - 1], max(rates[i], target / 100)])
            share = (above - math.log(target)) / (above - below)
            return float(snrs_db[i - 1] + share * (snrs_db[i] - snrs_db[i - 1]))
    return math.nan
