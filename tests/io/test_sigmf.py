# SPDX-License-Identifier: GPL-3.0-or-later
import hashlib
import io
import json
import tarfile
import zipfile
from fractions import Fraction

import numpy as np
import pytest
import sigmf
from gnuradio.mzf.channels.fading import complex_normal
from gnuradio.mzf.io.recordings import open_recording
from numpy.testing import assert_allclose, assert_array_equal

from recording_files import read_back, stored_as, whole, write_sigmf


@pytest.fixture
def rows(rng):
    return (0.2 * complex_normal(rng, (3, 1000))).astype(np.complex64)


@pytest.mark.parametrize(
    ("datatype", "part"),
    [
        ("cf32_le", "<f4"),
        ("cf64_be", ">f8"),
        ("ci32_le", "<i4"),
        ("ci16_be", ">i2"),
        ("cu16_le", "<u2"),
        ("ci8", "i1"),
        ("cu8", "u1"),
    ],
)
def test_each_datatype_reads_as_in_the_sigmf_package(tmp_path, rows, datatype, part):
    meta = write_sigmf(tmp_path / "x", rows, data=stored_as(rows, part), datatype=datatype)
    step = max(2.0 ** (1 - 8 * np.dtype(part).itemsize), 1e-7)
    assert_allclose(read_back(meta), rows, atol=0.71 * step)
    assert_allclose(read_back(meta), sigmf.fromfile(str(meta)).read_samples().T, atol=step)


@pytest.mark.parametrize("name", ["y.sigmf", "y.sigmf.gz", "y.sigmf.xz", "y.sigmf.zip"])
def test_archives_of_the_sigmf_package(tmp_path, rows, name):
    sigmf.fromfile(str(write_sigmf(tmp_path / "x", rows, sample_rate=2e6))).archive(tmp_path / name)
    recording = open_recording([tmp_path / name])
    assert_array_equal(whole(recording), rows)
    assert recording.sample_rate == 2e6


def one_per_antenna(folder, rows, names=("ant2", "ant10", "ant11")):
    folder.mkdir(exist_ok=True)
    for name, row in zip(names, rows, strict=True):
        write_sigmf(folder / name, row)
    return folder


def collection(path, streams):
    path.write_text(json.dumps({"collection": {"core:version": "1.2.0", "core:streams": streams}}))
    return path


def archived(path, folder, prefix="capture/"):
    files = sorted(folder.iterdir(), reverse=True)
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in files:
                archive.write(file, prefix + file.name)
        return path
    with tarfile.open(path, f"w:{path.suffix[1:].removeprefix('sigmf')}") as archive:
        for file in files:
            archive.add(file, prefix + file.name)
    return path


@pytest.mark.parametrize("name", ["x.sigmf", "x.sigmf.gz", "x.tar.bz2", "x.sigmf.zip"])
def test_an_archive_gives_every_recording(tmp_path, rows, name):
    folder = one_per_antenna(tmp_path / "in", rows)
    (folder / "._ant2.sigmf-meta").write_bytes(b"\0\5\26\7")
    recording = open_recording([archived(tmp_path / name, folder)])
    assert_array_equal(whole(recording), rows)
    assert "as antennas: ant2, ant10, ant11" in recording.notes[0]
    assert_array_equal(read_back(tmp_path / name, variable="ant10"), rows[1:2])


def test_a_collection_gives_the_order(tmp_path, rows):
    folder = one_per_antenna(tmp_path / "in", rows, "abc")
    path = collection(folder / "z.sigmf-collection", [{"name": "c", "hash": ""}, ["a", ""]])
    assert_array_equal(read_back(path), rows[[2, 0]])
    assert_array_equal(read_back(*sorted(folder.iterdir())), rows[[2, 0, 1]])
    recording = open_recording([archived(tmp_path / "x.sigmf", folder)])
    assert_array_equal(whole(recording), rows[[2, 0]])
    assert "leaves out b" in recording.notes[0]


def test_a_pattern_counts_each_antenna_once(tmp_path, rows):
    one_per_antenna(tmp_path, rows[:2], "ab")
    write_sigmf(tmp_path / "c", rows[2], dataset="c.dat")
    assert_array_equal(read_back(*sorted(tmp_path.iterdir())), rows)
    assert_array_equal(read_back(tmp_path / "a", tmp_path / "b.sigmf-data"), rows[:2])


def test_an_archive_beside_its_unpacked_files_is_noticed(tmp_path, rows):
    folder = one_per_antenna(tmp_path / "in", rows[:1], "a")
    recording = open_recording([archived(tmp_path / "a.sigmf", folder), *folder.iterdir()])
    assert "is one a copy?" in recording.notes[-1]


def test_header_and_trailing_bytes(tmp_path, rows):
    data = b"HEAD!" + stored_as(rows[:, :400], "<f4") + b"hd" + stored_as(rows[:, 400:], "<f4")
    captures = [{"sample_start": 70, "header_bytes": 5}, {"sample_start": 470, "header_bytes": 2}]
    fields = {"dataset": "x.bin", "trailing_bytes": 3, "offset": 70}
    recording = open_recording(
        [write_sigmf(tmp_path / "x", rows, captures, data + b"END", **fields)]
    )
    assert_array_equal(whole(recording), rows)
    assert recording.gaps == ()


@pytest.mark.parametrize(
    ("second", "gaps"),
    [
        ({"global_index": 5400}, ()),
        ({"global_index": 5401}, (400,)),
        ({"global_index": 0}, (400,)),
        ({"global_index": 5400, "frequency": 2e9}, (400,)),
        ({}, ()),
        ({"frequency": 2e9}, (400,)),
    ],
)
def test_a_capture_is_a_gap_unless_it_continues_the_count(tmp_path, rows, second, gaps):
    first = {"sample_start": 0, "global_index": 5000, "frequency": 1e9}
    meta = write_sigmf(tmp_path / "x", rows, [first, {"sample_start": 400, **second}])
    assert open_recording([meta]).gaps == gaps
    assert_array_equal(read_back(meta), rows)


@pytest.mark.parametrize(
    ("clock", "fields", "gaps", "later"),
    [
        ("00:00:00.2504Z", {}, (), "0.2504"),
        ("00:00:00.250Z", {}, (), "0.2504"),
        ("00:00:00.250401001Z", {}, (400,), "0.250401001"),
        ("00:00:00.2504", {}, (), "0.2504"),
        ("01:00:02+01:00", {}, (400,), "2"),
        ("00:00:02Z", {"global_index": 400}, (), "0.2504"),
        ("00:00:00.25Z", {"global_index": 450}, (400,), "0.25045"),
    ],
)
def test_dates_give_times_and_gaps(tmp_path, rows, clock, fields, gaps, later):
    first = {"sample_start": 0, "datetime": "2001-01-01T00:00:00.25Z"}
    second = {"sample_start": 400, "datetime": f"2001-01-01T{clock}", **fields}
    captures = [first, second]
    recording = open_recording([write_sigmf(tmp_path / "x", rows, captures, sample_rate=1e6)])
    assert recording.gaps == gaps
    assert recording.date_at(400, 1e6) == 978_307_200 + Fraction(later)


def test_a_date_is_that_of_its_captures_first_sample(tmp_path, rows):
    captures = [{"sample_start": 100, "datetime": "1970-01-01T00:00:05Z"}]
    recording = open_recording([write_sigmf(tmp_path / "x", rows, captures, sample_rate=100)])
    assert recording.date_at(0, 100) == 4


@pytest.mark.parametrize(
    "field", [{"datetime": "17/05/2024"}, {"datetime": "2024-05-17"}, {"frequency": "2.4 GHz"}]
)
def test_a_bad_date_or_frequency_costs_only_itself(tmp_path, rows, field):
    recording = open_recording([write_sigmf(tmp_path / "x", rows, [{"sample_start": 0, **field}])])
    assert_array_equal(whole(recording), rows)
    assert repr(*field.values()) in recording.notes[0]


def test_antennas_that_lost_different_samples_are_lined_up(tmp_path, rng, rows):
    for _ in range(30):
        kept = np.repeat(rng.random((3, 20)) < 0.85, 50, axis=1)
        paths = []
        for name, row, mask in zip("abc", rows, kept, strict=True):
            index = np.flatnonzero(mask)
            starts = np.flatnonzero(np.diff(index, prepend=-2) > 1)
            captures = [{"sample_start": int(i), "global_index": int(index[i])} for i in starts]
            paths.append(write_sigmf(tmp_path / name, row[mask], captures))
        recording, common = open_recording(paths), np.flatnonzero(kept.all(axis=0))
        assert_array_equal(whole(recording), rows[:, common])
        assert recording.gaps == tuple(np.flatnonzero(np.diff(common) > 1) + 1)


def test_a_recording_without_a_global_index_counts_from_its_start(tmp_path, rows):
    captures = [{"sample_start": 0}, {"sample_start": 400, "global_index": 450}]
    kept = np.delete(rows[:2], np.s_[400:450], axis=1)
    paths = write_sigmf(tmp_path / "a", kept[0], captures), write_sigmf(tmp_path / "b", rows[1])
    assert_array_equal(read_back(*paths), kept)


@pytest.mark.parametrize(
    "retype",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.upper().encode(),
        lambda text: text.replace('channels": 3', 'channels ": "3"').encode(),
        lambda text: text.replace('channels": 3', 'channels": 3.0').encode(),
    ],
)
def test_metadata_as_editors_save_it(tmp_path, rows, retype):
    meta = write_sigmf(tmp_path / "x", rows)
    meta.write_bytes(retype(meta.read_text()))
    assert_array_equal(read_back(meta), rows)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cf32_le", "rf32_le", "real"),
        ("cf32_le", "complex64", "'complex64' is unknown"),
        ("core:datatype", "core:type", "no core:datatype"),
        ("core:num_channels", "num_channels", "'num_channels' where it needs core:num_channels"),
        ('channels": 3', 'channels": 0', "1 to 64, not 0"),
        ('channels": 3', 'channels": 2.5', "whole number"),
        ('channels": 3', 'channels": 7', "bytes into a sample"),
        ('channels": 3', 'channels": 3,', "x.sigmf-meta: not valid JSON.*line"),
        ('channels": 3', 'channels": 3, "core:sample_rate": "2.000"', "'2.000'"),
        ('channels": 3', 'channels": 3, "core:sha512": "00"', "does not match core:sha512"),
        ('start": 0', 'start": -1', "not -1"),
        ('start": 0', 'start": 9}, {"core:sample_start": 5', "not in the order"),
        ("[]", "[" * 200_000, "not valid JSON"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_metadata_gets_its_cause(tmp_path, rows, old, new, message):
    meta = write_sigmf(tmp_path / "x", rows)
    meta.write_text(meta.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        open_recording([meta])


def test_a_right_checksum_passes(tmp_path, rows):
    digest = hashlib.sha512(stored_as(rows, "<f4")).hexdigest().upper()
    assert_array_equal(read_back(write_sigmf(tmp_path / "x", rows, sha512=digest)), rows)


@pytest.mark.parametrize(("lost", "given"), [("data", "meta"), ("meta", "data")])
def test_the_missing_half_is_named(tmp_path, rows, lost, given):
    write_sigmf(tmp_path / "x", rows)
    (tmp_path / f"x.sigmf-{lost}").unlink()
    with pytest.raises(ValueError, match=f"x.sigmf-{lost} is missing"):
        open_recording([tmp_path / f"x.sigmf-{given}"])


def test_names_inside_files_lead_nowhere_else(tmp_path, rows):
    folder = one_per_antenna(tmp_path / "in", rows)
    (tmp_path / "deep").mkdir()
    archive = archived(tmp_path / "deep" / "x.sigmf", folder, "../")
    before = sorted(tmp_path.rglob("*"))
    assert_array_equal(read_back(archive), rows)
    assert sorted(tmp_path.rglob("*")) == before
    with pytest.raises(ValueError, match="same folder"):
        open_recording([collection(tmp_path / "x.sigmf-collection", [{"name": "in/ant2"}])])
    (folder / "ant2.sigmf-data").rename(tmp_path / "outside")
    (folder / "ant2.sigmf-data").symlink_to(tmp_path / "outside")
    with pytest.raises(ValueError, match=r"ant2\.sigmf-data is missing"):
        open_recording([archived(archive, folder)])


def test_limits_of_size_and_members(tmp_path, rows):
    meta = write_sigmf(tmp_path / "x", rows)
    with meta.open("ab") as file:
        file.truncate(65 << 20)
    with pytest.raises(ValueError, match="limit of 64 MiB"):
        open_recording([meta])
    (tmp_path / "many.sigmf").write_bytes(tarfile.TarInfo("a").tobuf() * 10_001)
    with pytest.raises(ValueError, match="limit of 10000"):
        open_recording([tmp_path / "many.sigmf"])
    with tarfile.open(tmp_path / "long.sigmf", "w", format=tarfile.PAX_FORMAT) as archive:
        archive.addfile(tarfile.TarInfo("a" * (2 << 20)), io.BytesIO())
    with pytest.raises(ValueError, match="header of"):
        open_recording([tmp_path / "long.sigmf"])


@pytest.mark.parametrize("name", ["x.sigmf", "x.sigmf.gz", "x.sigmf.xz", "x.sigmf.zip"])
@pytest.mark.parametrize("kept", [0, 0.05, 0.5])
def test_a_cut_archive_is_refused(tmp_path, rows, name, kept):
    path = archived(tmp_path / name, one_per_antenna(tmp_path / "in", rows))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ValueError, match=f"{name}.* (truncated|missing)"):
        read_back(path)
