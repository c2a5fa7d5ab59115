# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mzf
from gnuradio.mzf.wifi import aggregate, receive, transmit, with_fcs

from radio import AMPLITUDE, air, complex_noise, faded, stored

INDOORS = [(delay, np.exp(-delay) * (1 - np.exp(-1))) for delay in range(8)]
MODES = [{"standard": "legacy", "mcs": mcs} for mcs in range(8)]
MODES += [{"standard": "ht", "mcs": mcs} for mcs in range(32)]
MODES += [
    {"standard": "vht", "mcs": mcs, "streams": streams}
    for streams in range(1, 5)
    for mcs in range(9 + (streams == 3))
]
MODES += [{"standard": "ht", "mcs": m, "stbc": s} for m, s in [(0, 1), (7, 1), (11, 1), (12, 2)]]
MODES += [{"standard": "ht", "mcs": 21, "stbc": 1}]
MODES += [{"standard": "vht", "mcs": 8, "streams": n, "stbc": n} for n in (1, 2)]


def mpdus(rng, count, size=200):
    return [with_fcs(rng.bytes(size - 4)) for _ in range(count)]


def delivered(frames):
    return [mpdu for frame in frames for mpdu in frame["mpdus"]]


def indoors(rng, psdus, n_rx, snr_db, doppler=0, **mode):
    bursts = [transmit([psdu], padding=100, **mode) for psdu in psdus]
    return faded(rng, bursts, n_rx, snr_db, doppler, INDOORS)


@pytest.mark.parametrize("mode", MODES, ids=lambda mode: "-".join(map(str, mode.values())))
def test_every_mode_back_to_back_with_each_guard_and_code(rng, mode):
    both = [False] if mode["standard"] == "legacy" else [False, True]
    kinds = [{"short_gi": short_gi, "ldpc": ldpc} for short_gi in both for ldpc in both]
    sent = [with_fcs(rng.bytes(size)) for size in rng.integers(10, 400, len(kinds))]
    bursts = [transmit([psdu], **mode, **kind) for psdu, kind in zip(sent, kinds, strict=True)]
    impairments = {"snr_db": 42, "frequency_offset": 0.7, "ppm": 30, "echoes": [(2, 0.3)]}
    frames = receive(air(rng, np.hstack(bursts), len(bursts[0]), **impairments))
    assert delivered(frames) == sent
    starts = np.cumsum([150] + [burst.shape[1] for burst in bursts])
    for frame, kind, start in zip(frames, kinds, starts, strict=False):
        assert {**frame, **mode, **kind}.items() == frame.items()
        assert abs(frame["offset"] - start) <= 4


@pytest.mark.parametrize("standard", ["legacy", "ht", "vht"])
def test_a_frame_that_fills_the_input_exactly(rng, standard):
    sent = mpdus(rng, 1, 14)
    assert delivered(receive(transmit(sent, standard, 7))) == sent


def test_recordings_of_an_access_point(shared_data):
    paths = sorted((shared_data / "wifi" / "recorded").glob("*.sc16"))
    captures = [np.fromfile(path, "<i2").astype("f4").view("c8") for path in paths]
    frames = [frame for iq in captures for frame in receive(iq)]
    assert max(frame["evm"] for frame in frames if frame["short_gi"]) < 0.04
    assert [frame["crc_ok"] for frame in frames] == [True] * 310
    assert {frame["mcs"] for frame in frames if frame["standard"] == "ht"} == set(range(8))


def test_another_generators_frames(shared_data, rng):
    stored_frames = np.load(shared_data / "wifi" / "generated.npz")
    names = [name for name in stored_frames.files if not name.endswith("_psdu")]
    assert len(names) == 23
    for name in names:
        sent = stored_frames[name] * AMPLITUDE / stored_frames[name][:, 400:-400].std()
        [frame] = receive(faded(rng, [sent], len(sent), 50, paths=INDOORS))
        assert frame["crc_ok"], name
        assert frame["psdu"] == stored_frames[f"{name}_psdu"].tobytes(), name


@pytest.mark.parametrize(("mcs", "snr_db"), [(9, 7.5), (12, 17.5), (15, 25.5)])
def test_sensitivity(rng, mcs, snr_db):
    iq = indoors(rng, mpdus(rng, 60, 500), 2, snr_db, mcs=mcs)
    assert len(delivered(receive(iq))) >= 54 > len(delivered(receive(iq, detector="lmmse")))


@pytest.mark.parametrize(
    "mode", [{"mcs": 12, "ldpc": True}, {"mcs": 7, "stbc": 1}, {"mcs": 12, "stbc": 1}], ids=str
)
def test_later_passes_help_ldpc_and_stbc(rng, mode):
    iq = indoors(rng, mpdus(rng, 40, 500), 2, 15.5, **mode)
    first, all_passes = (len(delivered(receive(iq, max_passes=passes))) for passes in (1, 8))
    assert first + 3 <= all_passes


@pytest.mark.parametrize("detector", ["auto", *mzf.DETECTORS])
def test_fewer_antennas_than_streams_stop_no_detector(rng, detector):
    sent = mpdus(rng, 10)
    frames = receive(indoors(rng, sent, 1, 30, mcs=8), detector=detector)
    assert len(frames) == 10
    assert detector not in ("auto", "ml", "lord") or delivered(frames) == sent


def test_a_damaged_subframe_costs_only_itself(rng):
    sent = mpdus(rng, 5, 500)
    iq = air(rng, transmit([aggregate(sent)], "vht", 3), 1)
    middle = (iq.shape[1] + 800) // 2
    iq[:, middle : middle + 250] = complex_noise(rng, (1, 250)) * AMPLITUDE
    [frame] = receive(iq)
    assert (frame["crc_ok"], frame["mpdus"]) == (False, sent[:2] + sent[3:])


def test_a_channel_that_is_not_smooth_is_not_smoothed(rng):
    sent = mpdus(rng, 1)
    for standard, streams in [("ht", None), ("vht", 1)]:
        iq = transmit(sent, standard, 7, streams=streams, smoothing=False)
        symbols = iq[0, 560:].reshape(-1, 80)
        steered = np.fft.ifft(np.fft.fft(symbols[:, 16:]) * np.exp(2j * np.pi * rng.random(64)))
        symbols[:] = np.hstack([steered[:, -16:], steered])
        [frame] = receive(air(rng, iq, 1), keep_channel=True)
        assert (frame["smoothing"], frame["mpdus"], frame["H"].shape) == (False, sent, (52, 1, 1))


def test_the_smoothing_bit_is_honoured(rng):
    def roughness(smoothing):
        iq = air(rng, transmit(mpdus(rng, 1), "ht", 0, smoothing=smoothing), 1, snr_db=15)
        return np.std(np.diff(np.abs(receive(iq, keep_channel=True)[0]["H"].ravel())))

    assert roughness(False) > 5 * roughness(True)


def test_motion_and_a_spur(rng):
    sent = mpdus(rng, 10, 1500)
    assert delivered(receive(indoors(rng, sent, 2, 30, doppler=3e-5, mcs=12))) == sent
    iq = indoors(rng, sent, 2, 30, mcs=12)
    frames = receive(iq + 0.05 * np.exp(0.95j * np.arange(iq.shape[1])))
    assert delivered(frames) == sent
    assert np.median([frame["spur_db"] for frame in frames]) == pytest.approx(-15, abs=2)


@pytest.mark.parametrize("start", [30, 200, 350, 500, 700, 3000])
def test_a_stronger_frame_inside_a_weak_one_is_received(rng, start):
    strong, weak = mpdus(rng, 1), mpdus(rng, 1, 1000)
    iq = 0.1 * transmit(weak, "ht", 0)
    burst = transmit(strong, "ht", 1)
    iq[:, start : start + burst.shape[1]] += burst
    iq = air(rng, iq, 2, snr_db=40)
    assert delivered(receive(iq, max_passes=1)) == strong
    # Later passes subtract it. The weak one's legacy training must not lie under its own.
    assert delivered(receive(iq)) == strong + weak * (start > 320)


def test_a_length_that_outlasts_the_input_holds_no_later_frame_back(rng):
    sent = mpdus(rng, 3)
    cut = transmit(mpdus(rng, 1, 4000), "legacy", 0)[:, :900]
    receiver = mzf.wifi.Receiver(1, threads=1)
    frames = receiver.push(air(rng, np.hstack([cut, transmit(sent, "vht", 2)]), 1, snr_db=14))
    assert (delivered(frames), receiver.finish(), receiver.counts()["cut_frames"]) == (sent, [], 1)


def counts_of(iq):
    receiver = mzf.wifi.Receiver(len(iq))
    return receiver.push(iq) + receiver.finish(), receiver.counts()


@pytest.mark.parametrize("part", [np.s_[:560], np.s_[160:320], np.s_[192:256]], ids=str)
def test_no_sample_is_decoded_in_more_than_three_frames(rng, part):
    """Headers with no body, and endless training. A frame after them is still heard."""
    junk = np.tile(transmit(mpdus(rng, 1, 1000), "legacy", 0)[:, part], 200)
    sent = mpdus(rng, 1)
    iq = np.hstack([junk, transmit(sent, "ht", 4, padding=100), np.zeros((1, 120_000))])
    frames, counts = counts_of(air(rng, iq, snr_db=50))
    assert sum(80 * frame["symbols"] for frame in frames) < 3 * iq.shape[1]
    assert counts["buried_frames"] > 10
    assert delivered(frames) == sent


def test_a_frame_that_broke_off_gets_no_tracking_and_no_retries(rng):
    iq = transmit(mpdus(rng, 1, 4000), "legacy", 0)
    iq[:, 560:] = 0
    [frame], counts = counts_of(air(rng, iq, snr_db=50))
    assert (frame["crc_ok"], frame["passes"], counts["intervals"]) == (False, 1, 1)


def test_a_short_ldpc_frame_is_judged_by_the_rate_that_it_really_has(rng):
    sent = mpdus(rng, 100, 14)
    iq = air(rng, transmit(sent, "ht", 15, ldpc=True, padding=100), snr_db=5)
    assert len(delivered(receive(iq))) >= len(delivered(receive(iq, max_passes=1))) + 5


def dsss(rng):
    barker = [1, -1, 1, 1, -1, 1, 1, 1, -1, -1, -1]
    chips = np.kron(rng.choice([-1, 1], 400), barker)
    spectrum = np.fft.fft(np.repeat(chips, 20))
    return AMPLITUDE * np.fft.ifft(np.r_[spectrum[:4000], spectrum[-4000:]])[None] / 11


@pytest.mark.parametrize("snr_db", [3, 30])
@pytest.mark.parametrize("pause", [200, 400, 407])
def test_dsss_frames_a_short_pause_apart_count_one_each(rng, pause, snr_db):
    signal = np.hstack([np.pad(dsss(rng), ((0, 0), (0, pause))) for _ in range(20)])
    assert counts_of(air(rng, signal, snr_db=snr_db, ppm=25, frequency_offset=0.3))[1]["dsss"] == 20


def repeated_signal(rng):
    iq = transmit(mpdus(rng, 1), "legacy", 0)
    iq[:, 400:480] = iq[:, 320:400]
    return iq


def greenfield(rng):
    return np.delete(transmit(mpdus(rng, 1), "ht", 3), np.s_[320:400], axis=1)


@pytest.mark.parametrize(
    ("kind", "make"), [("dsss", dsss), ("ax", repeated_signal), ("greenfield", greenfield)]
)
def test_an_unsupported_frame_is_counted_and_costs_no_other(rng, kind, make):
    sent = mpdus(rng, 3)
    signal = np.hstack([part for psdu in sent for part in (make(rng), transmit([psdu], "ht", 4))])
    receiver = mzf.wifi.Receiver(2)
    frames = receiver.push(air(rng, signal, snr_db=20, echoes=[(1, 0.4)])) + receiver.finish()
    counts = receiver.counts()
    assert (len(frames), delivered(frames)) == (3, sent)
    assert counts.pop(kind) == 3
    assert not any(counts.get(other) for other in ("dsss", "ax", "greenfield", "wide"))


def test_noise_tones_and_silence_yield_nothing(rng):
    iq = complex_noise(rng, (2, 2_000_000))
    iq[:, :100_000] += 10 * np.exp(0.37j * np.arange(100_000))
    iq[:, 200_000:300_000] = 0
    receiver = mzf.wifi.Receiver(2)
    assert receiver.push(iq) + receiver.finish() == []
    assert receiver.counts()["dsss"] == 0


def test_the_block_gives_each_mpdu_as_gr_ieee802_11_does(rng):
    sent = mpdus(rng, 3)
    signal = np.hstack([transmit(sent[:1], "legacy", 5), transmit([aggregate(sent[1:])], "ht", 4)])
    top, receiver = gr.top_block(), mzf.wifi_rx(1, constellation=True)
    store, points = blocks.message_debug(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(air(rng, signal, 1)[0]), receiver, points)
    top.msg_connect(receiver, "pdus", store, "store")
    top.run()
    pdus = stored(store)
    figures, bodies = zip(*map(pmt.to_python, pdus), strict=True)
    assert [with_fcs(body) for body in bodies] == sent
    assert [(f["dlt"], f.get("encoding"), f["crc_included"]) for f in figures[:2]] == [
        (105, 5, False),
        (105, None, False),
    ]
    assert pmt.is_uint64(pmt.dict_ref(pmt.car(pdus[0]), pmt.intern("encoding"), pmt.PMT_F))
    assert (receiver.counts()["frames"], receiver.counts()["packets"]) == (2, 3)
    assert len(points.data()) == 48 * figures[0]["symbols"] + 52 * figures[1]["symbols"]


def test_recorded_stations_in_a_row(rng, shared_data):
    stations = np.load(shared_data / "wifi" / "stations.npz")
    parts = [
        part for cut in stations.values() for part in (cut, 2.5e-4 * complex_noise(rng, [400]))
    ]
    assert sum(frame["crc_ok"] for frame in receive(np.pad(np.hstack(parts), 400))) == 74
