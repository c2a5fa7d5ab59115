# SPDX-License-Identifier: GPL-3.0-or-later
"""What `radio compare` gives for a report."""

import re
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio.mzf.radio.compare import plot
from gnuradio.mzf.radio.compare.results import Origin

from commands import read_csv

COMPARE = "radio compare --detectors zf mzf_feedback:front_end=zf --bytes 60"


@pytest.fixture
def drawn(monkeypatch):
    figures, draw = [], plot.run_figure
    monkeypatch.setattr(plot, "run_figure", lambda run: figures.append(draw(run)) or figures[-1])
    return figures


def test_the_files_say_where_the_results_came_from(gr_mzf, drawn):
    days = [time.strftime("%Y-%m-%d", time.gmtime())]
    output = gr_mzf(f"{COMPARE} --radio sim --freq 915e6 --gains 24:59:7 --packets 100 --out run")
    days.append(time.strftime("%Y-%m-%d", time.gmtime()))
    rows = read_csv("run/results.csv")
    origin = [rows[0][name] for name in ("source", "radios", "frequency_hz", "sample_rate")]
    assert origin == ["simulated", "sim", "915000000.0", "1000000.0"]
    assert rows[0]["date"][:10] in days
    assert 2.5 < float(rows[-1]["condition_median"]) < 4 < float(rows[-1]["condition_90"])
    assert Path("run/results.pdf").read_bytes().startswith(b"%PDF")

    (figure,) = drawn
    assert f"simulated: sim, 915 MHz, 1 MS/s, {rows[0]['date'][:10]}" in figure._suptitle.get_text()
    legend = [text.get_text() for text in figure.axes[1].get_legend().get_texts()]
    assert legend == ["ZF", "MZF with feedback, front_end=zf", "no errors: 95 % upper bound"]
    marks = [line for line in figure.axes[0].lines if line.get_ls() == "None"]
    bounds = [float(row["per_high"]) for row in rows if row["per_errors"] == "0"]
    assert bounds
    assert np.concatenate([line.get_ydata() for line in marks]).tolist() == bounds

    snr, least, most = map(float, re.search(r"=zf (\S+) \((\S+) to (\S+)\)", output).groups())
    assert snr - 4 < least < snr < most < snr + 4
    gr_mzf("radio compare --replay run --detectors zf --out again")
    assert read_csv("again/results.csv") == rows[::2]


@pytest.mark.parametrize(
    ("description", "text"),
    [
        ("uhd:type=b200, serial=1, 2450 MHz, 1 MS/s, from A to B", "uhd:type=b200, serial=1"),
        ("soapy:driver=mzftest, 1 MS/s", "simulated: soapy:driver=mzftest"),
        ("sim:seed=2 to sim, 20 MS/s", "simulated: sim:seed=2 to sim"),
    ],
)
def test_only_real_radios_are_called_measured(description, text):
    assert str(Origin(description, None, None, None)) == text


@pytest.mark.parametrize(("channel", "moves"), [("still", False), ("moving", True)])
def test_a_held_gain_shows_the_channel_in_time(gr_mzf, drawn, channel, moves):
    flags = f"--radio sim:channel={channel} --hold 1000 --packets 300 --out run"
    with pytest.MonkeyPatch.context() as patch:
        ticks = iter(np.arange(0.0, 1e6, 125).tolist())
        clock = type("clock", (), {"monotonic": lambda: next(ticks), "sleep": lambda _: None})
        patch.setattr("gnuradio.mzf.radio.compare.comparison.time", clock)
        output = gr_mzf(f"{COMPARE} {flags}")
    rows = read_csv("run/results.csv")[::2]
    assert [row["seconds"] for row in rows] == ["0.0", "250.0", "500.0", "750.0"]
    assert len({row["tx_gain"] for row in rows}) == 1
    assert (np.ptp([float(row["condition_median"]) for row in rows]) > 0.2) == moves
    assert drawn[0].axes[0].get_xlabel() == "time (s)"
    replayed = gr_mzf("radio compare --replay run --detectors zf mzf_feedback:front_end=zf")
    assert "PER of the whole run" in output
    assert output.endswith(replayed)
