# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated link: transmitter, channel and what the receiver is told."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0

from ..channels.fading import Complex, Fading, complex_normal
from ..channels.units import checked_evm
from ..modulation import Order, stream_alphabets, stream_orders, stream_points
from ..space_time import alamouti, parse_space_time
from ..value_checks import non_negative, whole_number
from ._own_code import Function
from .channel_sources import Drawn, Measured
from .frame_code import FrameCode

Bits = NDArray[np.uint8]

_USES_FOR_ERROR_RATES = 8
_VECTORS_FOR_INFORMATION = 512
_DEFAULT_VECTORS = 1_600_000
# Past this, a point takes fewer vectors by default: each holds more bits, and takes far longer.
_MANY_STREAMS = 16
# Changing this changes which random numbers a seed gives.
_BATCH_VALUES = 2**17
_RULES_BY_AXIS = ("gray", "natural", "3gpp")


def modulation_name(order: Order, labels: Any = "gray") -> str:
    if not isinstance(order, int | np.integer):
        return " + ".join(modulation_name(each, labels) for each in order)
    if not isinstance(labels, str):
        return f"{order} own points"
    family = {"psk": "PSK", "apsk": "APSK"}.get(labels, "QAM")
    return {2: "BPSK", 4: "QPSK"}.get(order, f"{order}-{family}")


@dataclass(frozen=True)
class Samples:
    """One batch. Every array starts with the axes (channels, subcarriers) but ``payload``.

    A receiver adds to ``tally`` what it counts on the way.
    """

    bits: Bits
    received: Complex
    estimate: Complex
    noise_var: float
    payload: Bits | None
    tally: Counter[str] = field(default_factory=Counter)


class Link:
    """Everything about a simulation but the SNR and the detectors.

    Args:
        channel: a `Fading`, a `Measured`, or a function ``(rng, count)`` that draws so many from
            NumPy's generator, shaped (count, n_rx, n_tx) or (count, subcarriers, n_rx, n_tx).
        order, labels: the constellation, as in `optimize`; points are brought to unit mean energy.
            With a list of orders, one for each stream, bits are padded to the widest symbol as
            `detect` pads them.
        uses: vectors sent on each subcarrier of each channel drawn.
        tx_evm: RMS of the Gaussian error on each transmitted symbol.
        estimation_error: RMS of the Gaussian error on each entry of the receiver's H.
        pilots: estimate H by least squares from so many orthogonal pilot vectors, which meet the
            link's own noise and EVM. At least one for each transmitter.
        estimate_delay: the age of that H times the largest Doppler shift: 0.01 is 1 ms at 10 Hz.
        space_time: "alamouti" sends each stream on two of the channel's transmit antennas.
        code_rate: "1/2", "3/4" or "5/6" sends one frame in the convolutional code over each
            channel, and "ldpc-1/2" to "ldpc-5/6" one in LDPC.
        frame_bits: the payload of that frame.
        information: also measure the mutual information between bits and LLRs.
    """

    def __init__(
        self,
        channel: Fading | Measured | Drawn | Function,
        order: Order = 16,
        labels: Any = "gray",
        *,
        uses: int | None = None,
        tx_evm: float = 0.0,
        estimation_error: float = 0.0,
        code_rate: str | None = None,
        frame_bits: int = 1024,
        information: bool = False,
        estimate_delay: float = 0.0,
        space_time: str | None = None,
        pilots: int | None = None,
    ) -> None:
        source = Drawn(channel) if callable(channel) else channel
        if not isinstance(source, Fading | Measured | Drawn):
            raise ValueError(f"channel must be a Fading, a Measured or a function, not {channel!r}")
        self.channel = source
        self.space_time: str = parse_space_time(space_time).name
        self._pair = 2 if self.space_time == "alamouti" else 1
        self.streams = self._count_streams()
        orders = stream_orders(order, self.streams)
        self.is_grid: bool = stream_alphabets(orders, labels, self.streams).widest.is_grid
        self.order: Order = orders[0] if len(set(orders)) == 1 else tuple(orders)
        each = stream_points(orders, labels)
        if isinstance(labels, str):
            self.labels: Any = labels.strip().lower()
        else:
            each = [points / np.sqrt(np.mean(abs(points) ** 2)) for points in each]
            self.labels = each[0] if all(np.array_equal(p, each[0]) for p in each) else each
        self.points = max(each, key=len)
        self.stream_bits = np.array([len(points).bit_length() - 1 for points in each])
        self.symbol_bits = int(self.stream_bits.max())
        self.label_rule = self.labels if isinstance(labels, str) else None
        has_layers = self.label_rule in _RULES_BY_AXIS
        self.bit_layers = max(1, self.symbol_bits // 2) if has_layers else 0
        self._place_values = 1 << np.arange(self.symbol_bits, dtype=np.uint16)[::-1]
        self.label_bits = (np.arange(len(self.points))[:, None] & self._place_values > 0).astype(
            np.uint8
        )
        # Every stream draws labels of the widest order, and a narrower one ignores the last bits.
        own = np.arange(self.symbol_bits) < self.stream_bits[:, None]
        self._stream_points = np.array([p.repeat(len(self.points) // len(p)) for p in each])
        self._stream_label_bits = (self.label_bits * own[:, None]).reshape(-1, self.symbol_bits)
        self.tx_evm = checked_evm(tx_evm)
        self.estimation_error = non_negative("estimation_error", estimation_error)
        self.estimate_delay = non_negative("estimate_delay", estimate_delay)
        # In Clarke's model, the channel now is so alike to that of the estimate.
        self._likeness = float(j0(2 * np.pi * self.estimate_delay))
        senders = self.streams * self._pair
        self.pilots = None if pilots is None else whole_number("pilots", pilots)
        if self.pilots and self.pilots < senders:
            raise ValueError(f"{senders} transmitters need {senders} pilots or more, not {pilots}")
        self.information = information

        self.code = None
        if code_rate is not None:
            if uses is not None:
                raise ValueError(f"frame_bits sets the length of a coded frame; drop uses={uses}")
            use_bits = source.subcarriers * int(self.stream_bits.sum())
            self.code = FrameCode(code_rate, frame_bits, use_bits * self._pair)
            uses = self.code.sent_bits // use_bits
        elif uses is None and information:
            uses = self._pair * math.ceil(
                _VECTORS_FOR_INFORMATION / self._pair / source.subcarriers
            )
        self.uses = whole_number("uses", _USES_FOR_ERROR_RATES if uses is None else uses)
        self.own_bits = np.tile(own, (source.subcarriers, 1, self.uses))
        if self.code:
            self.code.spread(self.own_bits)
        values = source.subcarriers * source.n_rx * (self.uses + source.n_tx)
        self.batch_channels = max(1, _BATCH_VALUES // values)
        vectors = _DEFAULT_VECTORS // math.ceil(self.streams / _MANY_STREAMS) ** 2
        self.default_channels = max(200, vectors // (source.subcarriers * self.uses))

    def estimate_variance(self, noise_var: float) -> float:
        """What a receiver or a precoder that is told takes as the error power of an entry of H."""
        variance = self.estimation_error**2 + 2 * (1 - self._likeness)
        if self.pilots:
            variance += self._pair * (noise_var + self.streams * self.tx_evm**2) / self.pilots
        return variance

    def _count_streams(self) -> int:
        if self.channel.n_tx % self._pair:
            raise ValueError(f"Alamouti's code needs an even n_tx, not {self.channel.n_tx}")
        return self.channel.n_tx // self._pair

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self}>"

    def __str__(self) -> str:
        channel = self.channel
        modulation = modulation_name(self.order, self.labels)
        parts = [f"{channel.n_rx}x{channel.n_tx} {modulation}", str(channel)]
        if self.label_rule in _RULES_BY_AXIS[1:]:
            parts.append(f"{self.labels} labels")
        if self._pair > 1:
            parts.append("Alamouti")
        if self.tx_evm:
            parts.append(f"EVM {self.tx_evm:g}")
        if self.estimation_error:
            parts.append(f"estimation error {self.estimation_error:g}")
        if self.pilots:
            parts.append(f"{self.pilots} pilots")
        if self.estimate_delay:
            parts.append(f"estimate delay {self.estimate_delay:g}")
        if self.code:
            parts.append(f"rate {self.code.rate}")
        return ", ".join(parts)

    def transmit(self, rng: np.random.Generator, channels: int, snr_db: float) -> Samples:
        """Random data over ``channels`` fresh channels, at an SNR of 1 / noise_var."""
        return self.send(rng, self.channel.draw(rng, channels), snr_db)

    def send(self, rng: np.random.Generator, matrices: Complex, snr_db: float) -> Samples:
        """Random data over these channels."""
        bits, sent, payload = self._draw_symbols(rng, len(matrices))
        sent = alamouti(sent) if self._pair > 1 else sent
        if self.tx_evm:
            sent += self.tx_evm / math.sqrt(self._pair) * complex_normal(rng, sent.shape)
        noise_var = 10 ** (-snr_db / 10)
        received = matrices @ sent
        received += math.sqrt(noise_var) * complex_normal(rng, received.shape)
        return Samples(bits, received, self._estimate(rng, matrices, noise_var), noise_var, payload)

    def _draw_symbols(
        self, rng: np.random.Generator, channels: int
    ) -> tuple[Bits, Complex, Bits | None]:
        """Their bits, the symbols, and on a coded link the payload."""
        shape = (channels, self.channel.subcarriers, self.streams, self.uses)
        payload = None
        if self.code:
            payload = rng.integers(2, size=(channels, self.code.frame_bits), dtype=np.uint8)
            labels = self.code.encode(payload, rng).reshape(*shape, -1) @ self._place_values
        else:
            labels = rng.integers(len(self.points), size=shape, dtype=np.uint16)
        labels = labels + (len(self.points) * np.arange(self.streams))[:, None]
        bits = self._stream_label_bits.take(labels, axis=0).reshape(*shape[:3], -1)
        return bits, self._stream_points.take(labels), payload

    def _estimate(self, rng: np.random.Generator, matrices: Complex, noise_var: float) -> Complex:
        if self.estimate_delay:
            unlike = math.sqrt(1 - self._likeness**2) * self.channel.draw(rng, len(matrices))
            matrices = self._likeness * matrices + unlike
        if self.pilots:
            matrices = matrices + self._pilot_error(rng, matrices, noise_var) / math.sqrt(
                self.pilots
            )
        if self.estimation_error:
            matrices = matrices + self.estimation_error * complex_normal(rng, matrices.shape)
        return matrices

    def _pilot_error(
        self, rng: np.random.Generator, matrices: Complex, noise_var: float
    ) -> Complex:
        """Orthogonal pilots leave their noise and their distortion white, so none need be sent."""
        error = math.sqrt(self._pair * noise_var) * complex_normal(rng, matrices.shape)
        if self.tx_evm:
            senders = matrices.shape[-1]
            error += matrices @ (
                self.tx_evm * complex_normal(rng, (*matrices.shape[:2], senders, senders))
            )
        return error
