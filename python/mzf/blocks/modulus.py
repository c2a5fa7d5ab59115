# SPDX-License-Identifier: GPL-3.0-or-later
"""A precoder's user."""

from collections import Counter, deque
from typing import Any

import numpy as np
import pmt

from .. import blocks_python
from .. import mzf_python as native
from ..options import DEFAULT_LLR_CLIP, OUTPUT_DTYPES, choice, parse_alphabet
from ..precoding import decide_at_user
from ..user_gain import refined_gain, wrapped_noise
from ..value_checks import MAX_STREAMS, MAX_SUBCARRIERS, whole_number
from .guarded_block import GuardedBlock
from .precoder import DEFAULT_PILOTS

_CHANNEL, _GAIN, _UNRELIABLE, _USER = map(pmt.intern, ("channel", "gain", "unreliable", "user"))
_USES_FOR_NOISE = 256
# One decision in ten is wrong on each axis.
_LEAST_CLARITY = 0.16


class modulus(GuardedBlock):
    """One user of `precoder`: finds its gain, takes the perturbation off, and decides.

    The input has vlen `subcarriers`, and begins with an interval's pilots. The output is a plain
    stream, as a detector's. An interval that cannot be decided starts with an `unreliable` tag.
    Each `channel` tag, as `channel_estimator` gives, leaves on the port ``channel``, as feedback.

    Args:
        order, labels: this user's constellation.
        interval, users, subcarriers, method, pilots: the precoder's.
        user: which of them this is, from 0.
        output, llr_clip, llr_scale: as in `mimo_detector`. LLRs allow for the wrap, at the noise
            that the samples show.
    """

    def __init__(
        self,
        order: int,
        interval: int,
        users: int,
        user: int,
        subcarriers: int = 1,
        method: str = "vp",
        output: str = "bits",
        *,
        pilots: int = DEFAULT_PILOTS,
        labels: Any = "gray",
        llr_clip: float = DEFAULT_LLR_CLIP,
        llr_scale: float = 1,
    ) -> None:
        self._alphabet = parse_alphabet(order, labels)
        self._users = whole_number("users", users, most=MAX_STREAMS)
        self._user = whole_number("user", user, least=0, most=self._users - 1)
        self._subcarriers = whole_number("subcarriers", subcarriers, most=MAX_SUBCARRIERS)
        self._interval = whole_number("interval", interval, most=2**20 // self._subcarriers)
        self._pilots = whole_number("pilots", pilots, least=0, most=256)
        self._lead = self._users * self._pilots
        self._wraps = choice("method", method, native.Precoding) == native.Precoding.vp
        self._output, self._scales = (
            choice("output", output, native.Output).name,
            (llr_clip, llr_scale),
        )
        self._width = self._subcarriers * self._decide(np.zeros(1), 1).size
        item = np.complex64, (self._subcarriers,)
        super().__init__("modulus", [item], [OUTPUT_DTYPES[self._output]])
        self.message_port_register_out(_CHANNEL)
        self._counts = Counter({"vectors": 0, "intervals": 0, "unreliable": 0})
        self.reset_stream()

    def counts(self) -> dict[str, int]:
        """Totals by name."""
        return dict(self._counts)

    def reset_stream(self) -> None:
        self._held = np.empty((0, self._subcarriers), np.complex64)
        self._tags: deque[tuple[int, Any]] = deque()  # each with its item's place in `_held`
        self._ready: np.ndarray = np.empty(0, OUTPUT_DTYPES[self._output])
        self._noise: np.ndarray | None = None

    def resume_stream(self) -> None:
        self.logger.warn(
            "unlock() discarded the buffered items, so the intervals may be out of step"
        )

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._ready.size or (len(self._held) and self._has_ended()) else 1]

    def _has_ended(self) -> bool:
        return bool(blocks_python.has_ended(self.to_basic_block(), 0))

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._ready.size:
            is_last = len(inputs[0]) == 0 and self._has_ended()
            self._take(inputs[0])
            length = len(self._held) if is_last else self._lead + self._interval
            count = len(self._held) // max(length, 1)
            whole, self._held = np.split(self._held, [count * length])
            if count and length > self._lead:
                self._receive(whole.reshape(count, length, -1).transpose(0, 2, 1))
        now, self._ready = np.split(self._ready, [len(outputs[0])])
        outputs[0][: len(now)] = now
        return len(now)

    def _take(self, items: np.ndarray) -> None:
        newest = None
        for index, tag in self.new_tags(0, len(items)):
            if not pmt.eq(tag.key, _CHANNEL):
                self._tags.append((len(self._held) + index, tag))
            else:
                newest = (
                    tag.value
                    if pmt.is_pair(tag.value)
                    else pmt.dict_add(pmt.make_dict(), pmt.intern("H"), tag.value)
                )
        if newest is not None:
            self.message_port_pub(_CHANNEL, pmt.dict_add(newest, _USER, pmt.from_long(self._user)))
        self._held = np.concatenate([self._held, items.reshape(-1, self._subcarriers)])
        self.consume(0, len(items))

    def _decide(self, values: np.ndarray, noise: Any) -> np.ndarray:
        return decide_at_user(
            values, self._alphabet, self._output, noise, self._wraps, *self._scales
        )

    def _receive(self, intervals: np.ndarray) -> None:
        """They are (interval, subcarrier, use)."""
        y = np.ascontiguousarray(intervals[..., self._lead :])
        is_finite = np.isfinite(y)
        tagged = self._pass_tags(*y.shape[::2])
        with np.errstate(all="ignore"):
            clean = np.where(is_finite, y, 0)
            gain = self._gain_from_pilots(intervals, clean) if self._pilots else tagged
            variance, clarity = wrapped_noise(clean / gain, self._alphabet, self._wraps)
            power = abs(gain[..., 0]) ** 2
            noise = np.nan_to_num(self._steady(variance * power) / power, nan=1, posinf=1)
            decided = self._decide(y / gain, np.maximum(noise, 1e-12))
        self._ready = decided.reshape(*y.shape, -1).transpose(0, 2, 1, 3).ravel()
        self._counts.update(intervals=len(y), vectors=y.size)
        for index in np.flatnonzero(~(np.nan_to_num(clarity).mean(axis=1) > _LEAST_CLARITY)):
            self._mark_unreliable(index * y.shape[2] * self._width)

    def _gain_from_pilots(self, intervals: np.ndarray, y: np.ndarray) -> np.ndarray:
        first, places = self._user * self._pilots, np.arange(self._subcarriers)[:, None]
        heard = intervals[..., first : first + self._pilots].mean(axis=-1, keepdims=True)
        gain = (heard * np.exp(-1j * np.pi * places**2 / self._subcarriers)).astype(np.complex64)
        return refined_gain(y, gain, self._pilots, self._alphabet, self._wraps)

    def _steady(self, noise: np.ndarray) -> np.ndarray:
        """A short interval says little of each subcarrier's noise, so earlier ones count too."""
        share = self._interval / _USES_FOR_NOISE
        for row in noise if share < 1 else ():
            before = (
                row if self._noise is None else np.where(np.isfinite(self._noise), self._noise, row)
            )
            self._noise = row[:] = before + share * (row - before)
        return noise

    def _pass_tags(self, count: int, uses: int) -> np.ndarray:
        """Returns the gains that the tags give, as (interval, subcarrier, 1)."""
        length = self._lead + uses
        gains = np.full((count, self._subcarriers, 1), np.nan, np.complex64)
        while self._tags and self._tags[0][0] < count * length:
            place, tag = self._tags.popleft()
            interval, use = divmod(place, length)
            if self._pilots or not pmt.eq(tag.key, _GAIN):
                self.copy_tag(tag, 0, (interval * uses + max(use - self._lead, 0)) * self._width)
            elif (
                pmt.is_f32vector(tag.value)
                and pmt.length(tag.value) == self._subcarriers * self._users
            ):
                gains[interval, :, 0] = pmt.f32vector_elements(tag.value)[self._user :: self._users]
        self._tags = deque((place - count * length, tag) for place, tag in self._tags)
        return gains

    def _mark_unreliable(self, index: int) -> None:
        self._counts["unreliable"] += 1
        self.add_item_tag(
            0, self.nitems_written(0) + int(index), _UNRELIABLE, pmt.intern("no_symbols")
        )
        self.warn_seldom(
            "unreliable",
            "an interval shows no symbols: the precoder has no good estimate yet, the signal is "
            "too weak, or its order, interval, users, method or pilots are not this block's",
        )
