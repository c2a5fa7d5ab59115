# SPDX-License-Identifier: GPL-3.0-or-later
"""The benchmark runs and compares like with like. Its timings are not tested."""

import re

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf.bench import engine, itpp, workload

from commands import GR_MZF, run


def test_the_numpy_peer_really_detects():
    sent = workload.signals(4, 4, 5, 100)
    inverse = (np.linalg.inv(sent.H) * np.sqrt(10) / 2).astype(np.complex64)
    expected = mzf.detect(sent.y, sent.H, 16, output="index", detector="zf")
    assert np.array_equal(engine.numpy_zero_forcing(inverse, sent.y), expected)


@pytest.mark.timeout(600)  # it takes most of a minute on an idle machine
def test_every_row_is_printed():
    target = mzf.simd_targets()[0]
    report = run(GR_MZF, "bench", "--seconds", "0.002", "--full", "--simd", target.lower())
    assert f"SIMD target: {target}" in report
    assert len(re.findall(r"\dx +[\d.]+x", report)) == 19 + 2 * itpp.LIBRARY.exists()
    assert report.count("peak memory above an empty flowgraph") == 2


def test_rows_that_share_the_numpy_peer_face_its_fastest_timing():
    peers = [("NumPy ZF", 32), ("hard mzf", 240), ("NumPy ZF", 51), ("NumPy ZF, 4x4", 45)]
    rows = [workload.Comparison("work", peer, 8, rate, 1) for peer, rate in peers]
    assert [row.peer_rate for row in engine.with_fastest_numpy(rows)] == [51, 240, 51, 51]
