# SPDX-License-Identifier: GPL-3.0-or-later
import resource
from pathlib import Path

import h5py
import numpy as np
import pytest
from gnuradio.mzf.channels.fading import complex_normal
from gnuradio.mzf.channels.measured import load_channels
from gnuradio.mzf.io.recordings import open_recording
from numpy.testing import assert_array_equal

from recording_files import read_arrays

LENGTH = 300_000
GZIP = {"compression": "gzip", "compression_opts": 1}


def bytes_read():
    return int(Path("/proc/self/io").read_text().split()[1])


def bytes_resident():
    """tracemalloc does not see HDF5's cache."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def saved(path, array, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("iq", data=array, **options)
    return path


@pytest.mark.parametrize(
    ("order", "chunks", "options"),
    [
        ("rows", (1, LENGTH), GZIP),
        ("rows", (1, 70_000), GZIP),
        ("rows", (2, 170_000), {**GZIP, "fletcher32": True}),
        ("rows", (1, LENGTH), {**GZIP, "shuffle": True}),
        ("rows", (1, LENGTH), {"compression": "lzf"}),
        ("columns", (LENGTH, 1), GZIP),
        ("columns", (170_000, 2), {**GZIP, "shuffle": True}),
        ("vector", (LENGTH,), GZIP),
    ],
)
def test_large_chunks_are_unpacked_once(tmp_path, rng, order, chunks, options):
    rows = complex_normal(rng, (1 if order == "vector" else 3, LENGTH)).astype(np.complex64)
    array = {"rows": rows, "columns": rows.T, "vector": rows[0]}[order]
    path = saved(tmp_path / "x.h5", array, chunks=chunks, **options)
    recording, before = open_recording([path]), bytes_read()
    for start in range(0, LENGTH, 7500):
        assert_array_equal(recording.read(start, 7500), rows[:, start : start + 7500])
    assert bytes_read() - before < 1.2 * path.stat().st_size
    assert_array_equal(recording.read(5, 9), rows[:, 5:14])


def test_chunks_that_were_read_are_not_held(tmp_path):
    rows = np.broadcast_to(np.complex64(1), (2, 1 << 23))
    recording = open_recording([saved(tmp_path / "x.h5", rows, chunks=(1, 1 << 17), **GZIP)])
    before = bytes_resident()
    for start in range(0, recording.length, 1 << 14):
        recording.read(start, 1 << 14)
    assert bytes_resident() - before < rows.nbytes / 4


def test_a_damaged_chunk_is_refused(tmp_path, rng):
    path = saved(tmp_path / "x.h5", complex_normal(rng, (LENGTH,)), chunks=(LENGTH,), **GZIP)
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    recording = open_recording([path])
    with pytest.raises(ValueError, match="x.h5 cannot be read"):
        [recording.read(start, 7500) for start in range(0, LENGTH, 7500)]


def octave_variable(group, name, kind, value=None):
    """As `save -hdf5` writes one."""
    variable = group.create_group(name)
    variable.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
    variable["type"] = np.bytes_(kind)
    if value is None:
        return variable.create_group("value")
    stored = np.ascontiguousarray(value.T)
    parts = [("real", "<f8"), ("imag", "<f8")]
    variable["value"] = stored.view(parts) if stored.dtype.kind == "c" else stored
    return None


@pytest.mark.parametrize("name", ["x.mat", "x.h5"])
def test_octaves_matrices_keep_their_axes_and_names(tmp_path, rng, name):
    H = complex_normal(rng, (9, 2, 2)).astype(complex)
    with h5py.File(tmp_path / name, "w") as file:
        octave_variable(file, "H", "complex matrix", H)
        octave_variable(file, "note", "string", np.ones((1, 5), np.int8))
        octave_variable(octave_variable(file, "chan", "scalar struct"), "a", "matrix", H.real)
        cell = octave_variable(file, "runs", "cell")
        cell["dims"] = [1, 1]
        octave_variable(cell, "_0", "complex matrix", H[0])
    np.testing.assert_equal(
        read_arrays(tmp_path / name), {"H": H, "chan.a": H.real, "runs{1}": H[0]}
    )
    for variable in (None, "H", "H.value"):
        assert_array_equal(load_channels(tmp_path / name, variable=variable), load_channels(H))
