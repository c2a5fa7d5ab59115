# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's function among the detectors."""

import threading

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf import sim

from commands import read_csv

FILE = """
from gnuradio import mzf

def Mine(y, H, order, noise_var):
    if noise_var < 0.005:
        return 1 / 0
    return mzf.detect(y, H, order, detector="lmmse", noise_var=noise_var)
"""


def through(detector, output):
    def mine(y, H, order, noise_var, prior, labels, tx_evm):
        options = {"noise_var": noise_var, "labels": labels, "tx_evm": tx_evm, "prior": prior}
        return mzf.detect(y, H, order, detector=detector, output=output, **options)

    return mine


def scores(link, detectors, snr_db):
    return sim.sweep(link, detectors, snr_db, max_channels=60, errors=0).points[0].scores.values()


@pytest.mark.parametrize("order", [2, 16, (4, 64, 16)])
@pytest.mark.parametrize("labels", ["gray", "natural"])
def test_a_function_that_calls_detect_has_the_built_in_counts(order, labels):
    link = sim.Link(sim.Fading(3, 3, 2), order, labels, tx_evm=0.03, estimation_error=0.05)
    ours, mine = scores(link, ["mzf_feedback", through("mzf_feedback", "symbols")], 5)
    assert mine.counts == ours.counts
    assert mine.headline.errors > 0


@pytest.mark.parametrize("code", ["3/4", "ldpc-3/4"])
@pytest.mark.parametrize("detector", ["lord", "lmmse"])
def test_it_iterates_with_the_decoder_as_the_built_in_does(code, detector):
    link = sim.Link(sim.Fading(3, 3, 16, taps=4), (16, 4, 16), code_rate=code, information=True)
    own = sim.DetectorSpec(through(detector, "llr"), passes=4, posterior=detector == "lmmse")
    ours, mine, once = scores(link, [f"{detector}:passes=4", own, detector], 7)
    assert mine.counts["fer"] == ours.counts["fer"]
    assert 0 < mine.headline.errors < once.headline.errors
    assert mine.mean_passes == ours.mean_passes
    assert mine.information.value == ours.information.value


def test_symbols_reach_a_decoder_as_hard_decisions():
    link = sim.Link(sim.Fading(2, 2, 16, taps=4), code_rate="ldpc-1/2")
    ours, mine = scores(link, ["lar", through("lar", "symbols")], 11)
    assert mine.counts == ours.counts
    assert 0 < mine.headline.errors < 50


def test_it_cannot_spoil_the_samples_of_the_others():
    def vandal(y, H, order, noise_var):
        y[:], H[:] = 0, 0
        return y

    link = sim.Link(sim.Fading(2, 2))
    (_, after), (alone,) = scores(link, [vandal, "zf"], 20), scores(link, ["zf"], 20)
    assert after.counts == alone.counts


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda y: y[..., 0], r"symbols of shape \(60, 2, 8\) .* not complex64 of shape \(60, 2\)"),
        (lambda y: y.real, r"LLRs of shape \(60, 2, 32\), not float32 of shape \(60, 2, 8\)"),
        (lambda y: None, "not NoneType"),
        (lambda y: y * np.nan, r"nan.* at \[0, 0, 0\]"),
        (lambda y: np.full((60, 2, 32), np.nan), "gave nan"),
        (lambda y: {}["key"], r"KeyError: 'key' \(.*test_own_detector.py, line"),
    ],
)
def test_a_fault_names_the_function_and_keeps_the_finished_points(fault, message):
    def shaky(y, H, order, noise_var):
        return y if noise_var > 0.05 else fault(y)

    with pytest.raises(sim.DetectorError, match=f"detector shaky .*{message}") as caught:
        sim.sweep(sim.Link(sim.Fading(2, 2)), shaky, [0, 10, 20], max_channels=60)
    assert [point.snr_db for point in caught.value.results.points] == [0, 10]


def test_what_a_function_cannot_do_is_refused():
    with pytest.raises(ValueError, match="give <lambda> a parameter named prior"):
        sim.DetectorSpec(lambda y, H, order, noise_var: y, passes=2)
    hard = sim.DetectorSpec(through("zf", "symbols"), passes=2)
    with pytest.raises(ValueError, match="mine gave symbols, but passes need LLRs"):
        scores(sim.Link(sim.Fading(2, 2), code_rate="1/2"), [hard], 5)
    with pytest.raises(ValueError, match="packet link runs its own receiver"):
        sim.sweep(sim.OfdmLink(2), through("zf", "symbols"), 10)


def test_the_command_takes_a_file_and_keeps_its_points(gr_mzf, tmp_path):
    (tmp_path / "My idea.py").write_text(FILE)
    command = "ber --max-channels 50 --csv a.csv --plot a.png --snr 10 20 30 --detectors lmmse"
    printed = gr_mzf(f"{command} 'My idea.py:Mine'", status=1)
    assert "Mine raised ZeroDivisionError" in printed
    assert "My idea.py, line 6); kept 2 finished points" in printed
    rows = read_csv(tmp_path / "a.csv")
    assert [row["detector"] for row in rows] == ["lmmse", "Mine"] * 2
    assert rows[2]["ber"] == rows[3]["ber"]
    assert (tmp_path / "a.png").exists()
    assert "no function 'mine'; it has Mine" in gr_mzf(f"{command} 'My idea.py:mine'", status=1)
    assert "there is no file other.py" in gr_mzf(f"{command} other.py:mine", status=1)


@pytest.mark.parametrize("module", ["params", "parts.params"])
@pytest.mark.parametrize("is_late", [False, True])
def test_each_file_imports_the_module_beside_it(tmp_path, module, is_late):
    line, specs = f"from {module} import SIGN", []
    for sign in (1, -1):
        path = tmp_path / str(sign) / f"{module.replace('.', '/')}.py"
        path.parent.mkdir(parents=True), path.write_text(f"SIGN = {sign}")
        (tmp_path / str(sign) / "idea.py").write_text(
            f"{'' if is_late else line}\ndef sign{sign + 1}(y, H, order, noise_var):\n"
            f"    {line if is_late else ''}\n    return SIGN * y / H"
        )
        specs.append(f"{tmp_path}/{sign}/idea.py:sign{sign + 1}")
    link = sim.Link(sim.Measured([[1]]), 2)
    results = sim.sweep(link, specs, 40, errors=0, max_channels=8 * link.batch_channels, workers=4)
    assert [each.headline.value for each in results.points[0].scores.values()] == [0, 1]


def test_a_function_may_keep_state():
    threads = set()

    def mine(y, H, order, noise_var):
        threads.add(threading.get_ident())
        return y

    link = sim.Link(sim.Fading(1, 1))
    sim.sweep(link, [mine], 10, errors=0, max_channels=8 * link.batch_channels)
    assert len(threads) == 1
