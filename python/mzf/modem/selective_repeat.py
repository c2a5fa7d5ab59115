# SPDX-License-Identifier: GPL-3.0-or-later
"""Datagrams once and in order. Frames keep their order on the air, so no timer finds the losses:
whatever is missing from a frame that is older than the last one heard has been lost.
"""

import heapq
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from .header import OVERHEAD, WINDOW, Datagram, Report, unwrapped

# Its header, its FCS, and an A-MPDU's delimiter and padding.
COST_OF_A_DATAGRAM = OVERHEAD + 4 + 4 + 3


class SentFrame(NamedTuple):
    number: int
    time: float
    mode: Any
    datagrams: list[int]


class Sender:
    """Keeps each datagram until the peer has delivered it, and at most ``most_bytes`` of them."""

    def __init__(self, most_bytes: int) -> None:
        self.room = most_bytes
        self._new: deque[Datagram] = deque()
        self._kept: dict[int, Datagram] = {}
        self._lost: list[int] = []
        self._first = self._next = 0
        self.under_way: deque[SentFrame] = deque()
        self.retransmitted = 0

    def __len__(self) -> int:
        return len(self._new) + len(self._kept)

    def offer(self, datagram: Datagram, grace: int) -> bool:
        """It may take ``grace`` more bytes than there is room for."""
        if self.room + grace < (cost := len(datagram.data) + COST_OF_A_DATAGRAM):
            return False
        self.room -= cost
        self._new.append(datagram)
        return True

    def take(self, space: int) -> dict[int, Datagram]:
        """For one frame, by number and lost ones first. One is taken even if it does not fit."""
        taken: dict[int, Datagram] = {}
        while self._lost or (self._new and len(self._kept) < WINDOW):
            datagram = self._kept.get(self._lost[0]) if self._lost else self._new[0]
            if datagram is None:  # it was only late
                heapq.heappop(self._lost)
                continue
            space -= len(datagram.data) + COST_OF_A_DATAGRAM
            if taken and space < 0:
                break
            if self._lost:
                number = heapq.heappop(self._lost)
                self.retransmitted += 1
            else:
                number, self._next = self._next, self._next + 1
                self._kept[number] = self._new.popleft()
            taken[number] = datagram
        return taken

    def settle(self, report: Report, heard: int) -> Iterator[tuple[SentFrame, float]]:
        """Each frame up to number ``heard``, with the share of it that arrived."""
        lacking = unwrapped(report.number, self._first)
        while self._first < min(lacking, self._next):
            self.room += len(self._kept.pop(self._first).data) + COST_OF_A_DATAGRAM
            self._first += 1
        while self.under_way and self.under_way[0].number <= heard:
            frame = self.under_way.popleft()
            lost = [
                n for n in frame.datagrams if n >= lacking and not report.later >> n - lacking & 1
            ]
            for number in lost:
                heapq.heappush(self._lost, number)
            yield frame, 1 - len(lost) / len(frame.datagrams)

    def start_again(self) -> None:
        """For a peer that has forgotten all."""
        self._new.extendleft(reversed(self._kept.values()))
        self._kept, self._lost, self.under_way = {}, [], deque()
        self._first = self._next = 0


class Reorderer:
    """Holds datagrams back until those before them have come."""

    def __init__(self) -> None:
        self.lacking = 0
        self.later = 0
        self._held: dict[int, Datagram] = {}

    def add(self, number: int, datagram: Datagram) -> list[Datagram]:
        """Those that can now be delivered."""
        ahead = unwrapped(number, self.lacking) - self.lacking
        if 0 <= ahead < WINDOW:
            self._held[self.lacking + ahead] = datagram
            self.later |= 1 << ahead
        ready = []
        while self.later & 1:
            ready.append(self._held.pop(self.lacking))
            self.lacking, self.later = self.lacking + 1, self.later >> 1
        return ready

    def rest(self) -> list[Datagram]:
        """What waits behind a gap that will never close."""
        return [self._held[number] for number in sorted(self._held)]
