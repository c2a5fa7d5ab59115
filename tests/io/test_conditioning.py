# SPDX-License-Identifier: GPL-3.0-or-later
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.mzf.io.recordings import Recording, from_array
from gnuradio.mzf.io.recordings.conditioning import Conditioning, pieces

FREQUENCIES = np.array([-0.445, -0.2, 0.013, 0.445])


def tones(times, frequencies=FREQUENCIES):
    """An antenna for each."""
    return np.exp(2j * np.pi * np.outer(frequencies, times))


def conditioned(recording, **steps):
    return np.hstack([piece.samples for piece in pieces(recording, Conditioning(**steps))])


@pytest.mark.parametrize("ratio", [1, 1.00003, 1.04, 1.25, 2, np.pi, 30.72 / 20, 77.7])
def test_the_band_comes_out_as_it_was_sent(ratio):
    index = np.arange(150_000)
    recorded = 1j * (tones(index / ratio) * tones(index, [0.21])).conj()
    result = conditioned(from_array(recorded), swap_iq=True, shift=0.21, oversampling=ratio)
    assert result.shape[1] == np.ceil(len(index) / ratio)
    assert np.abs(result - tones(np.arange(result.shape[1])))[:, 80:-80].max() < 1e-3


@pytest.mark.parametrize("ratio", [1.25, 4.1])
def test_what_would_fold_into_the_band_is_stopped(ratio):
    recorded = tones(np.arange(40_000) / ratio, [-0.555, 0.56, 0.49 * ratio])
    assert np.abs(conditioned(from_array(recorded), oversampling=ratio)[:, 80:-80]).max() < 1e-3


def test_nothing_crosses_a_gap_and_time_goes_on():
    recorded = tones(np.arange(9000) / 2.5) * (np.arange(9000) >= 4001)
    first, *_, last = found = list(
        pieces(replace(from_array(recorded), gaps=(4001, 4002)), Conditioning(oversampling=2.5))
    )
    assert [piece.after_gap for piece in found] == [False, True]
    assert not first.samples.any()
    assert np.abs(last.samples - tones(np.arange(1601, 3600)))[:, 80:-80].max() < 1e-3


def test_a_bad_sample_is_counted_once_and_does_not_spread():
    recorded = tones(np.arange(100_000) / 2)
    recorded[0, 16_200], recorded[1, 70_000] = np.nan, np.inf
    found = list(pieces(from_array(recorded), Conditioning(shift=0.01, oversampling=2)))
    assert sum(piece.bad_samples for piece in found) == 2
    assert np.mean(np.abs(np.abs(np.hstack([p.samples for p in found])[1]) - 1) > 0.01) < 0.01


@pytest.mark.parametrize("ratio", [1, 2.7])
def test_it_reads_forwards_in_bounded_memory(ratio):
    def peak(length):
        position = 0

        def read(start, count):
            nonlocal position
            assert start == position
            position += count
            return np.ones((1, count), np.complex64)

        tracemalloc.start()
        for _ in pieces(Recording("", 1, length, read), Conditioning(True, 0.1, ratio)):
            pass
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(100)
    assert peak(3_000_000) < 1.2 * peak(300_000)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ({"shift": 5e6}, "not 5e.06: divide hertz"),
        ({"shift": np.nan}, "not nan"),
        ({"oversampling": 0.8}, "1 to 1000, not 0.8"),
        ({"oversampling": 25e6}, "over the signal's"),
    ],
)
def test_bad_steps_are_named(steps, message):
    with pytest.raises(ValueError, match=message):
        Conditioning(**steps)
