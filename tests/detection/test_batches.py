# SPDX-License-Identifier: GPL-3.0-or-later
"""Many channels with few vectors each: tiles, threads and the choice of precision."""

import numpy as np
import pytest
from gnuradio import mzf

from flowgraphs import Bench, as_streams
from signals import gaussian, link

NOISE = 0.02


def output_of(detector):
    return "llr" if detector in mzf.SOFT_DETECTORS else "index"


@pytest.mark.parametrize("detector", mzf.DETECTORS)
@pytest.mark.parametrize(("channels", "uses"), [(3001, 1), (700, 14), (40, 333)])
def test_no_result_depends_on_threads_or_on_keeping_the_weights(rng, detector, channels, uses):
    sent, output = link(rng, 3, 3, 16, channels, uses, NOISE), output_of(detector)
    options = {"detector": detector, "noise_var": NOISE * rng.uniform(1, 2, (channels, 1))}
    expected = mzf.detect(sent.y, sent.H, 16, output=output, **options)
    for threads in (1, 3, None):
        weights = mzf.optimize(sent.H, 16, threads=threads, **options)
        assert np.array_equal(weights.apply(sent.y, output, threads=threads), expected)
        assert weights.vectors == channels * uses
        found = mzf.detect(sent.y, sent.H, 16, output=output, threads=threads, **options)
        assert np.array_equal(found, expected)


@pytest.mark.usefixtures("each_simd_target")
@pytest.mark.parametrize(("n_rx", "n_tx"), [(1, 1), (2, 2), (3, 2), (4, 4), (8, 3)])
def test_easy_and_hard_channels_side_by_side_match_double_precision(rng, n_rx, n_tx):
    left, _, right = np.linalg.svd(gaussian(rng, 999, n_rx, n_tx), full_matrices=False)
    condition = 10 ** rng.uniform(0, 3, (999, 1, 1))
    H = ((left / condition ** np.linspace(0, 1, n_tx)) @ right).astype(np.complex64)
    y = H @ gaussian(rng, 999, n_tx, 1).astype(np.complex64)
    found = mzf.detect(y, H, 16, output="equalized", detector="zf", adapt=False)
    # Normal equations in single precision would be off by the condition number's square.
    assert abs(found - np.linalg.pinv(H.astype(complex)) @ y).max() < 1e-3


@pytest.mark.parametrize("detector", ["zf", "mzf_feedback"])
def test_a_bad_channel_is_named_and_spoils_no_neighbour(rng, detector):
    sent = link(rng, 2, 2, 16, 5000, 1)
    H = sent.H.astype(np.complex64)
    H[1234], H[4001, 0, 0], H[4999] = 1, np.nan, 0
    with pytest.warns(RuntimeWarning, match=r"3 of 5000 channels .* H\[1234\] is singular"):
        found = mzf.detect(sent.y, H, 16, output="index", detector=detector, threads=2)
    assert set(np.flatnonzero((found != sent.index).any(axis=(1, 2)))) <= {1234, 4001, 4999}


@pytest.mark.parametrize("threads", [0, -1, 1.5, 10**6])
def test_a_bad_thread_count_is_named(threads):
    H = np.eye(2, dtype=complex)
    for call in (
        lambda: mzf.detect(H, H, 4, threads=threads),
        lambda: mzf.optimize(H, 4).apply(H, threads=threads),
        lambda: mzf.mimo_detector(2, 2, 4, 10, threads=threads),
    ):
        with pytest.raises((ValueError, TypeError), match=f"threads.*{threads}"):
            call()


def test_the_optimizer_block_on_three_threads_decides_as_the_array_does(rng):
    sent = link(rng, 2, 2, 16, 8 * 600, 2, NOISE)
    block = mzf.mimo_detector(2, 2, 16, 2, 600, output="index", noise_var=NOISE, threads=3)
    found = Bench(block, as_streams(sent.y, 600), sent.H, "index").run()
    expected = mzf.detect(sent.y, sent.H, 16, output="index", noise_var=NOISE)
    assert np.array_equal(found, as_streams(expected, 600).reshape(2, -1))
