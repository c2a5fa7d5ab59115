# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands on the software radio, with the habits of each real device."""

import re
from unittest.mock import MagicMock, call

import pytest
from gnuradio.mzf.radio.devices.usrp import UhdEnd

from commands import read_csv
from radios.software_radio import run_commands

PROFILES = {"uhd": ["b210", "x310", "n310", "x410"], "soapy": ["lime", "bladerf"]}
CHECK = "check --freq 2.45e9 --json result.json --radio RADIO,profile="
COMPARE = "compare --freq 2.45e9 --packets 6 --detectors zf --out . --radio RADIO,profile="


@pytest.mark.parametrize("driver", PROFILES)
def test_a_healthy_radio_passes_and_one_with_no_cables_does_not(driver, tmp_path):
    commands = {name: CHECK + name for name in PROFILES[driver]}
    commands |= {f"{name}_bare": f"{CHECK}{name},fault=no_signal" for name in PROFILES[driver]}
    outcomes = run_commands(driver, tmp_path, commands)
    for name in PROFILES[driver]:
        healthy, bare = outcomes[name], outcomes[f"{name}_bare"]
        assert (healthy.status, healthy.json()["findings"]) == (0, []), healthy.output
        assert healthy.json()["snr_db"] >= 30
        assert healthy.json()["path_loss_db"] == pytest.approx(40, abs=3)
        assert (bare.status, bare.json()["findings"]) == (1, ["leakage"]), bare.output
    if driver == "uhd":
        assert outcomes["n310"].noted("rx rate")[-1] == str(round(125e6 / 124))
        assert outcomes["x410"].noted("tx rate")[-1] == str(round(245.76e6 / 244))
        assert outcomes["b210"].noted("rx bandwidth") == ["0 2000000", "1 2000000"]
        assert not outcomes["n310"].noted("rx bandwidth")
    else:
        lime = outcomes["lime"]
        assert lime.noted("tx calibration") == lime.noted("rx calibration") == ["done"]
        assert "from BAND2 to LNAH" in lime.output


def test_the_habits_of_usrps(tmp_path):
    commands = {
        "one_stream": f"{CHECK}b210 --n-tx 1",
        "past_usb": f"{CHECK}b210 --rate 20e6 --max-gain 85",
        "reference": f"{CHECK}x310 --clock-source external",
        "sweep": f"{COMPARE}x310",
    }
    outcomes = run_commands("uhd", tmp_path, commands)
    for name in ("one_stream", "reference"):
        assert outcomes[name].json()["findings"] == [], outcomes[name].output
    assert set(outcomes["one_stream"].noted("tx gain 1")) == {"0"}
    assert "overflow" in outcomes["past_usb"].json()["findings"]

    sweep = outcomes["sweep"]
    rows = read_csv(sweep.folder / "results.csv")
    assert max(sweep.gains("tx")) < 3
    assert float(rows[0]["snr_db"]) < 10 < 40 < float(rows[-1]["snr_db"]) < 46
    assert (rows[0]["per"], rows[-1]["per"]) == ("1.0", "0.0")


def test_droop_is_not_taken_for_compression_where_no_rate_is_flat(tmp_path):
    # Soapy does not tell of a divisor, so this runs at the odd one.
    radios = "--tx RADIO,profile=n310,serial=A --rx RADIO,profile=n310,loss=62"
    command = f"check --freq 2.45e9 --json result.json --max-gain 60 {radios}"
    (outcome,) = run_commands("soapy", tmp_path, {"n310": command}).values()
    assert outcome.noted("rx rate")[-1] == "1000000"
    assert outcome.json()["findings"] == [], outcome.output
    assert outcome.json()["snr_db"] >= 30


def test_the_habits_of_soapy_s_radios(tmp_path):
    tunnel = "tunnel --station 1 --freq 2.41e9 2.46e9 --tx-gain 10 --rx-gain 30 --udp 0.0.0.0:"
    commands = {
        "lime": f"{tunnel}6000 --radio RADIO,profile=lime,fault=ctrl_c",
        "old": f"{CHECK}bladerf,fault=old_module",
        "old_tunnel": f"{tunnel}6001 --radio RADIO,profile=bladerf,fault=old_module",
    }
    lime, *old = run_commands("soapy", tmp_path, commands).values()
    assert lime.status == 0, lime.output
    assert int(lime.noted("tx fifo")[-1]) < 50_000
    for outcome in old:
        assert outcome.status == 1
        assert re.search(
            "gives no samples: on a bladeRF, two channels need SoapyBladeRF 0.4.2", outcome.output
        )


def test_every_board_gets_the_sources_and_one_time():
    """The software radio has one board, so this takes a mock of gr-uhd's block."""
    end = UhdEnd.__new__(UhdEnd)
    end.name, end.block, end._driver = "uhd:addr0=A,addr1=B", MagicMock(), MagicMock()
    end.block.get_num_mboards.return_value = 2
    end.references("external", "gpsdo")
    assert end.block.set_clock_source.mock_calls == [call("external", 0), call("external", 1)]
    assert end.block.set_time_source.mock_calls == [call("gpsdo", 0), call("gpsdo", 1)]
    end.block.set_time_unknown_pps.assert_called_once()
