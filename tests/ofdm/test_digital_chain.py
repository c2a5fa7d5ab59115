# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-digital's own OFDM blocks, with our training, estimator and detector among them."""

import hashlib

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, digital, fft, gr, mzf

from flowgraphs import Bench, tag, wait_until
from signals import gaussian

QAM = digital.constellation_16qam()
SCRAMBLED_PILOTS = [[sign, sign, sign, -sign] for sign in (1, -1, -1, 1, 1)]


def length_tags(lengths, key):
    starts = np.cumsum([0, *lengths]).tolist()
    return [
        tag(at, pmt.from_long(length), key) for at, length in zip(starts, lengths, strict=False)
    ]


def header_format(training):
    occupied = training.occupied_carriers
    return digital.packet_header_ofdm(
        occupied, 1, "packet_len", "frame_len", "packet_num", 1, 4, True
    )


def transmit(training, packets, stream):
    """One stream's samples, of unit power."""
    top, sink, size = gr.top_block(), blocks.vector_sink_c(), training.fft_len
    tags = length_tags(list(map(len, packets)), "packet_len")
    source = blocks.vector_source_b(list(b"".join(packets)), tags=tags)
    formatter = header_format(training)
    header = digital.packet_headergenerator_bb(formatter.base(), "packet_len")
    mux = blocks.tagged_stream_mux(gr.sizeof_gr_complex, "packet_len")
    top.connect(source, header, digital.chunks_to_symbols_bc([-1, 1]), (mux, 0))
    nibbles = blocks.repack_bits_bb(8, 4, "packet_len")
    top.connect(source, nibbles, digital.chunks_to_symbols_bc(QAM.points()), (mux, 1))
    allocator = digital.ofdm_carrier_allocator_cvc(
        size,
        training.occupied_carriers,
        training.pilot_carriers,
        training.pilot_symbols,
        training.sync_words(stream),
        "packet_len",
        training.shifted,
    )
    prefixer = digital.ofdm_cyclic_prefixer(size, size + training.cp_len, 0, "packet_len")
    top.connect(mux, allocator, fft.fft_vcc(size, False, [], training.shifted), prefixer, sink)
    top.run()
    return np.array(sink.data()) / np.std(sink.data())


def through_air(rng, x, n_rx, snr_db, offset=0.0):
    """Three paths, a still channel, and `offset` cycles a sample."""
    taps = gaussian(rng, 3, n_rx, len(x)) * np.sqrt([0.7, 0.2, 0.1])[:, None, None]
    x = np.pad(x, ((0, 0), (500, 3000)))
    y = sum(taps[delay] @ np.roll(x, delay, 1) for delay in range(3))
    y *= np.exp(2j * np.pi * offset * np.arange(y.shape[1]))
    return y + 10 ** (-snr_db / 20) * gaussian(rng, *y.shape)


def receive(training, y):
    """The flowgraph, a sink for each stream, and the payload's estimator."""
    top, (n_rx, n_tx), size = gr.top_block(), (len(y), training.n_tx), training.fft_len
    sync = digital.ofdm_sync_sc_cfb(size, training.cp_len)
    oscillator = analog.frequency_modulator_fc(-2 / size)
    top.connect(sync, oscillator)
    estimators = [mzf.ofdm_estimator(n_rx, training, part) for part in ("header", "payload")]
    shared = {"occupied": training.occupied_carriers, "shifted": training.shifted}
    detectors = [
        mzf.mimo_detector(n_rx, n_tx, 2, 1, size, "tag", **shared),
        mzf.mimo_detector(n_rx, n_tx, 16, 1, size, "tag", "index", labels=QAM, **shared),
    ]
    formatter = header_format(training)
    parser = digital.packet_headerparser_b(formatter.base())
    for antenna, row in enumerate(y):
        source, mixer = blocks.vector_source_c(row), blocks.multiply_cc()
        if antenna == 0:
            top.connect(source, sync)
        demux = digital.header_payload_demux(
            training.symbols + 1, size, training.cp_len, "frame_len", "", True
        )
        top.connect(source, blocks.delay(8, size + training.cp_len), (mixer, 0), demux)
        top.connect(oscillator, (mixer, 1))
        top.connect((sync, 1), (demux, 1))
        top.msg_connect(parser, "header_data", demux, "header_data")
        for part in range(2):
            transform = fft.fft_vcc(size, True, [], training.shifted)
            top.connect(
                (demux, part), transform, (estimators[part], antenna), (detectors[part], antenna)
            )
    sinks = [blocks.vector_sink_b() for _ in range(n_tx)]
    for stream, sink in enumerate(sinks):
        top.connect((detectors[0], stream), blocks.null_sink(1) if stream else parser)
        top.connect((detectors[1], stream), sink)
    return top, sinks, estimators[1]


def packets_in(sink):
    """`packet_len` counts a payload's symbols, which are half bytes."""
    nibbles = np.array(sink.data(), np.uint8)
    tags = [each for each in sink.tags() if str(each.key) == "packet_len"]
    spans = (nibbles[each.offset :][: pmt.to_long(each.value)] for each in tags)
    return [(span[::2] | span[1::2] << 4).tobytes() for span in spans]


@pytest.mark.parametrize(
    ("n_rx", "n_tx", "offset", "options"),
    [
        (3, 2, 0.003, {}),
        (4, 3, 0.04, {"pilot_symbols": SCRAMBLED_PILOTS}),
        (6, 4, -0.07, {"shifted": False}),
    ],
    ids=["plain", "past one carrier", "unshifted"],
)
def test_packets_of_any_length_cross_the_chain(rng, n_rx, n_tx, offset, options):
    training = mzf.ofdm.Training(n_tx, **options)
    lengths = rng.integers(20, 600, 12)
    packets = [[rng.bytes(length) for length in lengths] for _ in range(n_tx)]
    x = np.array([transmit(training, own, stream) for stream, own in enumerate(packets)])
    top, sinks, estimator = receive(training, through_air(rng, x, n_rx, 32, offset))
    symbols = 48 * sum(-(-lengths // 24))
    top.start()
    try:
        wait_until(lambda: all(len(sink.data()) == symbols for sink in sinks))
    finally:
        top.stop()
        top.wait()
    assert [packets_in(sink) for sink in sinks] == packets
    assert {name for name, count in estimator.counts().items() if count} == {"frames"}


class Frames:
    """What the allocators give, through a new channel for each frame, after the FFTs."""

    def __init__(self, rng, training, count=20, symbols=20, n_rx=2, snr_db=30, **faults):
        n_tx, size = training.n_tx, training.fft_len
        self.data = np.add(training.occupied_carriers[0], size // 2)
        self.index = rng.integers(16, size=(n_tx, count, symbols, len(self.data)))
        words = np.array([training.sync_words(k) for k in faults.get("streams", range(n_tx))])
        x = np.zeros((n_tx, count, words.shape[1] + symbols, size), complex)
        x[:, :, :-symbols] = words[:, None]
        x[:, :, -symbols:, self.data] = mzf.constellation_points(16)[self.index]
        pilots = np.add(training.pilot_carriers[0], size // 2).astype(int)
        x[:, :, -symbols:, pilots] = training.pilot_symbols[0]
        x += faults.get("evm", 0) * gaussian(rng, *x.shape)
        carriers, time = np.arange(size) - size // 2, np.arange(x.shape[2])[:, None]
        paths = np.exp(-2j * np.pi * np.outer([5, 6, 8, 9], carriers) / size)
        self.H = (gaussian(rng, count, n_rx, n_tx, 4) / 2 @ paths).transpose(0, 3, 1, 2)
        self.noise = 10 ** (-snr_db / 20) * gaussian(rng, n_rx, *x.shape[1:])
        self.still = np.einsum("fkrt,tfsk->rfsk", self.H, x)
        turns = time * (faults.get("turn", 0) + faults.get("drift", 0) * carriers)
        self.y = self.still * np.exp(1j * turns) + self.noise
        self.training, self.symbols = training, symbols
        self.tags = length_tags([x.shape[2]] * count, "frame_len")

    def detect(self, part="frame", chunk=None, **options):
        n_rx, size = len(self.y), self.training.fft_len
        self.estimator = mzf.ofdm_estimator(n_rx, self.training, part)
        options |= {"occupied": self.training.occupied_carriers, "length_tag_key": "frame_len"}
        detector = mzf.mimo_detector(n_rx, len(self.index), 16, 1, size, "tag", "index", **options)
        self.bench = Bench(detector, [], output="index")
        for antenna, row in enumerate(self.y):
            source = blocks.vector_source_c(row.ravel(), False, size, self.tags)
            self.bench.top.connect(source, (self.estimator, antenna), (detector, antenna))
        if chunk:
            self.estimator.set_max_noutput_items(chunk)
        return self.bench.run()

    def errors(self, **options):
        return np.count_nonzero(self.detect(**options) != self.index.reshape(len(self.index), -1))

    def errors_with_true_channel(self):
        y = (self.still + self.noise)[:, :, -self.symbols :, self.data].transpose(1, 3, 0, 2)
        noise = {"noise_var": np.var(self.noise), "adapt": False}
        decided = mzf.detect(y, self.H[:, self.data], 16, output="index", **noise)
        return np.count_nonzero(decided.transpose(2, 0, 3, 1) != self.index)

    def faults(self):
        counts = self.estimator.counts()
        return {name: count for name, count in counts.items() if count and name != "frames"}


@pytest.mark.parametrize("n_tx", [2, 3, 4])
def test_the_estimate_costs_under_2_db_despite_phase_and_clock(n_tx):
    def frames(snr_db, **faults):
        link = {"count": 60, "n_rx": n_tx, "snr_db": snr_db}
        return Frames(np.random.default_rng(1), mzf.ofdm.Training(n_tx), **link, **faults)

    assert frames(24, turn=0.01, drift=3e-4).errors() < frames(22).errors_with_true_channel()


def test_the_default_detector_beats_zf_at_4_per_cent_evm(rng):
    frames = Frames(rng, mzf.ofdm.Training(2), count=100, evm=0.04)
    assert frames.errors() < 0.7 * frames.errors(detector="zf")


def test_other_sizes_need_no_pilots_and_no_room(rng):
    carriers = ([k for k in range(-50, 51) if k],)
    training = mzf.ofdm.Training(2, 128, 32, carriers, ((),), ((),), gap=0)
    frames = Frames(rng, training, count=3, n_rx=3, snr_db=40)
    assert frames.errors(chunk=1) == 0
    assert frames.bench.tags("frame_len") == [(2000 * k, 2000) for k in range(3)]


def test_two_allocators_with_the_same_words_are_named(rng, capfd):
    frames = Frames(rng, mzf.ofdm.Training(2), count=3, streams=[0, 0])
    frames.detect()
    assert frames.faults() == {"silent_streams": 3}
    assert "needs sync_words(1)" in "".join(capfd.readouterr())


def test_an_fft_with_the_other_shift_is_unreliable(rng):
    frames = Frames(rng, mzf.ofdm.Training(2), count=3)
    frames.y = np.roll(frames.y, 32, axis=-1)
    frames.detect()
    assert frames.faults() == {"no_training": 3}
    assert [reason for _, reason in frames.bench.tags("unreliable")] == ["no_training"] * 3


def test_a_payload_without_its_header_is_unreliable(rng):
    frames = Frames(rng, mzf.ofdm.Training(2), count=2)
    assert frames.detect("payload").shape == (2, 2 * 24 * 48)
    assert frames.faults() == {"malformed": 2}
    assert len(frames.bench.tags("unreliable")) == 2


def test_lost_symbols_spoil_their_own_frame_alone(rng):
    frames = Frames(rng, mzf.ofdm.Training(2), count=4, n_rx=4, snr_db=40)
    frames.y = np.delete(frames.y.reshape(4, 96, 64), [*range(19, 24), 94, 95], axis=1)
    frames.tags = [tag(at, pmt.from_long(24), "frame_len") for at in (0, 19, 67)]
    kept = [frames.index[:, 0, :15], frames.index[:, 1], frames.index[:, 3, :18]]
    assert np.array_equal(frames.detect(), np.concatenate(kept, axis=1).reshape(2, -1))
    assert frames.faults() == {"cut_frames": 2, "skipped_symbols": 24}


@pytest.mark.parametrize("value", [np.nan, np.inf, 0, 1e30])
@pytest.mark.parametrize("symbols", [slice(None), slice(2, 3), slice(9, 10)])
def test_bad_samples_spoil_their_own_frame_alone(rng, value, symbols):
    frames = Frames(rng, mzf.ofdm.Training(2), count=3, n_rx=4, snr_db=40)
    frames.y[:2, 1, symbols] = value
    assert np.array_equal(frames.detect().reshape(frames.index.shape)[:, ::2], frames.index[:, ::2])


def test_the_sync_words_stay_as_recordings_have_them():
    words = np.array([mzf.ofdm.Training(4).sync_words(stream) for stream in range(4)])
    levels = np.rint(10 * words.view(float)).astype(np.int8)
    assert hashlib.sha256(levels.tobytes()).hexdigest()[:12] == "1f973dc9f1be"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_tx": 9}, "n_tx must be 1 to 8, got 9"),
        ({"cp_len": 40}, "cp_len must be 1 to 32"),
        ({"occupied_carriers": range(1, 20)}, "list of lists"),
        ({"occupied_carriers": (range(1, 20),)}, "carrier 7 is named twice"),
        ({"occupied_carriers": ((1, 2), (2, 3))}, "every symbol must use the same"),
        ({"occupied_carriers": ((1, 99),)}, "carrier 99, outside an FFT of 64"),
        ({"occupied_carriers": (range(2, 30, 2),)}, "a neighbour for most"),
        ({"pilot_symbols": ((1, 1),)}, "has 2 for 4 pilot carriers"),
    ],
)
def test_a_wrong_training_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        mzf.ofdm.Training(**{"n_tx": 2, **options})
