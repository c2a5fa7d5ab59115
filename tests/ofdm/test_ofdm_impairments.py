# SPDX-License-Identifier: GPL-3.0-or-later
"""What the link must survive, singly and together."""

import numpy as np
import pytest

from radio import SYMBOL, air, complex_noise, payloads, receive, time_tags, transmit

IMPAIRMENTS = {
    "frequency offset": {"frequency_offset": 1.5},
    "clock offset": {"ppm": 20},
    "multipath": {"echoes": [(2, 0.35), (7, 0.2), (11, 0.1)]},
    "antenna delays": {"antenna_delays": [0, 4, 2, 1]},
    "gains and phases": {"gains_db": [0, -10, -4, 0]},
    "DC offset": {"dc": 0.5},
    "clipping": {"clip": 2.2},
    "dead antenna": {"n_rx": 3, "dead": 1},
    "weak input": {"scale": 1e-4},
    "separate oscillators": {"stream_offsets": [0.002, -0.003]},
}
TOGETHER = {key: value for each in IMPAIRMENTS.values() for key, value in each.items()}
EXTREMES = {
    "oscillators 1 kHz apart at 1 MS/s": {"stream_offsets": [0.032, -0.032]},
    "negative offsets": {"frequency_offset": -3.7, "ppm": -50},
    "DC on a subcarrier": {"frequency_offset": 2, "dc": 3},
    "echo at the end of the prefix": {"echoes": [(16, 0.5)]},
    "late strongest path": {"echoes": [(12, 3)]},
    "antennas a prefix apart": {"antenna_delays": [0, 15]},
    "tiny input": {"scale": 1e-12},
    "huge input": {"scale": 1e12},
    "no noise": {"snr_db": np.inf},
    "cabled one to one": {"H": [[1, 0], [0, 1]], "dc": 0.1, "frequency_offset": 0.4},
    "one weak stream": {"H": [[1, 0.1], [1, -0.1]], "snr_db": 45},
}
CASES = IMPAIRMENTS | EXTREMES


@pytest.mark.parametrize("name", CASES)
def test_back_to_back_frames_survive(rng, name):
    sent = payloads(rng, 8, 1500)
    assert receive(air(rng, transmit(sent), **CASES[name])).payloads == sent


@pytest.mark.parametrize("seed", range(4))
def test_everything_together_with_silences_and_an_overflow(seed):
    rng = np.random.default_rng(seed)
    sent = payloads(rng, 9, 600)
    frames = np.split(transmit(sent), 3, axis=1)
    silence = np.zeros((2, 30_000))
    signal = np.hstack([frames[0], frames[1], silence, frames[2]])
    # With a dead antenna the other two may be ill-conditioned; this keeps them apart.
    rows = air(rng, signal, H=[[1, 1j], [1, 1], [1j, 1]], snr_db=36, **TOGETHER)
    length = frames[0].shape[1] // 3
    start, missing = 150 + 4 * length + 700, 333
    rows = np.delete(rows, np.s_[start : start + missing], axis=1)
    result = receive(rows, tags=time_tags(0, 0) + time_tags(start, start + missing))
    assert result.payloads == sent[:4] + sent[5:]


@pytest.mark.parametrize("into_frame", [0, 100, 330, 420, 600, 1000])
def test_an_overflow_costs_only_the_frame_it_hits(rng, into_frame):
    sent = payloads(rng, 5)
    signal = transmit(sent)
    length = signal.shape[1] // 5
    # The rest of the frame goes missing, so its header points into the next one.
    start, end = 150 + 2 * length + into_frame, 150 + 3 * length
    rows = np.delete(air(rng, signal), np.s_[start:end], axis=1)
    result = receive(rows, tags=time_tags(0, 0) + time_tags(start, end))
    assert result.payloads == sent[:2] + sent[3:]
    assert (result.counts["gaps"], result.counts["missed"]) == (1, 1)
    assert result.frames[-1]["packet_error_rate"] == pytest.approx(1 / 5)


def test_a_time_tag_without_a_gap_costs_nothing_and_dates_the_frames(rng):
    sent = payloads(rng, 2)
    result = receive(air(rng, transmit(sent)), tags=time_tags(0, 5000) + time_tags(700, 5700))
    assert result.payloads == sent
    assert result.frames[0]["rx_time"] == (1_700_000_000, pytest.approx(5150e-6, abs=1e-6))


@pytest.mark.parametrize("layout", [{}, {"layout": "renew", "order": 16, "symbols": 8}])
def test_noise_tones_and_silence_yield_no_frame(rng, layout):
    rows = complex_noise(rng, (2, 1_000_000))
    rows[:, 400_000:500_000] += 10 * np.exp(0.37j * np.arange(100_000))
    rows[:, 500_000:600_000] = 0
    rows[:, 600_000:700_000] += 30
    result = receive(rows, **layout)
    assert (result.payloads, result.frames) == ([], [])


def test_a_spur_above_the_noise_hides_no_frame(rng):
    sent = payloads(rng, 10)
    rows = air(rng, transmit(sent, order=4, fec="1/2", padding=700), snr_db=45)
    rows += 0.01 * np.exp(0.61j * np.arange(rows.shape[1]))
    assert receive(rows).payloads == sent


def test_the_longest_frame_holds_through_clock_drift(rng):
    sent = payloads(rng, 1, 4095)
    signal = transmit(sent, 1, order=2, fec="1/2")
    assert signal.shape[1] > 1300 * SYMBOL
    result = receive(air(rng, signal, n_rx=1, snr_db=15, ppm=40), n_tx=1)
    assert result.payloads == sent
    assert result.mean("clock_offset") == pytest.approx(40, abs=0.5)


def test_streams_that_drift_apart_on_a_bad_channel(rng):
    """A radian between the streams over the frame: one set of weights would decode nothing."""
    sent = payloads(rng, 4, 1500)
    rows = air(rng, transmit(sent), H=[[1, 0.8], [0.7, 1]], stream_offsets=[0, 0.004], snr_db=38)
    assert receive(rows).payloads == sent


def test_bad_samples_cost_at_most_their_frame(rng):
    sent = payloads(rng, 4)
    signal = transmit(sent)
    rows = air(rng, signal)
    rows[0, 10:13] = np.nan, np.inf, 1e30
    start = 150 + signal.shape[1] // 4
    rows[:, start + 500 : start + 900] = np.nan
    result = receive(rows)
    assert result.payloads == sent[:1] + sent[2:]
    assert result.counts["bad_samples"] == 803


@pytest.mark.parametrize("value", [0, 0.25, np.nan])
def test_an_antenna_stuck_at_one_value(rng, value):
    sent = payloads(rng, 4)
    rows = air(rng, transmit(sent))
    assert receive(np.vstack([np.full_like(rows[0], value), rows])).payloads == sent
