# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of the link: what to send next, and what to make of a frame."""

import math
import secrets
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ..options import number
from ..value_checks import whole_number
from ..wifi import aggregate, with_fcs
from ._header import Datagram, Envelope, Message, Report, Unreadable, unwrapped
from ._rate_choice import ChannelWatch, Mode, RateChoice, modes_for
from ._selective_repeat import COST_OF_A_DATAGRAM, Reorderer, Sender, SentFrame

# The most that fits a frame of the slowest mode.
MAX_DATAGRAM = 4000
DEFAULT_QUEUE_BYTES = 1 << 22
# Zeros on each side of a frame, from which a receiver can learn an interferer.
PADDING = 176

# Long enough that the preamble costs 4 %, and short enough for a channel that moves.
_FRAME_SAMPLES = 28_000
_FRAMES_BETWEEN_SOUNDINGS = 50
_COUNTS = "accepted delivered dropped restarts echoes foreign wrong_version malformed"


class Burst(NamedTuple):
    mode: Mode
    psdu: bytes


def frame_bytes(mode: Mode) -> int:
    return int(mode.bits_per_sample * _FRAME_SAMPLES / 8)


class Station:
    """Times are seconds on any clock that does not go back.

    Args:
        joint: whether the own receiver's detector is ML or near it.
        new_session: gives a random number of 32 bits, but not 0.
    """

    def __init__(
        self,
        n_tx: int,
        station: int,
        samp_rate: float,
        *,
        network: int = 0,
        queue_bytes: int = DEFAULT_QUEUE_BYTES,
        joint: bool = True,
        new_session: Callable[[], int] = lambda: 1 + secrets.randbelow(2**32 - 1),
    ) -> None:
        if not 1e3 <= number("samp_rate", samp_rate) <= 1e10:
            raise ValueError(f"samp_rate is in samples a second, as in 1e6, not {samp_rate}")
        self.envelope = Envelope(
            whole_number("network", network, 0, 255), whole_number("station", station, 0, 1)
        )
        least = MAX_DATAGRAM + COST_OF_A_DATAGRAM
        self._sender = Sender(whole_number("queue_bytes", queue_bytes, least, 2**40))
        self._modes = modes_for(whole_number("n_tx", n_tx))
        self._joint, self._new_session = joint, new_session
        # All waits are multiples of this, which is longer than a frame.
        self._beat = max(0.05, 2 * _FRAME_SAMPLES / samp_rate)
        self._counts = dict.fromkeys(_COUNTS.split(), 0)
        self._unpair()

    def _unpair(self) -> None:
        self._session, self._peer = self._new_session(), 0
        self._sender.start_again()
        self._reorderer = Reorderer()
        self._watch, self._choice = ChannelWatch(self._joint), RateChoice(self._modes)
        self._frame = self._heard = self._sounded = 0
        self._sent_at = self._heard_at = self._settled_at = -math.inf
        self._round_trip = self._beat
        self._owes_report = False
        self.mode = self._modes[0]

    def counts(self) -> dict[str, int]:
        sender = self._sender
        return self._counts | {"retransmitted": sender.retransmitted, "waiting": len(sender)}

    def hears_peer(self, now: float) -> bool:
        return now - self._heard_at < 6 * self._beat

    def offer(self, datagram: bytes) -> str | None:
        """Queues it, or says why it was dropped."""
        cause = None
        if len(datagram) > MAX_DATAGRAM:
            cause = f"it has {len(datagram)} bytes, and the limit is {MAX_DATAGRAM}"
        elif not self._sender.offer(datagram):
            cause = "the queue is full: datagrams come faster than the link carries them"
        self._counts["dropped" if cause else "accepted"] += 1
        return cause

    def transmit(self, now: float) -> Burst | None:
        """The next frame, if there is a reason to send one. Call it when the air is free."""
        is_stalled = self._is_stalled(now)
        mode, datagrams = self._modes[0], []
        if self._peer and not is_stalled:
            self.mode = self._choice.best()
            if len(self._sender) and self._is_sounding_due():
                mode, self._sounded, self._owes_report = (
                    Mode(self._modes[-1].streams, 0),
                    self._frame,
                    True,
                )
            elif datagrams := self._sender.take(frame_bytes(self.mode)):
                mode = self.mode
        pause = self._beat * (0.25 if self._sender.under_way else 2)
        if not (datagrams or self._owes_report or now - self._sent_at >= pause):
            return None
        self._frame, self._sent_at, self._owes_report = self._frame + 1, now, False
        if datagrams:
            numbers = [datagram.number for datagram in datagrams]
            self._sender.under_way.append(SentFrame(self._frame, now, mode, numbers))
        got, wants_answer = self._reorderer, bool(self._sender.under_way) or not self._peer
        snrs_db = tuple(self._watch.snrs_db)
        bodies: list[Datagram | Report] = [
            Report(got.lacking, got.later, self._heard, snrs_db, wants_answer),
            *datagrams,
        ]
        messages = (Message(self._session, self._peer, self._frame, body) for body in bodies)
        return Burst(mode, aggregate([with_fcs(self.envelope.pack(each)) for each in messages]))

    def _is_stalled(self, now: float) -> bool:
        """Then only reports are sent, in the most robust mode, until one is answered."""
        frames = self._sender.under_way
        patience = max(self._beat, 2 * self._round_trip)
        return bool(frames) and now - max(frames[0].time, self._settled_at) > patience

    def _is_sounding_due(self) -> bool:
        """Frames show the channel of the antennas that they use, which are two at least."""
        has_unused = self._modes[-1].streams > max(self.mode.streams, 2)
        return has_unused and (
            not self._sounded or self._frame - self._sounded >= _FRAMES_BETWEEN_SOUNDINGS
        )

    def receive(
        self, mpdus: Iterable[bytes], channel: tuple[Any, ...] | None, now: float
    ) -> list[bytes]:
        """From one frame's good MPDUs and its H, noise_var and tx_evm, the datagrams to deliver."""
        delivered: list[bytes] = []
        is_from_peer = False
        for mpdu in mpdus:
            try:
                message = self.envelope.parse(mpdu)
            except Unreadable as error:
                self._counts[error.args[0]] += 1
                continue
            if message.session != self._peer:
                delivered += self._meet(message, now)
            if message.session != self._peer:
                self._counts["foreign"] += 1
                continue
            is_from_peer, self._heard_at = True, now
            if message.peer_session != self._session:  # it has yet to hear of this one
                self._owes_report = True
                continue
            self._heard = max(self._heard, unwrapped(message.frame, self._heard))
            if isinstance(message.body, Datagram):
                delivered += self._reorderer.add(message.body)
                self._owes_report = True
            else:
                self._take_report(message.body, now)
        if is_from_peer and channel:
            self._watch.add(*channel)
        self._counts["delivered"] += len(delivered)
        return delivered

    def _meet(self, stranger: Message, now: float) -> list[bytes]:
        """A new session is the peer's once the old one is silent. One that talks to a third is
        another link's, unless the silence goes on and on.
        """
        rest = []
        is_free = stranger.peer_session in (0, self._session)
        if self._peer and now - self._heard_at > self._beat * (6 if is_free else 200):
            rest = self._reorderer.rest()
            self._counts["restarts"] += 1
            self._unpair()
        if not self._peer and stranger.peer_session in (0, self._session):
            self._peer, self._owes_report = stranger.session, True
        return rest

    def _take_report(self, report: Report, now: float) -> None:
        # With frames under way it reports often anyway, and two such ends would answer for ever.
        self._owes_report |= report.wants_answer and not self._sender.under_way
        self._choice.snrs_db = report.snrs_db
        settled = list(self._sender.settle(report, unwrapped(report.heard, self._frame)))
        if settled:
            last, share = settled[-1]
            if share:  # a lost frame may have waited out an outage
                self._round_trip += (now - last.time - self._round_trip) / 8
            self._settled_at = now
            self._choice.learn([(frame.mode, share) for frame, share in settled])
