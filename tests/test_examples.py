# SPDX-License-Identifier: GPL-3.0-or-later
"""Every GRC example compiles, and those that need no radio run."""

import re
import sys

import pytest
import yaml

from commands import ROOT, run

EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))
RADIOS = ("usrp_", "soapy_", "two_radios")  # tests/radios compiles these, and runs them
COMPILED = [path for path in EXAMPLES if not path.name.startswith(RADIOS)]
# Runs a generated flowgraph until each of its detectors and receivers has delivered something.
DRIVER = """
import sys
from gnuradio import mzf
from PyQt5 import Qt
from qt_graphs import make_graph, run_until

application = Qt.QApplication([])
top = make_graph(sys.argv[1])
counted = [block for block in vars(top).values() if hasattr(block, "counts")]
goals = [
    (block, next(name for name in ("packets", "vectors", None) if name in (*block.counts(), None)))
    for block in counted
]
goals = [(block, name) for block, name in goals if name and not isinstance(block, mzf.q_optimizer)]
# There to show frames being lost.
loser = top.lmmse if sys.argv[1] == "wifi_collisions" else None
goals = [(block, "frames" if block is loser else name) for block, name in goals]
assert goals, "the example has no detector or receiver"
counters = [block for block in vars(top).values() if isinstance(block, mzf.error_rate)]
done = lambda: all(block.counts()[name] >= 10 for block, name in goals)
# A precoder's first intervals are lost, until its users have reported.
least = 400_000 if sys.argv[1] == "two_users" else 5000
compared = lambda: all(counter.items() > least for counter in counters)
panels = [block.qwidget() for block in vars(top).values() if isinstance(block, mzf.monitor)]
lines = [line for panel in panels for line in panel.banners[loser is not None :]]
shown = lambda: all("Receiving" in line.text() for line in lines)
run_until(top, lambda: done() and compared() and shown())
assert all(counter.rate() < 0.2 for counter in counters), [c.rate() for c in counters]
print("ran to the end")
"""


@pytest.mark.parametrize("example", COMPILED, ids=lambda path: path.stem)
def test_example(example, grc_environment, tmp_path):
    graph = yaml.safe_load(example.read_text())
    name = graph["options"]["parameters"]["id"]
    assert "flow control" not in run("grcc", "-o", tmp_path, example, env=grc_environment)
    compile((tmp_path / f"{name}.py").read_text(), name, "exec")
    # Making a radio's block would search the network.
    if not any(
        block["id"].startswith(("uhd_", "soapy_", "mzf_radio_")) for block in graph["blocks"]
    ):
        output = run(sys.executable, "-c", DRIVER, name, cwd=tmp_path, env=grc_environment)
        assert "ran to the end" in output
        assert "Traceback" not in output
        assert ":error:" not in output
        assert "do not fit" not in output


CHOOSER = """
from PyQt5 import Qt
from flowgraphs import wait_until
from qt_graphs import make_graph, running

application = Qt.QApplication([])
top = make_graph("digital_ofdm_chain")
assert (top.evm, top.choice) == (4, "mzf_feedback")
with running(top):
    for _ in range(2):
        wait_until(lambda: top.errors.items() > 10_000)
        top.errors.reset()
        wait_until(lambda: top.errors.items() > 40_000)
        print("rate", top.errors.rate())
        top.set_choice("zf")
        top.errors.reset()
"""


def test_in_gr_digitals_chain_the_default_beats_zf(grc_environment, tmp_path):
    example = ROOT / "examples" / "digital_ofdm_chain.grc"
    assert not any("epy" in block["id"] for block in yaml.safe_load(example.read_text())["blocks"])
    run("grcc", "-o", tmp_path, example, env=grc_environment)
    output = run(sys.executable, "-c", CHOOSER, cwd=tmp_path, env=grc_environment)
    default, zf = map(float, re.findall("^rate (.*)", output, re.M))
    assert default < 0.85 * zf < 0.1


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_fits_a_small_screen_and_explains_itself(example):
    blocks = yaml.safe_load(example.read_text())["blocks"]
    # gr-digital's chain has over forty blocks of its own, which alone would fill the small screen.
    width, height = (1920, 1536) if example.stem == "digital_ofdm_chain" else (1366, 768)
    # A block reaches about 180 pixels to the right of its corner.
    assert max(block["states"]["coordinate"][0] for block in blocks) <= width - 180
    assert max(block["states"]["coordinate"][1] for block in blocks) <= height - 150
    assert any(block["parameters"].get("comment") for block in blocks)
