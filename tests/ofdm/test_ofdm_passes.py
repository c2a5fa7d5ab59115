# SPDX-License-Identifier: GPL-3.0-or-later
"""The array receiver: its passes, its threads, and what it makes of motion and spurs."""

import numpy as np
import pytest
from gnuradio import mzf

import radio
from radio import AMPLITUDE, air, faded, payloads


def bursts(rng, count, size=500, **settings):
    return np.split(mzf.ofdm.transmit(payloads(rng, count, size), padding=50, **settings), count, 1)


def good(iq, **options):
    return sum(frame["crc_ok"] for frame in mzf.ofdm.receive(iq, **options))


def test_arrays_and_blocks_agree(rng):
    sent, settings = payloads(rng, 30), {"order": 16, "fec": "3/4", "padding": 50}
    signal = mzf.ofdm.transmit(sent, **settings)
    np.testing.assert_array_equal(signal, radio.transmit(sent, **settings))
    iq = faded(rng, np.split(signal, 30, axis=1), 2, 15)
    frames, block = mzf.ofdm.receive(iq), radio.receive(iq)
    decided = [frame.pop("payload") for frame in frames]
    assert 10 < len(block.payloads) < 30
    assert block.payloads == [p for p, f in zip(decided, frames, strict=True) if f["crc_ok"]]
    assert set(block.payloads) < set(sent)
    np.testing.assert_equal(frames, block.frames)


def test_frames_and_counts_do_not_depend_on_threads_or_pieces(rng):
    iq = faded(rng, bursts(rng, 60, fec="1/2"), 2, 11, doppler=2e-5)
    results = []
    for threads, size in [(1, 10**7), (2, 777), (7, 50_000)]:
        receiver = mzf.ofdm.Receiver(2, threads=threads, keep_decisions=True)
        pieces = np.split(iq, range(size, iq.shape[1], size), axis=1)
        frames = [frame for piece in pieces for frame in receiver.push(piece)] + receiver.finish()
        results.append((frames, receiver.counts()))
    assert [frame["sequence"] for frame in frames] == list(range(60))
    assert len({frame["passes"] for frame in frames}) > 3
    np.testing.assert_equal(results[1:], results[:2])


def test_few_frames_are_under_way_however_far_decoding_falls_behind(rng):
    iq = faded(rng, bursts(rng, 150, 100, n_tx=4, order=64, fec="3/4"), 4, 19)
    receiver = mzf.ofdm.Receiver(4, 4, threads=2)
    handed_over = len(receiver.push(iq))
    assert receiver.counts()["frames"] == 150
    assert handed_over >= 150 - 16


@pytest.mark.parametrize(("n", "fec", "snr_db"), [(2, "1/2", 12), (2, "3/4", 17), (4, "3/4", 16)])
def test_later_passes_rescue_coded_frames(rng, n, fec, snr_db):
    iq = faded(rng, bursts(rng, 60, n_tx=n, fec=fec), n, snr_db)
    first, second, iterated = (good(iq, n_tx=n, max_passes=passes) for passes in (1, 2, None))
    assert first < second < iterated >= 53
    assert first == good(iq, n_tx=n, detector="mzf_successive") > good(iq, n_tx=n, detector="mzf")


def test_realtime_gives_up_passes_only_while_samples_pile_up(rng):
    iq = faded(rng, bursts(rng, 60, 200, fec="3/4"), 2, 17)

    def counts(backlog, **options):
        receiver = mzf.ofdm.Receiver(2, threads=1, **options)
        receiver.push(np.pad(iq, ((0, 0), (0, backlog))))
        receiver.finish()
        return receiver.counts()

    patient, idle = counts(2**20), counts(0, realtime=True)
    behind, single = counts(2**20, realtime=True), counts(0, max_passes=1)
    assert idle["packets"] == patient["packets"] > single["packets"] >= behind["packets"] > 0
    assert behind["vectors"] < single["vectors"]
    assert behind["frames"] == 60
    assert patient["skipped_passes"] == single["skipped_passes"] == behind["retried"] == 0
    assert 0 < behind["skipped_passes"] <= 8 * behind["crc_errors"]


def test_a_frame_says_which_pass_decided_it(rng):
    def last_passes(fec, snr_db, **options):
        frames = mzf.ofdm.receive(faded(rng, bursts(rng, 40, fec=fec), 2, snr_db), **options)
        return {(frame["detector"], frame["passes"] > 1) for frame in frames}

    assert last_passes("3/4", 15) == {("mzf_successive", False), ("lord", False), ("lord", True)}
    assert last_passes("3/4", 40) == {("mzf_feedback", False)}
    assert last_passes("3/4", 14, detector="mzf_feedback") == {("mzf_feedback", False)}
    assert last_passes("none", 27) == {("mzf_feedback", False), ("ml", True)}
    assert last_passes("3/4", 17, detector="ml") == {("ml", False)}
    named = last_passes("3/4", 17, detector="lmmse", max_passes=3)
    assert named == {("lmmse", False), ("lmmse", True)}


def test_uncoded_frames_go_on_to_ml(rng):
    iq = faded(rng, bursts(rng, 100), 2, 28)
    assert good(iq) >= good(iq, detector="ml") > good(iq, detector="mzf_feedback") + 5


@pytest.mark.parametrize(("fec", "snr_db"), [("3/4", 9), ("none", 14)])
def test_a_channel_that_cannot_carry_the_rate_gets_one_pass(rng, fec, snr_db):
    iq = air(rng, np.hstack(bursts(rng, 10, order=64, fec=fec)), snr_db=snr_db)
    assert [(f["crc_ok"], f["passes"]) for f in mzf.ofdm.receive(iq)] == [(False, 1)] * 10


@pytest.mark.parametrize(("sent", "snr_db"), [("3/4", 20), ("none", 31)])
def test_the_header_alone_chooses_hard_or_soft_decisions(rng, sent, snr_db):
    iq = faded(rng, bursts(rng, 20, fec=sent), 2, snr_db)
    plain, told = (mzf.ofdm.receive(iq, fec=fec, detector="mzf_feedback") for fec in (None, "1/2"))
    np.testing.assert_equal(plain, told)
    assert 5 < sum(frame["crc_ok"] for frame in plain) < 20


@pytest.mark.parametrize("doppler", [8e-6, 32e-6, 64e-6])
def test_one_pass_follows_a_moving_channel(rng, doppler):
    iq = faded(rng, bursts(rng, 20, 1500, fec="3/4"), 2, 30, doppler)
    assert good(iq, max_passes=1) >= 18


def test_motion_over_many_doppler_cycles_and_with_phase_noise(rng):
    iq = faded(rng, bursts(rng, 12, 4095, order=4, fec="1/2"), 2, 22, 5e-5)
    iq *= np.exp(1j * np.cumsum(rng.normal(0, 0.005, iq.shape[1])))
    assert good(iq) >= 10


def test_a_still_clean_channel_is_neither_tracked_nor_taken_to_have_spurs(rng):
    receiver = mzf.ofdm.Receiver(2, max_passes=1)
    frames = receiver.push(faded(rng, bursts(rng, 50, 1500, fec="3/4"), 2, 30)) + receiver.finish()
    assert {frame["spur_db"] for frame in frames} == {-100}
    assert receiver.counts()["intervals"] <= 52


@pytest.mark.parametrize(
    ("tones", "level_db"),
    [([7], -10), ([10], -10), ([9.5], -10), ([0.3], -10), ([-12], -3), ([3.5, -12.5, 17.5], -10)],
    ids=str,
)
def test_spurs_are_cancelled_and_reported(rng, tones, level_db):
    iq = air(rng, np.hstack(bursts(rng, 12, 1500)), snr_db=28, frequency_offset=0.2)
    places = np.add(tones, 0.2)
    amplitude = AMPLITUDE * np.sqrt(2) * 10 ** (level_db / 20)
    for place in places:
        cycles = place / 64 * np.arange(iq.shape[1]) + rng.random((2, 1))
        iq += amplitude * np.exp(2j * np.pi * cycles)
    frames = mzf.ofdm.receive(iq)
    assert sum(frame["crc_ok"] for frame in frames) >= 11
    assert sorted(frames[-1]["spur_frequencies"]) == pytest.approx(sorted(places), abs=0.01)
    assert frames[-1]["spur_db"] == pytest.approx(level_db + 10 * np.log10(len(tones)), abs=0.5)


def test_the_channel_comes_out_in_the_scale_of_the_input(rng):
    H, gains = np.array([[1, 0.5j], [0.3, -0.9], [0.2, 0.4]]), np.array([1, 10, 0.1])
    iq = air(rng, mzf.ofdm.transmit([b"x"]), 3, H=H, snr_db=40) * gains[:, None]
    [frame] = mzf.ofdm.receive(iq, keep_channel=True)
    expected = gains[:, None] * H * AMPLITUDE * np.sqrt(64 / 52)
    # The timing leaves a phase on each subcarrier.
    found = frame["H"] * np.exp(-1j * np.angle(frame["H"][:, :1, :1]))
    np.testing.assert_allclose(found, np.broadcast_to(expected, (48, 3, 2)), rtol=0.06)
    assert frame["noise_var"] == pytest.approx(0.08e-4 * gains**2, rel=0.3)
    assert radio.receive(iq, keep_channel=True).frames[0]["H"] == pytest.approx(frame["H"].ravel())


def test_the_engine_counts_reach_the_user(rng):
    iq = faded(rng, bursts(rng, 5, n_tx=4), 4, 14)
    counts = radio.receive(iq, 4, detector="ml", max_nodes=10).counts
    assert counts["vectors"] == 5 * 6 * 48
    assert 0 < counts["cut_off"] <= counts["searched"]


@pytest.mark.parametrize(
    ("numbers", "missed"),
    [([16382, 16383, 0, 1], 0), ([16380, 2], 5), ([16000, 300], 683), ([9000, 0, 1], 0)],
    ids=str,
)
def test_missed_packets_count_across_a_wrap_but_not_a_restart(numbered_frames, numbers, missed):
    receiver = mzf.ofdm.Receiver(1, 1)
    receiver.push(numbered_frames[numbers].ravel())
    receiver.finish()
    assert (receiver.counts()["packets"], receiver.counts()["missed"]) == (len(numbers), missed)


@pytest.fixture(scope="module")
def numbered_frames():
    return mzf.ofdm.transmit([b""] * 2**14, 1).reshape(2**14, -1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mzf.ofdm.receive(np.zeros((1000, 2), complex)), r"\(1000, 2\); transpose it"),
        (lambda: mzf.ofdm.receive(np.zeros((2, 1000))), "complex samples, not float64"),
        (lambda: mzf.ofdm.receive(np.zeros(9, complex), max_passes=0), "max_passes.*0"),
        (lambda: mzf.ofdm.receive(np.zeros(9, complex), detector="best"), "'auto'.*not 'best'"),
        (lambda: mzf.ofdm.Receiver(2).push(np.zeros((3, 9), complex)), r"\(2, count\)"),
        (lambda: mzf.ofdm.transmit([bytes(4096)]), "0 to 4095, got 4096"),
        (lambda: mzf.ofdm.transmit(b"one payload"), "a list of bytes"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
