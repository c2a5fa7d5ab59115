# SPDX-License-Identifier: GPL-3.0-or-later
import re

import numpy as np
import pytest
from gnuradio.mzf import sim
from gnuradio.mzf.bench import link_speed
from gnuradio.mzf.sim import PacketReceiver
from gnuradio.mzf.sim.results import crossing
from matplotlib.image import imread

from commands import read_csv


def speed_rows(printed):
    """(delay, packets received, packets sent) of the peer, and then of each receiver."""
    rows = [line.replace("/", " ").split()[-3:] for line in printed.splitlines()[3:]]
    return [(delay, int(received), int(sent)) for delay, received, sent in rows]


def test_per_writes_and_plots_curves_that_fall(gr_mzf):
    gr_mzf("link per --packets 10 --snr 5:60:55 --detectors ML --plot per.png --csv per.csv")
    found = [(r["link"][:3], r["detector"], r["per_errors"]) for r in read_csv("per.csv")]
    assert found == [
        (size, detector, errors)
        for size in ("2x2", "4x4")
        for errors in ("10", "0")
        for detector in ("ml", "ml:ideal=true")
    ]
    assert imread("per.png").std() > 0


def test_per_counts_what_python_does_on_any_number_of_workers(gr_mzf):
    link = "--antennas 2 --fec 1/2 --bytes 100 --doppler 1e-5"
    gr_mzf(f"link per {link} --packets 60 --snr 11 --seed 2 --workers 3 --csv a.csv")
    link = sim.OfdmLink(2, 16, 100, "1/2", doppler=1e-5)
    rows = sim.sweep(link, ["lmmse", "auto"], 11, max_channels=60, seed=2, workers=1).rows()
    assert read_csv("a.csv") == [{name: str(value) for name, value in r.items()} for r in rows]
    assert 0 < rows[0]["per"] < 1


def test_per_shows_what_more_passes_gain_and_cost(gr_mzf):
    link = "link per --antennas 4 --fec 3/4 --bytes 100 --snr 17 --packets 50 --csv a.csv"
    gr_mzf(f"{link} --detectors auto auto:passes=1")
    many, one = read_csv("a.csv")
    assert int(many["per_errors"]) < int(one["per_errors"]) / 2
    assert float(many["mean_passes"]) > float(one["mean_passes"]) == 1


def test_per_admits_searches_that_were_cut_off(gr_mzf):
    link = "link per --antennas 4 --snr 15 --packets 2"
    assert "searches of ml:max_nodes=20" in gr_mzf(f"{link} --detectors ml:max_nodes=20")


@pytest.mark.parametrize(
    ("options", "links"),
    [
        ("", ["2x2 HT MCS 9", "2x2 HT MCS 12", "2x2 HT MCS 15"]),
        ("--standard legacy --antennas 1", ["1x1 legacy MCS 4"]),
        ("--standard vht --mcs 3 --ldpc --short-gi", ["2x2 VHT MCS 3, LDPC, short GI"]),
        ("--mcs 2 --stbc", ["2x2 HT MCS 2, STBC"]),
    ],
)
def test_per_on_wifi(gr_mzf, options, links):
    gr_mzf(f"link per --wifi {options} --snr=-10,50 --packets 4 --detectors auto --csv a.csv")
    assert [(row["link"], row["per_errors"]) for row in read_csv("a.csv")] == [
        (f"{link}, 500 bytes", errors) for link in links for errors in ("4", "0")
    ]


@pytest.mark.parametrize(
    ("options", "link"),
    [("--antennas 2", "3x2 16-QAM, uncoded"), ("--wifi --mcs 12", "3x2 HT MCS 12")],
)
def test_per_records_its_impairments(gr_mzf, options, link):
    flags = "--interferer-db 10 --interferer narrow --spare-antennas 1 --iq-imbalance -0.5 3"
    flags += " --phase-noise 5e-5 --backoff-db 8"
    gr_mzf(f"link per {options} {flags} --snr 30 --packets 2 --detectors zf --csv a.csv")
    assert [row["link"] for row in read_csv("a.csv")] == [
        f"{link}, 500 bytes, narrow interferer +10 dB, I/Q imbalance -0.5 dB 3 deg, "
        "phase noise 5e-05, backoff 8 dB"
    ]


@pytest.mark.parametrize("link", ["--antennas 2", "--wifi --mcs 12"])
def test_per_suffers_from_phase_noise_past_all_repair(gr_mzf, link):
    gr_mzf(f"link per {link} --phase-noise 0.1 --snr 60 --packets 4 --detectors auto --csv a.csv")
    assert [row["per_errors"] for row in read_csv("a.csv")] == ["4"]


@pytest.mark.parametrize(
    ("options", "antennas"),
    [("", 3), ("--wifi", 3), ("--wifi --antennas 4 --snr 40", 4), ("--spare-antennas 0", 2)],
)
def test_speed_plays_the_same_frames_with_and_without_an_interferer(
    gr_mzf, monkeypatch, options, antennas
):
    played = []

    def speed(block, rows, frames, samples):
        played.append(rows[:, :2000])
        seconds, good = [(1, frames), (4, frames // 2)][len(played) - 1]
        assert rows.shape[1] > 4000 * frames
        return link_speed.Speed(rows.shape[1], seconds, seconds, frames, good)

    monkeypatch.setattr(link_speed, "receiver_speed", speed)
    monkeypatch.setattr(link_speed, "frame_delay", lambda *_: 0)
    printed = gr_mzf(f"link speed {options} --interferer-db 10 --bytes 50 --samples 1e4 --runs 1")
    assert "0.25 of its speed in clean air, with 50.0 % of the frames good" in printed
    clean, hit = played
    assert len(clean) == len(hit) == antennas
    assert hit.var() > 1e4 * clean.var()


def test_speed_counts_good_frames_under_a_faint_interferer(gr_mzf):
    printed = gr_mzf("link speed --wifi --interferer-db -60 --samples 1e5 --runs 1")
    assert re.findall(r"auto, (\w+) .* \d+  20/20", printed) == ["clean", "interferer"]


def test_a_pace_that_no_receiver_holds_loses_samples_and_says_so(gr_mzf):
    def shares(rate, samples):
        printed = gr_mzf(f"link speed --wifi --paced {rate} --samples {samples} --runs 1")
        return re.findall(r"auto\S* +([\d.]+)% +([\d.]+)%", printed)

    assert shares(1e6, 1e5) == [("100.0", "0.0")] * 3  # all fits in the driver's buffer
    assert [float(lost) > 50 for _, lost in shares(1e10, 1e8)] == [True] * 3
    assert "samples a second, from 1e5" in gr_mzf("link speed --paced 20", status=1)


def test_speed_on_wifi(gr_mzf):
    printed = gr_mzf("link speed --wifi --samples 1e5 --runs 1")
    assert "2x2 HT MCS 12, 1500 bytes" in printed
    assert speed_rows(printed)[1][1:] == (20, 20)


def test_speed_times_receivers_that_really_decode(gr_mzf):
    peer, ours = speed_rows(gr_mzf("link speed --samples 2e5 --runs 1"))
    assert peer[1] > peer[2] / 2  # how many it drops as the stream ends is up to the scheduler
    assert ours[1:] == (60, 60)


def test_speed_at_an_snr_meets_many_channels(gr_mzf):
    command = "link speed --samples 1e4 --runs 1 --bytes 100 --fec 1/2 --detectors lmmse --snr"
    _, (_, received, sent) = speed_rows(gr_mzf(f"{command} 13"))
    assert 0.3 * sent < received < 0.95 * sent


def test_crossings_are_interpolated_on_a_log_scale():
    assert crossing(0.1, [10, 20], np.array([1, 0.01])) == pytest.approx(15)
    assert np.isnan(crossing(0.1, [10, 25], np.array([1, 0])))
    assert np.isnan(crossing(0.1, [10, 20], np.array([1, 0.5])))


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("per --doppler 10", "hertz"),
        ("per --mcs 9", "--wifi"),
        ("per --wifi --fec 1/2", "--mcs"),
        ("per --wifi --mcs 40", "40"),
        ("per --wifi --bytes 3", "at least 14"),
        ("per --detectors mmse", "mmse"),
        ("per --doppler 1e-5 --detectors ml:ideal=true", "Doppler"),
        ("per --bytes 5000", "4095"),
        ("per --interferer narrow", "add --interferer-db"),
        ("per --phase-noise 1000", "hertz"),
        ("per --spare-antennas -1", "at least 0, not -1"),
        ("per --backoff-db 6 --detectors ml:ideal=true", "not backoff 6 dB"),
        ("per --packets 0", "--packets"),
        ("per --csv nowhere/a.csv", "nowhere/a.csv"),
        ("speed --snr nan", "nan"),
        ("speed --runs 0", "--runs"),
    ],
)
def test_mistakes_are_named(gr_mzf, command, named):
    assert named in gr_mzf(f"link {command}", status=1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("auto:llr_clip=5", "has no llr_clip"),
        ("ml:label=mine", "not 'label'"),
        ("ml:detector=zf", "not 'detector'"),
        ("auto:ideal=true", "needs a detector's name"),
        ("auto:passes=0", "passes must be at least 1"),
        ("mzf:solver=best", "solver must be one of"),
        ("ml:max_nodes=5:max_nodes=6", "given twice"),
    ],
)
def test_an_option_that_cannot_work_is_refused_when_it_is_parsed(gr_mzf, text, message):
    with pytest.raises(ValueError, match=message):
        PacketReceiver.parse(text)
    for action in ("per", "speed"):
        assert message in gr_mzf(f"link {action} --detectors {text}", status=1)
