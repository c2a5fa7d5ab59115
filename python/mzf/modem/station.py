# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of the link: what to send next, and what to make of a frame."""

import math
import secrets
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ..mzf_python import aggregate, with_fcs
from ..options import flag, number
from ..value_checks import whole_number
from ._envelope import Envelope, Kind, Unreadable
from ._pairing import Pairing, Session
from .header import (
    Datagram,
    Report,
    pack_datagram,
    pack_report,
    parse_datagram,
    parse_report,
    unwrapped,
)
from .rate_choice import ChannelWatch, Mode, RateChoice, modes_for
from .selective_repeat import COST_OF_A_DATAGRAM, Reorderer, Sender, SentFrame

# The most that fits a frame of the slowest mode.
MAX_DATAGRAM = 4000
DEFAULT_QUEUE_BYTES = 1 << 22
# Zeros on each side of a frame, from which a receiver can learn an interferer.
PADDING = 176

# Long enough that the preamble costs 4 %, and short enough for a channel that moves.
_FRAME_SAMPLES = 28_000
_FRAMES_BETWEEN_SOUNDINGS = 50
_LARGEST_COST = MAX_DATAGRAM + COST_OF_A_DATAGRAM  # of one datagram in the queue
# Why an MPDU was ignored.
IGNORED = (
    "echoes",
    "foreign",
    "wrong_version",
    "wrong_encryption",
    "malformed",
    "unauthentic",
    "replayed",
)


class Burst(NamedTuple):
    mode: Mode
    psdu: bytes


def frame_bytes(mode: Mode) -> int:
    return int(mode.bits_per_sample * _FRAME_SAMPLES / 8)


class Station:
    """Times are seconds on any clock that does not go back.

    Args:
        joint: whether the own receiver's detector is ML or near it.
        random: gives so many bytes that nobody can foresee.
    """

    def __init__(
        self,
        n_tx: int,
        station: int,
        samp_rate: float,
        key: bytes,
        *,
        encrypt: bool = True,
        network: int = 0,
        queue_bytes: int = DEFAULT_QUEUE_BYTES,
        joint: bool = True,
        random: Callable[[int], bytes] = secrets.token_bytes,
    ) -> None:
        if not 1e3 <= number("samp_rate", samp_rate) <= 1e10:
            raise ValueError(f"samp_rate is in samples a second, as in 1e6, not {samp_rate}")
        address = whole_number("network", network, 0, 255), whole_number("station", station, 0, 1)
        self.envelope = Envelope(*address, key, flag("encrypt", encrypt))
        self._sender = Sender(whole_number("queue_bytes", queue_bytes, _LARGEST_COST, 2**40))
        self._modes = modes_for(whole_number("n_tx", n_tx))
        self._joint = joint
        # All waits are multiples of this, which is longer than a frame.
        self._beat = max(0.05, 2 * _FRAME_SAMPLES / samp_rate)
        self._pairing = Pairing(self.envelope, self._beat, random)
        self._counts = dict.fromkeys(("accepted", "delivered", "dropped", "restarts", *IGNORED), 0)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._sender.start_again()
        self._reorderer = Reorderer()
        self._watch, self._choice = ChannelWatch(self._joint), RateChoice(self._modes)
        self._frame = self._heard = self._sounded = 0
        self._sent_at = self._settled_at = self._rated_at = -math.inf
        self._round_trip = self._beat
        self._owes_report = False
        self.mode = self._modes[0]

    def counts(self) -> dict[str, int]:
        sender = self._sender
        return self._counts | {"retransmitted": sender.retransmitted, "waiting": len(sender)}

    def hears_peer(self, now: float) -> bool:
        return self._pairing.hears_peer(now)

    @property
    def is_full(self) -> bool:
        """Whether a datagram might find no room."""
        return self._sender.room < _LARGEST_COST

    def offer(self, datagram: Datagram, grace: int = 0) -> str | None:
        """Queues it, or says why it was dropped. The queue may be ``grace`` bytes too full."""
        cause = None
        if len(datagram.data) > MAX_DATAGRAM:
            cause = f"it has {len(datagram.data)} bytes, and the limit is {MAX_DATAGRAM}"
        elif not self._sender.offer(datagram, grace):
            cause = "the queue is full: datagrams come faster than the link carries them"
        self._counts["dropped" if cause else "accepted"] += 1
        return cause

    def transmit(self, now: float) -> Burst | None:
        """The next frame, if there is a reason to send one. Call it when the air is free."""
        pairing = self._pairing
        mode, datagrams = self._modes[0], {}
        if pairing.is_paired and not (pairing.owes_answer or self._is_stalled(now)):
            self.mode = self._choice.best()
            usable = self._choice.or_proven(self.mode, (f.mode for f in self._sender.under_way))
            if len(self._sender) and self._is_sounding_due():
                mode, self._sounded, self._owes_report = (
                    Mode(self._modes[-1].streams, 0),
                    self._frame,
                    True,
                )
            elif datagrams := self._sender.take(frame_bytes(usable)):
                mode = usable
        pause = self._beat * (0.25 if self._sender.under_way else 2)
        is_due = self._owes_report or pairing.owes_answer or now - self._sent_at >= pause
        if not (datagrams or is_due):
            return None
        self._frame, self._sent_at, self._owes_report = self._frame + 1, now, False
        if datagrams:
            self._sender.under_way.append(SentFrame(self._frame, now, mode, list(datagrams)))
        mpdus = pairing.greetings(now)
        if pairing.session:
            mpdus += self._sealed(pairing.session, datagrams)
        return Burst(mode, aggregate([with_fcs(mpdu) for mpdu in mpdus]))

    def _sealed(self, session: Session, datagrams: dict[int, Datagram]) -> list[bytes]:
        """A report, and then these."""
        got, seal, cipher = self._reorderer, self.envelope.seal, session.outgoing
        wants_answer = bool(self._sender.under_way) or not session.is_confirmed
        snrs_db = tuple(self._watch.snrs_db)
        report = Report(got.lacking, got.later, self._heard, snrs_db, wants_answer)
        return [
            seal(cipher, *pack_report(self._frame, report)),
            *(
                seal(cipher, Kind.DATAGRAM, pack_datagram(self._frame, *d))
                for d in datagrams.items()
            ),
        ]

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
        self, mpdus: Iterable[bytes], channel: Callable[[], tuple[Any, ...] | None], now: float
    ) -> list[Datagram]:
        """From one frame's good MPDUs, the datagrams to deliver.

        ``channel`` gives the frame's H, noise_var and tx_evm, if they are wanted.
        """
        delivered: list[Datagram] = []
        is_from_peer = has_datagram = False
        for mpdu in mpdus:
            session = self._pairing.session
            try:
                kind, counter, body = self.envelope.open(
                    mpdu, session.incoming if session else None
                )
                if kind >= Kind.CALL:
                    delivered += self._take_greeting(kind, body, now)
                elif session:
                    session.admit(counter, now)
                    delivered += self._take_traffic(kind, body, now)
                    is_from_peer, has_datagram = True, has_datagram or kind == Kind.DATAGRAM
            except Unreadable as error:
                self._counts[error.args[0]] += 1
        # Rating a channel costs as much as a dozen datagrams, and at a high sample rate it changes
        # little from frame to frame. A frame with no datagram may be there to sound it.
        is_due = not has_datagram or now - self._rated_at >= self._beat / 10
        if is_from_peer and is_due and (figures := channel()):
            self._watch.add(*figures)
            self._rated_at = now
        self._counts["delivered"] += len(delivered)
        return delivered

    def _take_greeting(self, kind: int, body: bytes, now: float) -> list[Datagram]:
        was_paired = self._pairing.is_paired
        if not self._pairing.greet(kind, body, now, self._frame):
            return []
        rest = self._reorderer.rest()
        self._counts["restarts"] += was_paired
        self._start_afresh()
        return rest

    def _take_traffic(self, kind: int, body: bytes, now: float) -> list[Datagram]:
        if kind == Kind.DATAGRAM:
            frame, number, datagram = parse_datagram(body)
            delivered, self._owes_report = self._reorderer.add(number, datagram), True
        else:
            (frame, report), delivered = parse_report(kind, body), []
            self._take_report(report, now)
        self._heard = max(self._heard, unwrapped(frame, self._heard))
        return delivered

    def _take_report(self, report: Report, now: float) -> None:
        # With frames under way it reports often anyway, and two such ends would answer for ever.
        self._owes_report |= report.wants_answer and not self._sender.under_way
        self._choice.snrs_db = report.snrs_db
        heard = unwrapped(report.heard, self._frame)
        self._pairing.note_peer_heard(heard)
        settled = list(self._sender.settle(report, heard))
        if settled:
            last, share = settled[-1]
            if share:  # a lost frame may have waited out an outage
                self._round_trip += (now - last.time - self._round_trip) / 8
            self._settled_at = now
            self._choice.learn([(frame.mode, share) for frame, share in settled])
