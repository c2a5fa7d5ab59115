# SPDX-License-Identifier: GPL-3.0-or-later
"""The radio examples, unchanged, on the software radio."""

import re

import pytest

from commands import ROOT, run
from radios.software_radio import run_jobs

USRP = "type=soapy,driver=mzftest,log=log"
TUNED = {"freq": 915e6, "samp_rate": 2e6, "gain": 35}


def run_examples(driver, prefix, options, jobs, folder, environment):
    """Also opens each example with only these options, to see its gain start low."""
    graphs = sorted((ROOT / "examples").glob(f"{prefix}_*.grc"))
    others = [ROOT / "examples" / "two_radios_rx.grc"] * ("two_radios" in jobs)
    run("grcc", "-o", folder, *graphs, *others, env=environment)
    openings = {path.stem: ["opened", path.stem, options] for path in graphs}
    outcomes = run_jobs(driver, folder, "radios.example_jobs:main", jobs | openings)
    for outcome in outcomes.values():
        assert outcome.status == 0, outcome.output
        assert "Traceback" not in outcome.output
        assert not re.search(":error:(?!.* overflows occurred)", outcome.output)
    for name in openings:
        assert outcomes[name].gains(name[-2:])[-2:] == [15, 15]
        assert max(outcomes[name].gains(name[-2:])) == 15
    return outcomes


def assert_clean_link(outcome, antennas):
    counts = outcome.json()
    assert (counts["missed"], counts["crc_errors"]) == (0, 0)
    assert 0.4 < max(map(float, outcome.noted("tx off"))) < 1
    for side, antenna in zip(("tx", "rx"), antennas, strict=True):
        assert outcome.noted(f"{side} rate")[-1] == "2000000"
        assert outcome.gains(side)[-2:] == [35, 35]
        assert outcome.noted(f"{side} RF")[-2:] == ["0 915000000", "1 915000000"]
        assert outcome.noted(f"{side} antenna")[-2:] == [f"0 {antenna}", f"1 {antenna}"]


def test_the_usrp_examples(tmp_path, grc_environment):
    def end(arguments):
        references = {"clock_source": "external", "time_source": "gpsdo"}
        return {
            "args": f"{USRP},{arguments}",
            **TUNED,
            **({} if "ppm" in arguments else references),
        }

    jobs = {
        "ofdm": ["pair", "usrp_ofdm", end("serial=A,ppm=5"), end("serial=B")],
        "overflow": ["pair", "usrp_ofdm", end("serial=A"), end("fault=overflow")],
        "flat": ["pair", "usrp_flat", end("serial=A,ppm=5"), end("fault=overflow")],
    }
    for name, gain in {"b210": 65, "x310": 3, "n310": 40, "x410": 30}.items():
        ends = [{"args": f"{USRP},profile={name},serial={x}", "gain": gain} for x in "AB"]
        jobs[f"{name}_link"] = ["pair", "usrp_ofdm", ends[0], ends[1] | {"gain": 30}]
    clocks = {"whole": 40e6, "n310": 125e6, "x410": 245.76e6}
    jobs |= {
        name: ["wifi", "serial=A", {"args": f"{USRP},clock={clock}", "gain": 35}]
        for name, clock in clocks.items()
    }
    outcomes = run_examples("uhd", "usrp", {"args": USRP}, jobs, tmp_path, grc_environment)

    ofdm = outcomes["ofdm"]
    assert_clean_link(ofdm, ("TX/RX", "RX2"))
    assert ofdm.noted("clock_source").count("external") == 1
    assert ofdm.noted("time_source").count("gpsdo") == 1
    assert ofdm.noted("tx on")[-1] != "untimed"

    for name in ("b210", "x310", "n310", "x410"):
        link = outcomes[f"{name}_link"]
        assert link.json()["crc_errors"] == 0
        assert ("1008064.5 at both ends would be flat" in link.output) == (name == "n310")
    assert outcomes["b210_link"].noted("rx bandwidth") == ["0 2000000", "1 2000000"]

    overflow = outcomes["overflow"].json()
    assert overflow["gaps"] >= max(1, overflow["missed"])
    assert overflow["crc_errors"] == 0

    flat = outcomes["flat"]
    assert flat.json()["errors"] == [0, 0]
    assert flat.json()["sync_losses"] > 0

    for name, rate in zip(clocks, ("20000000", "20833333", "20480000"), strict=True):
        heard = outcomes[name].json()
        assert outcomes[name].noted("rx rate")[-1] == rate
        assert all(heard["written"])
        assert heard["spacing"] == pytest.approx(heard["sent_spacing"], rel=2e-3)
        assert heard["snr_db"] > 30


def test_the_soapy_examples(tmp_path, grc_environment):
    radio = {"driver": "mzftest", "args": "log=log"}
    ends = [radio | TUNED | {"antenna": antenna} for antenna in ("TX", "RX")]
    jobs = {"ofdm": ["pair", "soapy_ofdm", *ends]}
    for name in ("lime", "bladerf"):
        tx, rx = (radio | {"args": f"log=log,profile={name},serial={x}"} for x in "AB")
        jobs[name] = ["pair", "soapy_ofdm", tx | {"gain": 50}, rx | {"gain": 20}]
        jobs[f"{name}_low"] = ["opened", "soapy_ofdm_tx", tx | {"gain": -8}]
    apart = {
        name: f"soapy:driver=mzftest,channels=1,port={port},ppm={ppm}"
        for name, port, ppm in (("first", 0, 4), ("second", 1, -9))
    }
    jobs["two_radios"] = ["two_radios", radio | {"gain": 40}, apart | {"gain": 30}]
    outcomes = run_examples("soapy", "soapy", radio, jobs, tmp_path, grc_environment)
    for name in ("lime", "bladerf"):
        assert outcomes[name].json()["crc_errors"] == 0
        assert not outcomes[name].noted("tx iq_balance") + outcomes[name].noted("rx iq_balance")
        assert outcomes[f"{name}_low"].gains("tx")[-2:] == [-8, -8]
    counts = outcomes["two_radios"].json()
    assert [counts[name] for name in ("locked", "slips", "crc_errors", "missed")] == [1, 0, 0, 0]
    assert_clean_link(outcomes["ofdm"], ("TX", "RX"))
    assert outcomes["ofdm"].noted("tx on") == ["untimed"]
    assert outcomes["ofdm"].json()["tags"] == 0  # It is continuous.
