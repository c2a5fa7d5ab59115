# SPDX-License-Identifier: GPL-3.0-or-later
import json

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf.ofdm import load_layout

from radio import air, payloads, receive, transmit

TEXT = '{\n  "version": 1,\n  "prefix": 8,\n  "pilot_cover": "shared"\n}\n'


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", " \t\r\n").encode(),
        TEXT.replace('"prefix"', '" Prefix "').replace("shared", "SHARED ").encode(),
        TEXT.replace("8", "8.0").encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    (tmp_path / "my layout.json").write_bytes(content)
    layout = load_layout(tmp_path / "my layout.json")
    assert (layout.prefix, layout.pilot_cover, layout.fft_size) == (8, "shared", 64)


def test_names_in_any_case():
    assert load_layout(" RENEW ").header_symbols == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not valid JSON"),
        ('{"version": 1,\n "prefix": 8,}', "line 2"),
        ("[1]", "not a list"),
        ('{"prefix": 8}', '"version": 1.*none'),
        ('{"version": 2}', "this one has 2"),
        ('{"version": 1, "prefx": 8}', "unknown field 'prefx'"),
        ('{"version": 1, "prefix": 8, "Prefix": 4}', "given twice"),
        ('{"version": 1, "prefix": "long"}', "prefix must be a whole number, not 'long'"),
        ('{"version": 1, "prefix": 17}', "prefix must be.*17"),
        ('{"version": 1, "fft_size": 128, "training_prefix": 64}', "fft_size values, got 64"),
        ('{"version": 1, "pilot_bins": [7, 21, 43, 1]}', "only once, got 1"),
        ('{"version": 1, "pilot_bins": [7, 21, 43, 30]}', "training must.*30"),
        ('{"version": 1, "pilot_bins": [7, 21, 43, 64]}', "bin must be.*64"),
        ('{"version": 1, "pilot_values": [1, 1]}', "4 pilot_bins but 2 pilot_values"),
        ('{"version": 1, "pilot_values": [1, NaN, 1, 1]}', "pilots must.*21"),
        ('{"version": 1, "header_symbols": 1}', "header_symbols must be 0, or 2"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, content, message):
    (tmp_path / "bad.json").write_text(content)
    with pytest.raises(ValueError, match=f"bad.json: .*{message}"):
        load_layout(tmp_path / "bad.json")


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match="'wifi' is neither a file nor one of default, renew"):
        load_layout("wifi")


def test_a_layout_of_ones_own_carries_packets(rng, tmp_path):
    pilots = [-50, -30, -10, 10, 30, 50]
    fields = {
        "version": 1,
        "fft_size": 128,
        "prefix": 24,
        "training_prefix": 128,
        "header_symbols": 1,
        "pilot_bins": pilots,
        "pilot_values": [1, -1, [0, 1], 1, 1, -1],
        "data_bins": [k for k in range(-56, 57) if abs(k) > 1 and k not in pilots],
        "training": rng.choice([-1, 1], 128).tolist(),
    }
    path = tmp_path / "wide.json"
    path.write_text(json.dumps(fields))
    sent = payloads(rng, 4, 1000)
    rows = air(rng, transmit(sent, layout=path), frequency_offset=0.8, echoes=[(22, 0.4)], ppm=20)
    assert receive(rows, layout=path).payloads == sent


def spaced_layout(rng, fft_size, bins):
    return {
        "fft_size": fft_size,
        "training_prefix": fft_size // 2,
        "pilot_bins": bins[3::13][:4],
        "data_bins": sorted(set(bins) - set(bins[3::13][:4])),
        "training": rng.choice([-1, 1], fft_size).tolist(),
    }


@pytest.mark.parametrize(("fft_size", "spacing"), [(128, 2), (256, 3), (256, 4)])
@pytest.mark.parametrize("shift", [0, 1])
def test_a_layout_with_no_adjacent_bins_carries_packets(rng, fft_size, spacing, shift):
    layout = spaced_layout(rng, fft_size, [spacing * k + shift for k in range(-26, 27) if k])
    sent = payloads(rng, 12, 100)
    rows = air(rng, transmit(sent, layout=layout, padding=3), frequency_offset=0.3)
    assert receive(rows, layout=layout).payloads == sent


def test_a_layout_that_could_never_be_received_is_refused_at_both_ends(rng):
    layout = spaced_layout(rng, 512, np.cumsum(np.arange(52) % 16 + 1).tolist())
    for end in (mzf.ofdm_tx, mzf.ofdm_rx):
        with pytest.raises(ValueError, match="no receiver could find this layout's frames"):
            end(layout=layout)
