# SPDX-License-Identifier: GPL-3.0-or-later
"""The handshake.

Each end holds an offer: random bytes that no session has used. A session is a pair of offers, from
which its keys follow. A greeting that names the present offer was made after that was drawn, so
no recording can begin a session.

An end with no confirmed session calls, and names its offer. The hearer answers with both offers,
unless it hears its peer, or has known its peer alive since this caller first called. The caller
begins the session if that names its present offer and it has no confirmed one, and sends accepts
until the session is confirmed. Their hearer begins it too, if they name its present offer and its
peer is silent. The first report confirms a session, and only then are datagrams sent.

An offer is drawn anew whenever a session uses it, and when the peer returns after it was given to a
caller.
"""

import math
from collections import deque
from collections.abc import Callable

from ._envelope import OFFER_BYTES, Envelope, Kind, Unreadable, offers_in

_NOBODY = bytes(OFFER_BYTES)
_MOST_CALLERS = 4  # that one frame answers
_MOST_KNOWN = 256
_REPLAY_WINDOW = 4096  # MPDUs by which one may be late
# In beats:
_SILENCE = 6  # after which the peer counts as gone
_PATIENCE = 20  # with a session in which nothing has come yet


class Session:
    def __init__(self, envelope: Envelope, own: bytes, peer: bytes, now: float) -> None:
        self.offers = own + peer
        self.outgoing, self.incoming = envelope.cipher(own, peer), envelope.cipher(peer, own)
        self.is_confirmed = False  # by an MPDU from the peer
        self.heard_at = now
        self._newest = self._seen = 0

    def admit(self, counter: int, now: float) -> None:
        """Lets each authentic MPDU of the peer through once."""
        if (age := self._newest - counter) < 0:
            kept = self._seen & ((1 << _REPLAY_WINDOW) - 1)
            self._newest, self._seen = counter, kept << min(-age, _REPLAY_WINDOW) | 1
        elif age >= _REPLAY_WINDOW or self._seen >> age & 1:
            raise Unreadable("replayed")
        else:
            self._seen |= 1 << age
        self.is_confirmed, self.heard_at = True, now


class Pairing:
    """Only an end with no confirmed session calls, so an outage does not part a pair."""

    def __init__(self, envelope: Envelope, beat: float, random: Callable[[int], bytes]) -> None:
        self._envelope, self._beat, self._random = envelope, beat, random
        self._offer = random(OFFER_BYTES)
        self._callers: list[bytes] = []
        self._is_offer_out = False
        self._called_after: dict[bytes, int] = {}  # the own last frame, when each first called
        self._neighbours: deque[bytes] = deque(maxlen=_MOST_KNOWN)
        self.session: Session | None = None

    @property
    def is_paired(self) -> bool:
        return bool(self.session and self.session.is_confirmed)

    @property
    def owes_answer(self) -> bool:
        return bool(self._callers)

    def hears_peer(self, now: float) -> bool:
        return self.is_paired and not self._is_free(now)

    def _is_free(self, now: float) -> bool:
        silence = now - self.session.heard_at if self.session else math.inf
        return silence >= self._beat * (_SILENCE if self.is_paired else _PATIENCE)

    def greetings(self, now: float) -> list[bytes]:
        """The MPDUs with which the next frame begins."""
        wanted = [(Kind.ANSWER, self._offer + caller) for caller in self._callers]
        self._is_offer_out |= bool(self._callers)
        self._callers = []
        if not self.is_paired and self._is_free(now):
            wanted.append((Kind.CALL, self._offer + _NOBODY))
        if self.session and not self.is_paired:
            wanted.append((Kind.ACCEPT, self.session.offers))
        envelope = self._envelope
        return [envelope.seal(envelope.cipher(*offers_in(b)), kind, b) for kind, b in wanted]

    def note_peer_heard(self, frame: int) -> None:
        """The peer has heard this frame, so whoever called before is not the peer restarted."""
        for caller in [caller for caller, after in self._called_after.items() if after < frame]:
            del self._called_after[caller]
            self._neighbours.append(caller)
        if self._is_offer_out:  # An accept that was held up must not serve in a later outage.
            self._renew_offer()

    def _renew_offer(self) -> None:
        self._offer, self._callers, self._is_offer_out = self._random(OFFER_BYTES), [], False

    def greet(self, kind: int, body: bytes, now: float, frame: int) -> bool:
        """Takes an authentic greeting, which may be a recording. True if a session has begun.

        ``frame`` is the last that this end has sent.
        """
        theirs, named = offers_in(body)
        if self.session and self.session.offers[OFFER_BYTES:] == theirs:
            return False  # The peer said it before it knew of the session.
        if theirs in self._neighbours:
            raise Unreadable("foreign")
        if kind == Kind.CALL and self.is_paired and len(self._called_after) < _MOST_KNOWN:
            self._called_after.setdefault(theirs, frame)
        if not self._is_free(now):
            raise Unreadable("foreign")
        if kind == Kind.CALL:
            if theirs not in self._callers:
                self._callers = [*self._callers, theirs][-_MOST_CALLERS:]
            return False
        if named != self._offer or (kind == Kind.ANSWER and self.is_paired):
            raise Unreadable("foreign")
        self.session = Session(self._envelope, self._offer, theirs, now)
        self._called_after.clear()
        self._renew_offer()
        return True
