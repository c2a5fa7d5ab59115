# SPDX-License-Identifier: GPL-3.0-or-later
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.mzf import sim

pytest.importorskip("distributed", reason="Dask is optional")


def test_a_cluster_gives_the_counts_of_local_threads(rng, tmp_path):
    (tmp_path / "idea.py").write_text(
        "import numpy as np\n"
        "def inverse(H): return np.linalg.pinv(H)\n"
        "def mine(y, H, order, noise_var): return inverse(H) @ y if noise_var > 1e-4 else 1 / 0\n"
    )
    mine = f"{tmp_path}/idea.py:mine"
    links = [
        sim.Link(sim.Fading(4, 4, rx_correlation=0.3), 16),
        sim.Link(sim.Measured(rng.normal(size=(9, 4, 3, 2))), 16, code_rate="3/4"),
        sim.OfdmLink(2, size=50, fec="1/2"),
    ]

    def run(**options):
        return [
            sim.sweep(link, ["lmmse", "mzf"], [12, 28], max_channels=most, **options).rows()
            for link, most in zip(links, (6000, 600, 50), strict=True)
        ] + [sim.sweep(links[0], mine, 12, max_channels=100, **options).rows()]

    command = [sys.executable, Path(__file__).with_name("loopback_cluster.py")]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as host:
        address = host.stdout.readline().strip()
        remote = run(scheduler=address)
        with pytest.raises(sim.DetectorError, match="mine raised ZeroDivisionError") as caught:
            sim.sweep(links[0], mine, [12, 50], max_channels=100, scheduler=address)
        assert caught.value.results.rows() == remote[-1]
        tasks_run = int(host.communicate()[0])
    assert tasks_run >= 3 * 2
    assert remote == run()
