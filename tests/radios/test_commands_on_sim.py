# SPDX-License-Identifier: GPL-3.0-or-later
import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio.mzf import sim
from gnuradio.mzf.radio.check.findings import FINDINGS
from gnuradio.mzf.radio.devices._simulated import Simulated

from commands import read_csv

COMPARE = "radio compare --radio sim --detectors lmmse"


@pytest.mark.parametrize("fault", [None, *FINDINGS])
def test_check_names_each_fault_with_its_cure(gr_mzf, fault):
    works = fault in (None, "compression", "iq_image", "interference", "overflow")
    radio = f"sim:fault={fault}" if fault else "sim"
    radios = f"--tx sim --tx sim --rx {radio}" if fault == "out_of_step" else f"--radio {radio}"
    output = gr_mzf(f"radio check {radios} --json check.json", status=int(not works))
    assert json.loads(Path("check.json").read_text())["findings"] == [fault] * bool(fault)
    assert FINDINGS.get(fault, "Nothing is wrong.") in " ".join(output.split())


def test_a_link_works_without_an_antenna_that_it_can_spare(gr_mzf):
    assert "receive port 2 hears nothing" in gr_mzf(
        "radio check --radio sim:fault=dead_rx --n-rx 3"
    )


@pytest.mark.parametrize(
    ("options", "link", "metric"),
    [
        ("--bytes 60 --gains 33 --packets 2000", sim.OfdmLink(2, size=60), "per"),
        ("--link flat --gains 16 --packets 600", sim.Link(sim.Fading(2, 2), 4), "ber"),
    ],
    ids=["ofdm", "flat"],
)
def test_compare_agrees_with_the_simulations_within_half_a_db(gr_mzf, options, link, metric):
    gr_mzf(f"{COMPARE} {options} --order {link.order} --out run")
    (row,) = read_csv("run/results.csv")
    snrs = float(row["snr_db"]) + np.array([-0.5, 0.5])
    trials = 2000 if metric == "per" else 20_000
    results = sim.sweep(link, ["lmmse"], snrs, errors=0, max_channels=trials, workers=1)
    worse, better = results.curve("lmmse", metric)[1]
    assert worse > float(row[metric]) > better


def test_all_can_be_redone_from_the_recording_with_any_detector(gr_mzf):
    gr_mzf(f"{COMPARE} ml --packets 20 --gains 35 45 --out run")
    gr_mzf("radio compare --replay run --detectors zf lmmse ml --out again")
    first, again = (read_csv(f"{folder}/results.csv") for folder in ("run", "again"))
    assert first == [row for row in again if row["detector"] != "zf"]
    assert len({row["per"] for row in first}) > 2
    assert Path("again/results.png").read_bytes().startswith(b"\x89PNG")
    assert "frames: 40," in gr_mzf("decode run/recording.sigmf-meta")

    data = Path("run/recording.sigmf-data")
    before = data.read_bytes()
    assert "already holds a recording" in gr_mzf(f"{COMPARE} --out run", status=1)
    assert data.read_bytes() == before
    data.write_bytes(before[:-1600])
    assert "is truncated" in gr_mzf("radio compare --replay run", status=1)


@pytest.fixture
def sent(monkeypatch):
    """The gain of each transmission."""
    gains, streaming = [], Simulated._streaming

    def noting(self, loop, tx_gain, rx_gain):
        if loop is not None:
            gains.append(tx_gain)
        return streaming(self, loop, tx_gain, rx_gain)

    monkeypatch.setattr(Simulated, "_streaming", noting)
    return gains


def test_a_gain_that_would_clip_is_never_sent(gr_mzf, sent):
    output = gr_mzf(f"{COMPARE} --packets 4 --gains 40 80 --max-gain 80")
    assert "would clip, and are left out" in output
    assert 40 in sent
    assert max(sent) < 60


def test_the_first_clipping_ends_the_run(gr_mzf, sent, monkeypatch):
    propagated = Simulated.propagated

    def moved_closer(self, bursts):
        return propagated(self, bursts) * (1000 if self.are_frames and sent[-1] > 30 else 1)

    monkeypatch.setattr(Simulated, "propagated", moved_closer)
    assert "clips at 35 dB" in gr_mzf(f"{COMPARE} --packets 4 --gains 30:45:5")
    assert sent[-2:] == [30, 35]


def test_ctrl_c_keeps_the_finished_gains(gr_mzf, sent, monkeypatch):
    propagated = Simulated.propagated

    def interrupted(self, bursts):
        if self.are_frames and sent[-1] > 30:
            raise KeyboardInterrupt
        return propagated(self, bursts)

    monkeypatch.setattr(Simulated, "propagated", interrupted)
    gr_mzf(f"{COMPARE} --packets 4 --gains 30 40 --out run", status=130)
    assert [row["tx_gain"] for row in read_csv("run/results.csv")] == ["30.0"]
    assert "lmmse" in gr_mzf("radio compare --replay run --detectors lmmse")


@pytest.mark.parametrize("link", ["ofdm", "flat"])
@pytest.mark.parametrize("gain", [25, 45])
def test_lost_samples_are_marked_and_leave_the_snr_alone(gr_mzf, link, gain):
    flags = f"--detectors zf --packets 60 --link {link} --gains {gain}"
    gr_mzf(f"radio compare --radio sim {flags} --out clean")
    output = gr_mzf(f"radio compare --radio sim:fault=overflow {flags} --out holed")
    assert "disturbed batches with 60 frames" in output
    gr_mzf("radio compare --replay holed --detectors zf --out again")
    (clean,), (holed,), again = (read_csv(f"{n}/results.csv") for n in ("clean", "holed", "again"))
    assert (clean["disturbed"], holed["disturbed"]) == ("0", "60")
    assert float(holed["snr_db"]) == pytest.approx(float(clean["snr_db"]), abs=1.5)
    assert again == [holed]


def test_a_folder_holds_one_run(gr_mzf):
    for folder, gain in (("a", 40), ("b", 45)):
        gr_mzf(f"{COMPARE} --packets 2 --gains {gain} --out {folder}")
    for folder in "acc":
        gr_mzf(f"radio compare --replay a --detectors lar --out {folder}")
    before = {path: path.read_bytes() for path in Path().glob("*/*")}
    for command in ("--replay a --out b", "--replay b --out c", "--radio sim --out c"):
        assert "already holds" in gr_mzf(f"radio compare {command}", status=1)
    assert before == {path: path.read_bytes() for path in Path().glob("*/*")}


def test_replay_reads_a_meta_file_that_was_edited(gr_mzf):
    gr_mzf(f"{COMPARE} --packets 2 --gains 40 45 --out run")
    path, replay = Path("run/recording.sigmf-meta"), "radio compare --replay run --detectors lmmse"
    expected, meta = gr_mzf(replay), json.loads(path.read_text(), parse_int=float)
    meta["annotations"] = [{"core:sample_start": 5, "core:label": "?"}, *meta["annotations"][::-1]]
    settings = meta["global"]["mzf:experiment"]
    settings |= {"link": "OFDM ", "room": "lab"}
    path.write_text(json.dumps(meta))
    assert gr_mzf(replay) == expected
    for place, change, message in (
        (settings, {"link": "ofmd"}, "link must be flat, ofdm or wifi, not 'ofmd'"),
        (meta["annotations"][1], {"mzf:count": 500}, "500 frames of"),
        (settings, {"order": "x"}, "order must be a whole number"),
    ):
        place |= change
        path.write_text(json.dumps(meta))
        assert message in gr_mzf(replay, status=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("check", "give either --radio"),
        ("check --tx sim", "both --tx and --rx"),
        ("check --radio b210", "a radio is uhd, soapy or sim"),
        ("check --radio sim:fault=dead", "sim's faults are no_signal"),
        ("check --radio sim --rate 20", "--rate is in samples a second"),
        ("check --radio sim --n-rx 1", "too few for 2 streams"),
        ("check --radio sim --json no/check.json", "cannot write no/check.json"),
        ("compare --radio sim --mcs 9", "give --link wifi"),
        ("compare --radio sim --link wifi --mcs 3", "MCS 3 has 1 stream(s), but --n-tx is 2"),
        ("compare --radio sim --detectors mfz", "mfz"),
        ("compare --radio sim --detectors zf:ideal=true", "no one knows the channel"),
        ("compare --radio sim --gains 0:70:10", "--gains has 70 dB, outside -45 to 60 dB"),
        ("compare --radio sim --gains -48:0:3", "--gains has -48 dB"),
        ("compare --radio sim --hold 5 --gains 30 40", "--hold keeps one gain"),
        ("compare --radio sim --hold 0", "--hold is in seconds"),
        ("check --radio sim:channel=windy", "sim's channels are new, still, moving"),
        ("check --radio sim:ppm=fast", "sim's ppm must be a number"),
        ("check --tx sim --tx sim --rx sim --n-tx 1", "--n-tx 1 is too few for 2 of --tx"),
        ("tunnel --station 0 --udp --tx sim --tx sim --rx sim", "takes one --tx and one --rx"),
        ("compare --replay nowhere", "no folder that --out made"),
        ("compare --replay run --order 4", "leave out --order"),
    ],
)
def test_a_mistake_is_named_before_anything_is_sent(gr_mzf, sent, arguments, message):
    assert message in gr_mzf(f"radio {arguments}", status=1)
    assert not sent


def test_compare_refuses_a_set_up_on_which_no_link_would_work(gr_mzf):
    assert "dead_tx" in gr_mzf("radio compare --radio sim:fault=dead_tx", status=1)
