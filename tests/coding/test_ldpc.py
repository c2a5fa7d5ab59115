# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf import coding, sim

RATES = {"1/2": (1 / 2, 2.5), "2/3": (2 / 3, 3.3), "3/4": (3 / 4, 3.8), "5/6": (5 / 6, 4.6)}


@pytest.mark.parametrize("length", [648, 1296, 1944])
@pytest.mark.parametrize("name", RATES)
def test_words_are_systematic_and_survive_noise(rng, length, name):
    code, (rate, eb_n0_db) = coding.Ldpc(length, name), RATES[name]
    assert (code.length, code.information_bits) == (length, round(length * rate))
    bits = rng.integers(2, size=(2, 20, code.information_bits))
    words = code.encode(bits)
    assert np.array_equal(words[..., : code.information_bits], bits)
    assert np.array_equal(code.encode(bits[0] ^ bits[1]), words[0] ^ words[1])
    mean = 4 * rate * 10 ** (eb_n0_db / 10)
    llr = mean * (2.0 * words - 1) + np.sqrt(2 * mean) * rng.standard_normal(words.shape)
    decided, extrinsic = code.decode(llr)
    good = (decided == bits).all(axis=-1)
    assert np.mean((llr > 0) != words) > 0.01
    assert good.mean() >= 0.9
    assert np.array_equal(extrinsic[good] > 0, words[good])


def test_the_transmitter_sends_the_standards_example(shared_data):
    example = np.load(shared_data / "wifi" / "ldpc_example.npz")
    sent = mzf.wifi.transmit([bytes(example["psdu"])], "ht", 4, ldpc=True, scrambler_seed=93)[0]
    symbols = np.fft.fft(sent[720 : 720 + 6 * 80].reshape(6, 80)[:, 16:])
    points = symbols[:, [k for k in range(-28, 29) if k not in (-21, -7, 0, 7, 21)]].reshape(1, -1)
    gain = np.full((1, 1), points.std(), complex)
    assert np.array_equal(mzf.detect(points, gain, 16, output="bits")[0], example["coded"])


def test_ldpc_beats_the_convolutional_code_in_the_workbench():
    def errors(rate):
        link = sim.Link(sim.Fading(2, 2, 64, taps=16), code_rate=rate, frame_bits=1458)
        results = sim.sweep(link, "lord", 12.5, errors=0, max_channels=200)
        return results.points[0].scores["lord"].headline.errors

    assert 0 < 2 * errors("ldpc-3/4") < errors("3/4")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: coding.Ldpc(1000, "1/2"), "648, 1296 or 1944, not 1000"),
        (lambda: coding.Ldpc(648, 0.5), "1/2, 2/3, 3/4, 5/6, not 0.5"),
        (lambda: coding.Ldpc(648, "1/2").encode([0] * 648), r"\(..., 324\).* not \(648,\)"),
        (lambda: coding.Ldpc(648, "1/2").encode([2] * 324), "0s and 1s"),
        (lambda: coding.Ldpc(648, "1/2").decode(1.0), r"\(..., 648\)"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
