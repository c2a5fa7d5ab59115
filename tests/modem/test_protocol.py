# SPDX-License-Identifier: GPL-3.0-or-later
"""Delivery and the choice of rate."""

import numpy as np
import pytest
from gnuradio.mzf.modem.header import WINDOW, Datagram
from gnuradio.mzf.modem.rate_choice import Mode
from gnuradio.mzf.modem.station import Station

from modem.links import KEY, STEP, Link, channel

each_seed = pytest.mark.parametrize("seed", range(8))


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


def test_a_full_queue_and_a_long_datagram_are_refused_and_counted():
    station = Station(2, 0, 1e6, KEY, queue_bytes=10_000)
    assert "4001 bytes" in station.offer(Datagram(bytes(4001)))
    causes = [station.offer(Datagram(bytes(1000))) for _ in range(20)]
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
    assert link.modes[-1000:].count(Mode(2, 3)) > 970
    link.carries = lambda mode: True
    link.run(40)
    assert link.modes[-1] == Mode(2, 8)
