# SPDX-License-Identifier: GPL-3.0-or-later
import os
import pickle

import h5py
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


def save_v7_3(path, variables):
    """As MATLAB does: a dict is a struct, a list a struct array, and a tuple a cell array."""

    def put(group, name, value):
        def references(values):
            hidden = group.file.require_group("#refs#")
            made = [put(hidden, f"{id(values)}-{i}", each).ref for i, each in enumerate(values)]
            return np.array(made, h5py.ref_dtype)[:, None]

        if isinstance(value, dict):
            for field, each in value.items():
                put(group.require_group(name), field, each)
        elif isinstance(value, list):
            for field in value[0]:
                group.require_group(name)[field] = references([each[field] for each in value])
        elif isinstance(value, tuple):
            group[name] = references(value)
            group[name].attrs["MATLAB_class"] = np.bytes_("cell")
        elif np.iscomplexobj(value):
            group[name] = np.rec.fromarrays([value.real.T, value.imag.T], names="real,imag")
        else:
            group[name] = np.atleast_2d(value).T
        return group[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_v7(path, variables):
    def convert(value):
        if isinstance(value, list):
            kinds = [(field, object) for field in value[0]]
            return np.array([tuple(each.values()) for each in value], kinds)
        return np.array([*value, None], object)[:-1] if isinstance(value, tuple) else value

    savemat(path, {name: convert(value) for name, value in variables.items()})


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


@pytest.mark.parametrize("save", [save_v7, save_v7_3])
@pytest.mark.parametrize(
    ("variables", "names"),
    [
        (lambda h: {"H": h}, [None]),
        (lambda h: {"chan": {"coeff": h, "fc": 5e9}}, [None, "chan.coeff", "/Chan/coeff", "coeff"]),
        (lambda h: {"a": {"b": {"x": h, "y": h * 1j}}}, ["a.b.x"]),
        (lambda h: {"c": [{"coeff": h * 1j}, {"coeff": h}]}, ["c(2).coeff"]),
        (lambda h: {"runs": (h[:2], h)}, ["runs{2}"]),
        (lambda h: {"s": {"Hr": h.real, "Hi": h.imag}}, [None, "s.H", "s.Hr, s.Hi"]),
    ],
)
def test_matlab_structs_and_cells(tmp_path, h, save, variables, names):
    save(tmp_path / "x.mat", variables(h))
    for name in names:
        loaded = load_channels(tmp_path / "x.mat", variable=name)
        np.testing.assert_array_equal(loaded, load_channels(h))


def test_plain_hdf5_keeps_its_axes_and_stays_within_the_file(tmp_path, h):
    save_hdf5(tmp_path / "other.h5", {"H": h * 1j})
    links = {"csi": h5py.ExternalLink(tmp_path / "other.h5", "H"), "run/up": h5py.SoftLink("/")}
    save_hdf5(tmp_path / "x.h5", {"run/room 1/x": h, "gone": h5py.SoftLink("/no"), **links})
    for name in (None, "run/room 1/x", "run.room 1.x"):
        loaded = load_channels(tmp_path / "x.h5", variable=name)
        np.testing.assert_array_equal(loaded, load_channels(h))


def test_nesting_has_a_limit(tmp_path, h):
    save_hdf5(tmp_path / "x.h5", {"a/" * 65 + "H": h})
    with pytest.raises(ValueError, match="limit of 64 levels"):
        load_channels(tmp_path / "x.h5")


@pytest.mark.parametrize(
    ("real", "imaginary"),
    [("H_r", "H_i"), ("csiRe", "csiIm"), ("real_h", "imag_h"), ("H_I", "H_Q"), ("re", "im")],
)
def test_two_parts_are_one_array_and_half_is_refused(tmp_path, h, real, imaginary):
    path = tmp_path / "x.npz"
    np.savez(path, **{imaginary: h.imag, real: h.real}, time=np.arange(9))
    np.testing.assert_array_equal(load_channels(path), load_channels(h))
    for half in (real, imaginary):
        with pytest.raises(ValueError, match=f"imaginary part in {imaginary}.*{real},{imaginary}"):
            load_channels(path, variable=half)


def test_parts_that_no_name_gives_away_get_a_warning(tmp_path, h):
    path = tmp_path / "x.npz"
    np.savez(path, A=h.real, B=h.imag, both=np.stack([h.real, h.imag], axis=1), C=h.real[:2])
    with pytest.warns(UserWarning, match="is real"):
        load_channels(path, variable="A")
    np.testing.assert_array_equal(load_channels(path, variable="A,B"), load_channels(h))
    stacked = load_channels(path, variable="both", axes="packet,complex,subcarrier,rx,tx")
    np.testing.assert_array_equal(stacked, load_channels(h))
    with pytest.raises(ValueError, match="two real arrays of one shape"):
        load_channels(path, variable="A,C")


def test_each_packet_is_scaled_to_unit_power_and_a_dead_one_left_out(h):
    h[2] = 0
    with pytest.warns(UserWarning, match="8 of its 9 packets"):
        power = np.mean(np.abs(load_channels(h.astype(complex) * 1e-60)) ** 2, axis=(1, 2, 3))
    np.testing.assert_allclose(power, np.ones(8), atol=1e-6)
    np.testing.assert_array_equal(load_channels(h, normalize=False, unused_tones="keep"), h)


def test_a_single_matrix_and_a_list_of_matrices(tmp_path, h):
    single = load_channels(saved(tmp_path / "one.npy", h[0, 0]), normalize=False)
    np.testing.assert_array_equal(single, h[:1, :1])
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
        (np.ones((70, 65)), "limit of 64"),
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
