# SPDX-License-Identifier: GPL-3.0-or-later
"""The link turned round: the transmitter has the estimate, and the users decide alone."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..channels.fading import Complex, complex_normal
from ..precoding import decide_at_users, precode, precoder_options
from ._labels import parse_label
from .link import Bits, Link, Samples
from .scores import Score, score

_OPTIONS: dict[str, type] = {"solver": str, "informed": bool}


@dataclass(frozen=True)
class Draws:
    """One batch, as `Samples` is, before any precoder has chosen what to send."""

    bits: Bits
    symbols: Complex
    payload: Bits | None
    channels: Complex
    estimate: Complex
    distortion: Complex | None
    noise: Complex
    noise_var: float


class Downlink(Link):
    """A `Link` whose channel's n_tx antennas serve n_rx users, who have one each.

    `sweep` compares precoders on it, such as "vp" and "rzf". The antennas' total power is 1, and
    ``tx_evm`` is a fraction of each one's share. A coded frame spans all users. The users send
    any ``pilots``, each at unit power, over the same channel.
    """

    def _count_streams(self) -> int:
        if self._pair > 1:
            raise ValueError("a precoder takes no space-time code: leave one of the two out")
        return self.channel.n_rx

    def __str__(self) -> str:
        return f"downlink, {super().__str__()}"

    def _pilot_error(
        self, rng: np.random.Generator, matrices: Complex, noise_var: float
    ) -> Complex:
        return super()._pilot_error(rng, matrices.swapaxes(2, 3), noise_var).swapaxes(2, 3)

    def transmit(self, rng: np.random.Generator, channels: int, snr_db: float) -> Any:
        matrices = self.channel.draw(rng, channels)
        bits, symbols, payload = self._draw_symbols(rng, channels)
        noise_var = 10 ** (-snr_db / 10)
        noise = math.sqrt(noise_var) * complex_normal(rng, symbols.shape)
        distortion = None
        if self.tx_evm:
            shape = (*symbols.shape[:2], self.channel.n_tx, self.uses)
            distortion = self.tx_evm / math.sqrt(self.channel.n_tx) * complex_normal(rng, shape)
        estimate = self._estimate(rng, matrices, noise_var)
        return Draws(bits, symbols, payload, matrices, estimate, distortion, noise, noise_var)


class PrecoderSpec:
    """One of `precode`'s methods with its options, and the label of its curve.

    Args:
        solver: as in `precode`.
        informed: count the estimate's error and delay, and the EVM, as more noise.
    """

    def __init__(
        self, method: str, label: str | None = None, solver: str = "auto", informed: bool = True
    ) -> None:
        self.method: str = precoder_options(method, solver, 1).method.name
        self._solver, self._informed = solver, informed
        self.label = label or self.method + f":solver={solver}" * (
            solver != "auto"
        ) + ":informed=false" * (not informed)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.label}>"

    @classmethod
    def parse(cls, text: str) -> "PrecoderSpec":
        """Read a name with any options, such as ``vp:solver=sphere``."""
        method, options = parse_label(text, _OPTIONS)
        return cls(method, **options)

    def score(self, link: Downlink, draws: Draws) -> Score:
        """Each user has the gain that the block's pilots would show it without noise."""
        faults = link.estimate_variance(draws.noise_var) + link.tx_evm**2
        noise_var = draws.noise_var + self._informed * faults
        started = time.thread_time()
        x, gain = precode(
            draws.symbols,
            draws.estimate,
            link.order,
            self.method,
            noise_var,
            labels=link.labels,
            solver=self._solver,
        )
        seconds = time.thread_time() - started
        y = draws.channels @ (x if draws.distortion is None else x + draws.distortion) + draws.noise
        with np.errstate(all="ignore"):
            heard = (
                gain
                * (draws.channels * draws.estimate.conj()).sum(-1)
                / (abs(draws.estimate) ** 2).sum(-1)
            )
            values, variances = (
                y / heard[..., None],
                np.nan_to_num(noise_var / abs(heard) ** 2, nan=1, posinf=1),
            )

        def decided(output: str) -> np.ndarray:
            return decide_at_users(
                values, link.order, link.labels, output, variances, wraps=self.method == "vp"
            )

        samples = Samples(draws.bits, y, draws.estimate, draws.noise_var, draws.payload)
        llr = decided("llr") if link.code or link.information else None
        return replace(score(link, samples, decided("bits"), llr), seconds=seconds)
