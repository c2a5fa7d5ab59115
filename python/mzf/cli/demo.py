# SPDX-License-Identifier: GPL-3.0-or-later
"""Run a MIMO link in GNU Radio and compare the detectors' bit error rates.

One flowgraph maps random bits and records them after the channel. A second one for each detector
plays the recording back, so all see the same samples and the speed is not the simulator's.
"""

import argparse
import math

from ..blocks import mimo_channel, mimo_detector
from ..value_checks import whole_number
from ._simulation_options import add_link_options, antennas, measured_channels, usual_detectors


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--snr", type=float, default=25.0, help="1 / noise_var in dB (default: %(default)s)")
    add("--vectors", type=int, help="vectors to send (default: 2 million; fewer past 16 streams)")
    add("--interval", type=int, default=100, help="vectors per channel (default: %(default)s)")
    add("--seed", type=int, default=0, help="for bits, fading and noise (default: %(default)s)")
    add_link_options(parser)


def run(args: argparse.Namespace) -> int:
    from ..bench.replay import recorded, replay
    from ..sim.link import modulation_name

    if not abs(args.snr) <= 200:
        raise ValueError(f"--snr must be from -200 to 200 dB, not {args.snr}")
    measured = measured_channels(args)
    n_rx, n_tx = antennas(args, None if measured is None else measured.shape[2:])
    usual = 2_000_000 // max(1, math.ceil(n_tx / 16)) ** 3
    vectors = whole_number("--vectors", usual if args.vectors is None else args.vectors)
    noise = {"noise_var": 10 ** (-args.snr / 10), "tx_evm": args.tx_evm}
    channel = mimo_channel(
        n_rx, n_tx, args.interval, channels=measured, unused_tones="keep", seed=args.seed, **noise
    )
    # The detectors measure the noise, unless they have more streams than antennas.
    told = noise if n_tx > n_rx else {}
    detectors = {
        name: mimo_detector(n_rx, n_tx, args.order, args.interval, detector=name, **told)
        for name in usual_detectors(n_rx, n_tx)
    }

    modulation = modulation_name(args.order)
    print(f"{n_rx}x{n_tx} {modulation}, {args.channels or 'Rayleigh fading'}, SNR {args.snr:g} dB")
    print(f"{vectors:,} vectors, a new channel every {args.interval}\n")
    print(f"{'detector':<14}{'BER':>10}{'bit errors':>13}{'vectors/s':>14}", flush=True)
    with recorded(channel, n_rx, n_tx, args.order, vectors, args.seed) as recording:
        for name, detector in detectors.items():
            errors, bits, seconds = replay(recording, detector)
            print(
                f"{name:<14}{errors / bits:>10.2e}{errors:>13,}"
                f"{round(vectors / seconds, -3):>14,.0f}",
                flush=True,
            )
    return 0
