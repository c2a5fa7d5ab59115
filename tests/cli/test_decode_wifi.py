# SPDX-License-Identifier: GPL-3.0-or-later
import shutil

import numpy as np
import pytest
import scipy.signal
from gnuradio import mzf
from gnuradio.mzf import cli
from gnuradio.mzf.channels.measured import load_channels
from gnuradio.mzf.io.outputs.pcap import FILE_HEADER

from commands import run
from radio import air
from recording_files import stored_as, write_sigmf

DATA_HEADER = bytes([8, 0, 0, 0]) + 18 * b"\xff" + bytes(2)
MPDUS = [mzf.wifi.with_fcs(DATA_HEADER + bytes(range(20 + 30 * i))) for i in range(6)]
FRAMES = [
    (MPDUS[0], {"standard": "legacy", "mcs": 2}),
    (MPDUS[1], {"standard": "legacy", "mcs": 4}),
    (MPDUS[2], {"standard": "legacy", "mcs": 0}),
    (mzf.wifi.aggregate(MPDUS[3:5]), {"standard": "ht", "mcs": 12, "short_gi": True}),
    (MPDUS[5], {"standard": "vht", "mcs": 3, "streams": 2, "ldpc": True}),
]


@pytest.fixture
def rows(rng):
    sent = [mzf.wifi.transmit([psdu], n_tx=2, padding=200, **mode) for psdu, mode in FRAMES]
    rows = air(rng, np.hstack(sent), frequency_offset=0.2)
    return np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4)))


def decode(*arguments):
    return cli.main(["decode", *map(str, arguments)])


def at_25_megasamples(rows):
    return scipy.signal.resample(rows, rows.shape[1] * 5 // 4, axis=1)


def test_the_archive_and_its_channels(tmp_path, rows, capsys):
    meta = write_sigmf(tmp_path / "x", at_25_megasamples(rows), sample_rate=25e6)
    assert decode("--wifi", meta, "--out", tmp_path / "o.npz", "--plot", tmp_path / "o.svg") == 0
    assert "ht MCS 12, 2 stream(s), short GI" in capsys.readouterr().out
    result = np.load(tmp_path / "o.npz")
    assert result["payload"].tobytes() == b"".join(MPDUS)
    assert result["mpdu_length"].tolist() == list(map(len, MPDUS))
    assert result["standard"].tolist() == [mode["standard"] for _, mode in FRAMES]
    assert np.isfinite(result["H"]).sum(axis=(1, 2, 3)).tolist() == [96] * 3 + [208] * 2
    with pytest.warns(UserWarning, match="2 of its 5 packets are used, as 2x2 on 52"):
        channels = load_channels(tmp_path / "o.npz", normalize=False)
    np.testing.assert_array_equal(channels, result["H"][3:])
    assert "2x2 channel" in (tmp_path / "o.svg").read_text()


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_wireshark_gets_every_mpdu_at_its_time(tmp_path, rows):
    starts = np.array([frame["offset"] for frame in mzf.wifi.receive(rows)]) / 20e6
    # A second is lost in the silence before the second frame.
    cut = round(starts[1] * 25e6) - 200
    captures = [{"sample_start": 0}, {"sample_start": cut, "global_index": cut + 25_000_000}]
    meta = write_sigmf(tmp_path / "x", at_25_megasamples(rows), captures, sample_rate=25e6)
    assert decode("--wifi", meta, "--pcap", tmp_path / "o.pcap") == 0
    fields = ["-Tfields", "-ewlan.fcs.status", "-eframe.time_epoch", "-owlan.check_checksum:TRUE"]
    lines = run("tshark", "-nr", tmp_path / "o.pcap", *fields).splitlines()
    times = [float(line[2:]) for line in lines if line.startswith("1\t")]
    np.testing.assert_allclose(times, starts[[0, 1, 2, 3, 3, 4]] + [0, 1, 1, 1, 1, 1], atol=2e-7)


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
@pytest.mark.parametrize(
    ("rate", "flags", "slower"),
    [
        (20e6, [], 1),
        (10e6, [], 2),
        (5e6, [], 4),
        (None, ["--signal-rate", 10e6], 2),
        (20e6, ["--signal-rate", 10e6, "--shift", 0.25], 2),
        (20e6, ["--oversampling", 2, "--shift", 0.25], 2),
    ],
)
def test_wireshark_gets_the_clock_the_channel_and_the_date(tmp_path, rows, rate, flags, slower):
    offset, tuned = mzf.wifi.receive(rows)[1]["offset"], 5890e6
    if "--shift" in flags:
        rows = scipy.signal.resample(rows, 2 * rows.shape[1], axis=1)
        rows, tuned = rows * 1j ** (np.arange(rows.shape[1]) % 4), tuned - 5e6
    captures = [{"sample_start": 0, "frequency": tuned, "datetime": "1970-01-01T00:01:00Z"}]
    meta = write_sigmf(tmp_path / "x", rows, captures, sample_rate=rate)
    assert decode("--wifi", meta, *flags, "--pcap", tmp_path / "o.pcap") == 0
    fields = ["-Tfields", "-eframe.time_epoch", "-eradiotap.datarate", "-eradiotap.channel.freq"]
    lines = run("tshark", "-nr", tmp_path / "o.pcap", *fields).splitlines()
    second = [line.split() for line in lines if "\t" in line][1]
    expected = [60 + offset * slower / 20e6, 24 / slower, 5890]
    np.testing.assert_allclose(np.array(second, float), expected, rtol=0, atol=3e-7)


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        (["--wifi"], "--format sc16 --oversampling 1.25"),
        (["--format", "sc16"], "--oversampling 1.25 --wifi"),
    ],
)
def test_the_flags_that_work_are_named(tmp_path, rows, given, advice, capsys):
    for name, row in zip("ab", at_25_megasamples(rows), strict=True):
        (tmp_path / name).write_bytes(stored_as(0.3 * row, "<i2"))
    decode(tmp_path / "a", tmp_path / "b", *given)
    assert f"its start decodes with {advice}\n" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("rate", "flags", "message"),
    [
        (8e6, ["--wifi"], "too few for a signal of 20000000"),
        (12.5e6, ["--wifi"], "--signal-rate 10e6"),
        (40e6, ["--wifi"], "decodes with --oversampling 1\n"),
        (20e6, [], "give --wifi"),
        (20e6, ["--wifi", "--order", 16], "describe themselves"),
    ],
)
def test_a_mistake_is_named_and_spares_the_old_pcap(tmp_path, rows, rate, flags, message, capsys):
    (tmp_path / "o.pcap").write_bytes(FILE_HEADER + b"earlier")
    meta = write_sigmf(tmp_path / "x", rows, sample_rate=rate)
    assert decode(meta, *flags, "--pcap", tmp_path / "o.pcap") == 1
    assert message in capsys.readouterr().err
    assert (tmp_path / "o.pcap").read_bytes() == FILE_HEADER + b"earlier"


def test_recordings_of_an_access_point(shared_data, capsys):
    for path in (shared_data / "wifi" / "recorded").glob("*.sc16"):
        assert decode("--wifi", path) == 0
    assert capsys.readouterr().out.count("1 good MPDU") == 310
