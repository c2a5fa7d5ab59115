# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames of several transmitters that overlap."""

import dataclasses

import numpy as np
import pytest
from gnuradio import blocks, gr, mzf

from real_air import LEAD, SCALE, Frames, frames
from signals import gaussian

OFFSETS = (0.0025, -0.0015, 0.0006)
HT3, HT4 = {"mcs": 3}, {"mcs": 4}
OFDM = {"n_tx": 1, "order": 16, "fec": "1/2"}


def collide(rng, n_rx, *senders, count=16):
    """Each sender is (mode, delay, dB), on an oscillator of its own."""
    parts = [
        frames(rng, n_rx, 200, count, 1000 - 100 * i, OFFSETS[i], **mode)
        for i, (mode, _, _) in enumerate(senders)
    ]
    length = max(
        part.y.shape[2] + delay for part, (_, delay, _) in zip(parts, senders, strict=True)
    )
    y = 10 ** (-35 / 20) * gaussian(rng, count, n_rx, length)
    for part, (_, delay, db) in zip(parts, senders, strict=True):
        y[..., delay : delay + part.y.shape[2]] += 10 ** (db / 20) * part.y
    return Frames([packet for part in parts for packet in part.packets], y, senders[0][0])


@pytest.mark.parametrize("db", [-10, 0, 10])
@pytest.mark.parametrize(
    ("first", "second", "n_rx", "delay"),
    [
        (HT3, HT4, 2, 300),
        (HT3, HT4, 2, 1200),
        ({"mcs": 11}, {"mcs": 12}, 4, 700),
        (
            {"standard": "vht", "mcs": 3, "streams": 2, "ldpc": True},
            {"standard": "legacy", "mcs": 4},
            3,
            900,
        ),
        ({"mcs": 3, "stbc": 1}, {"mcs": 4, "short_gi": True}, 3, 900),
        (OFDM, OFDM | {"order": 4}, 2, 800),
        (OFDM | {"n_tx": 2}, OFDM | {"n_tx": 2}, 4, 600),
    ],
)
def test_both_frames_are_heard(rng, first, second, n_rx, delay, db):
    sent = collide(rng, n_rx, (first, 0, 0), (second, delay, db))
    assert sent.heard(sent.y) >= 0.85


@pytest.mark.parametrize("delay", [-900, 0, 900])
def test_a_weak_frame_under_a_strong_one_on_one_antenna(rng, delay):
    strong, weak = ({"standard": "legacy", "mcs": mcs} for mcs in (2, 0))
    sent = collide(rng, 1, (strong, 900, 0), (weak, 900 + delay, -18))
    assert sent.heard(sent.y) >= 0.85


@pytest.mark.parametrize("mode", [HT3, OFDM])
def test_three_at_once(rng, mode):
    sent = collide(rng, 3, (mode, 0, 0), (mode, 700, 0), (mode, 1400, 0))
    assert sent.heard(sent.y) >= 0.85
    assert sent.heard(sent.y, max_passes=1) < 0.4


def test_each_frame_has_its_own_figures(rng):
    sent = collide(rng, 2, (HT3, 0, 0), (HT4, 800, -6), count=1)
    alone = frames(rng, 2, 35, count=1, **HT3)
    receiver = sent.receiver(2)
    found = receiver.push(SCALE * np.hstack([*sent.y, *alone.y])) + receiver.finish()
    found.sort(key=lambda frame: frame["offset"])
    assert [(f["mcs"], f["collided"]) for f in found] == [(3, True), (4, True), (3, False)]
    assert found[1]["offset"] - found[0]["offset"] == pytest.approx(800, abs=8)
    offsets = [frame["frequency_offset"] / 64 for frame in found[:2]]
    assert offsets == pytest.approx(OFFSETS[:2], abs=1e-4)
    assert [receiver.counts()[name] for name in ("frames", "collided", "crc_errors")] == [3, 2, 0]


@pytest.mark.parametrize("mode", [HT4, OFDM])
def test_neither_threads_nor_pieces_matter(rng, mode):
    sent = collide(rng, 2, (mode, 0, 0), (mode, 500, 3), (mode, 4600, -3), count=8)
    # Three frames on two antennas mostly fail, so pairs are added, which can be resolved.
    pairs = collide(rng, 2, (mode, 0, 0), (mode, 500, 3), count=2)
    iq = SCALE * np.hstack([*sent.y, *pairs.y])

    def outcome(threads, cuts):
        receiver = sent.receiver(2, threads=threads)
        found = [frame for piece in np.split(iq, cuts, 1) for frame in receiver.push(piece)]
        found += receiver.finish()
        return [(f["offset"], f["crc_ok"], f["snr_db"]) for f in found], receiver.counts()

    whole = outcome(1, [])
    assert whole[1]["collided"] > 0
    assert whole[1]["crc_errors"] > 0
    for threads, mean in ((3, 5000), (2, 300), (1, 20)):
        assert (
            outcome(threads, np.sort(rng.integers(iq.shape[1], size=iq.shape[1] // mean))) == whole
        )


def test_a_failed_frame_comes_out_though_the_input_ends_with_it(rng):
    sent = frames(rng, 1, 35, count=1, **HT4)
    iq = SCALE * sent.y[0, :, : 10 - LEAD]
    iq[:, -1000:] += 3 * SCALE * gaussian(rng, 1000)
    assert [frame["crc_ok"] for frame in mzf.wifi.receive(iq)] == [False]
    top, receiver = gr.top_block(), mzf.wifi_rx(1)
    store = blocks.message_debug()
    top.connect(blocks.vector_source_c(iq[0]), receiver)
    top.msg_connect(receiver, "frames", store, "store")
    top.run()
    assert store.num_messages() == receiver.counts()["crc_errors"] == 1


def test_sequence_numbers_of_several_transmitters_are_told_apart(rng):
    bursts = [
        np.split(mzf.ofdm.transmit([b"x"] * count, 1, padding=100), count, 1)[-12:]
        for count in (12, 140, 300)
    ]
    turns = [
        bursts[sender][i] * np.exp(2j * np.pi * OFFSETS[sender] * np.arange(bursts[0][0].shape[1]))
        for i in range(12)
        for sender in rng.permutation(3)
        if (sender, i) not in ((1, 4), (1, 5), (2, 7))
    ]
    iq = np.hstack(turns)
    receiver = mzf.ofdm.Receiver(1, 1)
    receiver.push(iq + 0.003 * gaussian(rng, *iq.shape))
    receiver.finish()
    assert (receiver.counts()["packets"], receiver.counts()["missed"]) == (33, 3)


def test_link_per_measures_a_collision():
    link = mzf.sim.WifiLink(2, mcs=3, size=1000, collision_db=0, collision_delay=-700)
    packets = link.transmit(np.random.default_rng(0), 20, 35)
    lost = [
        mzf.sim.PacketReceiver(name).score(link, packets).headline.channels_in_error
        for name in ("auto", "lord")
    ]
    assert lost[0] <= 2
    assert lost[1] >= 12


def test_a_weak_frame_whose_header_a_strong_one_hits(rng):
    sent = collide(rng, 2, (HT3, 0, 0), (HT3, 150, 20))
    assert sent.heard(sent.y) >= 0.85


def test_frames_of_a_layout_without_a_header(rng):
    layout = dataclasses.replace(mzf.ofdm.load_layout(), header_symbols=0)
    settings = {"layout": layout, "order": 4, "fec": "1/2", "symbols": 40}
    sent = [mzf.ofdm.transmit([rng.bytes(200)], 1, **settings) for _ in range(2)]
    iq = np.pad(sent[0], ((0, 0), (500, 1500))) + 0.1 * np.pad(sent[1], ((0, 0), (1500, 500)))
    found = mzf.ofdm.receive(iq + 0.001 * gaussian(rng, *iq.shape), 1, **settings)
    assert [frame["crc_ok"] for frame in found] == [True, True]


def recorded_frames(folder, name):
    """(samples of unit power, MPDU) of each frame that is no ACK"""
    iq = np.fromfile(folder / "wifi" / "recorded" / f"{name}.sc16", "<i2").astype("f4").view("c8")
    for frame in mzf.wifi.receive(iq / 32768):
        if frame["length"] > 100 and frame["offset"] > 10:
            length = 80 * frame["symbols"] + (400 if frame["standard"] == "legacy" else 720)
            cut = iq[frame["offset"] - 10 :][: length + 30]
            yield cut / np.sqrt(np.mean(abs(cut) ** 2)), frame["mpdus"][0]


@pytest.mark.parametrize(("db", "least"), [(-10, 0.9), (-15, 0.8), (-20, 0.6)])
def test_a_recorded_frame_under_another(rng, shared_data, db, least):
    """This access point shifts its symbols cyclically, and its HT fields by another amount."""
    kinds = [
        list(recorded_frames(shared_data, name)) for name in ("dot11a_6mbps", "dot11n_6.5mbps")
    ]
    heard = []
    for trial in range(60):
        (strong, _), (weak, mpdu) = (kinds[k % 2][rng.integers(9)] for k in (trial, trial + 1))
        iq = 0.003 * gaussian(rng, 9000)
        iq[2000:][: len(strong)] += strong
        turns = rng.uniform(-0.002, 0.002) * np.arange(len(weak)) + rng.random()
        iq[rng.integers(1000, 4000) :][: len(weak)] += (
            10 ** (db / 20) * weak * np.exp(2j * np.pi * turns)
        )
        heard.append(any(mpdu in frame["mpdus"] for frame in mzf.wifi.receive(SCALE * iq)))
    print(f"{db} dB: {np.mean(heard):.0%}")
    assert np.mean(heard) >= least


WIFI_MODES = [
    {"mcs": 1},
    {"mcs": 7},
    {"mcs": 12, "ldpc": True},
    {"standard": "legacy", "mcs": 6},
    {"standard": "vht", "mcs": 5, "short_gi": True},
]
LINK_MODES = [OFDM | {"order": order, "fec": fec} for order, fec in ((4, "1/2"), (64, "5/6"))]


@pytest.mark.parametrize("seed", range(40))
def test_no_later_stage_costs_a_frame_that_one_pass_gives(seed):
    rng = np.random.default_rng(seed)
    modes, n_rx = WIFI_MODES if seed % 4 else LINK_MODES, rng.integers(1, 5)
    y = 0.01 * gaussian(rng, 1, n_rx, 70_000)
    for _ in range(rng.integers(8, 24)):
        mode, size = rng.choice(modes), rng.integers(20, 1500)
        part = frames(rng, n_rx, 200, 1, size, rng.uniform(-0.003, 0.003), **mode).y[..., :60_000]
        first = rng.integers(y.shape[2] - part.shape[2])
        y[..., first : first + part.shape[2]] += 10 ** rng.choice([0, -0.7, -1.4]) * part

    def good(**options):
        found = Frames([], y, modes[0]).receive(y, **options)
        return [f["mpdus"][0] if "mpdus" in f else f["payload"] for f in found if f["crc_ok"]]

    heard = good()
    assert len(heard) == len(set(heard))
    assert set(heard) >= set(good(max_passes=1))


def test_a_strong_frame_after_a_weak_one(rng):
    sent = collide(rng, 2, ({"mcs": 1}, 0, 0), ({"mcs": 7}, 11_000, 28), count=30)
    strong = set(sent.packets[30:])
    one_pass, default = (
        strong & {mpdu for frame in sent.receive(sent.y, **options) for mpdu in frame["mpdus"]}
        for options in ({"max_passes": 1}, {})
    )
    assert one_pass <= default
    assert len(default) >= 28
