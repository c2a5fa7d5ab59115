# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf.bench import itpp

from signals import gaussian, link

pytestmark = pytest.mark.skipif(not itpp.LIBRARY.exists(), reason="built without libitpp-dev")


@pytest.mark.parametrize("correlation", [0, 0.9])
@pytest.mark.parametrize(
    ("n_rx", "n_tx", "order", "snr_db"),
    [(4, 4, 16, 0), (4, 4, 16, 16), (4, 4, 64, 15), (6, 6, 16, 12), (8, 8, 4, 3), (8, 5, 256, 25)],
)
def test_ml_equals_the_sphere_decoder(rng, n_rx, n_tx, order, snr_db, correlation):
    def root(size):
        return np.linalg.cholesky(correlation ** abs(np.subtract.outer(range(size), range(size))))

    noise_var = 10 ** (-snr_db / 10)
    H = root(n_rx) @ gaussian(rng, 15, n_rx, n_tx) @ root(n_tx).T
    y = link(rng, n_rx, n_tx, order, 15, 40, noise_var, H=H).y
    weights = mzf.optimize(H, order, detector="ml", noise_var=noise_var)
    theirs = itpp.sphere_decode(y, H, order, np.sqrt(n_rx * noise_var))
    np.testing.assert_allclose(weights.apply(y), theirs, atol=1e-5)
    assert weights.cut_off == 0
    assert weights.searched > 0 or correlation == 0


def test_llrs_equal_the_max_log_detector(rng):
    sent = link(rng, 4, 4, 16, 6, 10, 0.04)
    ours = mzf.detect(sent.y, sent.H, 16, output="llr", detector="ml", noise_var=0.04)
    theirs = itpp.max_log_llrs(sent.y, sent.H, 16, 0.04)
    np.testing.assert_allclose(ours, theirs.clip(-30, 30), atol=0.02)
