# SPDX-License-Identifier: GPL-3.0-or-later
"""Standard delay profiles and stream powers, as the channels that are drawn show them."""

import numpy as np
import pytest
from gnuradio import mzf
from gnuradio.mzf import sim
from gnuradio.mzf.blocks import offline
from gnuradio.mzf.channels.air import Air
from gnuradio.mzf.channels.fading import DopplerFading, Fading
from gnuradio.mzf.channels.profiles import PROFILES

from companion import Canvas, streams

# The line of sight over all scattering. Over the first tap's alone it is 13.3 and 22 dB.
K_DB = {"tdl-d": 9.0, "tdl-e": 9.26}


def spread_of(H, size):
    """From the curvature of the correlation between neighbours, along axis 1."""
    above, below = H[:, 1:].astype(complex), H[:, :-1].astype(complex)
    correlation = abs(np.vdot(below, above)) / np.linalg.norm(above) / np.linalg.norm(below)
    return np.sqrt(2 * (1 - correlation)) * size / (2 * np.pi)


def air_responses(rng, count, **options):
    """(draws, the middle 400 of 512 subcarriers, n_rx) of the first stream."""
    air, impulse = Air(8, 1, **options), np.eye(1, 512)
    taps = np.array([air.apply(impulse, 0, rng) for _ in range(count)])
    return np.fft.fftshift(np.fft.fft(taps), -1)[..., 56:-56].swapaxes(1, 2)


@pytest.mark.parametrize("profile", PROFILES)
def test_power_spread_and_k_factor(rng, profile):
    options = {"profile": profile, "delay_spread": 1.5}
    fading = Fading(8, 1, 512, **options).draw(rng, 300)[..., 0].astype(complex)
    for H in (fading, air_responses(rng, 300, **options)):
        assert np.mean(abs(H) ** 2) == pytest.approx(1, rel=0.05)
        assert spread_of(H, 512) == pytest.approx(1.5, rel=0.05)
        steady = np.mean(abs(H.mean(axis=(0, 2))) ** 2)
        k_db = 10 * np.log10(steady / (np.mean(abs(H) ** 2) - steady))
        assert k_db == pytest.approx(K_DB[profile], abs=0.25) if profile in K_DB else k_db < -20


@pytest.mark.parametrize(("model", "ns"), [("b", 15.6), ("c", 33.4), ("d", 50), ("e", 99)])
def test_tgn_has_its_own_spread_at_20_ms_per_s(rng, model, ns):
    H = Fading(8, 1, 512, profile=f"TGn-{model}").draw(rng, 500).astype(complex)
    assert 50 * spread_of(H, 512) == pytest.approx(ns, rel=0.04)


def test_a_line_of_sight_turns_at_seven_tenths_of_the_doppler(rng):
    options, times = {"profile": "tdl-e", "delay_spread": 0}, np.arange(20_000)
    fading = DopplerFading(Fading(1, 1, **options), 0.001, rng).at(times).ravel()
    air = Air(1, 1, doppler=0.001, **options).apply(np.ones((1, len(times))), 0, rng)[0]
    assert [np.argmax(abs(np.fft.fft(h))) for h in (fading, air)] == [14, 14]


def test_each_stream_has_its_power(rng):
    levels, scales = [0, -20], [1, 0.1]
    plain, unequal = (
        Fading(2, 2, k_factor=1, stream_powers_db=db).draw(np.random.default_rng(1), 9)
        for db in (None, levels)
    )
    np.testing.assert_allclose(unequal, plain * scales, rtol=1e-6)
    sent = rng.standard_normal((2, 300)).astype(np.complex64)
    for block in (
        lambda **db: mzf.air_channel(profile="tdl-d", delay_spread=2, **db),
        lambda **db: mzf.mimo_channel(2, 2, 10, profile="tgn-b", **db),
    ):
        scaled = offline.pass_through(block(), sent * np.array(scales, np.float32)[:, None])
        found = offline.pass_through(block(stream_powers_db=levels), sent)
        np.testing.assert_allclose(found, scaled, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"profile": "tdl-f"}, "tdl-a, .* not 'tdl-f'"),
        ({"profile": "tdl-a"}, "needs a delay_spread in samples"),
        ({"profile": "tdl-a", "delay_spread": 1e-7}, "1e-07: multiply seconds"),
        ({"profile": "tgn-b", "delay_spread": -1}, "not -1"),
        ({"delay_spread": 2}, "needs a profile"),
        ({"stream_powers_db": [0]}, r"each of 2 streams, not \[0\]"),
        ({"stream_powers_db": [0, np.nan]}, "within ±100 dB"),
    ],
)
def test_mistakes_are_named(options, message):
    for make in (Fading, Air):
        with pytest.raises(ValueError, match=message):
            make(2, 2, **options)


def test_a_profile_is_not_mixed_with_other_paths():
    with pytest.raises(ValueError, match="leave out taps=2"):
        Fading(2, 2, 8, taps=2, profile="tgn-b")
    with pytest.raises(ValueError, match="leave out k_factor"):
        Fading(2, 2, 8, k_factor=1, profile="tdl-d", delay_spread=1)
    with pytest.raises(ValueError, match="leave out delays"):
        Air(delays=[0], powers_db=[0], profile="tgn-b")


@pytest.mark.parametrize("kind", [sim.OfdmLink, sim.WifiLink])
def test_packets_cross_a_profile_and_a_weak_stream_costs_them(kind):
    def lost(**options):
        results = sim.sweep(kind(2, profile="tgn-d", **options), "auto", 38, max_channels=25)
        return results.points[0].scores["auto"].headline.errors

    assert lost() <= 2
    assert lost(stream_powers_db=(0, -38)) >= 20


def test_the_commands_take_them(gr_mzf):
    options = "--profile TDL-C --delay-spread 1 --stream-powers-db 0 -6 --snr 20"
    printed = gr_mzf(f"ber {options} --code ldpc-2/3 --max-channels 5 --detectors lord")
    assert "4x2 16-QAM, TDL-C, spread 1 on 64 subcarriers, streams at 0 -6 dB, rate ldpc" in printed
    assert "bytes, TDL-C, spread 1, streams at 0 -6 dB" in gr_mzf(
        f"link per {options} --antennas 2 --packets 2"
    )


@pytest.mark.parametrize("kind", ["mzf_air_channel", "mzf_mimo_channel"])
def test_the_palette_has_them(tmp_path, kind):
    canvas = Canvas()
    channel = canvas.drop(kind, "channel", profile='"tdl-d"', stream_powers_db=[0, -100])
    sources = [
        canvas.drop("blocks_vector_source_x", f"x{i}", vector=[i] * 99, repeat=False)
        for i in range(2)
    ]
    sinks = [canvas.drop("blocks_vector_sink_x", f"y{i}") for i in range(2)]
    canvas.wire([source.sources[0] for source in sources], streams(channel.sinks))
    canvas.wire(streams(channel.sources)[:2], [sink.sinks[0] for sink in sinks])
    assert "needs a Delay spread" in "".join(canvas.complaints())
    channel.params["delay_spread"].set_value("2")
    top = canvas.program(tmp_path)
    top.run()
    assert len(top.y0.data()) == 99
    assert np.abs(top.y0.data()).max() < 0.1  # noise alone
