# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs programs against driver/driver.cc, where a search for radios can reach no network."""

import functools
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from commands import BUILD, PYTHON_ROOT, ROOT, clean_environment, run

PLUGINS = BUILD / "tests" / "soapy"
RADIOS = {"uhd": "uhd:type=soapy,driver=mzftest", "soapy": "soapy:driver=mzftest"}
UNSHARE = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]


@functools.cache
def obstacle(driver):
    if not any(PLUGINS.glob("*.so")):
        return "the software radio was not built: it needs libsoapysdr-dev"
    if driver == "uhd" and not any(Path("/usr").glob("*/**/uhd/modules/libsoapySupport.so")):
        return "UHD cannot open the software radio without uhd-soapysdr"
    try:
        subprocess.run([*UNSHARE, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return f"`{' '.join(UNSHARE)}` cannot make a network namespace here"
    return None


class Outcome(NamedTuple):
    status: int
    output: str
    folder: Path

    def json(self):
        return json.loads((self.folder / "result.json").read_text())

    def noted(self, start=""):
        """The rest of each line of the radio's log that has this start."""
        log = self.folder / "log"
        lines = log.read_text().splitlines() if log.exists() else []
        return [line.removeprefix(start).strip() for line in lines if line.startswith(start)]

    def gains(self, side):
        return [float(line.split()[1]) for line in self.noted(f"{side} gain")]


def run_jobs(driver, folder, function, jobs):
    """Calls a ``module:function`` on each job's arguments, in a process and folder of its own."""
    if reason := obstacle(driver):
        pytest.skip(reason)
    script = Path(__file__).with_name("forked_jobs.py")
    env = clean_environment(
        folder,
        PYTHONPATH=f"{PYTHON_ROOT}:{ROOT}/tests:{folder}",
        SOAPY_SDR_PLUGIN_PATH=PLUGINS,
        OPENBLAS_NUM_THREADS="1",
    )
    run(*UNSHARE, sys.executable, script, driver, function, json.dumps(jobs), cwd=folder, env=env)
    statuses = json.loads((folder / "statuses.json").read_text())
    return {
        name: Outcome(status, (folder / name / "output").read_text(), folder / name)
        for name, status in statuses.items()
    }


def run_commands(driver, folder, commands):
    """In each, RADIO stands for the software radio, which more arguments may follow."""
    radio = f"{RADIOS[driver]},log=log"
    jobs = {name: text.replace("RADIO", radio).split() for name, text in commands.items()}
    return run_jobs(driver, folder, "radios.command_jobs:main", jobs)
