# SPDX-License-Identifier: GPL-3.0-or-later
import os
import shutil
import signal
import subprocess
import threading
import tracemalloc

import numpy as np
import pytest
import scipy.signal
from gnuradio import mzf

from commands import GR_MZF, run
from radio import air
from recording_files import stored_as

MPDUS = [mzf.wifi.with_fcs(bytes([8, 0, 0, 0]) + 18 * b"\xff" + bytes(9 + i)) for i in range(5)]
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}

pytestmark = pytest.mark.timeout(60)


def samples(mpdus=MPDUS, ratio=1):
    row = mzf.wifi.transmit(mpdus, "legacy", 3, padding=200)[0]
    return stored_as(scipy.signal.resample(row, int(ratio * len(row))), "<f4")


def decode(flags, data):
    return subprocess.run([GR_MZF, "decode", *flags.split()], input=data, capture_output=True)


def fed(path, *parts):
    def feed():
        with open(path, "wb") as pipe:
            pipe.writelines(parts)

    os.mkfifo(path)
    threading.Thread(target=feed, daemon=True).start()


@pytest.mark.parametrize(("source", "result"), [("-", "-"), ("/dev/stdin", "/dev/stdout")])
@pytest.mark.parametrize("ratio", [1, 1.25])
def test_pipes_give_what_files_give(tmp_path, gr_mzf, source, result, ratio):
    (tmp_path / "x").write_bytes(samples(MPDUS * 9, ratio))
    gr_mzf(f"decode --wifi x --oversampling {ratio} --pcap x.pcap")
    flags = f"--wifi {source} --oversampling {ratio} --pcap {result}"
    done = decode(flags, samples(MPDUS * 9, ratio) + b"cut")
    assert done.stdout == (tmp_path / "x.pcap").read_bytes()
    assert b"frame 44 at" in done.stderr
    assert b"3 bytes into a sample" in done.stderr


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_wireshark_reads_the_pipe(tmp_path):
    (tmp_path / "x").write_bytes(samples())
    command = f"cat x | {GR_MZF} decode --wifi - --pcap - | tshark -nr - -Tfields -ewlan.da"
    assert run("sh", "-c", command, cwd=tmp_path).splitlines().count("ff:ff:ff:ff:ff:ff") == 5


@pytest.mark.parametrize(("ratio", "stop"), [(1, signal.SIGINT), (2, signal.SIGTERM)])
def test_frames_come_when_the_input_pauses_and_a_stop_keeps_them(tmp_path, ratio, stop):
    flags = f"--wifi - --oversampling {ratio} --pcap - --out out.npz".split()
    with subprocess.Popen([GR_MZF, "decode", *flags], cwd=tmp_path, **PIPES) as process:
        assert len(process.stdout.read(24)) == 24
        for mpdu in MPDUS:
            process.stdin.write(samples([mpdu], ratio))
            process.stdin.flush()
            size = int.from_bytes(process.stdout.read(16)[8:12], "little")
            assert process.stdout.read(size).endswith(mpdu)
        process.send_signal(stop)
        assert process.wait() == 128 + stop
    assert np.load(tmp_path / "out.npz")["payload"].tobytes() == b"".join(MPDUS)
    assert os.listdir(tmp_path) == ["out.npz"]


def test_a_stop_before_any_frame_names_the_flags_that_work():
    with subprocess.Popen([GR_MZF, "decode", "--wifi", "-"], **PIPES) as process:
        process.stdin.write(samples(ratio=2) + bytes(1 << 20))  # more than a pipe holds
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert b"decodes with --oversampling 2" in process.stderr.read()


def test_antennas_in_pipes_of_their_own_or_in_turns(tmp_path, gr_mzf, rng):
    rows = 0.3 * air(rng, mzf.wifi.transmit(MPDUS * 10, "ht", 12, padding=200))
    fed(tmp_path / "a", stored_as(rows[0], "<f4"))
    fed(tmp_path / "b.sc16", stored_as(rows[1], "<i2"), bytes(4))
    assert "good CRC: 50" in gr_mzf("decode --wifi a b.sc16")
    fed(tmp_path / "both", stored_as(rows, "<f4"))
    assert "good CRC: 50" in gr_mzf("decode --wifi both --antennas 2 --pcap x.pcap")
    assert (tmp_path / "x.pcap").read_bytes().count(MPDUS[0]) == 10


def test_a_pipe_is_not_held_in_memory(tmp_path, gr_mzf):
    fed(tmp_path / "a", *[samples() + bytes(1 << 20)] * 100)
    tracemalloc.start()
    assert "good CRC: 500" in gr_mzf("decode --wifi a")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 << 20


@pytest.mark.parametrize(
    ("data", "flags", "message"),
    [
        (b"", "", "its 0 samples"),
        (samples(ratio=2), "", "decodes with --oversampling 2"),
        (stored_as(np.frombuffer(samples(), "c8"), "<i2"), "", "decodes with --format sc16"),
        (b"RIFF\0\0\0\0WAVE" + samples(), "", "name the file"),
        (samples(), __file__, "only pipes, or only files"),
        (samples(), "-", "given twice"),
    ],
    ids=range(6),
)
def test_a_mistake_gets_its_cause(data, flags, message):
    done = decode(f"--wifi - {flags}", data)
    assert done.returncode == 1
    assert message in done.stderr.decode()
