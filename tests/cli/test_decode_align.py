# SPDX-License-Identifier: GPL-3.0-or-later
import os
import threading

import numpy as np
import pytest

from crystals import link, noisy
from radio import complex_noise


def saved(rows):
    for antenna, row in enumerate(rows):
        row.tofile(f"{antenna}.cf32")
    return " ".join(f"{antenna}.cf32" for antenna in range(len(rows)))


@pytest.mark.parametrize(
    ("ppms", "starts", "n_tx"),
    [((3, -7), (30_000, 0), 2), ((0, 0.2), (0, 0), 2), ((0, 0), (0, 1500), 1)],
    ids=["apart", "500 Hz", "one stream"],
)
def test_align_is_suggested_and_then_loses_nothing(gr_mzf, rng, ppms, starts, n_tx):
    files = saved(link(rng, ppms, starts, n_tx=n_tx, order=64, snr_db=34)[1]) + f" --streams {n_tx}"
    assert "more decodes with --align" in gr_mzf(f"decode {files}")
    output = gr_mzf(f"decode {files} --align")
    assert "frames: 40, with a good CRC: 40" in output
    assert "warning" not in output


def test_it_is_not_suggested_for_a_link_that_is_only_weak(gr_mzf, rng):
    output = gr_mzf(f"decode {saved(link(rng, (2, 2), (0, 0), order=64, snr_db=19)[1])}")
    assert "good CRC: 40" not in output
    assert "--align" not in output


def test_a_slip_and_a_failed_lock_are_named(gr_mzf, rng):
    _, rows = link(rng, count=80)
    rows[1] = np.delete(rows[1], np.s_[120_000:120_777])
    assert "lost samples 1 time(s)" in gr_mzf(f"decode {saved(rows)} --align")
    rows[1] = noisy(rng, [complex_noise(rng, (9000,))], 0)[0]
    assert "cannot lock antenna 1" in gr_mzf(f"decode {saved(rows)} --max-lag 200000")


def test_pipes_and_one_file_of_all_antennas_are_aligned_too(gr_mzf, rng):
    _, rows = link(rng, starts=(0, 0))
    np.array(rows).T.tofile("both.cf32")
    assert "good CRC: 40" in gr_mzf("decode both.cf32 --antennas 2 --align")
    os.mkfifo("pipe")

    def write():
        with open("pipe", "wb") as pipe:
            pipe.write(np.array(rows).T.tobytes())

    threading.Thread(target=write, daemon=True).start()
    assert "good CRC: 40" in gr_mzf("decode pipe --antennas 2 --align")
