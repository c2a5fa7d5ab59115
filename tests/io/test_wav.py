# SPDX-License-Identifier: GPL-3.0-or-later
import os
import struct

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.mzf.channels.fading import complex_normal
from gnuradio.mzf.io.recordings import open_recording
from numpy.testing import assert_allclose
from scipy.io import wavfile

from recording_files import read_back, stored_as, whole


@pytest.fixture
def rows(rng):
    return 0.2 * complex_normal(rng, (2, 500))


def chunk(name, data, size=None):
    return (
        name + struct.pack("<I", len(data) if size is None else size) + data + bytes(len(data) % 2)
    )


def wav(path, rows, size=None, before=b"", after=b"", magic=b"RIFF", encoding=1):
    fmt = chunk(b"fmt ", struct.pack("<HHIIHH", encoding, 2 * len(rows), 20_000_000, 0, 4, 16))
    data = chunk(b"data", stored_as(rows, "<i2"), size)
    path.write_bytes(magic + bytes(4) + b"WAVE" + before + fmt + data + after)
    return path


@pytest.mark.parametrize(
    ("container", "encoding", "step"),
    [
        ("WAV", "PCM_U8", 2**-7),
        ("WAV", "PCM_16", 2**-15),
        ("WAV", "PCM_24", 2**-22),
        ("WAV", "PCM_32", 2**-22),
        ("WAV", "FLOAT", 2**-22),
        ("WAV", "DOUBLE", 2**-22),
        ("RF64", "PCM_24", 2**-22),
        ("RF64", "FLOAT", 2**-22),
    ],
)
def test_files_of_the_wav_file_sink(tmp_path, rows, container, encoding, step):
    formats = (getattr(blocks, f"FORMAT_{name}") for name in (container, encoding))
    top, sink = gr.top_block(), blocks.wavfile_sink(str(tmp_path / "x.wav"), 4, 10**7, *formats)
    for port, part in enumerate(part for row in rows for part in (row.real, row.imag)):
        top.connect(blocks.vector_source_f(part), (sink, port))
    top.run()
    sink.close()
    recording = open_recording([tmp_path / "x.wav"])
    assert_allclose(whole(recording), rows, atol=2 * step)
    assert (recording.sample_rate, recording.notes) == (10e6, ())


@pytest.mark.parametrize("size", [0, 400, 4004, 2**31 - 1, 2**32 - 1])
def test_an_unfinished_file_is_read_to_its_end(tmp_path, rows, size):
    recording = open_recording([wav(tmp_path / "x.wav", rows, size)])
    assert_allclose(whole(recording), rows, atol=3e-5)
    assert f"states {size} bytes" in recording.notes[0]


def test_other_chunks_are_no_samples(tmp_path, rows):
    path = wav(tmp_path / "x", rows, before=chunk(b"JUNK", b"odd"), after=chunk(b"LIST", bytes(99)))
    assert_allclose(read_back(path), rows, atol=3e-5)


def test_a_size_field_that_has_wrapped(tmp_path, rows):
    path = wav(tmp_path / "x.wav", rows)
    os.truncate(path, path.stat().st_size + 2**32)
    recording = open_recording([path])
    assert (recording.length, recording.notes) == (500 + 2**29, ())


@pytest.mark.parametrize(
    ("name", "auxi", "hertz"),
    [
        ("x.wav", bytes(32) + struct.pack("<I", 2_437_000_000) + bytes(128), 2437e6),
        ("x.wav", '<?xml version="1.0"?><D RadioCenterFreq="5180000000"/>'.encode("utf-16"), 518e7),
        ("SDRSharp_20240517_093000Z_5180000000Hz_IQ.wav", bytes(32) + b"\1" * 132, 5180e6),
        ("HDSDR_20240517_093000Z_2437000kHz_RF.wav", b"", 2437e6),
        ("x.wav", bytes(32) + struct.pack("<I", 5_180_000_000 % 2**32) + bytes(128), 5180e6),
        ("x.wav", bytes(32) + struct.pack("<I", 885_000_000) + bytes(128), 885e6),
        ("x.wav", b"", None),
    ],
    ids=lambda value: str(value)[:8],
)
def test_the_frequency(tmp_path, rows, name, auxi, hertz):
    path = wav(tmp_path / name, rows, before=chunk(b"auxi", auxi))
    assert open_recording([path]).frequency_at(0) == hertz


def test_files_without_i_and_q_get_their_cause(tmp_path, rows):
    wavfile.write(tmp_path / "mono.wav", 48000, np.zeros(100, np.int16))
    with pytest.raises(ValueError, match="1 channel"):
        open_recording([tmp_path / "mono.wav"])
    with pytest.raises(ValueError, match="encoding 7"):
        open_recording([wav(tmp_path / "x.wav", rows, encoding=7)])
    with pytest.raises(ValueError, match="big-endian"):
        open_recording([wav(tmp_path / "x.wav", rows, magic=b"RIFX")])


def test_a_damaged_header_is_refused_or_read(tmp_path, rows, rng):
    path = wav(tmp_path / "x.wav", rows[:, :20], before=chunk(b"ds64", bytes(28)))
    good, refused = path.read_bytes(), 0
    for _ in range(400):
        bad = bytearray(good[: rng.integers(12, 2 * len(good))])
        bad[rng.integers(min(80, len(bad)))] = rng.integers(256)
        path.write_bytes(bad)
        try:
            read_back(path)
        except ValueError:
            refused += 1
    assert 0 < refused < 400
