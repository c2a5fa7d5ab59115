# SPDX-License-Identifier: GPL-3.0-or-later
"""`precode` and `wrap`, beside their formulas in double precision."""

import itertools

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf import sim

from signals import gaussian, information, link

METHODS = ("vp", "rzf", "zf", "mrt")
PERIOD = 8 / np.sqrt(10)  # of 16-QAM


def adjoint(H):
    return H.conj().swapaxes(-1, -2)


def metric(H, noise_var):
    users = H.shape[-2]
    return np.linalg.inv(H.astype(complex) @ adjoint(H) + users * noise_var * np.eye(users))


def perturbation(x, gain, H, s, noise_var):
    """The l of x = gain Hᴴ G (s - τ l)."""
    sent = np.linalg.pinv(adjoint(H) @ metric(H, noise_var)) @ x / gain[..., None]
    return (s - sent) / PERIOD


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("uses", [1, 37, 5000])
def test_the_power_is_one_for_each_channel(rng, method, uses):
    sent = link(rng, 3, 3, 16, 20, uses)
    H = gaussian(rng, 20, 3, 5) * np.logspace(-12, 12, 20)[:, None, None]
    x, gain = mzf.precode(sent.symbols, H, 16, method, 0.01)
    assert (x.shape, gain.shape) == ((20, 5, uses), (20, 3))
    np.testing.assert_allclose((abs(x) ** 2).sum(1).mean(1), 1, rtol=1e-4)


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("users", [1, 2, 3, 4])
def test_linear_methods_follow_their_formulas(rng, each_simd_target, method, users):
    s, H = link(rng, users, users, 16, 9, 77).symbols, gaussian(rng, 9, users, 5)
    beams = adjoint(H) if method == "mrt" else adjoint(H) @ metric(H, 0.1 * (method == "rzf"))
    scale = (abs(beams @ s) ** 2).sum(1).mean(1)[:, None, None] ** -0.5
    x, gain = mzf.precode(s, H, 16, method, 0.1)
    np.testing.assert_allclose(x, scale * beams @ s, atol=1e-4)
    np.testing.assert_allclose(gain, np.einsum("bkk->bk", scale * H @ beams).real, rtol=1e-4)


@pytest.mark.parametrize("users", [2, 3])
def test_an_exhaustive_search_confirms_the_perturbation(rng, users):
    s, H = link(rng, users, users, 16, 12, 20).symbols, gaussian(rng, 12, users, users)
    G = metric(H, 0.02)

    def cost(whole):
        u = s - PERIOD * whole
        return (u.conj() * (G @ u)).sum(-2).real

    near = [a + 1j * b for a in range(-2, 3) for b in range(-2, 3)]
    least = cost(np.array(list(itertools.product(near, repeat=users)))[:, None, :, None]).min(0)
    costs = {}
    for solver in ("sphere", "auto"):
        whole = perturbation(*mzf.precode(s, H, 16, "vp", 0.02, solver=solver), H, s, 0.02)
        np.testing.assert_allclose(whole, whole.round(), atol=1e-3)
        costs[solver] = cost(whole.round())
    np.testing.assert_allclose(costs["sphere"], least, rtol=1e-4)
    assert least.mean() < costs["auto"].mean() < 1.1 * least.mean() < 0.7 * cost(0).mean()


@pytest.mark.filterwarnings("ignore:max_nodes")
@pytest.mark.parametrize("users", [2, 3, 4, 9])
def test_simd_and_its_plain_twin_agree(rng, each_simd_target, users):
    # Points of a grid can lie exactly between two planes, where either choice is right.
    s, H = gaussian(rng, 6, users, 151), gaussian(rng, 6, users, users)
    # A search of one node cannot leave the nearest plane.
    plain = mzf.precode(s, H, 16, "vp", 0.01, solver="sphere", max_nodes=1)
    np.testing.assert_allclose(mzf.precode(s, H, 16, "vp", 0.01)[0], plain[0], atol=1e-3)


@pytest.mark.parametrize(
    ("order", "labels"),
    [(2, "gray"), (4, "psk"), (64, "3gpp"), (1024, "gray"), ([4, 64, 16], "gray")],
)
def test_each_user_gets_its_bits_back(rng, order, labels):
    sent, H = link(rng, 3, 3, order, 30, 50, labels=labels), gaussian(rng, 30, 3, 3)
    x, gain = mzf.precode(sent.symbols, H, order, labels=labels)
    y = H @ x / gain[..., None]
    assert abs(y - sent.symbols).max() > 1
    np.testing.assert_allclose(mzf.wrap(y, order, labels=labels), sent.symbols, atol=0.01)
    assert np.array_equal(mzf.wrap(y, order, labels=labels, output="bits"), sent.bits)


def test_llrs_know_of_the_wrap(rng):
    sent = link(rng, 1, 1, 16, 1, 40_000, 0.1, H=np.ones((1, 1, 1)))
    y = sent.y + PERIOD * gaussian(rng, *sent.y.shape).round()
    known = mzf.wrap(y, 16, output="llr", noise_var=0.1)
    ignored = mzf.detect(mzf.wrap(y, 16), sent.H, 16, noise_var=0.1, output="llr", adapt=False)
    assert information(known, sent.bits) > max(0.68, information(ignored, sent.bits) + 0.1)


@pytest.mark.parametrize("method", METHODS)
def test_bad_channels_are_silent_and_counted(rng, method):
    s, H = link(rng, 2, 2, 16, 4, 8).symbols, gaussian(rng, 4, 2, 2)
    H[1, 0, 0], H[2] = np.nan, 0
    with pytest.warns(RuntimeWarning, match="2 of 4"):
        x, gain = mzf.precode(s, H, 16, method)
    assert (abs(x).max((1, 2)) > 0).tolist() == (gain[:, 0] > 0).tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize("method", ["vp", "zf"])
def test_a_singular_channel_keeps_the_power(rng, method):
    with pytest.warns(RuntimeWarning, match="singular"):
        x, _ = mzf.precode(link(rng, 2, 2, 16, 1, 64).symbols[0], np.ones((2, 2)), 16, method)
    assert (abs(x) ** 2).sum(0).mean() == pytest.approx(1, rel=1e-3)


def test_a_nan_symbol_costs_only_itself(rng):
    s, H = link(rng, 2, 2, 16, 1, 40).symbols[0], gaussian(rng, 2, 2)
    s[0, 0] = np.nan
    with pytest.warns(RuntimeWarning, match="1 symbols"):
        x, gain = mzf.precode(s, H, 16)
    np.testing.assert_allclose(mzf.wrap(H @ x / gain[:, None], 16)[:, 1:], s[:, 1:], atol=1e-3)


@pytest.mark.parametrize(
    ("users", "shape", "options", "message"),
    [
        (2, (4, 2), {}, "users, antennas"),
        (4, (4, 2), {"method": "zf"}, "4 users apart with 2"),
        (4, (4, 2), {}, "need a noise level"),
        (2, (2, 2), {"method": "mmse"}, "mmse"),
        (2, (2, 2), {"labels": "psk"}, "choose method 'rzf'"),
        (2, (2, 2), {"noise_var": -20}, "-20"),
    ],
)
def test_mistakes_are_named(users, shape, options, message):
    with pytest.raises(ValueError, match=message):
        mzf.precode(np.ones((users, 8)), np.eye(*shape), 16, **options)


@pytest.mark.parametrize(
    ("size", "order", "expected"), [(2, 16, 25.4), (4, 16, 21.8), (8, 16, 20.9), (4, 4, 15.4)]
)
def test_the_reference_figures(size, order, expected):
    downlink = sim.Downlink(sim.Fading(size, size), order)
    snrs = [expected - 1, expected + 1]
    results = sim.sweep(downlink, ["vp"], snrs, errors=0, max_channels=160_000 // size**2)
    assert results.snr_at("vp", 1e-3) == pytest.approx(expected, abs=0.5)


def test_the_command_compares_precoders_under_a_late_estimate(gr_mzf):
    def rates(extra=""):
        text = gr_mzf(f"ber --precoders zf vp --snr 30 {extra}")
        return [float(line.split()[3]) for line in text.splitlines() if line.startswith("    30")]

    (zf, vp), (_, late) = rates(), rates("--estimate-delay 0.02")
    assert vp < zf / 10 < late
