# SPDX-License-Identifier: GPL-3.0-or-later
"""What the comparison sends on each link, and how it scores the detectors on what arrives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ...blocks.offline import pass_through
from ...blocks.pilots import channel_estimator, pilot_inserter
from ...channels.air import Air
from ...channels.fading import Complex, Fading
from ...ofdm.frame_format import DEFAULT_AMPLITUDE
from ...sim.link import Link, Samples, modulation_name
from ...sim.monte_carlo import as_receivers
from ...sim.packet_links import OfdmLink, PacketLink, Packets
from ...sim.scores import Score
from ...sim.wifi_link import WifiLink

_SPS, _INTERVAL = 4, 248
_FLAT_FORMAT: dict[str, Any] = {"interval": _INTERVAL, "sync": True, "sps": _SPS}
_FLAT_SHIFT = 0.25  # cycles per sample, so that the oscillators' leaks miss the signal


class Experiment(ABC):
    """A seed gives the data, so a recording need not hold it."""

    information = False  # as `Results` asks of a link
    air: Air  # the ports, and sim's fading
    link: Any
    snr_shift_db = 0.0  # from link SNR to the scale of the link's other results

    def receivers(self, detectors: Sequence[str]) -> list[Any]:
        """They run once on silence, so that a bad option is refused before anything is sent."""
        for text in detectors:
            if ":ideal=" in text.lower():
                raise ValueError(f"{text} cannot be: over the air, no one knows the channel")
        receivers = as_receivers(self.link, detectors)
        self.scores(0, 1, np.zeros((self.air.n_rx, 1), np.complex64), receivers)
        return receivers

    @abstractmethod
    def frames(self, seed: int, count: int) -> Complex:
        """(count, n_tx, samples)."""

    @abstractmethod
    def scores(self, seed: int, count: int, samples: Complex, receivers: list[Any]) -> list[Score]:
        """``samples`` hold each of those frames once, starting with any."""

    @abstractmethod
    def conditions(self, samples: Complex) -> list[float]:
        """The channel's condition number in each frame that is found."""


class PacketExperiment(Experiment):
    def __init__(self, link: PacketLink) -> None:
        self.link, self.air = link, link.air

    def __str__(self) -> str:
        return str(self.link)

    def _payloads(self, seed: int, count: int) -> list[bytes]:
        rng = np.random.default_rng(seed)
        return [self.link.payload(rng) for _ in range(count)]

    def frames(self, seed: int, count: int) -> Complex:
        return np.array(np.split(self.link.send(self._payloads(seed, count)), count, axis=1))

    def scores(self, seed: int, count: int, samples: Complex, receivers: list[Any]) -> list[Score]:
        packets = Packets(self._payloads(seed, count), [], [samples], math.nan, seed)
        return [receiver.score(self.link, packets) for receiver in receivers]

    def conditions(self, samples: Complex) -> list[float]:
        receiver = self.link.receiver(detector="lmmse", max_passes=1)
        return [
            frame["condition_number"] for frame in (*receiver.push(samples), *receiver.finish())
        ]


class FlatExperiment(Experiment):
    """Each frame is one interval between its pilots. A seed's frames are alike, as none has a
    number. One whose pilots are not found is guessed, and so has half of its bits wrong."""

    def __init__(self, n_rx: int, n_tx: int, order: int) -> None:
        self.link = Link(Fading(n_rx, n_tx), order, uses=_INTERVAL)
        self.air = Air(n_rx, n_tx, 0.001, delays=[0], powers_db=[0])
        # The pulses' tails lengthen a frame, and so lower its mean power.
        filled = np.mean(np.abs(self._shaped(np.ones((n_tx, _INTERVAL), complex))) ** 2)
        self.snr_shift_db = 10 * math.log10(_SPS / n_tx / filled)

    def __str__(self) -> str:
        return f"{self.air.n_rx}x{self.air.n_tx} {modulation_name(self.link.order)}, flat"

    def _labels(self, seed: int) -> Any:
        return np.random.default_rng(seed).integers(
            self.link.order, size=(self.air.n_tx, _INTERVAL)
        )

    def _shaped(self, symbols: Any) -> Complex:
        return pass_through(pilot_inserter(self.air.n_tx, **_FLAT_FORMAT), symbols)

    def frames(self, seed: int, count: int) -> Complex:
        frame = self._shaped(self.link.points[self._labels(seed)])
        return np.array([DEFAULT_AMPLITUDE * _shifted(frame, _FLAT_SHIFT)] * count)

    def scores(self, seed: int, count: int, samples: Complex, receivers: list[Any]) -> list[Score]:
        n_rx, n_tx = self.air.n_rx, self.air.n_tx
        received = np.zeros((count, 1, n_rx, _INTERVAL), np.complex64)
        channels = np.tile(np.eye(n_rx, n_tx, dtype=np.complex64), (count, 1, 1, 1))
        intervals = self._intervals(samples)[:count]
        for index, (estimate, symbols) in enumerate(intervals):
            noise = estimate.get("noise_cov", np.diag(np.ones(n_rx) * estimate["noise_var"]))
            whitener = np.linalg.inv(np.linalg.cholesky(np.reshape(noise, (n_rx, n_rx))))
            received[index] = whitener @ symbols
            channels[index] = whitener @ np.reshape(estimate["H"], (n_rx, n_tx))
        bits = self.link.label_bits[self._labels(seed)].reshape(n_tx, -1)
        batch = Samples(np.tile(bits, (count, 1, 1, 1)), received, channels, 1.0, None)
        scores = [receiver.score(self.link, batch) for receiver in receivers]
        for score in scores:
            score.tally["missed"] = count - len(intervals)
        return scores

    def conditions(self, samples: Complex) -> list[float]:
        shape = self.air.n_rx, self.air.n_tx
        return [
            np.linalg.cond(np.reshape(each["H"], shape)) for each, _ in self._intervals(samples)
        ]

    def _intervals(self, samples: Complex) -> list[tuple[dict[str, Any], Complex]]:
        samples = _shifted(samples, -_FLAT_SHIFT)
        estimator = channel_estimator(self.air.n_rx, self.air.n_tx, **_FLAT_FORMAT)
        estimator.set_log_level("error")  # It would take each gap for a fault.
        graph, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in samples]
        for port, (row, sink) in enumerate(zip(samples, sinks, strict=True)):
            graph.connect(blocks.vector_source_c(row), (estimator, port), sink)
        graph.run()
        symbols = np.array([sink.data() for sink in sinks], np.complex64)
        return [
            (pmt.to_python(tag.value), symbols[:, tag.offset : tag.offset + _INTERVAL])
            for tag in sinks[0].tags()
            if str(tag.key) == "channel"
        ]


def _shifted(samples: Complex, cycles: float) -> Complex:
    return samples * np.exp(2j * np.pi * cycles * np.arange(samples.shape[1])).astype(np.complex64)


def make_experiment(
    link: str, n_rx: int, n_tx: int, order: int, fec: str, size: int, mcs: int | None
) -> Experiment:
    """``link`` is flat, ofdm or wifi. A recording stores these arguments."""
    if link == "flat":
        return FlatExperiment(n_rx, n_tx, order)
    if link == "ofdm":
        return PacketExperiment(OfdmLink(n_tx, order, size, fec, spare_antennas=n_rx - n_tx))
    if link != "wifi":
        raise ValueError(f"link must be flat, ofdm or wifi, not {link!r}")
    wifi = WifiLink(n_rx, mcs=8 * n_tx - 4 if mcs is None else mcs, size=size)
    if wifi.air.n_tx != n_tx:
        raise ValueError(f"MCS {mcs} has {wifi.air.n_tx} stream(s), but --n-tx is {n_tx}")
    return PacketExperiment(wifi)
