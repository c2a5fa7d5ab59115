# SPDX-License-Identifier: GPL-3.0-or-later
import json
import tracemalloc

import numpy as np
import pytest
import scipy.io
from gnuradio.mzf import cli
from gnuradio.mzf.blocks.offline import transmit

from radio import air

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


def sigmf_file(folder, rows, datatype="cf32_le", starts=(0,)):
    pytest.importorskip("sigmf")
    parts = np.ascontiguousarray(rows.T).view(np.float32)
    data = (parts * 8000).astype("<i2") if datatype == "ci16_le" else parts
    data.tofile(folder / "x.sigmf-data")
    description = {
        "global": {"core:datatype": datatype, "core:version": "1.0.0", "core:num_channels": 2},
        "captures": [{"core:sample_start": start} for start in starts],
        "annotations": [],
    }
    (folder / "x.sigmf-meta").write_text(json.dumps(description))
    return [folder / "x.sigmf-meta"]


def saved_with(name, save):
    def write(folder, rows):
        save(folder / name, rows)
        return [folder / name]

    return write


WRITERS = {
    "raw": raw_files,
    "sigmf": sigmf_file,
    "sigmf int16": lambda folder, rows: sigmf_file(folder, rows, "ci16_le"),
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


def test_a_new_sigmf_capture_is_a_gap(tmp_path, rows, capsys):
    broken = np.delete(rows, np.s_[700:1100], axis=1)
    assert decode(*sigmf_file(tmp_path, broken, starts=(0, 700))) == 0
    printed = capsys.readouterr()
    assert "with a good CRC: 2" in printed.err
    assert "break off inside 1 frame" in printed.err


def test_frames_are_not_held_in_memory(tmp_path, rng):
    paths = raw_files(tmp_path, np.tile(transmit([rng.bytes(4000)]), 400))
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
    "--streams 1 does not match": lambda f, rows: [*npy(f, rows), "--streams", 1],
    "hold no training": lambda f, rows: npy(f, rows[:, :140]),
    "give --order and --symbols": lambda f, rows: [*npy(f, rows), "--layout", "renew"],
    "drop --order": lambda f, rows: [*npy(f, rows), "--order", 16],
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_bad_file_gets_its_cause_and_spares_the_old_result(tmp_path, rows, message, capsys):
    (tmp_path / "out.npz").write_text("earlier")
    assert decode(*FAULTS[message](tmp_path, rows), "--out", tmp_path / "out.npz") == 1
    assert message in capsys.readouterr().err
    assert (tmp_path / "out.npz").read_text() == "earlier"


def test_the_recording_is_never_overwritten(tmp_path, rows, capsys):
    (path,) = WRITERS["npz"](tmp_path, rows)
    assert decode(path, "--out", path) == 1
    assert "would overwrite" in capsys.readouterr().err
