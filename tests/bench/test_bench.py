# SPDX-License-Identifier: GPL-3.0-or-later
"""The benchmark runs and compares like with like. Its timings are not tested."""

import re

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf.bench import channels, engine, flowgraph, itpp, many_streams, workload

from commands import GR_MZF, run


def test_the_numpy_peer_really_detects():
    sent = workload.signals(4, 4, 5, 100)
    inverse = (np.linalg.inv(sent.H) * np.sqrt(10) / 2).astype(np.complex64)
    expected = mzf.detect(sent.y, sent.H, 16, output="index", detector="zf")
    assert np.array_equal(engine.numpy_zero_forcing(inverse, sent.y), expected)


@pytest.mark.parametrize(("detector", "within"), [("lmmse", 0), ("ep", 0.005)])
def test_the_peers_of_many_streams_really_detect(detector, within):
    sent = workload.signals(32, 32, 30, 1, snr_db=6)
    ours = workload.detect(sent.y, sent.H, 16, detector=detector, noise_var=sent.noise_var)
    estimates = getattr(many_streams, f"numpy_{detector}")(sent)
    theirs = workload.detect(estimates, np.eye(32, dtype=complex), 16, detector="zf")
    assert np.mean(ours != theirs) <= within


def test_every_row_is_printed():
    target = mzf.simd_targets()[0]
    report = run(
        GR_MZF, "bench", "--seconds", "0.002", "--full", "--floors", "--simd", target.lower()
    )
    assert f"SIMD target: {target}" in report
    rows = 36 + 2 * itpp.LIBRARY.exists()
    assert len(re.findall(r"\dx( +[\d.]+x(  missed)?)?\n", report)) == rows
    assert len(re.findall(r"\dx +[\d.]+x", report)) == rows * target.startswith("AVX")
    assert "memory of detect beyond its input and result" in report
    assert report.count("peak memory above an empty flowgraph") == 2


def test_floors_show_only_when_asked_for(gr_mzf, monkeypatch):
    slow = workload.Comparison("work", "peer", 1, 2, 3)
    monkeypatch.setattr(workload, "in_fresh_process", lambda *_: [slow])
    monkeypatch.setattr(flowgraph, "compare_flowgraphs", lambda _: [])
    monkeypatch.setattr(channels, "compare_channels", lambda _: [])
    assert "0.50x\n" in gr_mzf("bench")
    assert "0.50x   3.00x  missed\n" in gr_mzf("bench --floors")


def test_rows_that_share_the_numpy_peer_face_its_fastest_timing():
    peers = [("NumPy ZF", 32), ("hard mzf", 240), ("NumPy ZF", 51), ("NumPy ZF, 4x4", 45)]
    rows = [workload.Comparison("work", peer, 8, rate, 1) for peer, rate in peers]
    assert [row.peer_rate for row in engine.with_fastest_numpy(rows)] == [51, 240, 51, 51]
