# SPDX-License-Identifier: GPL-3.0-or-later
"""Steps the gains up from the lowest, and sounds each transmit port at each step."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...channels.fading import Complex
from ..devices.radios import Radios
from ..devices.synchronising import OutOfStepError
from ._sounding import LENGTH, Quiet, Sounding, analyse, comb, responses, side_by_side

GOOD_SNR_DB = 30
MOST_DISTORTION = 0.05
# One port's tones may peak here: all ports' OFDM peaks about 9 dB higher.
PEAK_DB = -12
_STEP_DB = 10
_STEP_BACK_DB = 3
# The receive gain is enough once a step raises the noise by this share of it.
_FOLLOWS = 0.7
_TRIES = 2


@dataclass(frozen=True)
class Step:
    """All that was measured at one pair of gains. A port that was not heard is None."""

    tx_gain: float
    rx_gain: float
    quiet: Quiet
    ports: list[Sounding | None]
    peak_db: float
    clipped: bool

    @property
    def heard(self) -> list[Sounding]:
        return [port for port in self.ports if port]

    @property
    def snr_db(self) -> float:
        """The link SNR: all ports together, at a mean antenna."""
        signal = sum(port.power.sum() for port in self.heard)
        return 10 * math.log10(signal / self.quiet.power.sum()) if signal else -math.inf

    @property
    def compressed(self) -> bool:
        """Noise passes for intermodulation where the signal is hardly above it."""
        return any(
            port.distortion > MOST_DISTORTION and port.power.sum() > 3 * self.quiet.power.sum()
            for port in self.heard
        )


@dataclass(frozen=True)
class Survey:
    """``best`` is at the gains to use. ``limit`` is the lowest step that clipped or compressed.

    ``channel`` is (tones, antennas, ports), if all were heard and the radios kept in step.
    """

    best: Step
    limit: Step | None
    overflows: int
    channel: Complex | None = None
    out_of_step: str | None = None


class _Sounder:
    def __init__(self, radios: Radios, progress: Callable[[str], None]) -> None:
        self._radios, self._progress = radios, progress
        self._tones, self._loop = comb(radios.loop_length(LENGTH))
        self._listeners = [radio.ports for radio in radios.listeners]
        self.overflows = 0

    def listen(self, rx_gain: float) -> tuple[Quiet, float]:
        """With the peak in dB."""
        self._progress(f"listening at {rx_gain:g} dB")
        capture = self._radios.sound(None, LENGTH, self._radios.min_gain, rx_gain)
        self.overflows += capture.overflows
        return Quiet.of(capture.samples), capture.peak_db

    def sound(self, tx_gain: float, rx_gain: float, quiet: Quiet) -> Step:
        ports, captures = [], []
        for port, alone in enumerate(np.eye(self._radios.n_tx, dtype=np.float32)):
            self._progress(f"sounding port {port} at {tx_gain:g} dB")
            burst = np.outer(alone, self._loop)[None]
            captures.append(capture := self._radios.sound(burst, LENGTH, tx_gain, rx_gain))
            ports.append(found := analyse(capture.samples, self._tones, quiet, self._listeners))
            self.overflows += capture.overflows or bool(found and found.slipped)
        peak_db = max(capture.peak_db for capture in captures)
        return Step(tx_gain, rx_gain, quiet, ports, peak_db, any(c.clipped for c in captures))

    def channel(self, step: Step) -> Complex:
        """Between captures, the phases of separate radios wander, so theirs takes a single one."""
        if not self._radios.synchroniser:
            return np.stack([port.response for port in step.heard], axis=2)
        self._progress("bringing the radios into step")
        places, loops = side_by_side(self._tones, self._radios.n_tx)
        for _ in range(_TRIES):
            capture = self._radios.exchange(loops[None], LENGTH, step.tx_gain, step.rx_gain)
            if not capture.overflows:
                return responses(capture.samples, places)
        raise OutOfStepError("they do not stay in step for a second")


def survey(radios: Radios, progress: Callable[[str], None], snr_db: float = GOOD_SNR_DB) -> Survey:
    """The receive gain rises until its own noise is heard, then the transmit gain to ``snr_db``."""
    sounder = _Sounder(radios, progress)
    rx_gain, most = radios.rx_gains
    quiet, _ = sounder.listen(rx_gain)
    step = sounder.sound(radios.min_gain, rx_gain, quiet)
    if step.heard:
        most = min(most, rx_gain + math.floor(PEAK_DB - step.peak_db))
    while rx_gain < most:
        rise = min(_STEP_DB, most - rx_gain)
        louder, peak_db = sounder.listen(rx_gain + rise)
        if peak_db > PEAK_DB:
            break
        follows = (louder.power / quiet.power).max() > 10 ** (_FOLLOWS * rise / 10)
        rx_gain, quiet = rx_gain + rise, louder
        if follows:
            break
    if rx_gain != step.rx_gain:
        step = sounder.sound(radios.min_gain, rx_gain, quiet)

    while not (step.clipped or step.compressed) and step.snr_db < snr_db:
        wanted = math.ceil(min(_STEP_DB, snr_db + 1 - step.snr_db))
        room = math.floor(PEAK_DB - step.peak_db) if step.heard else wanted
        gain = min(radios.max_gain, step.tx_gain + min(wanted, room))
        if gain <= step.tx_gain:
            break
        step = sounder.sound(gain, rx_gain, quiet)
    limit = None
    while step.clipped or step.compressed:
        limit = step
        if step.tx_gain == radios.min_gain:
            break
        step = sounder.sound(max(radios.min_gain, step.tx_gain - _STEP_BACK_DB), rx_gain, quiet)
    radios.beacon_gain = step.tx_gain
    if step.clipped or len(step.heard) < radios.n_tx:
        return Survey(step, limit, sounder.overflows)
    try:
        return Survey(step, limit, sounder.overflows, sounder.channel(step))
    except OutOfStepError as error:
        return Survey(step, limit, sounder.overflows, out_of_step=str(error))
