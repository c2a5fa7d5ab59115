# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.mzf import cli
from gnuradio.mzf.sim.packet_errors import snr_at


def test_per_prints_and_plots_curves_that_fall(tmp_path, capsys):
    arguments = ["--antennas", "2", "--packets", "10", "--snr", "5", "60", "--detectors", "ML"]
    assert cli.main(["link", "per", *arguments, "--plot", str(tmp_path / "per.png")]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[2:4]]
    assert np.array(rows, float).tolist() == [[5, 1, 1], [60, 0, 0]]
    assert (tmp_path / "per.png").read_bytes().startswith(b"\x89PNG")


def test_speed_times_receivers_that_really_decode(capsys):
    assert cli.main(["link", "speed", "--samples", "2e5", "--runs", "1"]) == 0
    peer, ours = (line.split()[-1].split("/") for line in capsys.readouterr().out.splitlines()[1:])
    assert int(peer[0]) >= int(peer[1]) - 2
    assert ours[0] == ours[1] == "60"


def test_crossings_are_interpolated_on_a_log_scale():
    assert snr_at(0.1, [10, 20], np.array([1, 0.01])) == pytest.approx(15)
    assert np.isnan(snr_at(0.1, [10, 20], np.array([1, 0.5])))
