# SPDX-License-Identifier: GPL-3.0-or-later
import fcntl
import os
import pty
import re
import struct
import subprocess
import termios
import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.signal
from gnuradio.mzf import cli
from gnuradio.mzf.channels.measured import load_channels
from gnuradio.mzf.ofdm import transmit

from commands import GR_MZF
from radio import air
from recording_files import stored_as, write_sigmf

SENT = [b"first packet " * 20, b"", b"third packet " * 40]


@pytest.fixture
def rows(rng):
    return air(rng, transmit(SENT), frequency_offset=0.3)


def decode(*arguments):
    return cli.main(["decode", *map(str, arguments)])


def raw_files(folder, rows):
    paths = [folder / f"antenna {i}.cf32" for i in range(len(rows))]
    for path, row in zip(paths, rows, strict=True):
        row.tofile(path)
    return paths


def sigmf_file(folder, rows, **fields):
    return [write_sigmf(folder / "x", rows, **fields)]


def integer_files(folder, rows, part, ending=""):
    paths = [folder / f"antenna{i}{ending}" for i in range(len(rows))]
    for path, row in zip(paths, rows, strict=True):
        path.write_bytes(stored_as(0.6 * row, part))
    return paths


def faster(rows, ratio):
    return scipy.signal.resample(rows, round(rows.shape[1] * ratio), axis=1)


def shifted(rows, cycles):
    return rows * np.exp(2j * np.pi * cycles * np.arange(rows.shape[1]))


def swapped(rows):
    return 1j * rows.conj()


def saved_with(name, save):
    def write(folder, rows):
        save(folder / name, rows)
        return [folder / name]

    return write


WRITERS = {
    "raw": raw_files,
    "sigmf": sigmf_file,
    "sc16": lambda folder, rows: integer_files(folder, rows, "<i2", ".sc16"),
    "cu8": lambda folder, rows: [*integer_files(folder, rows, "u1"), "--format", "cu8"],
    "unequal": lambda folder, rows: raw_files(folder, [rows[0], rows[1, :-100]]),
    "npy": saved_with("x.npy", np.save),
    "npy transposed": saved_with("x.npy", lambda path, rows: np.save(path, rows.T.astype(complex))),
    "npz": saved_with("x.npz", lambda path, rows: np.savez(path, H=np.eye(2), iq=rows)),
    "mat": saved_with("x.mat", lambda path, rows: scipy.io.savemat(path, {"rx": rows, "fs": 5})),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_every_kind_of_file_gives_the_payloads(tmp_path, rows, kind, capsys):
    assert decode(*WRITERS[kind](tmp_path, rows), "--out", tmp_path / "out.npz") == 0
    assert len(capsys.readouterr().out.splitlines()) == 3
    result = np.load(tmp_path / "out.npz")
    assert result["payload"].tobytes() == b"".join(SENT)
    assert result["payload_length"].tolist() == [len(payload) for payload in SENT]
    assert result["index"].shape == (3, 11, 48, 2)
    assert (result["index"] >= 0).all(axis=(2, 3)).sum(axis=1).tolist() == [6, 1, 11]


@pytest.mark.parametrize(("name", "most"), [("qpsk", 0), ("16qam_a", 610), ("16qam_b", 187)])
def test_renew_recordings_from_their_samples_alone(shared_data, tmp_path, name, most):
    recording = np.load(shared_data / "recordings" / f"renew_{name}.npz")
    truth = recording["tx_index"]
    np.save(tmp_path / "iq.npy", recording["iq"])
    frame = ["--order", len(recording["constellation"]), "--symbols", len(truth)]
    assert (
        decode(tmp_path / "iq.npy", "--layout", "renew", *frame, "--out", tmp_path / "o.npz") == 0
    )
    index = np.load(tmp_path / "o.npz")["index"]
    assert index.shape == (1, *truth.shape)
    assert np.count_nonzero(index[0] != truth) <= most


def test_a_gap_costs_one_frame(tmp_path, rows, capsys):
    broken = np.delete(rows, np.s_[700:1100], axis=1)
    captures = [{"sample_start": 0}, {"sample_start": 700, "global_index": 1100}]
    assert decode(*sigmf_file(tmp_path, broken, captures=captures)) == 0
    printed = capsys.readouterr()
    assert "with a good CRC: 2" in printed.err
    assert "break off inside 1 frame" in printed.err


@pytest.mark.parametrize(
    ("fields", "flags"),
    [({}, ["--oversampling", "25e6/10e6"]), ({"sample_rate": 5e6}, ["--signal-rate", "2e6"])],
)
def test_all_steps_at_once_and_offsets_in_recorded_samples(tmp_path, rows, fields, flags):
    decode(*npy(tmp_path, rows), "--out", tmp_path / "plain.npz")
    paths = sigmf_file(tmp_path, swapped(shifted(faster(rows, 2.5), -0.2)), **fields)
    decode(*paths, *flags, "--swap-iq", "--shift", "-1e6/5e6", "--out", tmp_path / "out.npz")
    plain, result = np.load(tmp_path / "plain.npz"), np.load(tmp_path / "out.npz")
    assert result["payload"].tobytes() == b"".join(SENT)
    np.testing.assert_allclose(result["offset"], 2.5 * plain["offset"], atol=3)
    np.testing.assert_allclose(result["snr_db"], plain["snr_db"], atol=0.5)


SPOILT = {
    "--format sc16": lambda f, rows: integer_files(f, rows, "<i2"),
    "--format sc8": lambda f, rows: integer_files(f, rows, "i1", ".sc16"),
    "--format cu8 --swap-iq": lambda f, rows: integer_files(f, swapped(rows), "u1"),
    "--swap-iq": lambda f, rows: npy(f, swapped(rows)),
    "--oversampling 2": lambda f, rows: npy(f, faster(rows, 2)),
    "--oversampling 1.25": lambda f, rows: npy(f, faster(rows, 1.25)),
    "--shift 0.1..": lambda f, rows: npy(f, shifted(rows, 0.14)),
    "--swap-iq --shift -0.2.* --oversampling 3.2": lambda f, rows: npy(
        f, swapped(shifted(faster(rows, 3.2), -0.25))
    ),
    "--streams 2": lambda f, rows: [*npy(f, rows), "--streams", 3],
}


@pytest.mark.parametrize("flags", SPOILT)
def test_the_flags_that_work_are_named(tmp_path, rows, flags, capsys):
    arguments = SPOILT[flags](tmp_path, rows)
    decode(*arguments)
    advice = re.search(f"its start decodes with ({flags})$", capsys.readouterr().err, re.M)
    assert advice
    assert decode(*arguments, *advice[1].split()) == 0
    assert "with a good CRC: 3" in capsys.readouterr().err


def test_the_search_gets_past_silence_and_a_tone(tmp_path, rng, rows, capsys):
    capture = np.pad(faster(rows, 4), ((0, 0), (700_000, 0)))
    capture += 0.003 * rng.standard_normal(capture.shape) + shifted(
        np.full_like(capture, 0.02), 0.3
    )
    assert decode(*npy(tmp_path, capture.astype(np.complex64))) == 1
    assert "decodes with --oversampling 4\n" in capsys.readouterr().err


def test_the_channel_comes_out_and_goes_into_ber(tmp_path, rng, capsys):
    H = np.array([[1, 0.5j], [0.4, -0.9], [0.1j, 0.3]])
    capture = npy(tmp_path, air(rng, transmit(SENT[:2]), 3, snr_db=40, H=H))
    assert decode(*capture, "--out", tmp_path / "out.npz") == 0
    stored = load_channels(tmp_path / "out.npz", normalize=False)
    assert stored.shape == (2, 48, 3, 2)
    np.testing.assert_array_equal(stored, np.load(tmp_path / "out.npz")["H"])
    # Timing turns each subcarrier, and the scale is the receiver's.
    ratios = stored / H
    np.testing.assert_allclose(ratios / ratios[..., :1, :1], 1, atol=0.15)
    sweep = ["--snr", "20", "--max-channels", "10", "--detectors", "zf"]
    assert cli.main(["ber", "--channels", str(tmp_path / "out.npz"), *sweep]) == 0
    assert "3x2" in capsys.readouterr().out


def test_a_failed_frame_keeps_its_figures_but_gives_no_payload(tmp_path, rows):
    rows[:, 700:900] *= np.exp(1j * np.arange(200))
    decode(
        *npy(tmp_path, rows), "--out", tmp_path / "out.npz", "--max-passes", 1, "--detector", "ZF"
    )
    result = np.load(tmp_path / "out.npz")
    assert result["crc_ok"].tolist() == [False, True, True]
    assert result["detector"].tolist() == ["zf"] * 3
    assert result["payload"].tobytes() == b"".join(SENT[1:])


def test_failed_frames_get_more_passes_up_to_the_limit(tmp_path, rng, capsys):
    capture = npy(tmp_path, air(rng, transmit(SENT[:1] * 8, fec="3/4"), snr_db=10))
    for most in (1, 2):
        decode(*capture, "--out", tmp_path / "out.npz", "--max-passes", most)
        assert np.load(tmp_path / "out.npz")["passes"].max() == most
        assert ("retried" in capsys.readouterr().err) == (most > 1)


def test_the_plot_shows_the_points_the_channel_and_the_snr(tmp_path, rng, monkeypatch):
    from matplotlib.figure import Figure

    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda *a: (figures.append(a[0]), save(*a)))
    capture = air(rng, transmit(SENT, order=4), snr_db=30, H=np.diag([1, 0.5]))
    assert decode(*npy(tmp_path, capture), "--plot", tmp_path / "x.png") == 0
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
    points, channel, snr = ([line.get_ydata() for line in axes.lines] for axes in figures[0].axes)
    assert np.median(np.abs(points)) == pytest.approx(0.5**0.5, abs=0.02)
    assert np.mean(channel, axis=1) == pytest.approx([27.9, 21.9], abs=1.5)
    assert snr[0] == pytest.approx([25.9] * 3, abs=1.5)


def test_only_a_terminal_gets_a_progress_bar(tmp_path, rows, capsys):
    paths = raw_files(tmp_path, rows)
    for path in paths:
        os.truncate(path, 8 << 22)
    decode(*paths)
    assert "%|" not in capsys.readouterr().err
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    subprocess.run([GR_MZF, "decode", *paths], stdout=terminal, stderr=terminal, check=True)
    assert b"decoding:   0%|" in os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)


def test_frames_are_not_held_in_memory(tmp_path, rng):
    paths = raw_files(tmp_path, np.tile(transmit([rng.bytes(4000)]), 800))
    decode(*raw_files(tmp_path.parent, transmit([b"imports what is needed"])))
    tracemalloc.start()
    assert decode(*paths, "--out", tmp_path / "out.npz") == 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < np.load(tmp_path / "out.npz")["index"].nbytes / 4


def truncated(paths, extra_bytes):
    last = paths[-1].with_suffix(".sigmf-data") if "sigmf" in paths[-1].suffix else paths[-1]
    last.write_bytes(last.read_bytes()[:-extra_bytes])
    return paths


def npy(folder, array):
    return WRITERS["npy"](folder, array)


FAULTS = {
    "5 bytes into a sample": lambda f, rows: truncated(raw_files(f, rows), 3),
    "truncated or no valid SigMF": lambda f, rows: truncated(sigmf_file(f, rows), 3),
    "cannot be read": lambda f, rows: truncated(npy(f, rows), 800),
    "is empty": lambda f, rows: raw_files(f, rows[:, :0]),
    "No such file": lambda f, rows: [f / "missing.cf32"],
    "given twice": lambda f, rows: raw_files(f, rows[:1]) * 2,
    "not look like complex64": lambda f, rows: raw_files(f, (rows.view("f4") * 999).astype("i2")),
    "complex samples, not float32": lambda f, rows: npy(f, rows.real),
    "not (1, 2, 3180)": lambda f, rows: npy(f, rows[None]),
    "allow_pickle": lambda f, rows: npy(f, np.array([rows, None], dtype=object)),
    "recording is truncated": lambda f, rows: npy(f, rows[:, :900]),
    "is a folder": lambda f, rows: [f],
    "divide hertz": lambda f, rows: [*npy(f, rows), "--shift", 1e6],
    "1 to 1000, not 0": lambda f, rows: [*npy(f, rows), "--oversampling", 0],
    "does not state its sample rate": lambda f, rows: [*npy(f, rows), "--signal-rate", 1e6],
    "too few": lambda f, rows: [*sigmf_file(f, rows, sample_rate=1e5), "--signal-rate", 1e6],
    "must end in .png": lambda f, rows: [*npy(f, rows), "--plot", f / "x.txt"],
    "same file": lambda f, rows: [*npy(f, rows), "--plot", f / "out.npz"],
    "--streams 1 does not match": lambda f, rows: [*npy(f, rows), "--streams", 1],
    "hold no training": lambda f, rows: npy(f, rows[:, :140]),
    "give --order and --symbols": lambda f, rows: [*npy(f, rows), "--layout", "renew"],
    "drop --order": lambda f, rows: [*npy(f, rows), "--order", 16],
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_bad_file_gets_its_cause_and_spares_the_old_result(tmp_path, rows, message, capsys):
    np.savez(tmp_path / "out.npz", crc_ok=[True], payload_length=[7])
    assert decode(*FAULTS[message](tmp_path, rows), "--out", tmp_path / "out.npz") == 1
    assert message in capsys.readouterr().err
    assert np.load(tmp_path / "out.npz")["payload_length"] == [7]


def test_a_format_that_is_given_is_taken_at_its_word(tmp_path, rows, capsys):
    rows = np.pad(rows, ((0, 0), (1000, 0)), constant_values=1e-30)  # a filter's dying tail
    assert decode(*truncated(raw_files(tmp_path, rows), 3), "--format", "cf32") == 0
    assert re.search("5 bytes into a sample.*good CRC: 3", capsys.readouterr().err, re.S)


def test_one_long_frame_does_not_swell_the_archive(tmp_path, rng):
    short = transmit([rng.bytes(10) for _ in range(100)], padding=50)
    sizes = []
    for sent in (short, np.hstack([short, transmit([rng.bytes(4000)], order=4, padding=50)])):
        assert decode(*npy(tmp_path, air(rng, sent)), "--out", tmp_path / "out.npz") == 0
        sizes.append((tmp_path / "out.npz").stat().st_size)
    assert sizes[1] < 1.2 * sizes[0]
    index = np.load(tmp_path / "out.npz")["index"]
    assert (index.dtype, index.shape[::2]) == (np.int16, (101, 48))
    assert (index >= 0).all(axis=(2, 3)).sum(axis=1).tolist() == [1] * 100 + [index.shape[1]]


def test_separate_captures_are_told_from_antennas(tmp_path, rng, capsys):
    def is_told(*captures):
        for number, capture in enumerate(captures):
            write_sigmf(tmp_path / str(number), *capture)
        decode(tmp_path / "0", tmp_path / "1", "--streams", 1)
        return "one at a time" in capsys.readouterr().err

    first, second = (air(rng, transmit([rng.bytes(99) for _ in range(4)], 1)) for _ in range(2))
    assert not is_told([first[0]], [first[1]])
    assert not is_told([first[0]], [1e-3 * rng.normal(size=first.shape[1])])
    assert is_told([first[0]], [second[0]])
    assert is_told([first[0]], [np.roll(first[1], 300)])
    assert is_told([first[0]], [first[1, :1500]])
    for name, values in {
        "frequency": (2412e6, 2437e6),
        "datetime": ("2024-05-17T09:30:00Z", "2024-05-17T09:31:00Z"),
    }.items():
        captures = ([{"sample_start": 0, name: value}] for value in values)
        assert is_told(*zip(first, captures, strict=True))
