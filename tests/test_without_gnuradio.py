# SPDX-License-Identifier: GPL-3.0-or-later
"""Everything but the blocks, in a process whose `gnuradio` holds nothing but gr-mzf."""

import sys

import numpy as np
import pytest
from gnuradio import mzf

from commands import PYTHON_ROOT, run

HIDE = f"""
import sys, types
gnuradio = sys.modules["gnuradio"] = types.ModuleType("gnuradio")
gnuradio.__path__, sys.modules["pmt"] = [], None
import pathlib, tempfile
folder = pathlib.Path(tempfile.mkdtemp(dir="."))
(folder / "mzf").symlink_to("{PYTHON_ROOT}/gnuradio/mzf")
gnuradio.__path__.append(str(folder.resolve()))
from gnuradio import mzf
"""


@pytest.fixture
def python(tmp_path):
    return lambda code, status=0: run(
        sys.executable, "-c", HIDE + code, status=status, cwd=tmp_path
    )


def command(text):
    return f"from gnuradio.mzf import cli; sys.exit(cli.main({text.split()}))"


def test_no_library_of_gnuradios_is_loaded(python):
    maps = python(
        "from gnuradio.mzf import *; mzf.sim, mzf.coding; print(open('/proc/self/maps').read())"
    )
    assert "libgnuradio-mzf-engine" in maps
    assert "libgnuradio-runtime" not in maps


def test_arrays_need_no_scipy_either(python):
    code = (
        "mzf.coding, mzf.detect([1j], [[1j]], 2); print({'scipy', 'matplotlib'} & {*sys.modules})"
    )
    assert python(code).strip() == "set()"


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("--help", "radio"),
        ("--version", "no GNU Radio"),
        ("ber --snr 10 --max-channels 20 --code ldpc-1/2 --plot a.png", "mzf_successive"),
        ("link per --wifi --mcs 3 --snr 30 --packets 2", "auto"),
        ("paper --max-channels 2", "The figures are in"),
        ("decode late.cf32 early.cf32 --align --out frames.npz", "good CRC: 20;"),
    ],
)
def test_the_commands_for_arrays_run(python, rng, tmp_path, text, printed):
    sent = mzf.ofdm.transmit([rng.bytes(500) for _ in range(20)], padding=3000)
    heard = np.array([[1, 0.7j], [0.4, -0.9]]) @ sent + 0.003 * rng.normal(size=sent.shape)
    heard[0].astype("c8").tofile(tmp_path / "early.cf32")
    heard[1, 2500:].astype("c8").tofile(tmp_path / "late.cf32")
    assert printed in python(command(text))


@pytest.mark.parametrize(
    "code",
    [
        "mzf.mimo_detector",
        "mzf.sim, mzf.modem",
        "from gnuradio.mzf import mapper",
        "mzf.coding.make_decoder(8)",
        *map(command, ("demo", "bench", "radio check --radio sim", "link speed")),
    ],
)
def test_a_block_says_what_is_missing(python, code):
    assert "blocks need GNU Radio, which" in python(code, status=1)
