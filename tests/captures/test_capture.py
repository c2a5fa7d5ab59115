# SPDX-License-Identifier: GPL-3.0-or-later
"""Decoding, diagnosing and saving a capture, without the command."""

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf.captures.capture import Capture, decode, open_capture
from gnuradio.mzf.captures.frame_formats import WIFI, link_format
from gnuradio.mzf.captures.tally import Tally, explain
from gnuradio.mzf.captures.writers import PLOT_OPTIONS, archive_writer, pcap_writer, plot_writer
from gnuradio.mzf.io.recordings import from_array
from scipy.signal import resample

from radio import air
from recording_files import stored_as, write_sigmf

SENT = [b"first packet " * 20, b"second packet " * 30]
MPDU = mzf.wifi.with_fcs(bytes([8, 0, 0, 0]) + 18 * b"\xff" + bytes(20))


@pytest.fixture
def rows(rng):
    return air(rng, mzf.ofdm.transmit(SENT))


@pytest.fixture
def wifi_capture(tmp_path, rng):
    """Recorded at 40 MS/s, with the signal 10 MHz above the tuning."""
    rows = air(rng, mzf.wifi.transmit([MPDU] * 2, "ht", 12, padding=200))
    rows = resample(rows, 2 * rows.shape[1], axis=1) * 1j ** (np.arange(2 * rows.shape[1]) % 4)
    captures = [{"sample_start": 0, "frequency": 5170e6, "datetime": "1970-01-01T00:01:00Z"}]
    meta = write_sigmf(tmp_path / "x", rows, captures, sample_rate=40e6)
    return open_capture([meta], WIFI, shift=0.25)


def frames_of(reception):
    return [frame for _, done in reception for frame in done]


def test_an_array_gives_its_payloads(rows):
    frames = frames_of(decode(Capture(from_array(rows), link_format()), detector="zf"))
    assert [(frame["payload"], frame["detector"]) for frame in frames] == [(p, "zf") for p in SENT]


def test_what_a_file_states_gives_the_ratio_the_time_and_the_centre(wifi_capture):
    assert (wifi_capture.signal_rate, wifi_capture.steps.oversampling) == (20e6, 2)
    assert (wifi_capture.time_at(20_000_000), wifi_capture.centre_at(0)) == (60.5, 5180e6)


@pytest.mark.parametrize(
    ("spoil", "frames", "cause"),
    [
        (lambda rows: rows, link_format(), None),
        (lambda rows: 1j * rows.conj(), link_format(), "decodes with --swap-iq"),
        (lambda rows: rows, link_format(streams=3), "decodes with --streams 2"),
        (lambda rows: rows, WIFI, "decodes with --streams 2 and no --wifi"),
        (lambda rows: rows[:, :-600], link_format(), "the recording is truncated"),
        (lambda rows: rows[:, :140], link_format(), "140 samples hold no training for --streams 2"),
    ],
)
def test_lost_frames_are_explained_and_nothing_is_printed(rows, spoil, frames, cause, capfd):
    capture, tally = Capture(from_array(spoil(rows)), frames), Tally()
    reception = decode(capture)
    for frame in frames_of(reception):
        tally.add(frame)
    sentences = explain(capture, tally, reception.counts())
    assert [sentence.endswith(cause) for sentence in sentences] == [True] * bool(cause)
    assert capfd.readouterr() == ("", "")


def test_a_wrong_format_is_refused_with_the_right_one(tmp_path, rows):
    (tmp_path / "x").write_bytes(stored_as(0.5 * rows, "<i2"))
    with pytest.raises(ValueError, match="decodes with --format sc16"):
        open_capture([tmp_path / "x"], link_format(), antennas=2)


@pytest.mark.parametrize(
    ("name", "writer", "held"),
    [
        ("out.npz", archive_writer, 2 * MPDU),
        ("out.pcap", pcap_writer, MPDU),
        ("out.svg", lambda *given: plot_writer(*given, "on the roof"), b"on the roof"),
    ],
    ids=["archive", "pcap", "plot"],
)
def test_a_file_is_replaced_only_at_a_normal_exit(tmp_path, wifi_capture, name, writer, held):
    path, frames = tmp_path / name, frames_of(decode(wifi_capture, **PLOT_OPTIONS))
    path.write_bytes(b"earlier")

    def save(frames):
        with writer(path, wifi_capture) as write:
            for frame in frames:
                write(frame)

    with pytest.raises(KeyError):
        save([*frames, {}])
    assert path.read_bytes() == b"earlier"
    save(frames)
    assert held in path.read_bytes()
