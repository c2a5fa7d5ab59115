# SPDX-License-Identifier: GPL-3.0-or-later
"""The detector notices estimates that do not belong to the samples, and nothing else."""

import numpy as np
import pmt
import pytest
from gnuradio import mzf

from flowgraphs import Bench, as_streams, c32, estimate, post, tag
from signals import gaussian, link


def counts_of(y, H, order=16, interval=None, subcarriers=1, output="bits", **options):
    n_rx, n_tx = H.shape[1:]
    interval = interval or y.shape[2]
    block = mzf.mimo_detector(n_rx, n_tx, order, interval, subcarriers, output=output, **options)
    Bench(block, as_streams(y, subcarriers), H, output).run()
    return block.counts()


MISTAKES = {
    "interval": lambda sent: {"interval": 90},
    "lower order": lambda sent: {"order": 4},
    "higher order": lambda sent: {"order": 64},
    "larger scale": lambda sent: {"H": 10**0.5 * sent.H},
    "smaller scale": lambda sent: {"H": sent.H / 2},
    "transposed": lambda sent: {"H": sent.H.swapaxes(1, 2)},
    "conjugated": lambda sent: {"H": sent.H.conj()},
    "alignment": lambda sent: {"H": np.roll(sent.H, 1, 0)},
}


@pytest.mark.parametrize("mistake", MISTAKES)
@pytest.mark.parametrize(("size", "output"), [(2, "bits"), (4, "llr")])
def test_each_mistake_is_counted_and_warned_of_once(rng, capfd, mistake, size, output):
    sent = link(rng, size, size, 16, 60, 40, 0.001)
    arguments = {"y": sent.y, "H": sent.H, **MISTAKES[mistake](sent)}
    counts = counts_of(**arguments, output=output, noise_var=0.001)
    assert counts["mismatched"] >= 0.7 * counts["intervals"]
    assert "".join(capfd.readouterr()).count("do not fit their channel estimate") == 1


@pytest.mark.parametrize("seed", range(40))
def test_a_link_that_was_told_its_noise_never_counts(seed):
    rng = np.random.default_rng(seed)
    n_tx = int(rng.choice([1, 2, 4, 8, 16]))
    n_rx = max(1, n_tx + int(rng.choice([-1, 0, 0, 0, 4])))
    order, uses = int(rng.choice([2, 4, 16, 256])), int(rng.choice([1, 3, 20]))
    subcarriers, evm = int(rng.choice([1, 1, 5, 40])), float(rng.choice([0, 0, 0.1]))
    sent = link(rng, n_rx, n_tx, order, 200, uses)
    # Strongly correlated antennas give weak detectors a residual far above the noise.
    H = sent.H + rng.choice([0, 3]) * gaussian(rng, 200, 1, n_tx)
    level = 10 ** rng.uniform(-4, 1)
    colour = np.eye(n_rx) + rng.choice([0, 10]) * gaussian(rng, n_rx, 1) * np.eye(1, n_rx)
    y = H @ (sent.symbols + evm * gaussian(rng, *sent.symbols.shape))
    y += level**0.5 * colour @ gaussian(rng, *y.shape)
    noise = {"noise_cov": level * colour @ colour.conj().T, "tx_evm": evm}
    counts = counts_of(y, H, order, None, subcarriers, "llr", detector="lmmse", **noise)
    assert counts["checks"] > 0
    assert counts["mismatched"] == counts["overconfident"] == 0


@pytest.mark.parametrize(("n_rx", "noise_var"), [(2, 0.003), (32, 0.1)])
def test_harmless_noise_that_was_left_out_passes(rng, n_rx, noise_var):
    sent = link(rng, n_rx, 2, 16, 200, 20, noise_var)
    assert counts_of(sent.y, sent.H)["mismatched"] == 0


@pytest.mark.parametrize("route", ["tag", "message", "optimizer"])
def test_one_wrong_estimate_counts_once_by_any_route(rng, route):
    sent = link(rng, 2, 2, 16, 1 if route == "optimizer" else 9, 50, 0.001)
    sent.H[-1] = gaussian(rng, 2, 2)
    block = mzf.mimo_detector(2, 2, 16, 0, csi="tag" if route == "tag" else "message")
    values = [estimate(H, offset=50 * i, noise_var=0.001) for i, H in enumerate(sent.H)]
    for value in values if route != "tag" else []:
        post(block.optimizer if route == "optimizer" else block.detector, "channel", value)
    Bench(block, as_streams(sent.y), tags=[tag(50 * i, v) for i, v in enumerate(values)]).run()
    assert block.counts()["mismatched"] == 1


def test_a_channel_that_leaves_its_only_estimate_is_noticed(rng):
    sent = link(rng, 1, 1, 16, 2, 140000)
    block = mzf.mimo_detector(1, 1, 16, 0, csi="tag")
    Bench(block, np.hstack([sent.y[0], 3 * sent.y[0]]), tags=[tag(0, c32(sent.H[0]))]).run()
    assert block.counts()["mismatched"] == 1


def test_long_runs_are_checked_sparsely_and_still_counted(rng):
    sent = link(rng, 2, 2, 16, 3000, 20)
    counts = counts_of(sent.y, sent.H[::-1] * 0.3)
    assert counts["checks"] < 300
    assert counts["mismatched"] > 2900


@pytest.mark.parametrize(("snr_db", "scale"), [(20, 1), (35, 1e-6)])
def test_the_report_gives_the_snr_that_the_samples_have(rng, snr_db, scale):
    sent = link(rng, 4, 4, 16, 100, 20, 10 ** (-snr_db / 10))
    block = mzf.mimo_detector(4, 4, 16, 20, detector="zf")
    bench = Bench(block, scale * as_streams(sent.y), scale * sent.H)
    messages = bench.listen(block, "report")
    bench.run()
    assert pmt.to_python(messages()[-1])["measured_snr_db"] == pytest.approx(snr_db, abs=0.7)


@pytest.mark.parametrize(
    ("snr_db", "told", "output", "warnings"),
    [(25, False, "llr", 0), (60, False, "llr", 1), (60, True, "llr", 0), (60, False, "bits", 0)],
)
def test_llrs_that_may_not_adapt_to_the_error_in_h_are_warned_of(
    rng, capfd, snr_db, told, output, warnings
):
    noise_var, error = 10 ** (-snr_db / 10), 1e-3
    sent = link(rng, 4, 4, 16, 60, 40, noise_var)
    H = sent.H + error**0.5 * gaussian(rng, *sent.H.shape)
    counts = counts_of(
        sent.y, H, output=output, noise_var=noise_var + told * 4 * error, adapt=False
    )
    assert counts["overconfident"] == warnings * counts["checks"]
    assert counts["mismatched"] == 0
    assert "".join(capfd.readouterr()).count("add its error to noise_var") == warnings
