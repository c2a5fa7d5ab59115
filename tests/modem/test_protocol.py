# SPDX-License-Identifier: GPL-3.0-or-later
"""Two stations on a clock of their own, with MPDUs lost, doubled and delayed."""

import heapq
import itertools
import random
import struct
from collections import deque

import numpy as np
import pytest
from gnuradio.mzf.modem._header import OVERHEAD, WINDOW, Datagram, Envelope, Message, Report
from gnuradio.mzf.modem._rate_choice import Mode
from gnuradio.mzf.modem._station import MAX_DATAGRAM, Station

STEP = 0.01
each_seed = pytest.mark.parametrize("seed", range(8))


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
        self.flying, self.order, self.modes = [], itertools.count(), []

    def station(self, end, **options):
        options |= self.options | {"new_session": lambda: self.rng.randrange(1, 2**32)}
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
                while self.waiting[end] and not station.offer(self.waiting[end][0]):
                    self.waiting[end].popleft()
                if burst := station.transmit(self.now):
                    self.send(burst, 1 - end)
            while self.flying and self.flying[0][0] <= self.now:
                _, _, end, mpdus, columns = heapq.heappop(self.flying)
                heard = self.channel[0][..., :columns], *self.channel[1:]
                self.delivered[1 - end] += self.ends[end].receive(mpdus, heard, self.now)

    def send(self, burst, to):
        mpdus = mpdus_of(burst)
        self.modes += [burst.mode] * (len(mpdus) > 1)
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


@each_seed
@pytest.mark.parametrize(
    "faults",
    [
        {},
        {"loss": 0.3},
        {"doubling": 0.5, "jitter": 0.2},
        {"loss": 0.2, "doubling": 0.2, "jitter": 1},
    ],
    ids=["none", "loss", "doubled and late", "all"],
)
def test_datagrams_arrive_once_and_in_order(seed, faults):
    link = Link(seed, queue_bytes=50_000 << 2 * (seed % 4), **faults)
    sent = [link.load(0, 300), link.load(1, 50 * seed)]
    link.drain()
    assert link.delivered == sent
    assert bool(link.ends[0].counts()["retransmitted"]) == bool(faults)


def test_more_datagrams_than_the_window_wait_behind_a_gap():
    link = Link(loss=0.3, jitter=0.3)
    sent = link.load(0, 5 * WINDOW, size=4)
    link.drain()
    assert link.delivered[0] == sent


def test_numbers_wrap():
    link = Link(loss=0.2)
    link.run(1)
    near = 2**32 - 20
    for end in link.ends:
        end._sender._first = end._sender._next = end._reorderer.lacking = near
        end._frame = end._heard = near
    link.flying.clear()
    sent = [link.load(0, 300), link.load(1, 300)]
    link.drain()
    assert link.delivered == sent
    assert link.ends[0]._frame > 2**32


@each_seed
@pytest.mark.parametrize("seconds", [2, 30])
def test_an_outage_loses_nothing_and_the_rate_comes_back(seed, seconds):
    link = Link(seed)
    sent = [link.load(0, 2000, 1500), link.load(1, 100 * seed)]
    link.run(0.5 + seed * STEP)
    usual = link.ends[0].mode
    link.carries = lambda mode: False
    link.run(seconds)
    assert not link.ends[0].hears_peer(link.now)
    link.carries = lambda mode: True
    link.run(0.5)
    assert link.ends[0].mode.bits_per_sample >= 0.85 * usual.bits_per_sample
    link.drain()
    assert link.delivered == sent


@each_seed
@pytest.mark.parametrize("restarted", [0, 1])
def test_either_end_may_restart(seed, restarted):
    link, other = Link(seed, loss=0.1, jitter=0.02), 1 - restarted
    lasting, cut = link.load(other, 1000, 1000), link.load(restarted, 1000, 1000)
    link.run(0.6)
    before = [len(each) for each in link.delivered]
    assert 0 < min(before) <= max(before) < 1000
    link.ends[restarted] = link.station(restarted)
    later = link.load(restarted, 100, 1000)
    link.drain()
    assert link.ends[other].counts()["restarts"] == 1
    # The new process gets all that the old one had not confirmed.
    again = link.delivered[other][before[other] :]
    assert again == lasting[-len(again) :]
    assert before[other] + len(again) >= 1000
    assert link.delivered[restarted][-100:] == later
    places = [cut.index(data) for data in link.delivered[restarted][:-100]]
    assert places == sorted(set(places))


def test_echoes_and_other_links_are_ignored():
    link, neighbour, twin = Link(), Link(1, network=7), Link(2)
    for each in (link, neighbour, twin):
        each.run(0.5)
    own_send = link.send

    def overheard(burst, to):
        link.delivered[to] += link.ends[1 - to].receive(mpdus_of(burst), None, link.now)
        own_send(burst, to)

    link.send = overheard
    sent = link.load(0, 200)
    for other in (neighbour, twin):
        other.load(0, 200)
        send = other.send
        other.send = lambda burst, to, send=send: (send(burst, to), own_send(burst, to))
    for _ in range(300):
        for each in (link, neighbour, twin):
            each.run(STEP)
    assert link.delivered == [sent, []]
    counts = link.ends[1].counts()
    assert counts["echoes"] > 0
    assert counts["foreign"] > 400
    assert counts["restarts"] == 0


def test_a_full_queue_and_a_long_datagram_are_refused_and_counted():
    station = Station(2, 0, 1e6, queue_bytes=10_000)
    assert "4001 bytes" in station.offer(bytes(4001))
    causes = [station.offer(bytes(1000)) for _ in range(20)]
    assert causes[:9] == [None] * 9
    assert all("queue is full" in cause for cause in causes[9:])
    counts = station.counts()
    assert (counts["accepted"], counts["waiting"], counts["dropped"]) == (9, 9, 12)


def test_an_idle_link_sends_ten_reports_a_second():
    link = Link()
    link.load(0, 50), link.load(1, 50)
    link.drain()
    link.run(1)
    before = next(link.order)
    link.run(10)
    assert 150 < next(link.order) - before < 210


@pytest.mark.parametrize(
    ("H", "snr_db", "joint", "mode"),
    [
        (np.eye(2), 30, True, Mode(2, 8)),
        (np.eye(2), 12, True, Mode(2, 4)),
        (np.eye(2), -3, True, Mode(1, 0, True)),
        (np.ones((2, 2)), 20, True, Mode(1, 8, True)),
        (np.ones((1, 2)), 30, True, Mode(1, 8, True)),
        ([[1, 1], [1, 1.3]], 25, True, Mode(2, 5)),
        ([[1, 1], [1, 1.3]], 25, False, Mode(1, 8, True)),
        (np.eye(4), 30, True, Mode(4, 8)),
        (np.diag([1, 1, 1, 0]), 30, False, Mode(3, 8)),
    ],
)
def test_the_mode_suits_the_channel(H, snr_db, joint, mode):
    link = Link(antennas=np.shape(H)[1], joint=joint)
    link.channel = channel(H, snr_db)
    link.load(0, 2000, 1500)
    link.run(0.4)
    assert link.modes[-1] == mode


def test_losses_outweigh_feedback_that_is_too_good():
    link = Link()
    link.channel, link.carries = channel(np.eye(2), 30), lambda mode: mode.mcs <= 3
    link.load(0, 60_000, 1500)
    link.run(15)
    assert link.modes[-1000:].count(Mode(2, 3)) > 900
    link.carries = lambda mode: True
    link.run(40)
    assert link.modes[-1] == Mode(2, 8)


def test_the_format_is_the_manuals():
    packed = Envelope(7, 0).pack(Message(0xA1, 0xB2, 3, Datagram(2**32 + 4, b"data")))
    assert packed == bytes.fromhex(
        "08000000 026d7a660701 026d7a660700 026d7a6607ff 0000 aaaa0300000088b5"
        "01 00 000000a1 000000b2 00000003 00000004 64617461"
    )
    report = Message(1, 2, 3, Report(4, 0x102, 5, (1.5, -2.0, None, None), True))
    packed = Envelope(7, 0).pack(report)
    assert packed[33] == 2
    assert packed[OVERHEAD:] == bytes.fromhex("00000005 0018 ffe0 8000 8000 0201")
    assert Envelope(7, 1).parse(packed) == report


@each_seed
def test_no_mpdu_breaks_a_station(seed):
    link = Link(seed, queue_bytes=100_000)
    rng, send = link.rng, link.send

    def mutated(mpdu):
        data = bytearray(mpdu[: rng.choice([len(mpdu)] * 3 + [rng.randrange(80)])])
        data += rng.randbytes(rng.choice([0, 0, 1, 200]))
        for _ in range(rng.randrange(3) * bool(data)):
            data[rng.randrange(28, 70) % len(data)] = rng.choice(
                [0, 1, 128, 255, rng.randrange(256)]
            )
        return bytes(data)

    def fuzzed(burst, to):
        send(burst, to)
        wild = channel(np.full((2, 2), rng.choice([0, 1e30, np.nan, 1])), rng.uniform(-300, 300))
        link.ends[to].receive(
            [mutated(m) for m in mpdus_of(burst) for _ in range(10)], wild, link.now
        )

    link.send = fuzzed
    link.load(0, 3000), link.load(1, 3000)
    link.run(8)
    counts = link.ends[0].counts()
    assert min(counts[name] for name in ("malformed", "wrong_version", "foreign", "delivered")) > 0
    assert counts["waiting"] <= 100_000 // OVERHEAD
    assert len(link.ends[0]._reorderer._held) <= WINDOW
