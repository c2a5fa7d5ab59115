# SPDX-License-Identifier: GPL-3.0-or-later
"""A researcher's own channels, pilots and parameters."""

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf import sim

from commands import read_csv
from signals import gaussian

FILE = """
from gnuradio import mzf

def keyhole(rng, count):
    return rng.normal(size=(count, 3, 1)) * rng.normal(size=(count, 1, 2))

def pick(y, H, order, noise_var, Name="zf", gain=1, wanted=False):
    assert wanted is True
    return gain * mzf.detect(y, H, order, detector=Name, noise_var=noise_var)
"""


def counts(link, detector="lmmse", snr_db=10):
    return sim.sweep(link, [detector], snr_db, max_channels=200).points[0].scores[detector].counts


@pytest.mark.parametrize("subcarriers", [1, 4])
def test_a_function_draws_the_channels(subcarriers):
    fading = sim.Fading(3, 2, subcarriers, taps=subcarriers)

    def mine(rng, count):
        drawn = fading.draw(rng, count)
        return drawn if subcarriers > 1 else drawn[:, 0].tolist()

    assert str(sim.Link(mine)) == "3x2 16-QAM, channels from mine"
    assert counts(sim.Link(mine)) == counts(sim.Link(fading))


@pytest.mark.parametrize(
    ("function", "named"),
    [
        (lambda rng, count: np.eye(2), r"\(7, n_rx, n_tx\).*not float64 of shape \(2, 2\)"),
        (lambda rng, count: np.ones((count, 2, 2 + (count == 7))), "same sizes"),
        (lambda rng, count: np.full((count, 2, 2), np.nan), r"nan at \[0, 0, 0\]"),
        (lambda rng, count: np.ones((count, 70, 65)), "limit of 64"),
        (lambda count: 1, "raised TypeError"),
    ],
)
def test_a_faulty_channel_function_is_named(function, named):
    with pytest.raises(ValueError, match=named):
        counts(sim.Link(function))


def test_each_user_has_its_own_correlation(rng):
    r, steps = 0.8j, np.subtract.outer(range(3), range(3))
    turned = abs(r) ** abs(steps) * 1j**steps
    for given in ([r, 0], [turned, np.eye(3)]):
        h = sim.Fading(3, 2, rx_correlation=given).draw(rng, 20_000)[:, 0]
        found = np.einsum("cik,cjk->kij", h, h.conj()) / len(h)
        np.testing.assert_allclose(found, [turned, np.eye(3)], atol=0.03)
    with pytest.raises(ValueError, match="lists 3, but there are 2 streams"):
        sim.Fading(3, 2, rx_correlation=[0, 0, 0])


@pytest.mark.parametrize("tx_evm", [0, 0.2])
@pytest.mark.parametrize("snr_db", [0, 20])
def test_pilots_leave_the_error_of_least_squares(rng, snr_db, tx_evm):
    link, noise_var = sim.Link(sim.Fading(4, 3), pilots=6, tx_evm=tx_evm), 10 ** (-snr_db / 10)
    H = link.channel.draw(rng, 4000)
    pilots = np.fft.fft(np.eye(6))[:3]
    heard = H @ (pilots + tx_evm * gaussian(rng, 4000, 1, 3, 6))
    heard += np.sqrt(noise_var) * gaussian(rng, *heard.shape)
    expected = np.var(heard @ np.linalg.pinv(pilots) - H)
    assert np.var(link.send(rng, H, snr_db).estimate - H) == pytest.approx(expected, rel=0.04)
    assert link.estimate_variance(noise_var) == pytest.approx(expected, rel=0.04)


def test_in_a_downlink_the_users_send_the_pilots(rng):
    draws = sim.Downlink(sim.Fading(2, 8), pilots=2, tx_evm=0.1).transmit(rng, 3000, 20)
    assert np.var(draws.estimate - draws.channels) == pytest.approx(0.015, rel=0.04)


def test_the_command_takes_all_of_it(gr_mzf, tmp_path):
    (tmp_path / "idea.py").write_text(FILE)
    mine = "idea.py:pick:Name=lmmse:wanted=true"
    run = f"ber --snr 20 --max-channels 50 --csv a.csv --detectors lmmse {mine} {mine}:gain=-1.0"
    assert "3x2 16-QAM, channels from keyhole, 4 pilots" in gr_mzf(
        f"{run} --channels idea.py:keyhole --pilots 4"
    )
    assert "correlated" in gr_mzf(f"{run} --n-tx 2 --rx-correlation 0.9 0.5+0.7j")
    ours, same, turned = read_csv(tmp_path / "a.csv")
    assert same["detector"] == "pick:Name=lmmse:wanted=True"
    assert ours["ber"] == same["ber"] != turned["ber"]


def test_mistakes_are_named():
    def mine(y, H, order, noise_var, k=2):
        return mzf.detect(y, H, order)

    with pytest.raises(ValueError, match=r"the options of mine are k, soft.*not 'K'"):
        sim.DetectorSpec(mine, K=4)
    with pytest.raises(ValueError, match="4 transmitters need 4 pilots or more, not 3"):
        sim.Link(sim.Fading(4, 4), pilots=3)
