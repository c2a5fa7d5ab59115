# SPDX-License-Identifier: GPL-3.0-or-later
import shlex
import signal
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf import sim
from gnuradio.mzf.channels.fading import complex_normal
from gnuradio.mzf.sim import reference
from matplotlib.image import imread
from scipy.io import savemat

from commands import read_csv


def demo_errors(output):
    rows = [line.split() for line in output.split("vectors/s\n")[1].splitlines()]
    return {row[0]: int(row[2].replace(",", "")) for row in rows}


def test_demo_ranks_the_detectors(gr_mzf):
    errors = demo_errors(gr_mzf("demo --vectors 100000 --interval 10"))
    assert errors["zf"] > errors["lmmse"] > errors["mzf"] > errors["mzf_feedback"] > errors["ml"]
    assert errors["zf"] / 1_600_000 == pytest.approx(6.1e-3, rel=0.15)


def test_a_list_of_orders_sets_the_streams(gr_mzf):
    errors = demo_errors(gr_mzf("demo --order 4,16,64 --snr 21 --vectors 20000 --interval 10"))
    assert errors["lmmse"] > 3 * errors["mzf_feedback"] > 3 * errors["ml"] > 0
    printed = gr_mzf("ber --order 4,16,64 --snr 20 --code 1/2 --max-channels 9")
    assert "3 QPSK + 16-QAM + 64-QAM" in printed
    assert "mzf_successive" in printed


def test_demo_shows_the_gain_on_measured_channels(gr_mzf, shared_data):
    path = shlex.quote(str(shared_data / "channels" / "intel5300_3x2.npy"))
    errors = demo_errors(gr_mzf(f"demo --vectors 200000 --interval 10 --channels {path}"))
    assert errors["mzf_feedback"] < errors["lmmse"] / 2


@pytest.mark.parametrize("command", ["demo --vectors 3001 --snr 15", "ber --snr 15"])
def test_commands_read_a_matlab_file_like_a_numpy_one(gr_mzf, rng, command):
    h = complex_normal(rng, (20, 3, 2))
    np.save("h.npy", h)
    savemat("my room.mat", {"H": h.transpose(1, 2, 0).astype(complex)})
    assert "ambiguous" in gr_mzf(f"{command} --channels 'my room.mat'", status=1)
    matlab = gr_mzf(f"{command} --channels 'my room.mat' --axes RX,TX,Packet")
    numpy = gr_mzf(f"{command} --channels h.npy")
    read = demo_errors if command.startswith("demo") else str
    assert read(matlab) == read(numpy)


@pytest.mark.parametrize("command", ["demo --vectors 2000", "ber --snr 25 --max-channels 100"])
def test_zf_is_left_out_when_it_has_no_inverse(gr_mzf, command):
    words = gr_mzf(f"{command} --n-rx 3 --n-tx 4").split()
    assert "mzf" in words
    assert "zf" not in words


def test_ber_writes_what_python_returns(gr_mzf):
    gr_mzf(
        "ber --n-rx 3 --n-tx 2 --order 64 --labels Natural --detectors ZF,mzf:solver=LLL --layers "
        "--snr 10:20:5 22 --rx-correlation 0.5 --tx-evm 0.02 --seed 3 --csv a.csv --plot a.png"
    )
    link = sim.Link(sim.Fading(3, 2, rx_correlation=0.5), 64, "natural", tx_evm=0.02)
    rows = sim.sweep(link, ["zf", "mzf:solver=lll"], [10, 15, 20, 22], seed=3).rows(layers=True)
    assert read_csv("a.csv") == [{name: str(value) for name, value in r.items()} for r in rows]
    assert rows[0]["layer1"] > rows[0]["layer2"] > rows[0]["layer3"]
    assert imread("a.png").std() > 0


def test_the_summary_leaves_no_detector_out(gr_mzf):
    summary = gr_mzf("ber --snr 12 26 --detectors zf ml --max-channels 200").splitlines()[-1]
    assert summary == "SNR in dB at BER 1e-3: zf above 26, ml between 12 and 26"


def test_ber_measures_frames_and_information(gr_mzf):
    gr_mzf(
        "ber --detectors lar mzf --snr 5 60 --code 1/2 --information --subcarriers 8 --taps 3 "
        "--max-channels 20 --csv a.csv --plot a.svg"
    )
    rows = read_csv("a.csv")
    assert [float(row["fer"]) for row in rows[2:]] == [0, 0]
    assert min(float(row["fer"]) for row in rows[:2]) > 0.5
    assert [row["mi"] for row in rows[::2]] == ["", ""]
    assert float(rows[1]["mi"]) < 0.6 < 0.999 < float(rows[3]["mi"])


def test_ber_reports_what_the_engine_counted(gr_mzf):
    link = "--n-rx 8 --n-tx 8 --snr 12 --max-channels 50 --csv a.csv"
    printed = gr_mzf(f"ber {link} --detectors ml:max_nodes=100 ml lar")
    bounded, exact, linear = read_csv("a.csv")
    assert f"max_nodes cut off {bounded['cut_off']} searches of ml:max_nodes=100" in printed
    assert 0 < int(bounded["cut_off"]) < int(bounded["searched"]) < int(bounded["vectors"]) == 400
    assert exact["cut_off"] == linear["searched"] == "0"
    assert printed.count("cut off") == 2


def test_ber_reports_unreliable_channels(gr_mzf):
    np.save("h.npy", np.ones((3, 2, 2)))
    printed = gr_mzf("ber --channels h.npy --snr 20 --detectors zf --max-channels 7")
    assert "unreliable 7" in printed


def test_passes_apply_to_each_detector_without_its_own(gr_mzf):
    link = "ber --code 1/2 --snr=-5 --max-channels 5 --csv a.csv --time"
    assert "us each" in gr_mzf(f"{link} --passes 3 --then lmmse --detectors mzf lord:passes=2")
    assert [(row["detector"], row["mean_passes"]) for row in read_csv("a.csv")] == [
        ("mzf:passes=3:then=lmmse", "3.0"),
        ("lord:passes=2:then=lmmse", "2.0"),
    ]


def test_the_csv_starts_with_its_released_columns(gr_mzf):
    gr_mzf("ber --snr 20 --detectors mzf --max-channels 9 --code 1/2 --information --csv a.csv")
    parts = ("", "_low", "_high", "_errors", "_trials")
    released = ["snr_db", "detector", "channels"]
    released += [name + part for name in ("ber", "ser", "fer") for part in parts]
    released += ["mi", "mi_low", "mi_high", "mi_outage"]
    assert list(read_csv("a.csv")[0])[: len(released)] == released


def test_ctrl_c_keeps_the_finished_points(tmp_path):
    script = (
        "import signal, sys; from gnuradio.mzf import cli;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(cli.main())"
    )
    # The second point has no errors, so it never ends.
    options = "ber --detectors ml --snr 10 100 --max-channels 10000000000"
    outputs = ["--csv", tmp_path / "a.csv", "--plot", tmp_path / "a.png"]
    command = [sys.executable, "-c", script, *options.split(), *outputs]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as p:
        p.stdout.readline()
        p.send_signal(signal.SIGINT)
        try:
            p.communicate(timeout=120)
        finally:
            p.kill()
    assert p.returncode == 130
    assert [row["snr_db"] for row in read_csv(tmp_path / "a.csv")] == ["10.0"]
    assert (tmp_path / "a.png").exists()


def test_paper_draws_four_figures_and_judges_the_claims(gr_mzf, tmp_path):
    gr_mzf("paper --max-channels 600 --output 'the paper'")
    for number in (2, 3, 4, 5):
        assert imread(tmp_path / "the paper" / f"fig{number}.png").std() > 0
        assert (tmp_path / "the paper" / f"fig{number}.pdf").read_bytes().startswith(b"%PDF")
        assert len(read_csv(tmp_path / "the paper" / f"fig{number}.csv")) > 10
    claims = (tmp_path / "the paper" / "claims.md").read_text(encoding="utf-8").splitlines()
    verdicts = {
        cells[2]: cells[4]
        for cells in (line.replace(" | ", "|").split("|") for line in claims[:-2])
    }
    assert verdicts["MZF beats ZF by more than 2 dB"].strip() == "yes"
    assert verdicts["The same: exact search, LAR with the usual shift"].strip() == "**no**"
    assert verdicts["The same: nearest-plane rounding"].strip() == "too few channels"
    for other in ("--max-channels 599", "--seed 1"):
        assert "already holds" in gr_mzf(f"paper {other} --output 'the paper'", status=1)


def test_reference_fails_on_a_wrong_figure(gr_mzf, monkeypatch):
    command = "reference --only '4x4 16-QAM' 'ml ' --vectors 100000"
    assert "1 of 1" in gr_mzf(command)
    monkeypatch.setitem(reference._GRAY, "ml", (15.8, 27.2, 5.2, 14.0))
    assert "MISSED" in gr_mzf(command, status=1)


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("demo --order 8", "8"),
        ("demo --vectors 0", "--vectors"),
        ("demo --snr nan", "nan"),
        ("demo --channels absent.npy", "absent.npy"),
        ("ber --snr 30:10:2", "30:10:2"),
        ("ber --snr ten", "ten"),
        ("ber --n-tx 4 --order 4,16", "order lists 2, but there are 4 streams"),
        ("ber --n-tx 65", "limit of 64"),
        ("ber --csv nowhere/a.csv", "nowhere/a.csv"),
        ("ber --plot a.doc", "a.doc"),
        ("ber --axes rx,tx", "--channels"),
        ("ber --code 1/2 --uses 4", "uses=4"),
        ("ber --code 1/2 --detectors lar:soft=true", "lar"),
        ("ber --tx-evm 5", "5 % is 0.05"),
        ("ber --passes 2 --detectors lmmse", "--code"),
        ("ber --code 1/2 --passes 0", "passes"),
        ("ber --code 1/2 --passes 2 --detectors lar", "hard decisions"),
        ("ber --code 1/2 --then lmmse", "passes=2"),
        ("ber --code 1/2 --passes 2 --detectors mzf", "one of lmmse"),
        ("paper --max-channels 0", "--max-channels"),
    ],
)
def test_mistakes_are_named(gr_mzf, command, named):
    assert named in gr_mzf(command, status=1)


def test_ber_takes_named_constellations_and_a_file_of_points(gr_mzf):
    np.save("ring.npy", 3 * mzf.constellation_points(8, "psk"))
    command = "ber --order 8 --n-rx 2 --snr 15 --max-channels 300 --code 1/2 --frame-bits 96"
    for labels in ("PSK", "ring.npy"):
        gr_mzf(f"{command} --labels {labels} --csv {labels}.csv")
    named, own = (read_csv(f"{labels}.csv") for labels in ("PSK", "ring.npy"))
    assert [row["detector"] for row in named] == ["zf", "lmmse", "lord", "ml"]
    assert [row["ber_errors"] for row in named] == [row["ber_errors"] for row in own]
    assert "--layers needs square QAM" in gr_mzf(f"{command} --labels psk --layers", status=1)


def test_3gpps_bit_layers_are_grays(gr_mzf):
    for labels in ("gray", "3gpp"):
        gr_mzf(
            f"ber --order 64 --snr 20 --detectors zf --layers --labels {labels} --csv {labels}.csv"
        )
    (gray,), (other,) = read_csv("gray.csv"), read_csv("3gpp.csv")
    for layer in ("layer1", "layer2", "layer3"):
        assert float(other[layer]) == pytest.approx(float(gray[layer]), rel=0.1)
