# SPDX-License-Identifier: GPL-3.0-or-later
import itertools

import numpy as np
import pytest
from gnuradio import blocks, fec, gr
from gnuradio.mzf import coding


def noisy_frames(rng, frames, bits, snr_db, rate="1/2"):
    sent = rng.integers(0, 2, (frames, bits), dtype=np.uint8)
    mean = 4 * 10 ** (snr_db / 10)
    signs = 2.0 * coding.encode(sent) - 1
    llr = mean * signs + np.sqrt(2 * mean) * rng.standard_normal(signs.shape)
    return sent, (llr * coding.puncture_mask(rate, bits)).astype(np.float32)


def through_gr_fec(block, items):
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(blocks.vector_source_b(items.ravel().tolist()), block, sink)
    graph.run()
    return np.array(sink.data()).reshape(len(items), -1)


def float_viterbi(llr):
    """The textbook decoder, in double precision over whole frames."""
    branches = np.arange(128)
    signs = np.array([[bin(b & p).count("1") % 2 * 2 - 1.0 for b in branches] for p in (109, 79)])
    metrics = np.full((len(llr), 64), -np.inf)
    metrics[:, 0] = 0
    from_high = []
    for pair in llr.astype(float).reshape(len(llr), -1, 2).transpose(1, 0, 2):
        low, high = np.split(metrics.repeat(2, axis=1) + pair @ signs, 2, axis=1)
        from_high.append(high > low)
        metrics = np.maximum(low, high)
    state, bits = np.zeros(len(llr), int), []
    for chosen in reversed(from_high):
        bits.append(state & 1)
        state = state >> 1 | chosen[np.arange(len(llr)), state] * 32
    return np.array(bits[::-1]).T[:, :-6]


def test_the_encoder_and_decoders_agree_with_gr_fec(rng):
    sent, llr = noisy_frames(rng, 8, 1000, 1)
    encoder = fec.encoder(coding.make_encoder(1000), 1, 1)
    assert np.array_equal(coding.encode(sent), through_gr_fec(encoder, sent))
    decoder = fec.decoder(coding.make_decoder(1000), 1, 1)
    theirs = through_gr_fec(decoder, coding.soft_bytes(llr))
    assert np.mean((llr > 0) != coding.encode(sent)) > 0.04
    assert np.mean(coding.viterbi(llr) != theirs) < 1e-3
    assert np.mean(coding.bcjr(llr)[0] != theirs) < 1e-3


@pytest.mark.parametrize("terminated", [True, False])
@pytest.mark.parametrize("with_priors", [True, False])
def test_bcjr_equals_trying_every_word(rng, each_simd_target, terminated, with_priors):
    words = np.array(list(itertools.product((0, 1), repeat=10)))
    coded = coding.encode(words)[:, : None if terminated else 20]
    llr = rng.normal(0, 3, (20, coded.shape[1]))
    known = rng.normal(0, 2, (20, 10)) * with_priors
    scores = llr @ coded.T + known @ words.T
    best = [np.where(coded == bit, scores[..., None], -np.inf).max(axis=1) for bit in (0, 1)]
    expected = best[1] - best[0] - llr
    bits, extrinsic = coding.bcjr(llr, known if with_priors else None, terminated=terminated)
    open_bits = np.isfinite(expected)
    assert extrinsic[open_bits] == pytest.approx(expected[open_bits], abs=0.1)
    assert np.all(extrinsic[~open_bits] < -30)
    assert np.array_equal(bits, words[scores.argmax(axis=1)])
    if not with_priors:
        assert np.array_equal(coding.viterbi(llr, terminated=terminated), bits)


@pytest.mark.parametrize("bits", [0, 1, 2, 3, 18, 474, 475, 1001, 16379])
def test_every_target_equals_the_plain_twin(rng, each_simd_target, bits):
    _, llr = noisy_frames(rng, 1, bits, -2)
    known = rng.normal(0, 1, (1, bits))
    assert np.array_equal(coding.viterbi(llr), coding.viterbi(llr, plain=True))
    ours, twins = coding.bcjr(llr, known), coding.bcjr(llr, known, plain=True)
    assert np.array_equal(ours[0], twins[0])
    assert np.array_equal(ours[1].clip(-30, 30), twins[1].clip(-30, 30))


@pytest.mark.parametrize(("rate", "snr_db"), [("1/2", -1.5), ("5/6", 2.2)])
@pytest.mark.parametrize("strong_share", [0, 0.4])
def test_nothing_is_lost_to_a_float_decoder_at_any_scale(rng, rate, snr_db, strong_share):
    sent, llr = noisy_frames(rng, 40, 2000, snr_db - 7 * strong_share, rate)
    strong = rng.random(llr.shape) < strong_share
    llr[strong] = (1e4 * (2.0 * coding.encode(sent) - 1) * (llr != 0))[strong]
    reference = float_viterbi(llr)
    errors = np.sum(reference != sent)
    assert errors > 100
    for scale in (1, 1e-20, 1e-3, 1e3, 1e30)[: 1 if strong_share else None]:
        for decided in (coding.viterbi(llr * scale), coding.bcjr(llr * scale)[0]):
            assert np.sum(decided != sent) < 1.1 * errors  # 0.05 dB is 1.15
            assert np.sum(decided != reference) < 0.3 * errors


def test_fading_does_not_round_the_weak_llrs_away(rng):
    sent = rng.integers(0, 2, (100, 1000))
    signs = 2.0 * coding.encode(sent) - 1
    mean = 25 * rng.exponential(size=signs.shape)
    llr = rng.normal(mean * signs, np.sqrt(2 * mean)) * coding.puncture_mask("5/6", 1000)
    reference = float_viterbi(llr)
    for scale in (1, 1e-3, 1e3):
        differing = np.sum(coding.viterbi(llr * scale) != reference)
        assert differing < 0.3 * np.sum(reference != sent)


def test_a_million_bits_cross_every_cut(rng):
    sent, llr = noisy_frames(rng, 1, 1_000_003, 7, "5/6")
    bits, extrinsic = coding.bcjr(llr)
    assert np.array_equal(coding.viterbi(llr), sent)
    assert np.array_equal(bits, sent)
    assert np.mean((extrinsic > 0) != coding.encode(sent)) < 1e-4


@pytest.mark.parametrize("size", [np.inf, 3e38, 1e-30])
def test_extreme_and_erased_llrs_are_safe(rng, each_simd_target, size):
    sent = rng.integers(0, 2, 700)
    signs = 2.0 * coding.encode(sent) - 1
    llr = size * signs
    llr[3::7] = np.nan
    bits, extrinsic = coding.bcjr(llr)
    assert np.array_equal(coding.viterbi(llr), sent)
    assert np.array_equal(bits, sent)
    assert np.all(np.isfinite(extrinsic) & (extrinsic * signs > 0))
    assert not coding.bcjr(np.full(100, np.nan))[1][12:-12].any()


def test_known_bits_overrule_the_channel(rng, each_simd_target):
    sent, llr = noisy_frames(rng, 1, 900, 10)
    known = np.zeros(sent.shape)
    known[:, 300:600] = np.where(sent[:, 300:600], -np.inf, np.inf)
    assert np.array_equal(coding.bcjr(llr, known)[0][:, 300:600], 1 - sent[:, 300:600])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: coding.encode([0, 2]), "0s and 1s"),
        (lambda: coding.viterbi(np.zeros(21)), r"even number.*\(21,\)"),
        (lambda: coding.viterbi(np.zeros(10)), "12 or more"),
        (lambda: coding.viterbi(np.zeros(20, np.uint8)), "signed real numbers, not uint8"),
        (lambda: coding.bcjr(np.zeros(20), np.zeros(10)), r"\(4,\), not \(10,\)"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
