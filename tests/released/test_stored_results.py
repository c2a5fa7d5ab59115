# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that the released commands wrote still open, and today's have all that they had.

decoded_frames.npz is `decode --out` of the waveform "three_quarters". ber_results.csv is
`ber --n-rx 2 --n-tx 2 --snr 10 20 --detectors zf mzf --max-channels 200 --csv`.
"""

import csv
from pathlib import Path

import numpy as np
import pytest
from gnuradio.mzf import cli
from gnuradio.mzf.channels.measured import load_channels
from test_on_air import PAYLOADS, stored

from recording_files import read_arrays

FRAMES = Path(__file__).parent / "6394867/decoded_frames.npz"
RESULTS = Path(__file__).parent / "6394867/ber_results.csv"


def test_a_released_archive_opens_whole():
    arrays = read_arrays(FRAMES)
    assert arrays["payload"].tobytes() == b"".join(PAYLOADS)
    with np.load(FRAMES) as archive:
        np.testing.assert_equal(arrays, dict(archive))
    with pytest.raises(ValueError, match="without their H: decode the capture again"):
        load_channels(FRAMES)


def test_a_new_archive_has_what_a_released_one_had(gr_mzf, tmp_path):
    np.save("iq.npy", stored("three_quarters"))
    gr_mzf("decode iq.npy --out frames.npz")
    now = read_arrays(tmp_path / "frames.npz")
    for name, then in read_arrays(FRAMES).items():
        assert (now[name].dtype, now[name].shape) == (then.dtype, then.shape), name
        if then.dtype.kind != "f":
            np.testing.assert_array_equal(now[name], then, name)


def test_new_results_have_the_released_columns_and_rates(tmp_path):
    flags = "--n-rx 2 --n-tx 2 --snr 10 20 --detectors zf mzf --max-channels 200"
    assert cli.main(["ber", *flags.split(), "--csv", str(tmp_path / "now.csv")]) == 0
    then, now = (
        list(csv.DictReader(path.read_text().splitlines()))
        for path in (RESULTS, tmp_path / "now.csv")
    )
    assert len(then) == 4
    for old, new in zip(then, now, strict=True):
        assert list(new)[: len(old)] == list(old)
        assert (new["snr_db"], new["detector"]) == (old["snr_db"], old["detector"])
        assert float(new["ber_low"]) <= float(old["ber_high"])
        assert float(old["ber_low"]) <= float(new["ber_high"])
