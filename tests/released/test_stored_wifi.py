"""Wi-Fi as it was released. Never regenerate the files.

wifi_waveforms.npz holds a frame for each of MODES, as int16 parts. wifi_frames.npz is
`decode --wifi --out` of `capture()`, and link_frames.npz is `decode --out` of "three_quarters".
Two releases have made them. per_results.csv is `link per PER_FLAGS --csv`.
"""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf.channels.measured import load_channels
from test_on_air import FULL_SCALE, stored

from commands import read_csv
from recording_files import read_arrays

STORED = Path(__file__).with_name("ba6bb24")
MPDUS = [mzf.wifi.with_fcs(b"\x08\0" + bytes(range(size))) for size in (60, 25)]
MODES = {
    "legacy": {"standard": "legacy", "mcs": 5},
    "ht": {"standard": "ht", "mcs": 12, "short_gi": True},
    "ht_stbc": {"standard": "ht", "mcs": 4, "stbc": 1, "ldpc": True},
    "vht": {"standard": "vht", "mcs": 8, "streams": 2, "ldpc": True},
}
PER_FLAGS = "--wifi --mcs 12 --snr 14 20 --detectors lmmse auto --packets 60 --quiet"


def sent(name):
    psdu = MPDUS[0] if name == "legacy" else mzf.wifi.aggregate(MPDUS)
    return mzf.wifi.transmit([psdu], **MODES[name], n_tx=2, padding=8)


def waveform(name):
    return stored(name, STORED / "wifi_waveforms.npz")


def capture():
    return np.array([[1, 0.5j], [0.4, -0.9]]) @ np.hstack([waveform(name) for name in MODES])


@pytest.mark.parametrize("name", MODES)
def test_the_transmitter_sends_what_it_sent_and_that_decodes(name):
    np.testing.assert_allclose(sent(name), waveform(name), rtol=0, atol=1 / FULL_SCALE)
    [frame] = mzf.wifi.receive(waveform(name))
    assert frame["mpdus"] == MPDUS[: 1 if name == "legacy" else 2]


@pytest.mark.parametrize("release", ["ba6bb24", "57f3262"])
@pytest.mark.parametrize(
    ("name", "samples", "flags"),
    [("wifi_frames", capture, "--wifi"), ("link_frames", lambda: stored("three_quarters"), "")],
)
@pytest.mark.filterwarnings("ignore:the padding of")
def test_an_archive_opens_and_a_new_one_has_what_it_had(gr_mzf, name, samples, flags, release):
    np.save("iq.npy", samples())
    gr_mzf(f"decode iq.npy {flags} --out now.npz")
    path = STORED.with_name(release) / f"{name}.npz"
    then, now = read_arrays(path), read_arrays("now.npz")
    with np.load(path) as archive:
        np.testing.assert_equal(then, dict(archive))
    for key, values in then.items():
        assert (now[key].dtype, now[key].shape) == (values.dtype, values.shape), key
        if values.dtype.kind not in "fc":
            np.testing.assert_array_equal(now[key], values, key)
    old, new = load_channels(path), load_channels("now.npz")
    np.testing.assert_allclose(abs(new), abs(old), atol=0.02 * abs(old).max())


def test_stored_csi_opens_as_channels():
    path = STORED.with_name("57f3262") / "wifi_frames.npz"
    options = {"variable": "csi", "normalize": False, "unused_tones": "keep"}
    with np.load(path) as archive:
        csi = archive["csi"][1:]  # The first frame has one stream, and the others two.
    with pytest.warns(UserWarning, match="3 of its 4"):
        channels = load_channels(path, **options)
    np.testing.assert_array_equal(channels, csi[np.isfinite(csi)].reshape(3, 56, 2, 2))


def test_new_packet_error_rates_have_the_released_columns_and_are_no_worse(gr_mzf):
    gr_mzf(f"link per {PER_FLAGS} --csv now.csv")
    then = read_csv(STORED / "per_results.csv")
    assert len(then) == 4
    for old, new in zip(then, read_csv("now.csv"), strict=True):
        assert list(new)[: len(old)] == list(old)
        assert (new["snr_db"], new["detector"]) == (old["snr_db"], old["detector"])
        assert float(new["per_low"]) <= float(old["per_high"])
