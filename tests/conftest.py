# SPDX-License-Identifier: GPL-3.0-or-later
import os
from pathlib import Path

import numpy as np
import pytest
from gnuradio import mzf

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture
def rng():
    return np.random.default_rng(2018)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(os.environ.get("MZF_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"the measured data is not in {folder}; set MZF_DATA to its folder")
    return folder


@pytest.fixture(params=mzf.simd_targets())
def each_simd_target(request):
    mzf.set_simd_target(request.param)
    assert mzf.simd_target() == request.param
    yield
    mzf.set_simd_target("")
