# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole packet links, from payloads to payloads. docs/workbench.md defines their link SNR."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import ofdm
from ..channels.air import Air, link_noise_rms
from ..channels.fading import Complex
from ..channels.impairments import Impairments
from ..channels.profiles import delay_profile, powers_label
from ..ofdm.frame_format import DEFAULT_AMPLITUDE
from ..ofdm.layout import load_layout
from ..ofdm.reception import ArrayReceiver, Frame
from ..options import number
from ..value_checks import whole_number
from .channel_sources import Measured
from .link import Link, Samples, modulation_name

FREQUENCY_OFFSET = 0.005  # cycles per sample: a third of a subcarrier
CLOCK_OFFSET = 20  # ppm
# Samples on each side of a frame, from which a receiver can learn an interferer.
INTERFERER_PADDING = 2048

_CRC_BYTES = 4
_USUAL_DELAYS = 8  # samples, for which any padding has room
_LONGEST_DELAY = 200_000
_OTHER_OSCILLATOR = -0.6  # its frequency offset, over the link's


@dataclass(frozen=True)
class Packets:
    """One batch. ``received`` has the antennas' samples for each of the channels in ``draws``."""

    payloads: list[bytes]
    draws: list[Any]
    received: list[Complex]
    snr_db: float
    seed: int

    @cached_property
    def iq(self) -> Complex:
        return np.hstack(self.received)


class PacketLink(ABC):
    """Packets of equal length through draws of ``air``, to a receiver that is told nothing."""

    information = False
    # Changing this changes which random numbers a seed gives.
    batch_channels = 25
    default_channels = 300
    padding = 32
    size: int

    @property
    @abstractmethod
    def air(self) -> Air: ...

    @abstractmethod
    def send(self, payloads: list[bytes]) -> Complex:
        """The frames back to back: (transmitters, samples)."""

    @abstractmethod
    def signal_rms(self, sent: Complex) -> float:
        """Of all streams together, which the SNR refers to."""

    @abstractmethod
    def receiver(self, **options: Any) -> ArrayReceiver:
        """The link's receiver for arrays."""

    @abstractmethod
    def block(self, **options: Any) -> Any:
        """The same receiver for a flowgraph."""

    @abstractmethod
    def delivered(self, frame: Frame) -> list[bytes]:
        """The payloads in a received frame that pass their check."""

    def payload(self, rng: np.random.Generator) -> bytes:
        return rng.bytes(self.size)

    def transmit(
        self, rng: np.random.Generator, channels: int, snr_db: float, padding: int | None = None
    ) -> Packets:
        """``channels`` random packets, each through its own channel, with silence on each side."""
        return self._through(rng, channels, channels, snr_db, padding or self.padding)

    def back_to_back(
        self, rng: np.random.Generator, count: int, snr_db: float, gap: int = 0
    ) -> Packets:
        """``count`` random packets through one channel, with ``gap`` samples before each."""
        return self._through(rng, count, 1, snr_db, PacketLink.padding, gap)

    def _through(
        self,
        rng: np.random.Generator,
        count: int,
        channels: int,
        snr_db: float,
        padding: int,
        gap: int = 0,
    ) -> Packets:
        draws = [self.air.draw(rng) for _ in range(channels)]
        payloads = [self.payload(rng) for _ in range(count)]
        sent = self.send(payloads)
        noise_rms = link_noise_rms(self.signal_rms(sent), snr_db)
        sent = np.concatenate(np.pad(np.split(sent, count, axis=1), ((0, 0), (0, 0), (gap, 0))), 1)
        tail = self.air.longest_delay if self.air.longest_delay > _USUAL_DELAYS else 0
        margins = ((0, 0), (0, 0), (padding, padding + tail))
        pieces = np.pad(np.split(sent, channels, axis=1), margins)
        received = [
            draw.apply(piece, self.air.frequency_offset, noise_rms)
            for draw, piece in zip(draws, pieces, strict=True)
        ]
        return Packets(payloads, draws, received, snr_db, int(rng.integers(2**63)))


@dataclass(frozen=True, kw_only=True)
class ImpairedLink(PacketLink, Impairments):
    """Takes `air_channel`'s impairments, profile and stream powers, and a collision.

    With ``collision_db``, each frame meets one like it that is so much stronger, on another
    channel and oscillator, and ``collision_delay`` samples later. Only the link's own count.
    """

    collision_db: float | None = None
    collision_delay: int = 600
    profile: str | None = None
    delay_spread: float | None = None
    stream_powers_db: Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("collision_delay", self.collision_delay, -_LONGEST_DELAY, _LONGEST_DELAY)
        if (
            self.collision_db is not None
            and not abs(number("collision_db", self.collision_db)) <= 100
        ):
            raise ValueError(
                f"collision_db is in dB over the signal, within ±100, not {self.collision_db}"
            )

    def _labels(self) -> list[str]:
        paths = delay_profile(self.profile, self.delay_spread)
        labels = [paths.label] if paths else []
        labels += [*powers_label(self.stream_powers_db), *super()._labels()]
        if self.collision_db is not None:
            labels.append(f"collision {self.collision_db:+g} dB at {self.collision_delay}")
        return labels

    def _keywords(self) -> dict[str, Any]:
        names = ("profile", "delay_spread", "stream_powers_db")
        return super()._keywords() | {name: getattr(self, name) for name in names}

    def transmit(
        self, rng: np.random.Generator, channels: int, snr_db: float, padding: int | None = None
    ) -> Packets:
        usual = self.padding if self.interferer_db is None else INTERFERER_PADDING
        padding = padding or usual
        if self.collision_db is None:
            return super().transmit(rng, channels, snr_db, padding)
        delay = self.collision_delay
        padding += abs(delay)
        packets = super().transmit(rng, channels, snr_db, padding)
        air = replace(self, interferer_db=None).air
        for rows in packets.received:
            sent = np.pad(
                self.send([self.payload(rng)]), ((0, 0), (padding + delay, padding - delay))
            )
            other = air.draw(rng).apply(sent, _OTHER_OSCILLATOR * air.frequency_offset, 0)
            length = min(rows.shape[1], other.shape[1])
            rows[:, :length] += 10 ** (self.collision_db / 20) * other[:, :length]
        return packets


@dataclass(frozen=True)
class OfdmLink(ImpairedLink):
    """`ofdm_tx`'s frames of ``size`` bytes through `air_channel`'s default paths.

    There are as many streams as ``antennas``, and the receiver has ``spare_antennas`` more.
    ``doppler`` is in cycles per sample. It takes `ImpairedLink`'s keywords.
    """

    antennas: int
    order: int = 16
    size: int = 500
    fec: str = "none"
    doppler: float = 0.0
    spare_antennas: int = field(default=0, kw_only=True)

    def __str__(self) -> str:
        coding = "uncoded" if self.fec == "none" else f"rate {self.fec}"
        motion = f", Doppler {self.doppler:g}" if self.doppler else ""
        shape = f"{self._n_rx}x{self.antennas} {modulation_name(self.order)}"
        return ", ".join([shape, coding, f"{self.size} bytes{motion}", *self._labels()])

    @property
    def _n_rx(self) -> int:
        return self.antennas + whole_number("spare_antennas", self.spare_antennas, least=0)

    @cached_property
    def air(self) -> Air:
        return Air(
            self._n_rx,
            self.antennas,
            FREQUENCY_OFFSET,
            CLOCK_OFFSET,
            self.doppler,
            **self._keywords(),
        )

    def send(self, payloads: list[bytes]) -> Complex:
        return ofdm.transmit(payloads, self.antennas, order=self.order, fec=self.fec)

    def signal_rms(self, sent: Complex) -> float:
        return DEFAULT_AMPLITUDE * math.sqrt(self.antennas)

    def receiver(self, **options: Any) -> ArrayReceiver:
        return ofdm.Receiver(self._n_rx, self.antennas, **options)

    def block(self, **options: Any) -> Any:
        from ..blocks.receivers import ofdm_rx

        return ofdm_rx(self._n_rx, self.antennas, **options)

    def delivered(self, frame: Frame) -> list[bytes]:
        return [frame["payload"]] if frame["crc_ok"] else []

    def known_channels(self, packets: Packets) -> tuple[Link, Samples]:
        """As many bits over the same channels, with H, the noise and synchronisation given."""
        if labels := self._labels():
            raise ValueError(
                f"ideal=true needs the default channel with no impairments, not {labels[0]}"
            )
        layout, n = load_layout(), self.antennas
        # An impulse from each stream in turn reveals the channel.
        probe = np.kron(np.eye(n), np.eye(1, layout.fft_size)).astype(np.complex64)
        probe = np.pad(probe, ((0, 0), (0, 1)))
        taps = np.array(
            [draw.apply(probe, 0, 0)[:, : n * layout.fft_size] for draw in packets.draws]
        )
        responses = np.fft.fft(taps.reshape(len(taps), self._n_rx, n, -1))[..., layout.data_bins]
        matrices = responses.transpose(0, 3, 1, 2).astype(np.complex64, order="C")

        channel = Measured(
            matrices, axes="packet,subcarrier,rx,tx", normalize=False, unused_tones="keep"
        )
        bits = 8 * (self.size + _CRC_BYTES)
        if self.fec == "none":
            uses = math.ceil(bits / (channel.subcarriers * n * math.log2(self.order)))
            link = Link(channel, self.order, uses=uses)
        else:
            link = Link(channel, self.order, code_rate=self.fec, frame_bits=bits)
        occupied = (len(layout.data_bins) + len(layout.pilot_bins)) / layout.fft_size
        snr_db = packets.snr_db - 10 * math.log10(n * occupied)
        return link, link.send(np.random.default_rng(packets.seed), matrices, snr_db)
