# SPDX-License-Identifier: GPL-3.0-or-later
import gc
import os
import shlex
import signal
from pathlib import Path

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf import cli

from commands import PYTHON_ROOT, ROOT, clean_environment

# A shell starts a background job with Ctrl-C ignored, which the programs under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)
# nohup does the same to SIGHUP. A handler still shields this process, and is not inherited.
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)


def pytest_collection_finish():
    """Otherwise each garbage collection would walk through thousands of collected tests."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def config_home(tmp_path_factory):
    """The modem must neither make nor use the key of whoever runs the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(2018)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(os.environ.get("MZF_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"the measured data is not in {folder}; set MZF_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def grc_environment(tmp_path_factory):
    """One home for the examples, since grcc takes many seconds to fill its cache there."""
    paths = {"PYTHONPATH": f"{PYTHON_ROOT}:{ROOT}/tests", "GRC_BLOCKS_PATH": str(ROOT / "grc")}
    return clean_environment(tmp_path_factory.mktemp("home"), **paths)


@pytest.fixture(params=mzf.simd_targets())
def each_simd_target(request):
    mzf.set_simd_target(request.param)
    assert mzf.simd_target() == request.param
    yield
    mzf.set_simd_target("")


@pytest.fixture
def gr_mzf(capsys, tmp_path, monkeypatch):
    """Runs a command in this process and an empty folder, and gives all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        assert cli.main(shlex.split(command)) == status
        return "".join(capsys.readouterr())

    return run
