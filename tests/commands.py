# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs programs as a user would."""

import csv
import os
import subprocess
from pathlib import Path

from gnuradio import mzf

ROOT = Path(__file__).resolve().parents[1]
PYTHON_ROOT = Path(mzf.__path__[0]).parents[1]
# The build folder, or the prefix of the installed package that is under test.
BUILD = next(folder for folder in PYTHON_ROOT.parents if (folder / "bin" / "gr_mzf").exists())
GR_MZF = BUILD / "bin" / "gr_mzf"


def run(*command, status=0, cwd=None, env=None):
    done = subprocess.run(
        [str(part) for part in command], capture_output=True, text=True, cwd=cwd, env=env
    )
    output = done.stdout + done.stderr
    assert done.returncode == status, f"exit status {done.returncode}\n{output}"
    return output


def read_csv(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def clean_environment(home, **extra):
    """Nothing in it points at the build folder or at the user's GNU Radio settings."""
    dropped = ("PYTHONPATH", "GRC_BLOCKS_PATH", "LD_LIBRARY_PATH")
    kept = {name: value for name, value in os.environ.items() if name not in dropped}
    return {**kept, "HOME": str(home), "QT_QPA_PLATFORM": "offscreen", **extra}
