# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers whose speed is measured, each with the frames that it is given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..channels.fading import Complex
from ..sim.packet_links import INTERFERER_PADDING, ImpairedLink
from ..sim.packet_receivers import PacketReceiver

DISTINCT_FRAMES = 20
CLEAN_SNR_DB = 40

_FADED_FRAMES = 200
_DELAY_FRAMES = 20
_PADDING = 32


@dataclass(frozen=True)
class Case:
    """``loop`` is timed, and holds ``frames`` frames. ``lone_frames`` show the delay."""

    label: str
    air: str
    block: Callable[[], Any]
    loop: Complex
    frames: int
    lone_frames: list[Complex]

    def __str__(self) -> str:
        return self.label + self.air


def cases(link: ImpairedLink, detectors: list[str], snr_db: float | None, seed: int) -> list[Case]:
    """With ``snr_db``, each frame meets a new channel. An interferer adds a case in clean air."""
    receivers = [PacketReceiver.parse(text) for text in detectors]
    for receiver in receivers:
        receiver.block(link)  # One that cannot run is refused before any work.
    is_hit = link.interferer_db is not None
    airs = (
        {", clean": replace(link, interferer_db=None), ", interferer": link}
        if is_hit
        else {"": link}
    )
    samples = {name: _samples(air, snr_db, seed, is_hit) for name, air in airs.items()}
    return [
        Case(receiver.label, air, partial(receiver.block, link), *samples[air])
        for receiver in receivers
        for air in airs
    ]


def _samples(
    link: ImpairedLink, snr_db: float | None, seed: int, spaced: bool
) -> tuple[Complex, int, list[Complex]]:
    rng = np.random.default_rng(seed)
    padding = INTERFERER_PADDING if spaced else _PADDING
    if snr_db is None:
        apart = link.transmit(rng, _DELAY_FRAMES, CLEAN_SNR_DB, padding)
        played = link.back_to_back(rng, DISTINCT_FRAMES, CLEAN_SNR_DB, 2 * padding if spaced else 0)
    else:
        apart = played = link.transmit(rng, _FADED_FRAMES, snr_db, padding)
    # A delay counts from the end of the samples, which must be near the frame's.
    end = _PADDING - padding or None
    frames = len(played.payloads) * (1 if link.collision_db is None else 2)
    return played.iq, frames, [y[:, :end] for y in apart.received[:_DELAY_FRAMES]]
