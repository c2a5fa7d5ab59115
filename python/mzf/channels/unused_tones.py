# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a Wi-Fi card reports zeros or junk: guard, DC and pilot tones, and absent streams."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

Tones = str | Sequence[int]

_APART_DB = 15  # from the level of the others
_CLIFF_DB = 10  # from the neighbours; a fade has slopes
_WIDEST_STRONG = 16  # Strong junk fills only a guard band. More than that is the signal.
# A step is the change from one tone to the next, as a share of the power around them.
_SMOOTH_STEP = 0.3  # On a channel whose usual step is larger, no tone can stand out.
_BREAK_STEP, _BREAK_OVER_USUAL = 0.1, 5
_WIDEST_FOREIGN = 3  # tones between two breaks, as 80 MHz has at DC
_AROUND = 15  # tones on each side, which give the usual step and power
_MOST_PACKETS = 200


def without_unused(channels: np.ndarray, tones: Tones, name: str, grid: int | None) -> np.ndarray:
    """Applies `load_channels`' ``unused_tones`` to (packets, subcarriers, n_rx, n_tx)."""
    count = channels.shape[1]
    choice = (
        tones.strip().lower() if isinstance(tones, str) else ",".join(map(str, np.ravel(tones)))
    )
    if choice == "keep":
        return channels
    if choice != "warn":
        channels = without_padding(channels, channels.any(axis=1, keepdims=True), name)
    if choice not in ("warn", "drop"):
        unused = _listed(choice, count, name)
    elif unused := _unused(channels):
        runs = _runs(np.array(unused))
        listing = ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
        fate = "get their neighbours' channel" if grid == count else "are left out"
        fate = "spoil error rates unless they are dropped" if choice == "warn" else fate
        warnings.warn(
            f"{len(unused)} of the {count} subcarriers in {name} seem unused ({listing}), "
            f"and {fate}",
            stacklevel=3,
        )
    if choice == "warn" or not unused:
        return channels
    used = np.delete(np.arange(count), unused)
    if grid == count:
        used = used[np.searchsorted((used[1:] + used[:-1]) / 2, np.arange(count))]
    return channels[:, used]


def without_padding(channels: np.ndarray, present: np.ndarray, name: str) -> np.ndarray:
    """The packets with the commonest subcarriers, antennas and streams, and only those.

    Several streams go before one. ``present`` is false where ``channels`` is padded.
    """
    packets, count, n_rx, n_tx = channels.shape
    present = np.broadcast_to(present, channels.shape)
    live = np.hstack([present.any(axis=others) for others in ((2, 3), (1, 3), (1, 2))])
    if live.all() or not live.any():
        return channels
    counts = Counter(map(bytes, live))
    kind = np.frombuffer(max(counts, key=lambda k: (min(sum(k[-n_tx:]), 2), counts[k])), bool)
    kept = channels[np.ix_((live == kind).all(axis=1), *np.split(kind, [count, count + n_rx]))]
    if len(kept) < packets or kept.shape[2:] != (n_rx, n_tx):
        warnings.warn(
            f"the padding of the {n_rx}x{n_tx} matrices in {name} is left out: {len(kept)} of its "
            f"{packets} packets are used, as {kept.shape[2]}x{kept.shape[3]} on "
            f"{kept.shape[1]} subcarriers",
            stacklevel=4,
        )
    return kept


def _listed(text: str, count: int, name: str) -> list[int]:
    tones: set[int] = set()
    for word in text.replace(",", " ").split():
        span = re.fullmatch(r"(\d+)(?:-(\d+))?", word)
        if not span or not int(span[1]) <= (last := int(span[2] or span[1])) < count:
            raise ValueError(
                f"the unused tones must be warn, drop, keep, or subcarriers of {name} from 0 to "
                f"{count - 1}, as in 0,29-35; not {word!r}"
            )
        tones.update(range(int(span[1]), last + 1))
    if len(tones) == count:
        raise ValueError(f"the unused tones {text} leave none of the {count} in {name}")
    return sorted(tones)


def _runs(tones: np.ndarray) -> list[np.ndarray]:
    return [run for run in np.split(tones, np.flatnonzero(np.diff(tones) > 1) + 1) if len(run)]


def _unused(channels: np.ndarray) -> list[int]:
    some = channels[:: 1 + len(channels) // _MOST_PACKETS]
    unused = _at_another_level(some)
    rest = np.delete(np.arange(some.shape[1]), unused)
    return sorted(unused + rest[_foreign(some[:, rest])].tolist())


def _foreign(channels: np.ndarray) -> np.ndarray:
    """Marks the tones that break an otherwise smooth channel, as VHT's pilots of rank one do."""
    packets, count = channels.shape[:2]
    entries = channels.reshape(packets, count, -1)
    foreign = np.zeros(count, bool)
    # With fewer numbers to a tone than one 2x2 matrix has, noise alone would make breaks.
    if count <= _AROUND or packets * (entries.shape[2] - 1) < 3:
        return foreign
    # The band is taken as a ring, since DC may come first. The timing's phase slope is no step.
    powers, following = (abs(entries) ** 2).sum(axis=2), np.roll(entries, -1, axis=1)
    steps = powers + np.roll(powers, -1, axis=1) - 2 * abs((entries.conj() * following).sum(axis=2))
    scales = np.maximum(powers.mean(axis=1, keepdims=True), np.finfo(float).tiny)
    step, power = (np.median(each / scales, axis=0) for each in (steps, powers))
    around = (np.arange(count)[:, None] + np.arange(-_AROUND, _AROUND + 1)) % count
    usual, power = (np.median(each[around], axis=1) for each in (step, power))
    is_break = (step > _BREAK_OVER_USUAL * usual) & (step > _BREAK_STEP * power)
    breaks = np.flatnonzero(is_break & (usual < _SMOOTH_STEP * power))
    for before, last in zip(breaks, np.roll(breaks, -1), strict=True):
        if (width := (last - before) % count) <= _WIDEST_FOREIGN:
            foreign[(last - np.arange(width)) % count] = True
    return foreign


def _at_another_level(channels: np.ndarray) -> list[int]:
    powers = np.mean(np.abs(channels) ** 2, axis=(2, 3))
    if not powers.any():
        return []
    with np.errstate(divide="ignore"):
        levels = 10 * np.log10(np.median(powers[powers.any(axis=1)], axis=0))
    if not np.isfinite(levels).any():
        return []
    levels -= np.quantile(levels[np.isfinite(levels)], 0.7, method="lower")
    odd = np.flatnonzero(np.abs(levels) > _APART_DB)

    def is_unused(run: np.ndarray) -> bool:
        edges = [(run[0], run[0] - 1), (run[-1], run[-1] + 1)]
        steps = [
            abs(levels[own] - levels[next_]) for own, next_ in edges if 0 <= next_ < len(levels)
        ]
        narrow = np.count_nonzero(levels[run] > 0) <= _WIDEST_STRONG
        return bool(narrow and min(steps) > _CLIFF_DB)

    return [int(tone) for run in _runs(odd) if is_unused(run) for tone in run]
