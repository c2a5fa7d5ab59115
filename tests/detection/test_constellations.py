# SPDX-License-Identifier: GPL-3.0-or-later
"""Free points, turned grids and 3GPP's labels, against enumeration and the standards."""

import itertools

import numpy as np
import pytest
from gnuradio import blocks, digital, dtv, gr, mzf
from test_joint_detectors import enumerated

from signals import ORDERS, estimated, gaussian, information, link, to_bits, to_symbols

ANY_POINTS = ("zf", "lmmse", "lord", "ml", "ep")
NAMED = [(8, "psk"), (16, "apsk"), (32, "apsk"), (32, "cross"), (128, "cross"), (256, "psk")]


@pytest.mark.parametrize("seed", range(100))
def test_ml_equals_brute_force_on_random_points(seed):
    rng = np.random.default_rng(seed)
    orders = [[2] * 5, [256, 32], *(rng.choice([4, 8, 16], n).tolist() for n in (1, 2, 3, 4))][
        seed % 6
    ]
    n_tx, spare = len(orders), rng.integers(-1, 2)
    uses, noise_var = rng.choice([3, 60]), rng.choice([0.3, 0.01])
    points = [(gaussian(rng, order) + gaussian(rng, 1) / 2).astype("c8") for order in orders]
    sent = link(rng, max(n_tx + spare, 1), n_tx, orders, 2, uses, noise_var, labels=points)
    options = {"labels": points, "detector": "ml", "noise_var": noise_var, "adapt": False}
    everything = np.array(list(itertools.product(*map(range, orders)))).T
    images = sent.H @ to_symbols(everything, orders, points).astype(complex)
    costs = (abs(images) ** 2).sum(1)[..., None] - 2 * (images.conj().swapaxes(1, 2) @ sent.y).real
    least = costs.min(1) + (abs(sent.y) ** 2).sum(1)
    misses = sent.y - sent.H @ mzf.detect(sent.y, sent.H, orders, **options)
    np.testing.assert_allclose((abs(misses) ** 2).sum(1), least, atol=2e-5, rtol=1e-4)


@pytest.mark.parametrize("orders", [[8], [32, 32], [8, 8, 8], [4, 16, 8]], ids=str)
@pytest.mark.parametrize("has_prior", [False, True])
def test_llrs_of_ml_equal_enumeration(rng, each_simd_target, orders, has_prior):
    points = [gaussian(rng, order).astype("c8") for order in orders]
    sent = link(rng, 3, len(orders), orders, 3, 5, 0.1, labels=points)
    prior = rng.normal(size=sent.bits.shape) * 3 if has_prior else None
    options = {"labels": points, "noise_var": 0.1, "prior": prior}
    found = mzf.detect(sent.y, sent.H, orders, output="llr", detector="ml", adapt=False, **options)
    np.testing.assert_allclose(found, enumerated(sent, orders, **options).clip(-30, 30), atol=0.01)


@pytest.mark.parametrize("detector", ANY_POINTS)
@pytest.mark.parametrize(("order", "labels"), NAMED)
def test_every_output_of_a_clean_link(rng, order, labels, detector):
    sent = link(rng, 4, 2, order, 3, 70, labels=labels)
    weights = mzf.optimize(sent.H, order, labels=labels, detector=detector, noise_var=1e-7)
    assert np.array_equal(weights.apply(sent.y, "index"), sent.index)
    assert np.array_equal(weights.apply(sent.y, "symbols"), sent.symbols)
    assert np.array_equal(weights.apply(sent.y, "bits"), sent.bits)
    assert np.array_equal(weights.apply(sent.y, "llr") > 0, sent.bits)
    np.testing.assert_allclose(weights.apply(sent.y, "equalized"), sent.symbols, atol=1e-4)


@pytest.mark.parametrize("detector", mzf.DETECTORS)
@pytest.mark.parametrize(("order", "degrees"), [(2, 45), (2, 90), (4, 45), (16, 16.8), (64, -30)])
def test_a_turned_grid_is_the_straight_one_on_a_turned_channel(rng, detector, order, degrees):
    turn = np.exp(1j * np.radians(degrees))
    sent = link(rng, 3, 3, order, 20, 50, noise_var=0.3 / order)
    options = {"detector": detector, "noise_var": 0.3 / order}
    turned = {"labels": mzf.constellation_points(order) * turn}
    for output in ("symbols", "equalized"):
        straight = mzf.detect(sent.y, sent.H, order, output=output, **options)
        found = mzf.detect(sent.y, sent.H / turn, order, output=output, **options, **turned)
        assert np.mean(abs(found - straight * turn) > 1e-3) < 0.002


def ts_38_211(order):
    """Clause 5.1's nested formula, on each axis."""
    signs = 1 - 2.0 * to_bits(np.arange(order)[:, None], order)
    if order == 2:
        return signs[:, 0] * (1 + 1j) / 2**0.5
    axes = 0
    for layer, pair in enumerate(signs.reshape(order, -1, 2).swapaxes(0, 1)[::-1]):
        axes = pair * (2**layer - axes)
    return (axes @ [1, 1j]) / np.sqrt(2 * (order - 1) / 3)


@pytest.mark.parametrize("order", ORDERS)
def test_3gpp_labels_are_the_standards_and_give_grays_llrs(rng, each_simd_target, order):
    np.testing.assert_allclose(mzf.constellation_points(order, "3gpp"), ts_38_211(order), atol=1e-6)
    sent = link(rng, 3, 2, order, 2, 70, noise_var=0.2 / order)
    H = sent.H * (1j**-0.5 if order == 2 else 1)
    for detector, output in itertools.product(("mzf", "mzf_successive", "lord"), ("llr", "bits")):
        options = {"detector": detector, "noise_var": 0.2 / order, "output": output, "adapt": False}
        gray = mzf.detect(sent.y, sent.H, order, **options).reshape(2, 2, 70, min(order - 1, 2), -1)
        found = mzf.detect(sent.y, H, order, labels="3gpp", **options)
        opposite = (output == "bits") - gray.swapaxes(-1, -2).reshape(found.shape).astype(float)
        np.testing.assert_allclose(found, opposite, atol=0.01)


@pytest.mark.parametrize(("order", "kind"), [(16, dtv.MOD_16APSK), (32, dtv.MOD_32APSK)])
def test_apsk_is_that_of_gr_dtv(order, kind):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    modulator = dtv.dvbs2_modulator_bc(dtv.FECFRAME_NORMAL, dtv.C3_4, kind, dtv.INTERPOLATION_OFF)
    top.connect(blocks.vector_source_b(list(range(order)) * 100), modulator, sink)
    top.run()
    theirs = np.array(sink.data()[:order])
    np.testing.assert_allclose(
        mzf.constellation_points(order, "apsk"), theirs / theirs.std(), atol=1e-5
    )


@pytest.mark.parametrize(
    ("order", "labels", "neighbours", "most_bits"),
    [(8, "psk", 16, 1), (64, "psk", 128, 1), (32, "cross", 104, 1.16), (128, "cross", 464, 1.07)],
)
def test_neighbours_differ_in_about_one_bit(order, labels, neighbours, most_bits):
    points = mzf.constellation_points(order, labels)
    gaps = abs(points[:, None] - points) + 9 * np.eye(order)
    first, second = np.nonzero(gaps < 1.01 * gaps.min())
    assert len(first) == neighbours
    assert np.unpackbits((first ^ second).astype("u1")).sum() <= most_bits * neighbours
    assert np.mean(abs(points) ** 2) == pytest.approx(1)


def test_a_negative_scale_turns_the_prior_too(rng):
    sent = link(rng, 3, 3, 16, 4, 9, noise_var=0.1)
    prior = rng.normal(size=sent.bits.shape) * 3
    options = {"output": "llr", "detector": "lord", "noise_var": 0.1}
    usual = mzf.detect(sent.y, sent.H, 16, prior=prior, **options)
    assert np.array_equal(
        mzf.detect(sent.y, sent.H, 16, prior=-prior, llr_scale=-2, **options), -2 * usual
    )


@pytest.mark.parametrize(
    ("order", "labels", "snr_db"), [(8, "psk", 8), (8, "psk", 16), (32, "apsk", 20)]
)
@pytest.mark.parametrize("evm", [0, 0.06])
def test_free_points_need_no_noise_level(rng, order, labels, snr_db, evm):
    noise = {"noise_var": 10 ** (-snr_db / 10), "tx_evm": evm}
    sent = link(rng, 3, 3, order, 200, 128, labels=labels, **noise)
    told, untold = (
        information(
            mzf.detect(sent.y, sent.H, order, labels=labels, output="llr", detector="lord", **each),
            sent.bits,
        )
        for each in ({**noise, "adapt": False}, {})
    )
    assert untold > told - 0.005


@pytest.mark.parametrize(
    "labels", ["psk", 1j**0.3 * mzf.constellation_points(16)], ids=["psk", "turned"]
)
def test_a_wrong_scale_and_a_noisy_estimate_are_corrected(rng, labels):
    sent = link(rng, 4, 2, 16, 200, 256, noise_var=0.01, labels=labels)
    options = {"labels": labels, "output": "index", "detector": "lord"}
    H = estimated(rng, sent.H, 0.01, 2)
    fixed = mzf.detect(sent.y, H, 16, adapt=False, **options)
    learnt = mzf.detect(sent.y, 1.5 * H, 16, **options)
    assert np.sum(learnt != sent.index) < 0.7 * np.sum(fixed != sent.index)


@pytest.mark.parametrize(
    ("order", "options", "words"),
    [
        *[
            (
                8,
                {"labels": digital.constellation_8psk(), "detector": name},
                "choose detector 'lord'",
            )
            for name in mzf.DETECTORS
            if name not in ANY_POINTS
        ],
        (32, {}, "not 32: give labels 'psk', 'apsk', 'cross' or"),
        (512, {"labels": "psk"}, "not 512"),
        (64, {"labels": "apsk"}, "16 or 32, not 64"),
        (8, {"labels": "psk", "output": "pam"}, "'pam' needs a square grid"),
        (4, {"labels": [1, 2, np.nan, 4]}, "point 2 of the constellation"),
        (1024, {"labels": np.arange(1024)}, "limit for any other is 256"),
    ],
)
def test_a_mistake_is_explained(order, options, words):
    with pytest.raises(ValueError, match=words):
        mzf.detect([1j], [[1j]], order, **{"detector": "ml", **options})
