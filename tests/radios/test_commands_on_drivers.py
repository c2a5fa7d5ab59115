# SPDX-License-Identifier: GPL-3.0-or-later
"""`gr_mzf radio` through gr-uhd's and gr-soapy's own blocks."""

import re

import numpy as np
import pytest
from gnuradio.mzf.radio.check.findings import FINDINGS

from radios.software_radio import RADIOS, run_commands

each_driver = pytest.mark.parametrize("driver", RADIOS)
CHECK = "check --freq 2.45e9 --json result.json"
SURVIVABLE = {None, "compression", "iq_image", "interference", "overflow"}


def assert_left_off(outcome):
    assert len(outcome.noted("tx on")) == len(outcome.noted("tx off")), outcome.output
    assert outcome.gains("tx")[-2:] == [0, 0]


@each_driver
def test_check_names_each_fault_and_finds_none_on_a_healthy_radio(driver, tmp_path):
    # Less loss needs fewer steps of gain.
    losses = dict.fromkeys(FINDINGS.keys() - {"out_of_step"}, 54)
    losses |= {"none": 80, "compression": 80, "clipping": 80}
    commands = {
        name: f"{CHECK} --radio RADIO,fault={name},loss={db}" for name, db in losses.items()
    }
    outcomes = run_commands(driver, tmp_path, commands)
    for name, outcome in outcomes.items():
        fault = name if name in FINDINGS else None
        assert outcome.status == (fault not in SURVIVABLE), outcome.output
        assert outcome.json()["findings"] == [fault] * bool(fault), outcome.output
        assert_left_off(outcome)
    assert max(outcomes["clipping"].gains("tx")) == 0
    assert max(outcomes["no_signal"].gains("tx")) == 45

    # The driver's paths are 1, 0.6, 0.4 and 0.8, less 80 dB, and a port sends at -14 dB.
    healthy = outcomes["none"].json()
    strongest = healthy["tx_gain"] + healthy["rx_gain"] - 94
    levels = [level - strongest for row in healthy["levels_db"] for level in row]
    assert levels == pytest.approx([0, -4.4, -8, -1.9], abs=0.3)
    assert healthy["noise_db"] == pytest.approx([healthy["rx_gain"] - 99.7] * 2, abs=0.5)
    assert healthy["condition_number"] == pytest.approx(2.1, abs=0.15)
    assert outcomes["iq_image"].json()["image_db"] == pytest.approx([-20, -20], abs=0.5)


@pytest.mark.parametrize(("driver", "links"), [("uhd", ["wifi"]), ("soapy", ["ofdm", "flat"])])
def test_two_radios_that_lack_the_rate_and_have_their_own_clocks(driver, links, tmp_path):
    radios = "--tx RADIO,serial=A,clock=10.4e6,ppm=8 --rx RADIO,serial=B,clock=12.5e6 --rate 1e6"
    compare = f"compare {radios} --freq 2.45e9 --packets 8 --detectors zf --gains 2 36"
    commands = {link: f"{compare} --link {link}" for link in links}
    commands["check"] = f"{CHECK} {radios} --max-gain 7 --rx-antenna RX --time-source gpsdo"
    outcomes = run_commands(driver, tmp_path, commands)
    for outcome in outcomes.values():
        assert outcome.status == 0, outcome.output
        received = {"uhd": 1.04167, "soapy": 1.13636}[driver]
        assert f"sent at 1.04 and resampled, received at {received} and resampled" in outcome.output
        assert "disturbed" not in outcome.output
        assert_left_off(outcome)

    check = outcomes.pop("check")
    assert max(check.gains("tx")) == 7
    assert check.json()["frequency_offset_hz"] == pytest.approx(8 * 2450, abs=5)
    assert check.json()["clock_offset_ppm"] == pytest.approx(8, abs=1)
    assert check.noted("rx antenna")[-2:] == ["0 RX", "1 RX"]
    assert check.noted("time_source").count("gpsdo") == 2
    for outcome in outcomes.values():
        rows = re.findall(r"(\S+)  zf +8 +(\S+)", outcome.output)
        (low_snr, low_errors), (high_snr, high_errors) = np.array(rows, float)
        assert low_errors > high_errors == 0
        assert high_snr - low_snr == pytest.approx(34, abs=0.4)
        assert max(outcome.gains("tx")) == 36


@each_driver
def test_what_goes_wrong_is_named_and_leaves_the_transmitter_off(driver, tmp_path):
    tuned = "--freq 2.45e9 --radio RADIO"
    refusals = {
        "check --radio RADIO": "needs --freq",
        "compare --radio RADIO": "needs --freq",
        f"check --freq 2.45e9 --radio {RADIOS[driver]}_gone": "no radio answers to",
        f"check {tuned},channels=1": "has fewer than 2 receive channels: lower --n-rx",
        f"check {tuned},fault=busy": "cannot stream: no CF32 stream is free",
        f"check {tuned} --rate 1e8": "cannot run at 100 MS/s: the nearest that it gives is 40 MS/s",
        f"check {tuned} --freq 7e9": "cannot tune to 7000 MHz",
        f"check {tuned} --tx-antenna J9": "cannot use the antenna J9",
        f"check {tuned},fault=unlocked --clock-source external": "does not lock to its external",
        "check --freq 2.45e9 --tx RADIO --tx RADIO --rx RADIO": "is given twice for one end",
        f"check {tuned} --max-gain -3": "--max-gain is -3 dB",
        f"compare {tuned} --gains 9 21 --max-gain 20": "--gains has 21 dB, outside -45 to 20 dB",
    }
    commands = {f"refused{index}": command for index, command in enumerate(refusals)}
    commands |= {name: f"compare {tuned},fault={name}" for name in ("ctrl_c", "unplugged")}
    *refused, ctrl_c, unplugged = run_commands(driver, tmp_path, commands).values()
    for outcome, message in zip(refused, refusals.values(), strict=True):
        assert outcome.status == 1
        # Not always the last line: UHD prints its warnings from a thread of its own.
        assert message in outcome.output
        assert "Traceback" not in outcome.output
        assert not any(map(float, outcome.noted("tx off")))
    assert (ctrl_c.status, unplugged.status) == (130, 1)
    assert "gives no samples" in unplugged.output
    for outcome in (ctrl_c, unplugged):
        assert max(outcome.gains("tx")) > 0
        assert "Traceback" not in outcome.output
        assert_left_off(outcome)


@each_driver
def test_the_tunnel_sends_and_listens_on_its_two_frequencies_and_leaves_the_radio_off(
    driver, tmp_path
):
    tunnel = "tunnel --station 1 --radio RADIO,fault=ctrl_c"
    gains, freqs = "--tx-gain 10 --rx-gain 30", "--freq 2.41e9 2.46e9"
    commands = {
        "good": f"{tunnel} {freqs} {gains} --rate 1212121.2",
        "needs --freq": f"{tunnel} {gains}",
        "apart": f"{tunnel} --freq 2.41e9 2.41e9 {gains}",
        "finds them": f"{tunnel} {freqs}",
        "--max-gain": f"{tunnel} {freqs} --tx-gain 59 --rx-gain 0",
        "give both ends --rate 1": f"{tunnel} {freqs} {gains} --rate 1.09e6",
    }
    # They run at once, in a namespace that has no interface, not even loopback.
    for port, name in enumerate(commands, 6000):
        commands[name] += f" --udp 0.0.0.0:{port}"
    outcomes = run_commands(driver, tmp_path, commands)
    good = outcomes.pop("good")
    assert good.status == 0, good.output
    assert "output buffer" not in good.output
    assert (good.noted("tx RF 1")[-1], good.noted("rx RF 1")[-1]) == ("2460000000", "2410000000")
    assert (max(good.gains("tx")), good.gains("tx")[-2:], good.gains("rx")[-1]) == (10, [0, 0], 30)
    for cause, outcome in outcomes.items():
        assert outcome.status == 1
        assert cause in outcome.output
        assert not outcome.noted("tx on")


@pytest.mark.parametrize(("driver", "size"), [("uhd", 2), ("soapy", 2), ("soapy", 3)])
def test_radios_that_share_no_clock(driver, size, tmp_path):
    ppms = {"tx": (1, -1, 4), "rx": (-5, 6, 0)}
    radios = " ".join(
        f"--{way} RADIO,serial={way}{port},port={port},ppm={ppms[way][port]},channels=1,loss=54"
        for way in ppms
        for port in range(2)
    )
    if size == 3:  # The first radio of each end lacks its share, and the second has two to give.
        radios = radios.replace("port=1,ppm=-1,channels=1", "port=1,ppm=-1,clock=10.4e6")
        radios = (
            radios.replace("port=1,ppm=6,channels=1", "port=1,ppm=6,clock=12.5e6") + " --n-tx 3"
        )
    commands = {
        "check": f"{CHECK} {radios}",
        "compare": f"compare {radios} --freq 2.45e9 --packets 20 --detectors zf --gains 0",
    }
    check, compare = run_commands(driver, tmp_path, commands).values()
    assert check.json()["findings"] == [], check.output
    assert check.json()["tx_offsets_hz"] == pytest.approx([0, -2 * 2450], abs=1)
    assert check.json()["rx_offsets_hz"] == pytest.approx([0, 11 * 2450], abs=1)
    # The first drift comes from within one beacon, where the interpolators' own error limits it.
    assert check.json()["timing_error"] < 0.3
    assert size == 3 or check.json()["condition_number"] == pytest.approx(2.1, abs=0.15)
    assert re.search(r"zf +20 +0.00e", compare.output), compare.output
    assert "disturbed" not in compare.output
    for outcome in (check, compare):
        assert_left_off(outcome)
