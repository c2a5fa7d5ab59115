# SPDX-License-Identifier: GPL-3.0-or-later
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.mzf import sim

pytest.importorskip("distributed", reason="Dask is optional")


def test_a_cluster_gives_the_counts_of_local_threads(rng):
    links = [
        sim.Link(sim.Fading(4, 4, rx_correlation=0.3), 16),
        sim.Link(sim.Measured(rng.normal(size=(9, 4, 3, 2))), 16, code_rate="3/4"),
        sim.OfdmLink(2, size=50, fec="1/2"),
    ]

    def run(**options):
        return [
            sim.sweep(link, ["lmmse", "mzf"], [12, 28], max_channels=most, **options).rows()
            for link, most in zip(links, (6000, 600, 50), strict=True)
        ]

    command = [sys.executable, Path(__file__).with_name("loopback_cluster.py")]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as host:
        remote = run(scheduler=host.stdout.readline().strip())
        tasks_run = int(host.communicate()[0])
    assert tasks_run >= 3 * 2
    assert remote == run()
