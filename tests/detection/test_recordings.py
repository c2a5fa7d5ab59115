# SPDX-License-Identifier: GPL-3.0-or-later
"""Over-the-air recordings, from their FFT output and channel estimate, through the blocks."""

import numpy as np
import pytest
from gnuradio import mzf

from flowgraphs import Bench


def symbol_errors(recording, noise_var, **options):
    Y, sent = recording["Y"], recording["tx_index"]
    # Each transmitter's phase drifts, so every OFDM symbol has its own channel.
    H = recording["H"] * np.exp(1j * recording["pilot_phase"])[:, None, None, :]
    order = 16 if sent.max() > 3 else 4
    block = mzf.mimo_detector(8, 2, order, 1, 48, output="index", noise_var=noise_var, **options)
    decided = Bench(block, np.moveaxis(Y, -1, 0), H).run()
    return np.count_nonzero(decided != sent.reshape(-1, 2).T)


@pytest.mark.parametrize(
    ("name", "noise_var", "zf_errors"),
    [("qpsk", 0.110, 0), ("16qam_a", 0.009, 635), ("16qam_b", 0.0057, 221)],
)
def test_mzf_matches_zf_told_of_the_evm_or_nothing(shared_data, name, noise_var, zf_errors):
    recording = np.load(shared_data / "recordings" / f"renew_{name}.npz")
    assert symbol_errors(recording, noise_var, detector="zf", adapt=False) == zf_errors
    assert symbol_errors(recording, noise_var, tx_evm=0.18, adapt=False) <= 1.05 * zf_errors
    assert symbol_errors(recording, 0) <= 1.1 * zf_errors
