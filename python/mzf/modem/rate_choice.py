# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver says what SNR each number of streams would have, and the sender picks a mode.

For each number of streams, a report gives the SNR of a white-noise channel with the same capacity.
For one stream, that is the capacity from the first two transmit antennas. For more, it lies between
LMMSE's capacity and the channel's with a joint detector, and under LMMSE's with any other. Both
rules are fits to simulations.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .header import MOST_STREAMS

# For VHT's MCS 0 to 8: data bits in a stream's symbol, and the SNR in dB at which half of the
# 1500-byte MPDUs hold with LDPC in indoor multipath.
_SYMBOL_BITS = (26, 52, 78, 104, 156, 208, 234, 260, 312)
_NEEDED_DB = (-1.0, 1.8, 4.5, 6.8, 10.5, 14.2, 15.9, 17.5, 20.8)
_SLOPE_DB = 0.3
_SYMBOL_SAMPLES = 80
JOINT_DETECTORS = ("auto", "lord", "ml")


class Mode(NamedTuple):
    """A VHT frame with LDPC. ``stbc`` sends one stream from two antennas."""

    streams: int
    mcs: int
    stbc: bool = False

    @property
    def bits_per_sample(self) -> float:
        return self.streams * _SYMBOL_BITS[self.mcs] / _SYMBOL_SAMPLES

    @property
    def settings(self) -> dict[str, Any]:
        """`wifi_tx`'s."""
        return {"standard": "vht", "ldpc": True, **self._asdict()}

    def __str__(self) -> str:
        return f"{self.streams} x MCS {self.mcs}" + " with STBC" * self.stbc


def modes_for(n_tx: int) -> list[Mode]:
    """The most robust first."""
    return [
        Mode(streams, mcs, streams == 1 < n_tx)
        for streams in range(1, min(n_tx, MOST_STREAMS) + 1)
        for mcs in range(len(_SYMBOL_BITS))
    ]


class ChannelWatch:
    """The receiver's side: the SNR of a flat channel with the same capacity, for each stream count.

    A ``joint`` detector gets halfway from the capacity of LMMSE's outputs to the channel's own.
    A linear one loses a tenth of the former to its deep fades. Both are fits to simulations.
    """

    def __init__(self, joint: bool) -> None:
        self._joint = joint
        self.snrs_db: list[float | None] = [None] * MOST_STREAMS

    def add(self, H: NDArray[Any], noise_var: NDArray[Any], tx_evm: float) -> None:
        """From one frame's figures; H is (subcarriers, n_rx, antennas that sent)."""
        white = H[1::3] / np.sqrt(np.maximum(noise_var, 1e-30, dtype=float))[:, None]
        power = (abs(white[..., :2]) ** 2).sum(axis=(1, 2))
        if not np.isfinite(white).all():
            return
        # Where the receiver cannot tell the transmitter's error, noise outweighs it.
        distortion = max(tx_evm**2 if math.isfinite(tx_evm) else 0, 1e-6)
        bits = [np.log2(1 + power / (1 + distortion * power)).mean()]
        for streams in range(2, min(*H.shape[1:], MOST_STREAMS) + 1):
            columns = white[..., :streams]
            powers, directions = np.linalg.eigh(columns.conj().swapaxes(1, 2) @ columns)
            powers = np.maximum(powers, 0)
            errors = 1 / (1 + powers / (1 + distortion * powers))
            joint = -np.log2(errors).mean()
            each = -np.log2(abs(directions) ** 2 @ errors[..., None]).mean(axis=0)
            linear = min(each.mean(), each.min() + 2)  # strong streams cannot carry a dead one
            bits.append((linear + joint) / 2 if self._joint else 0.9 * linear)
        self._smooth([10 * math.log10(max(2**each - 1, 1e-3)) for each in bits])

    def _smooth(self, found: list[float]) -> None:
        known = self.snrs_db
        changes = [
            new - (new if old is None else old) for new, old in zip(found, known, strict=False)
        ]
        weight = 1 if max(map(abs, changes)) > 3 else 0.2
        for index, old in enumerate(known):
            if index < len(found):
                known[index] = found[index] - (1 - weight) * changes[index]
            elif old is not None:  # this frame had fewer streams
                known[index] = min(max(old + weight * changes[0], -30), 60)


class RateChoice:
    """The sender's side. Losses teach it a margin for each stream count, which shrinks again with
    each frame. A mode that fails time after time is tried ever less often.
    """

    _RISE_DB, _FALL_DB = 0.5, 0.008
    _LEAST_DB, _MOST_DB = -1.5, 30
    _LONGEST_REST = 1000

    def __init__(self, modes: Sequence[Mode]) -> None:
        self._modes = modes
        self.snrs_db: Sequence[float | None] = [None] * MOST_STREAMS
        self._margins_db = [0.0] * MOST_STREAMS
        self._resting = [0] * MOST_STREAMS  # frames until each margin shrinks again
        self._rests: dict[Mode, int] = {}
        self._failures_in_a_row = 0
        self._proven: set[Mode] = set()  # whose last frame arrived, at least in part

    def best(self) -> Mode:
        mode = max(self._modes, key=self._worth)
        return mode if self._chance(mode) > 0.1 else self._modes[0]

    def or_proven(self, mode: Mode, under_way: Iterable[Mode]) -> Mode:
        """``mode``, or a slower one while a frame is trying it. If a new mode fails whole, its
        frames bring no report, and all would be lost until the sender stalls.
        """
        if mode in self._proven or mode not in under_way:
            return mode
        rate = mode.bits_per_sample
        # A far slower one would cost more than the trial does.
        slower = (m for m in self._proven if rate / 2 <= m.bits_per_sample < rate)
        mode = max(sorted(slower), key=self._worth, default=mode)
        return mode if self._chance(mode) > 0.1 else self._modes[0]

    def _worth(self, mode: Mode) -> float:
        return mode.bits_per_sample * self._chance(mode)

    def learn(self, outcomes: Sequence[tuple[Mode, float]]) -> None:
        """From the shares that arrived of the frames that one report has settled."""
        for mode, share in outcomes:
            (self._proven.add if share else self._proven.discard)(mode)
            if share == 1:
                self._rests.pop(mode, None)
                self._shrink_margins()
        # The worst alone, or an outage would count once for each frame in it.
        surprise, mode = max((self._chance(mode) * (1 - share), mode) for mode, share in outcomes)
        self._failures_in_a_row = self._failures_in_a_row + 1 if surprise > 0.9 else 0
        rise = self._RISE_DB * surprise * max(self._failures_in_a_row, 1)
        index = mode.streams - 1
        self._margins_db[index] = min(self._margins_db[index] + rise, self._MOST_DB)
        if surprise > 0.5:
            self._resting[index] = self._rests.get(mode, 0)
            self._rests[mode] = min(2 * self._resting[index] + 50, self._LONGEST_REST)

    def _shrink_margins(self) -> None:
        for index, db in enumerate(self._margins_db):
            if self._resting[index]:
                self._resting[index] -= 1
            else:
                self._margins_db[index] = max(db - self._FALL_DB, self._LEAST_DB)

    def _chance(self, mode: Mode) -> float:
        if (snr_db := self.snrs_db[mode.streams - 1]) is None:
            return 0
        spare = snr_db - self._margins_db[mode.streams - 1] - _NEEDED_DB[mode.mcs]
        return (1 + math.tanh(spare / (2 * _SLOPE_DB))) / 2
