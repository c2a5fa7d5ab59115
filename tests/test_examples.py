# SPDX-License-Identifier: GPL-3.0-or-later
"""Every GRC example compiles, and those that need no radio run."""

import sys

import pytest
import yaml

from commands import BUILD, ROOT, clean_environment, run

EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))
# Runs a generated flowgraph until each of its top-level detectors has decided something.
DRIVER = """
import importlib, sys, time
from gnuradio import gr, mzf
from PyQt5 import Qt

application = Qt.QApplication([])
top = getattr(importlib.import_module(sys.argv[1]), sys.argv[1])()
detectors = (mzf.detector, mzf.mimo_detector)
counted = [block for block in vars(top).values() if isinstance(block, detectors)]
top.start()
begun = time.monotonic()
while time.monotonic() < begun + 1.5 or not all(block.counts()["vectors"] for block in counted):
    assert time.monotonic() < begun + 60, "a detector got no input"
    application.processEvents()
    time.sleep(0.02)
top.stop()
top.wait()
print("ran to the end")
"""


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    paths = {"PYTHONPATH": str(BUILD / "python"), "GRC_BLOCKS_PATH": str(ROOT / "grc")}
    return clean_environment(tmp_path_factory.mktemp("home"), **paths)


@pytest.mark.parametrize("example", EXAMPLES, ids=[path.stem for path in EXAMPLES])
def test_example(example, environment, tmp_path):
    graph = yaml.safe_load(example.read_text())
    name = graph["options"]["parameters"]["id"]
    run("grcc", "-o", tmp_path, example, env=environment)
    compile((tmp_path / f"{name}.py").read_text(), name, "exec")
    # Making a USRP block would search the network for radios; tests/ofdm runs those without.
    if not any(block["id"].startswith("uhd_") for block in graph["blocks"]):
        output = run(sys.executable, "-c", DRIVER, name, cwd=tmp_path, env=environment)
        assert "ran to the end" in output
        assert "Traceback" not in output
        assert ":error:" not in output
