# SPDX-License-Identifier: GPL-3.0-or-later
import json
import sys
from pathlib import Path

import pytest

from commands import BUILD, ROOT, clean_environment, run

NAMES = ["usrp_ofdm_tx", "usrp_ofdm_rx", "usrp_flat_tx", "usrp_flat_rx", "usrp_wifi_rx"]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    folder = tmp_path_factory.mktemp("usrp")
    environment = clean_environment(
        folder, PYTHONPATH=f"{BUILD}/python:{ROOT}/tests", GRC_BLOCKS_PATH=ROOT / "grc"
    )
    graphs = [ROOT / "examples" / f"{name}.grc" for name in NAMES]
    run("grcc", "-o", folder, *graphs, env=environment)
    run(sys.executable, Path(__file__).with_name("software_radio.py"), folder, env=environment)
    return json.loads((folder / "outcome.json").read_text())


def test_packets_cross_from_one_example_to_the_other_but_for_an_overflow(outcome):
    counts = outcome["counts"]
    assert (counts["packets"], counts["missed"], counts["crc_errors"]) == (11, 1, 0)
    assert outcome["first_time"] > 100.05
    assert 0.4 < outcome["peak"] < 1


def test_the_flat_pair_has_no_errors_around_an_overflow(outcome):
    flat = outcome["flat"]
    assert (flat["errors"], flat["sync_losses"]) == ([0, 0], 1)
    assert 0.3 < flat["peak"] < 1


def test_the_wifi_receiver_writes_every_mpdu_to_its_file(outcome):
    assert outcome["wifi"] == [True] * 12


@pytest.mark.parametrize("name", NAMES)
def test_the_gain_starts_low_in_the_range_of_the_device_unless_given_in_db(outcome, name):
    by_default, given = outcome["gains"][name]
    assert (max(by_default), by_default[-1], set(given)) == (8, 8, {20})


@pytest.mark.parametrize(("side", "antenna"), [("tx", "TX/RX"), ("rx", "RX2")])
def test_the_parameters_reach_both_channels(outcome, side, antenna):
    opened, *calls = outcome[side]
    assert opened[1].startswith("serial=TEST")
    assert (opened[2]["cpu_format"], opened[2]["channels"]) == ("fc32", [0, 1])
    assert calls[:4] == [
        ["set_clock_source", "external", 0],
        ["set_time_source", "gpsdo", 0],
        ["set_samp_rate", 2e6],
        ["set_time_unknown_pps", 0],
    ]
    for channel in (0, 1):
        for name, value in (("center_freq", 915e6), ("gain", 12), ("antenna", antenna)):
            assert [f"set_{name}", value, channel] in calls
