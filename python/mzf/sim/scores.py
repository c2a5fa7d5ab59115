# SPDX-License-Identifier: GPL-3.0-or-later
"""Error counts and mutual information, with their uncertainty; and the modem's throughput.

A few errors say little of how they cluster. So a point with none takes them to come in bursts of
the square root of a channel's bits, and no upper bound is below that point's.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from .link import Bits, Link, Samples


@dataclass(frozen=True)
class ErrorCount:
    """Errors in ``trials`` bits, symbols or frames, spread over independent ``channels``."""

    errors: int
    trials: int
    channels: int
    channels_in_error: int
    squared_errors: int

    @classmethod
    def of(
        cls, errors_by_channel: NDArray[np.integer | np.bool_], trials_per_channel: int
    ) -> "ErrorCount":
        errors = errors_by_channel.astype(np.int64)
        return cls(
            errors=int(errors.sum()),
            trials=len(errors) * trials_per_channel,
            channels=len(errors),
            channels_in_error=int(np.count_nonzero(errors)),
            squared_errors=int(errors @ errors),
        )

    def __add__(self, other: "ErrorCount") -> "ErrorCount":
        return ErrorCount(**{name: n + vars(other)[name] for name, n in vars(self).items()})

    @property
    def value(self) -> float:
        """The error rate."""
        return self.errors / self.trials

    @property
    def interval(self) -> tuple[float, float]:
        """A 95 % confidence interval that allows for errors clustering by channel.

        It is Clopper and Pearson's for the number of independent trials that would have the
        variance seen between channels. A few errors say little of how they cluster, so the upper
        bound is never below that for no errors. That one takes them to come in bursts of the
        square root of a channel's trials.
        """
        bursts = math.sqrt(self.trials * self.channels)
        none_seen = float(betaincinv(1, bursts, 0.975))
        if not self.errors:
            return 0.0, none_seen
        effective = float(self.channels)
        spread = self.squared_errors - self.errors**2 / self.channels
        if spread > 0:
            independent_spread = self.errors * (1 - self.value)
            effective = max(effective, self.trials * min(1.0, independent_spread / spread))
        wrong, right = effective * self.value, effective * (1 - self.value)
        low = betaincinv(wrong, right + 1, 0.025)
        high = betaincinv(wrong + 1, right, 0.975) if right else 1.0
        return float(low), max(float(high), none_seen)


@dataclass(frozen=True)
class Information:
    """Mutual information per bit of each channel, from the LLRs as they stand.

    It is 1 - mean log2(1 + exp(-s LLR)), with s = +-1 the bit sent, so a wrong scale lowers it.
    """

    by_channel: NDArray[np.float64]

    def __add__(self, other: "Information") -> "Information":
        return Information(np.concatenate([self.by_channel, other.by_channel]))

    @property
    def value(self) -> float:
        """The mean over channels."""
        return float(self.by_channel.mean())

    @property
    def interval(self) -> tuple[float, float]:
        """A 95 % confidence interval of the mean."""
        margin = 1.96 * float(self.by_channel.std()) / len(self.by_channel) ** 0.5
        return self.value - margin, self.value + margin

    def outage(self, share: float = 0.01) -> float:
        """The value that all but ``share`` of the channels exceed."""
        return float(np.quantile(self.by_channel, share))


@dataclass(frozen=True)
class Throughput:
    """Mb/s at 20 MS/s, in a row for each channel: the modem's, and the best fixed mode's."""

    by_channel: NDArray[np.float64]
    first_mode: str  # where the modem ended on the first channel

    def __add__(self, other: "Throughput") -> "Throughput":
        return Throughput(np.concatenate([self.by_channel, other.by_channel]), self.first_mode)

    def figures(self) -> dict[str, Any]:
        """The means, and their ratio beside the least of any channel."""
        ours, fixed = self.by_channel.mean(axis=0).tolist()
        return {
            "mbps": ours,
            "best_fixed_mbps": fixed,
            "ratio": ours / fixed if fixed else math.nan,
            "least_ratio": min((a / b for a, b in self.by_channel.tolist() if b), default=math.nan),
            "first_mode": self.first_mode,
        }


@dataclass(frozen=True)
class Score:
    """How one receiver did at one SNR.

    ``counts`` has "ber", "ser", on square QAM "layer1" (the weakest bit layer), "layer2" ... and,
    on a coded link, "fer". All but "fer" are of the detector's hard decisions, before any decoding.
    A packet link has "per" alone. ``tally`` has whatever else was counted, such as "cut_off"
    searches, and ``seconds`` is the receiver's processor time. The modem loses nothing, so it has
    a ``throughput`` and no counts.
    """

    counts: dict[str, ErrorCount]
    information: Information | None
    tally: Counter[str] = field(default_factory=Counter)
    seconds: float = field(default=0.0, compare=False)
    throughput: Throughput | None = None

    def __add__(self, other: "Score") -> "Score":
        counts = {name: count + other.counts[name] for name, count in self.counts.items()}
        information = None
        if self.information and other.information:
            information = self.information + other.information
        throughput = self.throughput and other.throughput and self.throughput + other.throughput
        tally = self.tally.copy()
        tally.update(other.tally)  # Unlike +, this keeps the zeros.
        return Score(counts, information, tally, self.seconds + other.seconds, throughput)

    @property
    def metric(self) -> str:
        """The key of `headline`, or "throughput"."""
        if self.throughput:
            return "throughput"
        return next(name for name in ("per", "fer", "ber") if name in self.counts)

    @property
    def headline(self) -> ErrorCount:
        """Packet errors on a packet link, frame errors on a coded link, else bit errors."""
        return self.counts[self.metric]

    @property
    def channels(self) -> int:
        return len(self.throughput.by_channel) if self.throughput else self.headline.channels

    @property
    def mean_passes(self) -> float | None:
        """Of detection and decoding, over the frames that were found."""
        return self.tally["passes"] / self.tally["frames"] if self.tally["frames"] else None


def as_llrs(bits: Bits) -> NDArray[np.float32]:
    """Hard decisions for the decoder, as sure as if one in fifty were wrong."""
    return bits.astype(np.float32) * np.float32(8) - np.float32(4)


def score(
    link: Link,
    samples: Samples,
    bits: Bits,
    llr: NDArray[np.float32] | None,
    decoded: Bits | None = None,
) -> Score:
    """Compare a receiver's output with what was sent, decoding it unless ``decoded`` is given."""
    channels = len(bits)
    counts = _decision_errors(link, np.flatnonzero(bits != samples.bits), channels, bits[0].size)
    if link.code:
        if decoded is None:
            decoded = link.code.decode(as_llrs(bits) if llr is None else llr)
        counts["fer"] = ErrorCount.of((decoded != samples.payload).any(axis=1), 1)
    if not link.information or llr is None:
        return Score(counts, None, samples.tally)
    against = np.where(samples.bits, -llr, llr).reshape(channels, -1)
    if not link.own_bits.all():
        against = against[:, link.own_bits.ravel()]
    loss = np.maximum(against, 0) + np.log1p(np.exp(-np.abs(against)))
    information = Information(1 - loss.mean(axis=1, dtype=np.float64) / np.log(2))
    return Score(counts, information, samples.tally)


def _decision_errors(
    link: Link, wrong_bits: NDArray[np.intp], channels: int, channel_bits: int
) -> dict[str, ErrorCount]:
    def count(positions: NDArray[np.intp], trials: int) -> ErrorCount:
        return ErrorCount.of(np.bincount(positions // channel_bits, minlength=channels), trials)

    first_of_symbol = np.diff(wrong_bits // link.symbol_bits, prepend=-1) > 0
    symbols = link.channel.subcarriers * link.uses  # of one stream
    counts = {
        "ber": count(wrong_bits, symbols * int(link.stream_bits.sum())),
        "ser": count(wrong_bits[first_of_symbol], channel_bits // link.symbol_bits),
    }
    if not link.bit_layers:
        return counts
    axes = link.symbol_bits // link.bit_layers
    stream_layers = link.stream_bits // axes
    own = stream_layers[wrong_bits // (link.uses * link.symbol_bits) % link.streams]
    place = wrong_bits % link.symbol_bits
    layers = own - (place // axes if link.label_rule == "3gpp" else place % own)
    for layer in range(1, link.bit_layers + 1):
        streams = int(np.count_nonzero(stream_layers >= layer))
        counts[f"layer{layer}"] = count(wrong_bits[layers == layer], symbols * axes * streams)
    return counts
