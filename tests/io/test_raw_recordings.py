# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw files, File Meta Sink files and arrays."""

import tracemalloc

import h5py
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.mzf.channels.fading import complex_normal
from gnuradio.mzf.io.recordings import open_recording
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from radio import tag, time_tags
from recording_files import read_back, stored_as, whole


@pytest.fixture
def rows(rng):
    return (0.2 * complex_normal(rng, (2, 1000))).astype(np.complex64)


@pytest.mark.parametrize(
    ("name", "given", "part"),
    [
        ("x.bin", None, "<f4"),
        ("x.SC16", None, "<i2"),
        ("x.cs16", None, "<i2"),
        ("x.cs8", None, "i1"),
        ("x.cu8", None, "u1"),
        ("x.fc64", None, "<f8"),
        ("usrp_samples.dat", "sc16", "<i2"),
        ("x.cf32", "CI8", "i1"),
        ("x.sigmf-data", "cu8", "u1"),
    ],
)
def test_the_format_comes_from_the_option_or_else_the_ending(tmp_path, rows, name, given, part):
    (tmp_path / name).write_bytes(stored_as(rows[0], part))
    step = 2.0 ** (1 - 8 * np.dtype(part).itemsize)
    assert_allclose(read_back(tmp_path / name, sample_format=given), rows[:1], atol=0.71 * step)


def test_files_of_unequal_length_give_what_they_share_and_say_so(tmp_path, rows):
    rows[0].tofile(tmp_path / "a")
    rows[1, :900].tofile(tmp_path / "b")
    recording = open_recording([tmp_path / "a", tmp_path / "b"])
    assert_array_equal(whole(recording), rows[:, :900])
    assert "has 900: the common length was used" in recording.notes[0]


def meta_sink(
    path,
    row,
    detached=False,
    tags=(),
    part="<f4",
    is_complex=True,
    segment=300,
    vector=1,
    relative_rate=1,
):
    size = 2 * np.dtype(part).itemsize * vector
    kind = blocks.GR_FILE_FLOAT if part == "<f4" else blocks.GR_FILE_SHORT
    extra = pmt.to_pmt({"note": "from the roof"})
    sink = blocks.file_meta_sink(
        size, str(path), 1e6, relative_rate, kind, is_complex, segment, extra, detached
    )
    top = gr.top_block()
    top.connect(blocks.vector_source_b(list(stored_as(row, part)), False, size, tags), sink)
    top.run()
    sink.close()
    return path


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("part", ["<f4", "<i2"])
def test_file_meta_sink(tmp_path, rows, detached, part):
    # None of these tags is a gap, though the first leaves the sink's own time behind.
    tags = [*time_tags(0, 0), tag(450, "gain", pmt.from_long(3)), *time_tags(800, 800)]
    for name, row in zip("ab", rows, strict=True):
        meta_sink(tmp_path / name, row, detached, tags, part)
    recording = open_recording(sorted(tmp_path.iterdir()))
    assert_allclose(whole(recording), rows, atol=3e-5)
    assert (recording.gaps, recording.sample_rate, recording.notes) == ((), 1e6, ())


@pytest.mark.parametrize("detached", [False, True])
def test_a_meta_sinks_vectors(tmp_path, rows, detached):
    path = meta_sink(tmp_path / "a", rows, detached, vector=2)
    recording = open_recording([path])
    assert_array_equal(whole(recording), rows)
    assert recording.gaps == ()
    assert "taken as 2 antenna" in recording.notes[0]
    for vector, options in ((100, {}), (2, {"antennas": 1})):
        path = meta_sink(tmp_path / "a", rows[0], detached, segment=3, vector=vector)
        recording = open_recording([path], **options)
        assert_array_equal(whole(recording), rows[:1])
        assert recording.gaps == ()


@pytest.mark.parametrize(
    ("length", "tags", "relative_rate", "gaps"),
    [
        (1.1, time_tags(0, 0) + time_tags(10**6, 10**6 + 7), 1, (10**6,)),
        (1.1, time_tags(0, 0) + time_tags(10**6, 2 * 10**6), 1, (10**6,)),
        (2.1, time_tags(0, 0) + time_tags(2 * 10**6, 3 * 10**6), 1, (2 * 10**6,)),
        (1.1, [], 0.5, ()),
        (2.1, [], 0.123, ()),
    ],
)
def test_a_gap_at_the_end_of_a_full_segment(tmp_path, length, tags, relative_rate, gaps):
    row = np.zeros(int(length * 1e6))
    options = {"part": "<i2", "segment": 10**6, "relative_rate": relative_rate}
    assert open_recording([meta_sink(tmp_path / "a", row, tags=tags, **options)]).gaps == gaps


@pytest.mark.parametrize("detached", [False, True])
def test_a_meta_sinks_frequency(tmp_path, rows, detached):
    tags = [tag(at, "rx_freq", pmt.from_double(hertz)) for at, hertz in ((0, 5.18e9), (700, 5.2e9))]
    recording = open_recording([meta_sink(tmp_path / "a", rows[0], detached, tags)])
    assert [recording.frequency_at(sample) for sample in (0, 699, 700)] == [5.18e9, 5.18e9, 5.2e9]


def test_antennas_are_lined_up_by_their_times(tmp_path, rows):
    late = meta_sink(tmp_path / "a", rows[0, 20:], tags=time_tags(0, 20))
    overflow = time_tags(0, 0) + time_tags(500, 650)
    holed = meta_sink(tmp_path / "b", np.delete(rows[1], np.s_[500:650]), tags=overflow)
    recording = open_recording([late, holed])
    assert_array_equal(whole(recording), np.hstack([rows[:, 20:500], rows[:, 650:]]))
    assert recording.gaps == (480,)
    assert "830 in common" in recording.notes[0]


@pytest.mark.parametrize("detached", [False, True])
def test_a_meta_sink_that_was_killed(tmp_path, rows, detached):
    path = meta_sink(tmp_path / "a", rows[0], detached)
    headers = tmp_path / "a.hdr" if detached else path
    size = b"bytes\x0b" + (800).to_bytes(8, "big")
    assert headers.read_bytes().count(size) == 1
    headers.write_bytes(headers.read_bytes().replace(size, b"bytes\x0b" + bytes(8)))
    assert_array_equal(read_back(path), rows[:1])


def test_a_meta_sink_whose_dictionaries_are_plain_pairs(tmp_path, rows):
    path = meta_sink(tmp_path / "a", rows[0], detached=True)
    headers = tmp_path / "a.hdr"
    assert b"\x09\x07\x02\0" in headers.read_bytes()
    headers.write_bytes(headers.read_bytes().replace(b"\x09\x07\x02\0", b"\x07\x07\x02\0"))
    assert_array_equal(read_back(path), rows[:1])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"rx_time\x0c\0\0\0\x02", b"rx_time\x0c\0\0\0\x03"),
        (b"\x04type", b"\x04size"),
        (b"type\x03\0\0\0\x05", b"type\x03\0\0\0\x09"),
        (b"size\x03\0\0\0\x08", b"size\x03\0\0\0\0"),
        (b"strt\x0b", b"strt\x04"),
    ],
)
def test_a_damaged_meta_sink_header_is_named(tmp_path, rows, old, new):
    path = meta_sink(tmp_path / "a", rows[0])
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(ValueError, match="a has a damaged File Meta Sink header at byte 0"):
        open_recording([path])


def test_meta_sink_items_that_are_called_real_need_a_format(tmp_path, rows):
    path = meta_sink(tmp_path / "a", rows[0], part="<i2", is_complex=False)
    with pytest.raises(ValueError, match="real int16"):
        open_recording([path])
    assert_allclose(read_back(path, sample_format="sc16"), rows[:1], atol=3e-5)


def test_a_damaged_meta_sink_header_is_refused_or_read(tmp_path, rows, rng):
    path = meta_sink(tmp_path / "a", rows[0, :40], segment=15)
    good, refused = path.read_bytes(), 0
    for _ in range(400):
        bad = bytearray(good[: rng.integers(150, 2 * len(good))])
        bad[rng.integers(len(bad))] = rng.integers(256)
        path.write_bytes(bad)
        try:
            assert read_back(path).shape[0] == 1
        except ValueError:
            refused += 1
    assert 0 < refused < 400


def hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


ARRAY_FILES = {
    "rows.npy": lambda path, rows: np.save(path, rows),
    "columns.npy": lambda path, rows: np.save(path, rows.T.copy()),
    "fortran.npy": lambda path, rows: np.save(path, rows.T.astype(">c16")),
    "rows.npz": lambda path, rows: np.savez(path, iq=rows, rate=1e6),
    "packed.npz": lambda path, rows: np.savez_compressed(path, x=rows),
    "parts.npz": lambda path, rows: np.savez(path, I=rows.real, Q=rows.imag),
    "group.h5": lambda path, rows: hdf5(path, **{"run/samples": rows.T, "run/gain": 3}),
    "struct.mat": lambda path, rows: savemat(path, {"capture": {"rx": rows.T, "fs": 1e6}}),
}


@pytest.mark.parametrize("name", ARRAY_FILES)
def test_arrays(tmp_path, rows, name):
    ARRAY_FILES[name](tmp_path / name, rows)
    assert_array_equal(read_back(tmp_path / name), rows)


@pytest.mark.parametrize("name", [name for name in ARRAY_FILES if not name.endswith(".mat")])
def test_arrays_are_not_read_whole(tmp_path, name):
    rows = np.ones((2, 1 << 19), np.complex64)
    ARRAY_FILES[name](tmp_path / name, rows)
    tracemalloc.start()
    recording = open_recording([tmp_path / name])
    total = sum(recording.read(i, 4096)[0].real.sum() for i in range(0, recording.length, 4096))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 1 << 19
    assert peak < rows.nbytes / 8


def test_one_antenna_may_be_a_vector(tmp_path, rows):
    np.save(tmp_path / "a.npy", rows[0])
    savemat(tmp_path / "b.mat", {"x": rows[1], "fs": 5})
    assert_array_equal(read_back(tmp_path / "a.npy", tmp_path / "b.mat"), rows)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("x.csv", {"delimiter": ", "}),
        ("x.csv", {"delimiter": ";", "fmt": '"%.9g"'}),
        ("x.txt", {"header": "from the lab"}),
        ("x.CSV", {"delimiter": ",", "header": "I,Q,I,Q", "comments": "\ufeff", "newline": "\r\n"}),
    ],
)
def test_text(tmp_path, rows, name, options):
    np.savetxt(tmp_path / name, rows.T.copy().view("f4"), encoding="utf-8", **options)
    assert_array_equal(read_back(tmp_path / name), rows)


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "is empty"), ("1, 2, 3", "has 3 column"), ("1, x", "'x'"), ("1 2\n3", "at row 2")],
)
def test_text_that_is_no_capture(tmp_path, text, message):
    (tmp_path / "x.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        open_recording([tmp_path / "x.csv"])
