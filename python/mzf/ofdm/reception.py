# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receivers of every frame format share: their options, and running on arrays."""

import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import mzf_python as native
from ..options import DETECTORS, Settings, flag, numeric_array
from ..value_checks import whole_number
from .layout import MAX_ANTENNAS

Frame = dict[str, Any]

RECEIVER_DETECTORS = ("auto", *DETECTORS)
_MEASURED_OPTIONS = ("noise_var", "noise_cov", "tx_evm")
_SAMPLES_AT_ONCE = 1 << 15


def _engine_options(options: dict[str, Any]) -> dict[str, Any]:
    """Those of a receiver's options that go to `optimize`. "auto" is its default detector."""
    engine = {k.lower(): v for k, v in options.items() if k.lower() not in native.RECEIVER_OPTIONS}
    for name in _MEASURED_OPTIONS:
        if name in engine:
            raise ValueError(f"the receiver measures {name} on every frame; it cannot be given")
    if "adapt" in engine:
        raise ValueError("the receiver always measures its channel and noise; it takes no adapt")
    given = engine.pop("detector", "auto")
    detector = str(given).strip().lower()
    if detector not in RECEIVER_DETECTORS:
        known = ", ".join(map(repr, RECEIVER_DETECTORS))
        raise ValueError(f"detector must be one of {known}, not {given!r}")
    return engine if detector == "auto" else {**engine, "detector": detector}


def receiver_options(**options: Any) -> Any:
    """The native ``ReceiverOptions``, from the engine's and those of ``RECEIVER_OPTIONS``."""
    engine = _engine_options(options)
    result = native.ReceiverOptions(engine=Settings.from_keywords(engine).options())
    if "detector" in engine:
        result.max_passes, result.is_detector_named = 1, True
    given = {name.lower(): value for name, value in options.items()}
    for name, (_, most) in native.RECEIVER_OPTIONS.items():
        if isinstance(getattr(result, name), bool):
            setattr(result, name, flag(name, given.get(name, getattr(result, name))))
        elif given.get(name) is not None:
            setattr(result, name, whole_number(name, given[name], most=most))
    return result


def antenna_rows(iq: ArrayLike, name: str = "iq") -> NDArray[Any]:
    """(antennas, samples), where a single row may be one-dimensional."""
    rows = np.atleast_2d(numeric_array(name, iq))
    if rows.ndim != 2 or not 1 <= len(rows) <= MAX_ANTENNAS:
        hint = "; transpose it" if rows.ndim == 2 and rows.shape[1] <= MAX_ANTENNAS else ""
        raise ValueError(
            f"{name} must be shaped (antennas, samples), with 1 to {MAX_ANTENNAS} antennas, "
            f"not {rows.shape}{hint}"
        )
    if rows.size and rows.dtype.kind != "c":
        raise ValueError(f"{name} must hold complex samples, not {rows.dtype}")
    return rows


class ArrayReceiver:
    """A receiver for samples that come in pieces. Its frames do not depend on how they are cut."""

    def __init__(self, receiver: Any, n_rx: int, describe: Callable[..., Frame]) -> None:
        self._native, self._n_rx, self._describe = receiver, n_rx, describe
        self._finished: list[tuple[Any, ...]] = []
        self._gaps = 0
        self._lock = threading.Lock()

    def __repr__(self) -> str:
        return f"<Receiver: {self._n_rx} antennas, {self.counts()['frames']} frames so far>"

    def push(self, samples: ArrayLike) -> list[Frame]:
        """Takes the next (antennas, count) samples, and returns the frames finished so far.

        With ``realtime``, push all that the radio has: a long push shows that this lags behind it.
        """
        rows = antenna_rows(samples, "samples")
        if len(rows) != self._n_rx:
            raise ValueError(f"samples must be shaped ({self._n_rx}, count), not {rows.shape}")
        with self._lock:
            for index, piece in enumerate(_pieces(rows)):
                self._native.note_backlog(max(rows.shape[1] - (index + 1) * _SAMPLES_AT_ONCE, 0))
                is_ready = piece.dtype == np.complex64 and piece[0].flags.c_contiguous
                self._native.push(piece if is_ready else np.ascontiguousarray(piece, np.complex64))
                self._collect(wait=False)
            return self._hand_over()

    def gap(self) -> None:
        """Says that the next samples do not continue the last. Only a frame across it is lost."""
        with self._lock:
            self._gaps += 1
            self._break_off()

    def flush(self) -> list[Frame]:
        """Waits for the frames whose samples are all in, and returns them. The input goes on.

        A frame that failed in a collision waits for more samples.
        """
        with self._lock:
            self._collect(wait=True)
            return self._hand_over()

    def finish(self) -> list[Frame]:
        """Ends the input, and returns the remaining frames."""
        with self._lock:
            self._break_off()
            self._native.rest()
            return self._hand_over()

    def counts(self) -> dict[str, int]:
        """Totals so far, as the receiver's block gives them."""
        return {**self._native.counts(), "gaps": self._gaps}

    def _all_frames(self, rows: NDArray[Any]) -> Iterator[Frame]:
        for piece in _pieces(rows):
            yield from self.push(piece)
        yield from self.finish()

    def _collect(self, wait: bool) -> None:
        self._native.take(wait, self._finished)

    def _break_off(self) -> None:
        self._native.let_go()
        self._collect(wait=True)
        self._native.break_off()

    def _hand_over(self) -> list[Frame]:
        frames, self._finished = [self._describe(*parts) for parts in self._finished], []
        return frames


def _pieces(rows: NDArray[Any]) -> Iterator[NDArray[Any]]:
    for start in range(0, rows.shape[1], _SAMPLES_AT_ONCE):
        yield rows[:, start : start + _SAMPLES_AT_ONCE]
