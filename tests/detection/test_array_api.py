# SPDX-License-Identifier: GPL-3.0-or-later
"""Shapes, labels, outputs and the options of `detect` and `optimize`."""

from functools import partial

import numpy as np
import pytest
from gnuradio import mzf

from signals import MZF, ORDERS, gaussian, link, to_bits

VARIANTS = [{"detector": name} for name in mzf.DETECTORS] + [
    {"detector": name, **extra}
    for name in MZF
    for extra in (
        {"solver": "lll"},
        {"scaled_modulus": True},
        {"front_end": "zf", "fallback": False},
    )
]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("options", VARIANTS, ids=str)
def test_error_free_without_noise(rng, order, options):
    for _ in range(6):
        n_tx = int(rng.integers(1, 7))
        n_rx = n_tx + int(rng.integers(3))
        labels = str(rng.choice(["gray", "natural"]))
        sent = link(rng, n_rx, n_tx, order, 9, int(rng.integers(1, 100)), labels=labels)
        weights = mzf.optimize(sent.H, order, labels=labels, **options)
        assert np.array_equal(weights.apply(sent.y, "bits"), sent.bits)
        assert np.array_equal(weights.apply(sent.y), sent.symbols)


@pytest.mark.parametrize("order", ORDERS[1:])
@pytest.mark.parametrize("detector", mzf.DETECTORS)
def test_the_real_model_is_error_free_without_noise(rng, order, detector):
    levels = int(np.sqrt(order))
    H, index = rng.standard_normal((20, 5, 4)), rng.integers(levels, size=(20, 4, 30))
    x = 2 * index - (levels - 1)
    weights = mzf.optimize(H, order, detector=detector, labels="natural")
    assert np.array_equal(weights.apply(H @ x), x)
    assert np.array_equal(weights.apply(H @ x, "bits"), to_bits(index, levels))
    assert weights.q.shape[-2:] == (4, 4)


def test_gray_labels_are_those_of_802_11():
    points = mzf.constellation_points(16) * np.sqrt(10)
    np.testing.assert_allclose(points[[0b0000, 0b0100, 0b1100, 0b1000]].real, [-3, -1, 1, 3], 1e-6)
    np.testing.assert_allclose(points[[0b0000, 0b0001, 0b0011, 0b0010]].imag, [-3, -1, 1, 3], 1e-6)
    y = [[(3 - 1j) / np.sqrt(10)]]
    assert mzf.detect(y, [[1]], 16, output="pam").tolist() == [[3, -1]]
    assert mzf.detect(y, [[1]], 16, output="bits").tolist() == [[1, 0, 0, 1]]
    assert mzf.detect(y, [[1]], 16, output="bits", labels="natural").tolist() == [[1, 1, 0, 1]]
    assert mzf.constellation_points(2).tolist() == [-1, 1]


@pytest.mark.parametrize(
    "make",
    [
        lambda digital: digital.constellation_bpsk(),
        lambda digital: digital.constellation_qpsk(),
        lambda digital: digital.constellation_16qam(),
        lambda digital: digital.qam_constellation(16),
        lambda digital: digital.qam_constellation(64, False, digital.mod_codes.GRAY_CODE),
    ],
)
def test_constellation_objects_give_scale_and_labels(rng, make):
    constellation = make(pytest.importorskip("gnuradio.digital", exc_type=ImportError))
    points = np.array(constellation.points())
    H, index = gaussian(rng, 10, 4, 3), rng.integers(len(points), size=(10, 3, 50))
    y = H @ points[index]
    weights = mzf.optimize(H, len(points), labels=constellation, noise_var=1e-4)
    assert np.array_equal(weights.apply(y, "index"), index)
    np.testing.assert_allclose(weights.apply(y), points[index], atol=1e-5)
    assert np.array_equal(weights.apply(y, "llr") > 0, to_bits(index, len(points)))


def test_shapes_and_dtypes(rng):
    H, y = gaussian(rng, 2, 5, 4, 3), gaussian(rng, 2, 5, 4, 7)
    weights = mzf.optimize(H, 64, noise_var=0.001)
    assert (weights.q.shape, weights.post_snr.shape) == ((2, 5, 6, 6), (2, 5, 6))
    assert not (weights.q % 2).any()
    for output, dtype, width in [
        ("symbols", np.complex64, 1),
        ("pam", np.int8, 2),
        ("index", np.uint8, 1),
        ("bits", np.uint8, 6),
        ("llr", np.float32, 6),
    ]:
        decided = weights.apply(y, output=output)
        assert (decided.dtype, decided.shape) == (dtype, (2, 5, 3, 7 * width))
    bitwise = mzf.optimize(H, 64, detector="mzf_bitwise")
    assert (bitwise.q.shape, bitwise.post_snr.shape) == ((2, 5, 3, 6, 6), (2, 5, 3, 6))
    assert mzf.detect(y[..., :0], H, 4).shape == (2, 5, 3, 0)
    assert mzf.detect(y[:0], H[:0], 4, noise_var=1).shape == (0, 5, 3, 7)


def test_batches_broadcast_and_any_array_works(rng):
    sent = link(rng, 3, 2, 16, 4, 20, 0.05)
    H, y = sent.H, sent.y
    detect = partial(mzf.detect, order=16, adapt=False)
    expected = detect(y, H)
    assert np.array_equal(detect(y[:, None], H)[range(4), range(4)], expected)
    assert np.array_equal(detect(y, H[1])[1], expected[1])
    assert np.array_equal(detect(y[2, :, 5], H[2]), expected[2, :, 5])
    assert np.array_equal(detect(y[::-1, :, ::2], H[::-1]), expected[::-1, :, ::2])
    expected = mzf.detect(y, H, 16)
    assert np.array_equal(mzf.detect(y.tolist(), H.tolist(), 16), expected)
    assert np.array_equal(mzf.detect(np.asfortranarray(y), H.astype(">c16"), 16), expected)
    out = np.empty_like(expected)
    assert mzf.optimize(H, 16).apply(y, out=out) is out
    assert np.array_equal(out, expected)


def test_weights_do_not_follow_later_changes_to_h(rng):
    sent = link(rng, 2, 2, 16, 3, 10, 0.05)
    H = sent.H.astype(np.complex128)
    weights = mzf.optimize(H, 16, noise_var=0.05)
    H[:] = 0
    expected = mzf.detect(sent.y, sent.H, 16, output="llr", noise_var=0.05)
    assert np.array_equal(weights.apply(sent.y, "llr"), expected)


@pytest.mark.parametrize("order", [2, 16])
def test_noise_for_each_channel(rng, order):
    count = 1100  # more than the engine takes in one slice
    H, variances = gaussian(rng, count, 3, 2), rng.uniform(0.001, 0.1, (count, 3))
    options = {"tx_evm": 0.05, "fallback": False}
    together = mzf.optimize(H, order, noise_var=variances, **options).post_snr
    as_matrices = mzf.optimize(H, order, noise_cov=variances[..., None] * np.eye(3), **options)
    np.testing.assert_allclose(as_matrices.post_snr, together, rtol=1e-9)
    for c in (0, 9, 1099):
        alone = mzf.optimize(H[c], order, noise_var=variances[c], **options)
        assert np.array_equal(alone.post_snr, together[c])


def test_names_in_any_letter_case(rng):
    sent = link(rng, 2, 2, 16, 5, 20, 0.1)
    loud = {
        "Detector": "MZF",
        "front_end": "ZF",
        "solver": "Lll",
        "labels": "Gray",
        "output": "BITS",
    }
    quiet = {name.lower(): value.lower() for name, value in loud.items()}
    assert np.array_equal(
        mzf.detect(sent.y, sent.H, 16, **loud), mzf.detect(sent.y, sent.H, 16, **quiet)
    )


@pytest.mark.parametrize("detector", MZF)
@pytest.mark.parametrize(("order", "snr_db"), [(4, 3), (16, 8), (16, 14), (64, 18)])
def test_the_fallback_removes_the_loss_at_low_snr(rng, detector, order, snr_db):
    noise_var = 10 ** (-snr_db / 10)
    sent = link(rng, 4, 4, order, 3000, 16, noise_var)

    def errors(**options):
        decided = mzf.detect(sent.y, sent.H, order, output="bits", noise_var=noise_var, **options)
        return np.count_nonzero(decided != sent.bits)

    assert errors(detector=detector) <= 1.005 * errors(detector="lmmse")
    assert errors(detector=detector) < errors(detector=detector, fallback=False)


def test_telling_the_detector_about_evm_matters(rng):
    sent = link(rng, 4, 4, 16, 5000, 20, 5e-4, tx_evm=0.05)

    def errors(**options):
        decided = mzf.detect(
            sent.y, sent.H, 16, output="bits", noise_var=5e-4, adapt=False, **options
        )
        return np.count_nonzero(decided != sent.bits)

    assert 2 * errors(tx_evm=0.05) < errors(detector="lmmse") < errors() / 5


def test_reduce_basis_is_unimodular_and_shortens(rng):
    for B in (rng.standard_normal((50, 6, 5)), gaussian(rng, 50, 4, 4)):
        reduced, T = mzf.reduce_basis(B)
        assert np.array_equal(T, T.round())
        np.testing.assert_allclose(abs(np.linalg.det(T)), 1)
        R = np.linalg.qr(reduced, mode="r")
        diagonal, above = np.diagonal(R, 0, 1, 2), np.diagonal(R, 1, 1, 2)
        assert np.all(
            abs(diagonal[:, 1:]) ** 2 + abs(above) ** 2 >= 0.749 * abs(diagonal[:, :-1]) ** 2
        )
        assert abs((above / diagonal[:, :-1]).real).max() <= 0.5 + 1e-9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order": 8}, "not 8"),
        ({"order": 16.5}, "16.5"),
        ({"order": "16"}, "'16'"),
        ({"order": 2**40}, "1099511627776"),
        ({"order": 1024, "output": "index"}, "not 1024"),
        ({"detector": "mmse"}, "'mmse'"),
        ({"front_end": None}, "front_end.*None"),
        ({"solver": "exact"}, "'exact'"),
        ({"output": "soft"}, "'soft'"),
        ({"labels": "binary"}, "'binary'"),
        ({"labels": mzf.constellation_points(4)}, "4 points, but order is 16"),
        ({"labels": mzf.constellation_points(16, "psk")}, "choose detector 'lord'"),
        ({"labels": np.zeros(16)}, "points 0 and 1 of the constellation are both"),
        ({"fallback": "no"}, "'no'"),
        ({"max_nodes": 0}, "max_nodes.*0"),
        ({"noise": 1}, "unknown option 'noise'"),
        ({"noise_var": -0.5}, "-0.5"),
        ({"noise_var": np.nan}, "nan"),
        ({"noise_var": 1j}, "1j"),
        ({"noise_var": [1, 2]}, r"\(2,\)"),
        ({"tx_evm": -0.1}, "-0.1"),
        ({"tx_evm": [1, 2]}, r"\[1, 2\]"),
        ({"noise_cov": np.eye(2)}, r"\(2, 2\)"),
        ({"noise_cov": np.diag([1, -1, 1])}, "not positive definite"),
        ({"noise_cov": np.ones((3, 3))}, "not positive definite"),
        ({"noise_cov": np.triu(np.ones((3, 3)))}, "Hermitian"),
        ({"noise_cov": np.full((3, 3), np.nan)}, "finite"),
        ({"noise_cov": np.eye(3), "noise_var": 2}, "not both"),
        ({"output": "llr", "adapt": False}, "needs a noise level"),
        ({"output": "llr", "noise_var": 1, "detector": "lar"}, "or one of .*'lmmse', 'ml'"),
        ({"output": "llr", "noise_var": 1, "llr_clip": 0}, "llr_clip"),
        ({"H": np.ones(3)}, r"\(3,\)"),
        ({"H": "eye"}, "'eye'"),
        ({"H": np.ones((3, 0))}, "n_tx.*0"),
        ({"H": np.ones((3, 65))}, "limit of 64"),
        ({"H": np.ones((257, 2))}, "limit of 256"),
        ({"H": np.eye(3, 4)}, "4 streams on 3 antennas"),
        ({"H": np.eye(3, 4), "noise_var": 1, "front_end": "zf"}, "4 streams on 3 antennas"),
        ({"y": np.ones((2, 5), complex)}, r"\(2, 5\)"),
        ({"y": np.ones((4, 3, 5), complex), "H": np.tile(np.eye(3), (2, 1, 1))}, r"\(4, 3, 5\)"),
    ],
)
def test_wrong_arguments_are_named(change, message):
    arguments = {"y": np.ones((3, 5), complex), "H": np.eye(3, 2), "order": 16, **change}
    with pytest.raises((ValueError, TypeError), match=message):
        mzf.detect(**arguments)


def test_a_complex_y_does_not_pass_silently_into_the_real_model():
    with pytest.raises(ValueError, match="pass H as a complex array"):
        mzf.optimize(np.eye(2), 16).apply([1j, 1])


def test_an_antenna_of_nans_is_named():
    y = np.ones((3, 2, 5), complex)
    y[:, 1] = np.nan
    with pytest.warns(RuntimeWarning, match="antenna 1 of y is all NaN"):
        mzf.detect(y, np.eye(2, dtype=complex), 4)
