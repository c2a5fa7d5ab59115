# SPDX-License-Identifier: GPL-3.0-or-later
"""The hand-wired example, with each of MIMO Channel's models chosen in GRC."""

import sys

import numpy as np
import pytest
import yaml

from commands import ROOT, run


@pytest.mark.parametrize(
    ("parameters", "lowest", "highest"),
    [
        ({}, 2e-5, 2e-3),
        ({"model": "doppler", "doppler": "1e-3", "k_factor": "1"}, 1e-3, 0.02),
        ({"model": "replay", "channels": "my room.npy", "axes": "rx,tx,packet"}, 0, 0),
        # Saved flowgraphs hold this value, which was once the default.
        (
            {
                "model": "replay",
                "channels": "my room.npy",
                "axes": "rx,tx,packet",
                "unused_tones": "warn",
            },
            0,
            0,
        ),
    ],
    ids=["block", "doppler", "replay", "warn"],
)
def test_each_model_gives_its_error_rate(grc_environment, tmp_path, parameters, lowest, highest):
    np.save(tmp_path / "my room.npy", np.dstack([np.eye(2)] * 5))
    graph = yaml.safe_load((ROOT / "examples" / "wired_by_hand.grc").read_text())
    (channel,) = (block for block in graph["blocks"] if block["id"] == "mzf_mimo_channel")
    channel["parameters"].update(parameters)
    (tmp_path / "changed.grc").write_text(yaml.safe_dump(graph, sort_keys=False))

    options = {"cwd": tmp_path, "env": grc_environment}
    run("grcc", "-o", tmp_path, "changed.grc", **options)
    output = run(sys.executable, "wired_by_hand.py", **options)
    assert "1000000 bits per stream" in output
    assert lowest <= float(output.split("BER")[1].split()[0]) <= highest
