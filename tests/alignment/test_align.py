# SPDX-License-Identifier: GPL-3.0-or-later
import warnings

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf.alignment.aligning import Aligner
from gnuradio.mzf.alignment.clock import Clock
from gnuradio.mzf.alignment.history import History
from gnuradio.mzf.blocks.offline import pass_through

from crystals import CARRIER, arrived, crystal, frames, link, noisy, room
from radio import complex_noise


@pytest.mark.parametrize("drift", [0, 3e-5, -2e-4, 0.04])
def test_a_clock_is_undone_to_minus_50_db(each_simd_target, drift):
    tones, clock = np.array([-0.39, -0.1, 0.23, 0.45]), Clock(700, -33.3, drift, 0.11, 1e-9, 0.3)

    def signal(times):
        return np.exp(2j * np.pi * np.outer(times, tones)).sum(axis=1)

    since = (np.arange(5000) - clock.position) / (1 + drift)
    turn = clock.phase + (clock.frequency + clock.chirp * since / 2) * since
    radio = History.of(signal(since) * np.exp(2j * np.pi * turn) + 2j)
    error = clock.undo(radio, 3001, dc=2j, centre=0.03) - signal(np.arange(3001))
    assert np.abs(error).max() < 0.02
    assert np.mean(np.abs(error) ** 2) / len(tones) < 1e-5


def test_a_history_keeps_what_it_was_not_told_to_forget(rng):
    history = History()
    for added, forgotten in rng.integers(10, size=(100, 2)) * 6 ** rng.integers(7, size=(100, 2)):
        history.append(np.arange(history.end, history.end + added).astype("c8") + 1)
        history.forget(history.start + forgotten)
        held = np.arange(history.start, history.end) + 1
        assert np.array_equal(history.read(history.start - 2, len(held) + 5), np.pad(held, (2, 3)))


@pytest.mark.parametrize(
    ("ppms", "starts"),
    [
        ((0, 0), (0, 0)),
        ((8, -12), (20000, 3)),
        ((24, -25), (0, 30000)),
        ((1, -1.5, 4, -9), (0, 5000, 777, 12000)),
    ],
)
def test_every_packet_arrives(rng, ppms, starts):
    payloads, rows = link(rng, ppms, starts, snr_db=34, order=64)
    aligned = mzf.align(rows)
    assert np.array_equal(aligned[0], rows[0])
    assert arrived(aligned, len(ppms)) == payloads


@pytest.mark.parametrize(("fades", "most_db"), [(False, 0.1), (True, 0.5)], ids=["still", "fading"])
@pytest.mark.parametrize("gaps", [(200, 3000), (1000, 1001)], ids=["uneven", "even"])
def test_it_adds_little_to_the_error(rng, fades, most_db, gaps):
    _, sent = frames(rng, 150, gaps=gaps)
    heard = np.hstack([room(rng, x, 2) for x in sent]) if fades else room(rng, np.hstack(sent), 2)
    shared = noisy(rng, np.pad(heard, ((0, 0), (3000, 1000))), 30)
    apart = [shared[0], crystal(shared[1], -11, 2000) + 0.003]
    errors = [
        np.mean([np.log10(frame["evm"]) for frame in mzf.ofdm.receive(np.array(rows))])
        for rows in (shared, mzf.align(apart))
    ]
    assert 20 * (errors[1] - errors[0]) < most_db


@pytest.mark.parametrize("late", [0, 1])
def test_a_radio_may_start_a_second_late_on_frames_that_look_alike(rng, late):
    payloads, sent = frames(rng, 420, gaps=(1200, 1201), fec="none")
    rows = list(room(rng, np.pad(np.hstack(sent), ((0, 0), (0, 999))), 2))
    slot = sent[0].shape[1]
    rows[late] = crystal(rows[late], 5, 400 * slot - 500)
    assert 400 * slot > 1e6 - 5e4
    assert arrived(mzf.align(noisy(rng, rows, 35)))[-20:] == payloads[-20:]


def test_a_crystal_that_warms_fast_is_followed(rng):
    payloads, rows = link(rng, count=200, warming=1, order=64, snr_db=34)
    assert arrived(mzf.align(rows)) == payloads


@pytest.mark.parametrize("antenna", [0, 1])
@pytest.mark.parametrize("lost", [3, 64, 160, 777, 4096, 90_000])
def test_lost_samples_cost_only_the_frames_that_they_cut(rng, antenna, lost):
    payloads, rows = link(rng, count=130, gaps=(1000, 1001))
    slot = len(rows[0]) / len(payloads)
    rows[antenna] = np.delete(rows[antenna], np.s_[150_000 : 150_000 + lost])
    got = arrived(mzf.align(rows))
    assert got == [payload for payload in payloads if payload in got]
    assert len(got) >= len(payloads) - lost // slot - 2


def test_one_stream_is_not_given_twice_in_a_hole(rng):
    _, rows = link(rng, count=60, n_tx=1)
    rows[1] = np.delete(rows[1], np.s_[100_000:130_000])
    hole = np.abs(mzf.align(rows)[1, 104_000:129_000])
    assert not hole.any()


def test_wifi_and_an_oversampled_signal_need_no_setting(rng):
    from scipy.signal import resample_poly

    mpdus = [mzf.wifi.with_fcs(b"\x08\0" + rng.bytes(400)) for _ in range(30)]
    heard = room(
        rng, np.pad(mzf.wifi.transmit(mpdus, "ht", 12, padding=400), ((0, 0), (999,) * 2)), 2
    )
    for ratio in (1, 8):
        fast = resample_poly(heard, ratio, 1, axis=1, window=("kaiser", 4))
        rows = noisy(rng, [fast[0], crystal(fast[1], 2 / ratio, 500)], 35)
        aligned = resample_poly(mzf.align(rows), 1, ratio, axis=1)
        assert [mpdu for frame in mzf.wifi.receive(aligned) for mpdu in frame["mpdus"]] == mpdus


def test_tones_and_nan_do_not_mislead_it(rng):
    payloads, rows = link(rng, (0, 4), (0, 700))
    for row, ppm in zip(rows, (0, 4), strict=True):
        row += 0.02 + 0.01 * np.exp(-2j * np.pi * CARRIER * 1e-6 * ppm * np.arange(len(row)))
        row[rng.integers(len(row), size=2)] = np.nan, np.inf
    assert len(arrived(mzf.align(rows))) >= len(payloads) - 4


def test_memory_is_bounded_through_signal_and_silence(rng):
    _, rows = link(rng, (0, 0), (0, 0), count=20)
    length = len(rows[0])
    aligner, most = Aligner([History(), History()], 200_000), 0
    for lap in range(80):
        for history, row in zip(aligner.inputs, rows, strict=True):
            history.append(noisy(rng, [np.zeros(length)], 30)[0] if 30 <= lap < 60 else row)
        while aligner.ready or aligner.advance():
            if aligner.ready:
                aligner.take(1 << 20)
        most = max(most, *(history.end - history.start for history in aligner.inputs))
    assert most < 4 * 200_000
    assert aligner.given > 77 * length
    assert aligner.counts() == {"locked": 1, "slips": 0, "unaligned": 0}


@pytest.mark.parametrize("kind", ["straight cables", "noise", "silence", "too far apart"])
def test_it_says_when_it_cannot_lock(rng, kind):
    white = complex_noise(rng, (2, 400_000))
    rows = {
        "straight cables": lambda: noisy(rng, np.hstack(frames(rng, 30)[1]), 40),
        "noise": lambda: white[:, :50_000],
        "silence": lambda: np.zeros((2, 5000), "c8"),
        "too far apart": lambda: [white[0], white[0, 200_000:]],
    }[kind]()
    with pytest.raises(ValueError, match="cannot lock antenna 1 to antenna 0"):
        mzf.align(rows, max_lag=140_000)


def test_a_stretch_that_shares_nothing_is_named(rng):
    _, rows = link(rng, count=200)
    rows[1][100_000:400_000] = 0.05 * complex_noise(rng, (300_000,))
    with pytest.warns(UserWarning, match="samples of antenna 1 could not be aligned"):
        mzf.align(rows, max_lag=140_000)


@pytest.mark.parametrize(
    ("iq", "message"),
    [
        (np.zeros(9, complex), r"must be \(antennas, samples\).* not \(9,\)"),
        (np.zeros((900, 2), complex), r"not \(900, 2\)"),
        (np.zeros((2, 900)), "complex samples, not float64"),
        ([], "must be"),
    ],
)
def test_what_is_no_recording_is_refused(iq, message):
    with pytest.raises(ValueError, match=message):
        mzf.align(iq)


@pytest.mark.parametrize("seed", range(8))
def test_any_samples_give_a_result_or_the_refusal(seed):
    rng = np.random.default_rng(seed)
    shared = complex_noise(rng, (150_000,))
    kinds = [
        lambda row: row,
        lambda row: row * 1e-12,
        lambda row: row * 1e30,
        lambda row: row * 0 + 1,
        lambda row: row * np.nan,
        lambda row: np.exp(0.3j * np.arange(len(row))),
        lambda row: complex_noise(rng, row.shape),
    ]
    rows = []
    for _ in range(2):
        ends = np.sort(rng.integers(len(shared), size=(3, 2)))
        rows.append(np.hstack([kinds[rng.integers(-6, 7).clip(0)](shared[a:b]) for a, b in ends]))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*could not be aligned")
        try:
            assert mzf.align(rows).shape == (2, len(rows[0]))
        except ValueError as error:
            assert "cannot lock" in str(error)  # noqa: PT017


def test_a_flat_link_needs_no_setting(rng):
    symbols = mzf.constellation_points(16)[rng.integers(16, size=(2, 248 * 60))]
    sent = pass_through(mzf.pilot_inserter(2, 248, sync=True, sps=4), symbols)
    heard = np.array([[1, 0.6j], [-0.4, 0.8]]) @ sent
    shared = noisy(rng, heard, 40)
    aligned = mzf.align([shared[0], crystal(shared[1], 9, 1234)])[1, 3000:-3000]
    gain = np.vdot(shared[1][3000:-3000], aligned) / np.vdot(aligned, aligned)
    assert abs(gain) > 0.998
