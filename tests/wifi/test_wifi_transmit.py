# SPDX-License-Identifier: GPL-3.0-or-later
import re
import zlib

import numpy as np
import pytest
from gnuradio import blocks, gr, mzf
from gnuradio.mzf.wifi import aggregate, transmit, with_fcs

from radio import post_all

TONES = np.array([k for k in range(-28, 29) if abs(k) not in (0, 7, 21)])


def symbols_of(iq):
    """(antennas, symbols, 80), without the samples that edge windowing changes."""
    return iq.reshape(len(iq), -1, 80)[..., 1:-1]


def data_points(iq, start):
    """(antennas, symbols, 52), with the streams' cyclic shifts undone."""
    bins = np.fft.fft(iq[:, start:].reshape(len(iq), -1, 80)[..., 16:])[..., TONES]
    nanoseconds = np.array([0, -400, -200, -600])[: len(iq), None, None]
    return bins * np.exp(2j * np.pi * TONES * 312.5e-6 * nanoseconds) / 64 * np.sqrt(56) / 0.1


def test_frames_equal_another_programs(shared_data):
    generated = np.load(shared_data / "wifi" / "generated.npz")
    names = [name for name in generated.files if not name.endswith("_psdu")]
    assert len(names) == 23
    for name in names:
        standard, mcs, streams = re.match(r"(v?ht)20_mcs(\d+)_(\d)ss", name).groups()
        psdus = [generated[f"{name}_psdu"]]
        sent = transmit(psdus, standard, int(mcs), streams=int(streams), scrambler_seed=93)
        ours, theirs = symbols_of(sent), symbols_of(generated[name][:, 400:-400])
        if standard == "vht":  # VHT-SIG-A holds another group number
            ours, theirs = (np.delete(frame, [5, 6], axis=1) for frame in (ours, theirs))
        ours, theirs = (frame / np.linalg.norm(frame) for frame in (ours, theirs))
        assert np.linalg.norm(ours - theirs) < 1e-4, name


def test_mpdus_and_aggregates(rng):
    first, second = with_fcs(body := rng.bytes(197)), with_fcs(np.arange(196, dtype=np.uint8))
    assert first == body + zlib.crc32(body).to_bytes(4, "little")
    psdu = aggregate([first, second])
    assert psdu[4:208] == first + bytes(3)
    assert psdu[208:] == bytes.fromhex("800cb54e") + second


@pytest.mark.parametrize(
    ("settings", "antennas", "microseconds"),
    [
        ({"standard": "legacy", "mcs": 5}, 1, 20 + 6 * 4),
        ({"mcs": 4, "ldpc": True}, 1, 36 + 6 * 4),
        ({"mcs": 3, "stbc": True}, 2, 40 + 8 * 4),
        ({"mcs": 23, "short_gi": True}, 3, 48 + 2 * 3.6),
        ({"standard": "vht", "mcs": 8, "streams": 2, "stbc": True}, 4, 52 + 2 * 4),
    ],
)
def test_length_and_level_of_100_bytes(rng, settings, antennas, microseconds):
    iq = transmit([rng.bytes(100)] * 2, padding=7, n_tx=antennas + 1, **settings)
    assert iq.dtype == np.complex64
    assert iq.shape == (antennas + 1, 2 * (round(20 * microseconds) + 14))
    assert iq[:, 7 : iq.shape[1] // 2 - 7].std(axis=1) == pytest.approx(
        [0.2] * antennas + [0], 0.05
    )


@pytest.mark.parametrize(
    ("settings", "plain_rows", "start"),
    [
        ({"mcs": 3, "stbc": 1}, [0], 800),
        ({"mcs": 11, "stbc": 1}, [0, 2], 960),
        ({"mcs": 11, "stbc": 2}, [0, 2], 960),
        ({"mcs": 19, "stbc": 1}, [0, 2, 3], 960),
        ({"standard": "vht", "mcs": 3, "streams": 2, "stbc": True}, [0, 2], 1040),
    ],
)
def test_stbc_adds_mirrored_streams_to_the_plain_ones(rng, settings, plain_rows, start):
    common = {"psdus": [rng.bytes(300)], "amplitude": 0.1, "scrambler_seed": 1}
    coded = data_points(transmit(**common, **settings), start)
    plain_start = {1: 720, 2: 800, 3: 960}[len(plain_rows)] + 80 * ("standard" in settings)
    plain = data_points(transmit(**common, **settings | {"stbc": 0}), plain_start)
    assert coded[plain_rows, :3] == pytest.approx(plain[:, :3], abs=1e-4)
    for row in set(range(len(coded))) - set(plain_rows):
        assert coded[row, 0::2] == pytest.approx(-coded[row - 1, 1::2].conj(), abs=1e-4)
        assert coded[row, 1::2] == pytest.approx(coded[row - 1, 0::2].conj(), abs=1e-4)


def test_the_seed_changes_unless_it_is_given():
    assert not np.array_equal(*np.hsplit(transmit([b"same"] * 2), 2))
    assert np.array_equal(*np.hsplit(transmit([b"same"] * 2, scrambler_seed=127), 2))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"standard": "n"}, "'legacy', 'ht', 'vht', not 'n'"),
        ({"standard": "legacy", "mcs": 54}, "0 to 7 for legacy, not 54"),
        ({"standard": "legacy", "ldpc": True}, "use ht or vht"),
        ({"mcs": 4, "streams": 2}, "mcs 4 has streams=1, not 2"),
        ({"standard": "vht", "mcs": 9}, "3 streams, not for 1"),
        ({"standard": "vht", "streams": 0}, "1 to 4, not 0"),
        ({"mcs": 24, "stbc": True}, "4 streams into 5"),
        ({"mcs": 0, "stbc": 2}, "cannot add 2 to 1"),
        ({"mcs": 12, "n_tx": 1}, "needs 2 antennas, but n_tx is 1"),
        ({"scrambler_seed": 0}, "at least 1"),
        ({"amplitude": 2}, "at most 1"),
        ({"psdus": b"one"}, r"put a single one in \[ \]"),
        ({"psdus": ["text"]}, r"psdus\[0\] must be bytes"),
        ({"psdus": [b"a", b""]}, r"psdus\[1\]: 0 bytes"),
        ({"psdus": [bytes(4424)]}, "4424 bytes, but a frame of ht mcs 0 holds 1 to 4423"),
        ({"psdus": [bytes(16384)], "standard": "vht", "mcs": 8}, "one MPDU .* 16383"),
        ({"psdus": [aggregate([bytes(4096)])], "mcs": 7}, "at most 4095"),
        ({"psdus": [aggregate([b"a"])], "standard": "legacy"}, "cannot carry an A-MPDU"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mzf.wifi.transmit(**{"psdus": [b"fine"]} | settings)


@pytest.mark.parametrize("count", [1, 3])
def test_a_bad_fcs_does_not_change_vht_sig_b(count):
    def up_to_the_data(mpdu):
        psdu = mpdu if count == 1 else mzf.wifi.aggregate([mpdu] * count)
        return mzf.wifi.transmit([psdu], "vht", 8, amplitude=0.1)[:, :800]

    good = mzf.wifi.with_fcs(bytes(range(50)))
    np.testing.assert_array_equal(up_to_the_data(good[:-1] + b"\0"), up_to_the_data(good))


@pytest.mark.filterwarnings("error")
def test_an_mpdu_past_vhts_limit_is_sent_with_a_warning(capfd):
    longest, past = (mzf.wifi.with_fcs(bytes(size - 4)) for size in (11454, 11455))
    mzf.wifi.transmit([longest, mzf.wifi.aggregate([longest] * 2)], "vht", 8)
    mzf.wifi.transmit([past], "ht", 7)
    for psdu in (past, mzf.wifi.aggregate([longest, past])):
        with pytest.warns(UserWarning, match="11455 bytes is past VHT's limit of 11454"):
            assert past in mzf.wifi.receive(mzf.wifi.transmit([psdu], "vht", 8))[0]["mpdus"]
    top, block = gr.top_block(), mzf.wifi_tx("vht", 8)
    top.connect(block, blocks.null_sink(gr.sizeof_gr_complex))
    post_all(block, [longest, past])
    top.run()
    assert block.counts()["sent"] == 2
    assert "11455 bytes is past" in "".join(capfd.readouterr())
