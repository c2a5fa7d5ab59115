# SPDX-License-Identifier: GPL-3.0-or-later
"""waveforms.npz holds two frames of format 0 for each setting, as int16 parts."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio.mzf import cli

from radio import transmit

STORED = Path(__file__).parent / "6394867/waveforms.npz"
FULL_SCALE = 32767
PAYLOADS = [bytes(range(70)), b"gr-mzf"]
SETTINGS = {
    "uncoded": {"n_tx": 2, "order": 16},
    "half": {"n_tx": 1, "order": 4, "fec": "1/2"},
    "three_quarters": {"n_tx": 2, "order": 16, "fec": "3/4"},
    "five_sixths": {"n_tx": 3, "order": 64, "fec": "5/6"},
    "headerless": {"n_tx": 2, "order": 16, "fec": "3/4", "layout": "renew", "symbols": 3},
}


def stored(name, path=STORED):
    return (np.load(path)[name].astype(np.float32) / FULL_SCALE).view(np.complex64)


@pytest.mark.parametrize("name", SETTINGS)
def test_the_transmitter_sends_what_it_sent(name):
    sent = transmit(PAYLOADS, padding=8, **SETTINGS[name])
    np.testing.assert_allclose(sent, stored(name), rtol=0, atol=1 / FULL_SCALE)


@pytest.mark.parametrize("name", SETTINGS)
def test_a_stored_recording_decodes(name, tmp_path):
    settings = SETTINGS[name]
    np.save(tmp_path / "iq.npy", stored(name))
    flags = [f"--streams={settings['n_tx']}", f"--out={tmp_path / 'frames.npz'}"]
    if "layout" in settings:
        flags += [f"--{key}={settings[key]}" for key in ("layout", "order", "fec", "symbols")]
    assert cli.main(["decode", str(tmp_path / "iq.npy"), *flags]) == 0
    assert np.load(tmp_path / "frames.npz")["payload"].tobytes() == b"".join(PAYLOADS)
