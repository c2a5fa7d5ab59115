# SPDX-License-Identifier: GPL-3.0-or-later
"""A seed gives the samples that it gave before there were impairments. Never regenerate the file.

air_samples.npz holds `samples()`, from AVX2.
"""

from pathlib import Path

import numpy as np
from gnuradio import mzf
from gnuradio.mzf import sim
from gnuradio.mzf.channels.air import Air


def samples():
    """They share a generator, so each also shows what those before it took from that."""
    rng = np.random.default_rng(1)
    sent = rng.integers(-2, 3, (2, 600)) / 8
    moving = Air(3, 2, -0.01, 20, 1e-4, [0, 2.5, 70], [0, -3, -3])
    return {
        "still": Air().apply(sent, 0.01, rng)[:, ::10],
        "moving": moving.apply(sent, 0.01, rng)[:, ::10],
        "ofdm": sim.OfdmLink(2, size=20).transmit(rng, 2, 20).iq[:, ::10],
        "wifi": sim.WifiLink(size=20).back_to_back(rng, 2, 20).iq[:, ::10],
    }


def test_a_seed_gives_the_released_samples(each_simd_target):
    with np.load(Path(__file__).parent / "ba6bb24/air_samples.npz") as stored:
        for name, now in samples().items():
            # Other targets round otherwise, and so do the transmitters' FFTs on other processors.
            exact = mzf.simd_target() == "AVX2" and name in ("still", "moving")
            np.testing.assert_allclose(now, stored[name], 0, 0 if exact else 1e-6, err_msg=name)
