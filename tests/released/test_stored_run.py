# SPDX-License-Identifier: GPL-3.0-or-later
"""A comparison over the air can be replayed by every later release. Never regenerate the files.

57f3262/run is `radio compare --radio sim --detectors zf lmmse ml --bytes 40 --packets 6
--gains 39 45 --out run`, without its plot.
"""

import shutil
from pathlib import Path

from commands import read_csv

RUN = Path(__file__).parent / "57f3262/run"
COUNTS = ("tx_gain", "link", "snr_db", "detector", "per_errors", "per_trials", "frames", "vectors")


def test_a_replay_gives_the_stored_counts_and_may_rewrite_its_folder(gr_mzf):
    shutil.copytree(RUN, "run")
    gr_mzf("radio compare --replay run --detectors zf lmmse ml --out run")
    then, now = read_csv(RUN / "results.csv"), read_csv("run/results.csv")
    assert len(then) == 6
    for old, new in zip(then, now, strict=True):
        assert old.keys() < new.keys()
        assert [new[name] for name in COUNTS] == [old[name] for name in COUNTS]


def test_its_recording_decodes_whole(gr_mzf):
    assert "frames: 12," in gr_mzf(f"decode {RUN / 'recording.sigmf-meta'}")
