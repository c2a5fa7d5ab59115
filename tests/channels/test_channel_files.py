# SPDX-License-Identifier: GPL-3.0-or-later
import os
import pickle

import numpy as np
import pytest
from gnuradio.mzf.channels.fading import complex_normal
from gnuradio.mzf.channels.measured import load_channels
from scipy.io import savemat


@pytest.fixture
def h(rng):
    return 40 * complex_normal(rng, (9, 5, 3, 2))


def saved(path, array):
    with path.open("wb") as file:
        np.save(file, array)
    return path


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("double.npy", lambda path, h: saved(path, h.astype(np.complex128))),
        ("big endian.npy", lambda path, h: saved(path, h.astype(">c16"))),
        ("Fortran order.NPY", lambda path, h: saved(path, np.asfortranarray(h))),
        ("one.npz", lambda path, h: np.savez_compressed(path, h)),
        ("many.npz", lambda path, h: np.savez(path, CSI=h, rssi=np.eye(3), notes={"room": 1})),
        ("my room.mat", lambda path, h: savemat(path, {"room": h, "fc": 5e9, "t": np.arange(9)})),
    ],
)
def test_every_format_gives_the_same_channels(tmp_path, h, name, save):
    save(tmp_path / name, h)
    loaded = load_channels(str(tmp_path / name))
    assert loaded.dtype == np.complex64
    np.testing.assert_array_equal(loaded, load_channels(h))


def test_matlab_v7_3(tmp_path, h):
    h5py = pytest.importorskip("h5py", reason="MATLAB v7.3 files need h5py")
    path = tmp_path / "new.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file["H"] = np.rec.fromarrays([h.real.T, h.imag.T], names="real,imag")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    np.testing.assert_array_equal(load_channels(path), load_channels(h))


def test_each_packet_is_scaled_to_unit_power_and_a_dead_one_left_alone(h):
    h[2] = 0
    power = np.mean(np.abs(load_channels(h.astype(complex) * 1e-60)) ** 2, axis=(1, 2, 3))
    np.testing.assert_allclose(power, np.arange(9) != 2, atol=1e-6)
    np.testing.assert_array_equal(load_channels(h, normalize=False), h)


def test_a_single_matrix_and_a_list_of_matrices(tmp_path, h):
    single = load_channels(saved(tmp_path / "one.npy", h[0, 0].real), normalize=False)
    np.testing.assert_array_equal(single, h[:1, :1].real)
    listed = load_channels(saved(tmp_path / "list.npy", h[:, 0]), normalize=False)
    np.testing.assert_array_equal(listed, h[:, :1])


@pytest.mark.parametrize(
    ("order", "axes"),
    [((2, 3, 1, 0), "RX, TX, Subcarriers, Packets"), ((0, 1, 3, 2), "packet subcarrier tx rx")],
)
def test_another_axis_order_is_refused_until_it_is_given(tmp_path, h, order, axes):
    path = saved(tmp_path / "h.npy", h.transpose(order))
    with pytest.raises(ValueError, match=r"ambiguous.*axes option"):
        load_channels(path)
    np.testing.assert_array_equal(load_channels(path, axes=axes), load_channels(h))


@pytest.mark.parametrize("axes", ["rx,tx", "rx,rx,tx,packet", "time,subcarrier,rx,tx"])
def test_bad_axes_are_named(h, axes):
    with pytest.raises(ValueError, match=axes):
        load_channels(h, axes=axes)


def test_one_of_several_matrices_must_be_named(tmp_path, h):
    path = tmp_path / "two.npz"
    np.savez(path, Hall=h, Lab=h[:4])
    with pytest.raises(ValueError, match=r"Hall.*Lab.*variable option"):
        load_channels(path)
    with pytest.raises(ValueError, match="no variable 'roof'"):
        load_channels(path, variable="roof")
    assert len(load_channels(path, variable="lab")) == 4


class MakesAFolder:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([MakesAFolder(tmp_path / "unpickled")])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "b.npz", H=objects)
    (tmp_path / "c.npy").write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(ValueError, match=f"{name} cannot be read"):
            load_channels(tmp_path / name)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("suffix", ["npy", "npz", "mat"])
@pytest.mark.parametrize("kept", [0, 20, 200])
def test_a_cut_file_is_named(tmp_path, h, suffix, kept):
    path = tmp_path / f"cut.{suffix}"
    {"npy": np.save, "npz": np.savez, "mat": lambda p, h: savemat(p, {"H": h})}[suffix](path, h)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(ValueError, match=f"cut.{suffix}"):
        load_channels(path)


@pytest.mark.parametrize(
    ("array", "named"),
    [
        (np.ones(4), r"\(4,\)"),
        (np.ones((0, 2, 2)), r"\(0, 2, 2\)"),
        (np.array([[1, 2], [np.nan, 3]]), r"nan at index \(1, 0\)"),
        (np.array([["a", "b"], ["c", "d"]]), "numbers"),
        (np.ones((20, 17)), "limit of 16"),
    ],
)
def test_contents_that_are_no_channels_are_named(tmp_path, array, named):
    with pytest.raises(ValueError, match=named):
        load_channels(saved(tmp_path / "h.npy", array))


def test_a_missing_file_and_an_unknown_suffix(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.mat"):
        load_channels(tmp_path / "absent.mat")
    with pytest.raises(ValueError, match=r"h\.csv.*\.npy"):
        load_channels(tmp_path / "h.csv")
