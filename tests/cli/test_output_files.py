# SPDX-License-Identifier: GPL-3.0-or-later
"""No command loses an input or a result."""

import json
import os
import shutil
import signal
import subprocess
import tarfile
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, mzf
from gnuradio.mzf.channels.fading import complex_normal
from PIL import Image

from commands import GR_MZF, read_csv, run
from flowgraphs import wait_until
from recording_files import write_sigmf

FRAME = mzf.wifi.transmit([mzf.wifi.with_fcs(bytes(30))], "legacy", 3, padding=100)[0]
BER = "ber --snr 10 20 30 --max-channels 20 --detectors zf"


@pytest.fixture
def files(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    for name in ("a", "c, 1"):
        write_sigmf(tmp_path / name, np.tile(FRAME, 3))
    with tarfile.open("b.sigmf", "w") as archive:
        archive.add("a.sigmf-meta"), archive.add("a.sigmf-data")
    Path("all.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": [["a"]]}}))
    top = gr.top_block()
    sink = blocks.file_meta_sink(8, "m.dat", 20e6, detached_header=True)
    top.connect(blocks.vector_source_c(FRAME), sink)
    top.run(), sink.close()
    np.save("h.npy", complex_normal(rng, (9, 2, 2)))
    shutil.copy(mzf.ofdm.layout.BUILT_IN / "default.json", "layout.json")
    np.save("link.npy", mzf.ofdm.transmit([b"abc"], padding=100))
    os.link("a.sigmf-meta", "hard"), os.symlink("a.sigmf-meta", "soft"), os.link("h.npy", "h.png")
    os.symlink("new.png", "ahead")
    FRAME.tofile("ant0.cf32"), FRAME.tofile("ant1.cf32"), np.savez("iq.npz", iq=FRAME)
    Path("idea.py").write_text("def mine(y, H, order, noise_var): return y")
    Path("paper.pdf").write_bytes(b"%PDF-1.5\n/Creator (Matplotlib v3)")
    Path("theirs.pcap").write_bytes(bytes.fromhex("d4c3b2a102000400") + bytes(16))
    Path("radio.csv").write_text("tx_gain,link,snr_db,detector,channels,per\n")
    Path("0").write_text("mine"), Path("claims.md").write_text("mine")
    Image.new("RGB", (2, 2)).save("photo.png")
    return tmp_path


@pytest.mark.parametrize(
    "command",
    [
        "decode --wifi a.sigmf-data --pcap a.sigmf-meta",
        "decode --wifi a.sigmf-data --pcap hard",
        "decode --wifi a.sigmf-data --out soft",
        "decode --wifi all.sigmf-collection --out a.sigmf-meta",
        "decode --wifi b --out b.sigmf",
        "decode --wifi 'c, 1.sigmf-meta' --out 'c, 1.sigmf-data'",
        "decode --wifi m.dat --out m.dat.hdr",
        "decode link.npy --out link.npy",
        "decode link.npy --layout ' layout.json' --out layout.json",
        "decode link.npy --out ahead --plot new.png",
        f"{BER} --channels h.npy --csv h.npy",
        f"{BER} --channels h.npy --plot h.png",
        f"{BER} --csv ahead --plot new.png",
        "link per --snr 30 --packets 1 --csv x.png --plot x.png",
        "decode --wifi --pcap ant0.cf32 ant1.cf32",
        "decode --wifi --out ant0.cf32 ant1.cf32",
        "decode --wifi a --out iq.npz",
        "decode --wifi a --pcap theirs.pcap",
        "decode --wifi a --plot photo.png",
        f"{BER} idea.py:mine --csv idea.py",
        f"{BER} --csv radio.csv",
        f"{BER} --plot paper.pdf",
        "link per --snr 30 --packets 1 --csv radio.csv",
        "link modem --snr 30 --plot photo.png",
        "paper --max-channels 1 --output .",
        "radio check --radio sim --json layout.json",
        "radio tunnel --radio sim:air=. --station 0 --udp",
    ],
)
def test_nothing_is_overwritten(files, gr_mzf, command):
    def contents():
        return {path: path.read_bytes() for path in files.iterdir() if path.exists()}

    before = contents()
    printed = gr_mzf(command, status=1)
    assert "would overwrite" in printed or "the same file" in printed
    assert contents() == before


@pytest.mark.parametrize(
    "command",
    [
        "decode --wifi a --out o.npz --pcap o.pcap --plot o.png",
        *(f"{BER} --csv o.csv --plot o.{kind}" for kind in ("pdf", "svg", "eps")),
        "link per --snr 30 --packets 1 --csv o.csv",
        "radio check --radio sim --json o.json",
    ],
)
def test_a_command_replaces_its_own_kind(files, gr_mzf, command):
    gr_mzf(command)
    for path in files.glob("o.*"):
        os.utime(path, (0, 0))
    gr_mzf(command)
    assert min(path.stat().st_mtime for path in files.glob("o.*")) > 0


def test_the_pcap_sink_spares_a_recording(files):
    with pytest.raises(ValueError, match="would overwrite ant0"):
        mzf.wifi_pcap_sink("ant0.cf32")
    assert Path("ant0.cf32").read_bytes() == FRAME.tobytes()


@pytest.mark.parametrize(
    "command", ["radio check --radio sim:seed=1 --radio sim", f"{BER} --csv a.csv --csv b.csv"]
)
def test_a_second_radio_or_file_is_not_dropped(gr_mzf, capsys, command):
    with pytest.raises(SystemExit):
        gr_mzf(command)
    assert "takes only one, not both" in capsys.readouterr().err


def test_lists_add_up_and_may_start_below_zero(gr_mzf):
    gr_mzf("ber --snr -4:0:4 --snr 9 --detectors zf --detectors ml --max-channels 1 --csv a.csv")
    found = [(float(row["snr_db"]), row["detector"]) for row in read_csv("a.csv")]
    assert found == [(snr, name) for snr in (-4, 0, 9) for name in ("zf", "ml")]


def test_redirected_input_is_not_overwritten(files):
    command = f"{GR_MZF} decode --wifi - --pcap a.sigmf-data < a.sigmf-data"
    assert "would overwrite" in run("sh", "-c", command, status=1)


@pytest.mark.parametrize("exists", [False, True])
def test_a_symbolic_link_is_followed(files, gr_mzf, exists):
    (files / "far").mkdir()
    if exists:
        (files / "far" / "real").touch()
    os.symlink("far/real", "out.npz")
    gr_mzf("decode --wifi a --out out.npz")
    assert (files / "out.npz").is_symlink()
    assert np.load(files / "far" / "real")["crc_ok"].sum() == 3


@pytest.mark.parametrize(
    ("command", "status"),
    [("decode --wifi long --out out", 0), (f"{BER} --csv out", 0), ("decode --wifi long", 141)],
)
def test_results_outlive_a_reader_that_leaves(files, command, status):
    np.tile(FRAME, 300).tofile("long")
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([GR_MZF, *command.split()], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, b"Error" in done.stderr) == (status, False)
    if "--out" in command:
        assert np.load("out")["crc_ok"].sum() == 300
    elif "--csv" in command:
        assert len(read_csv("out")) == 3


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGHUP])
@pytest.mark.parametrize("command", ["decode --wifi long --out out.npz", "demo --vectors 20000000"])
def test_a_signal_leaves_no_temporary_folder(tmp_path, command, stop):
    FRAME.tofile(tmp_path / "long")
    os.truncate(tmp_path / "long", 1 << 36)
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen([GR_MZF, *command.split()], cwd=tmp_path, env=environment) as process:
        wait_until(lambda: list(tmp_path.glob("*mzf-*/*")) or "decode" in command)
        wait_until(lambda: list(tmp_path.glob("*mzf-*")))
        process.send_signal(stop)
    assert os.listdir(tmp_path) == ["long"]
    assert process.returncode == 128 + stop


@pytest.mark.parametrize(
    "command",
    [
        "decode --wifi a --plot x.png",
        "link per --snr 30 --packets 1 --antennas 2",
        "demo --vectors 1000",
    ],
)
def test_a_read_only_home(files, command):
    (files / "home").mkdir(0o555)
    # Root ignores modes unless it gives that right up.
    user = ["setpriv", "--bounding-set=-dac_override"] * (os.geteuid() == 0)
    environment = {**os.environ, "HOME": str(files / "home")}
    assert "Traceback" not in run(*user, GR_MZF, *command.split(), env=environment)
