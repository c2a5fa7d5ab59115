# SPDX-License-Identifier: GPL-3.0-or-later
"""Two stations on a clock of their own, with MPDUs lost, doubled and delayed."""

import heapq
import itertools
import random
import struct
from collections import deque

import numpy as np
from gnuradio.mzf.modem._envelope import Kind
from gnuradio.mzf.modem.header import Datagram
from gnuradio.mzf.modem.station import MAX_DATAGRAM, Station

STEP = 0.01
KEY = bytes(range(32))
KIND = 34  # its place in an MPDU


def channel(H, snr_db):
    H = np.broadcast_to(np.array(H, complex), (52, *np.shape(H)))
    return H, np.full(H.shape[1], 10 ** (-snr_db / 10)), 0.0


def mpdus_of(burst):
    """Without their FCS."""
    rest, found = burst.psdu, []
    while rest:
        (word,) = struct.unpack_from("<H", rest)
        size = word >> 4 | (word >> 2 & 3) << 12
        found += [rest[4:size]] * bool(size)
        rest = rest[4 + size + -size % 4 :]
    return found


class Link:
    def __init__(self, seed=0, loss=0.0, doubling=0.0, jitter=0.0, antennas=2, **options):
        self.rng, self.loss, self.doubling, self.jitter = (
            random.Random(seed),
            loss,
            doubling,
            jitter,
        )
        self.antennas, self.options, self.now = antennas, options, 0.0
        self.channel, self.carries = channel(np.eye(antennas), 20), lambda mode: True
        self.ends = [self.station(0), self.station(1)]
        self.waiting, self.delivered = [deque(), deque()], [[], []]
        self.recording = []
        self.flying, self.order, self.modes = [], itertools.count(), []

    def station(self, end, **options):
        options = {"key": KEY, "random": self.rng.randbytes} | self.options | options
        return Station(self.antennas, end, 3e6, **options)

    def load(self, end, count, size=None):
        sizes = [self.rng.choice([0, 1, 60, 1500, MAX_DATAGRAM]) for _ in range(count)]
        datagrams = [self.rng.randbytes(size or own) for own in sizes]
        self.waiting[end] += datagrams
        return datagrams

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.now += STEP
            for end, station in enumerate(self.ends):
                while self.waiting[end] and not station.offer(Datagram(self.waiting[end][0])):
                    self.waiting[end].popleft()
                if burst := station.transmit(self.now):
                    self.send(burst, 1 - end)
            while self.flying and self.flying[0][0] <= self.now:
                _, _, end, mpdus, columns = heapq.heappop(self.flying)
                heard = self.channel[0][..., :columns], *self.channel[1:]
                self.hear(end, mpdus, heard)

    def hear(self, end, mpdus, channel=None):
        datagrams = self.ends[end].receive(mpdus, lambda: channel, self.now)
        self.delivered[1 - end] += [datagram.data for datagram in datagrams]

    def send(self, burst, to):
        mpdus = mpdus_of(burst)
        self.recording.append((to, mpdus))
        self.modes += [burst.mode] * (mpdus[-1][KIND] == Kind.DATAGRAM)
        for _ in range(1 + (self.rng.random() < self.doubling)):
            kept = [mpdu for mpdu in mpdus if self.rng.random() >= self.loss]
            if self.carries(burst.mode) and self.rng.random() >= self.loss:
                due = self.now + 0.02 + self.jitter * self.rng.random()
                columns = max(burst.mode.streams, 2)
                heapq.heappush(self.flying, (due, next(self.order), to, kept, columns))

    def drain(self):
        while any(self.waiting) or any(end.counts()["waiting"] for end in self.ends):
            assert self.now < 600, "the link got no further"
            self.run(0.1)
