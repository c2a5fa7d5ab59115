# SPDX-License-Identifier: GPL-3.0-or-later
"""Run a MIMO link in GNU Radio and compare the detectors' bit error rates.

One flowgraph maps random bits and records them after the channel. A second one for each detector
plays the recording back, so all see the same samples and the speed is not the simulator's.
"""

import argparse
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr

from .. import mimo_detector
from ..blocks import error_rate, mapper, mimo_channel
from ..modulation import Order, stream_orders
from ..value_checks import whole_number
from ._simulation_options import add_link_options, antennas, measured_channels, usual_detectors


@dataclass(frozen=True)
class _Recording:
    """The files between the two flowgraphs. The last of ``ports`` holds H."""

    bits: list[str]
    ports: list[str]
    item_sizes: list[int]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--snr", type=float, default=25.0, help="1 / noise_var in dB (default: %(default)s)")
    add("--vectors", type=int, default=2_000_000, help="vectors to send (default: %(default)s)")
    add("--interval", type=int, default=100, help="vectors per channel (default: %(default)s)")
    add("--seed", type=int, default=0, help="for bits, fading and noise (default: %(default)s)")
    add_link_options(parser)


def run(args: argparse.Namespace) -> int:
    from ..sim.link import modulation_name

    if not abs(args.snr) <= 200:
        raise ValueError(f"--snr must be from -200 to 200 dB, not {args.snr}")
    vectors = whole_number("--vectors", args.vectors)
    measured = measured_channels(args)
    n_rx, n_tx = antennas(args, measured)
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
    with tempfile.TemporaryDirectory(prefix="gr-mzf-") as folder:
        recording = _Recording(
            bits=[f"{folder}/bits{stream}" for stream in range(n_tx)],
            ports=[f"{folder}/port{port}" for port in range(n_rx + 1)],
            item_sizes=[gr.sizeof_gr_complex] * n_rx + [gr.sizeof_gr_complex * n_rx * n_tx],
        )
        _record(recording, channel, args.order, vectors, args.seed)
        for name, detector in detectors.items():
            errors, bits, seconds = _detect(recording, detector)
            print(
                f"{name:<14}{errors / bits:>10.2e}{errors:>13,}"
                f"{round(vectors / seconds, -3):>14,.0f}",
                flush=True,
            )
    return 0


def _record(
    recording: _Recording, channel: mimo_channel, order: Order, vectors: int, seed: int
) -> None:
    rng = np.random.default_rng(seed)
    orders = stream_orders(order, len(recording.bits))
    flowgraph = gr.top_block()
    to_symbols = mapper(order, streams=len(recording.bits))
    for stream, path in enumerate(recording.bits):
        bits = vectors * (orders[stream].bit_length() - 1)
        rng.integers(2, size=bits, dtype=np.uint8).tofile(path)
        flowgraph.connect(blocks.file_source(1, path), (to_symbols, stream), (channel, stream))
    sinks = list(map(blocks.file_sink, recording.item_sizes, recording.ports))
    for port, sink in enumerate(sinks):
        flowgraph.connect((channel, port), sink)
    _run(flowgraph)
    for sink in sinks:
        sink.close()


def _detect(recording: _Recording, detector: gr.hier_block2) -> tuple[int, int, float]:
    """Errors, bits and seconds. Each stream has its own counter, as it may have its own rate."""
    flowgraph = gr.top_block()
    counters = [error_rate() for _ in recording.bits]
    for port, source in enumerate(map(blocks.file_source, recording.item_sizes, recording.ports)):
        flowgraph.connect(source, (detector, port))
    for stream, path in enumerate(recording.bits):
        flowgraph.connect(blocks.file_source(1, path), (counters[stream], 0))
        flowgraph.connect((detector, stream), (counters[stream], 1))
    started = time.perf_counter()
    _run(flowgraph)
    seconds = time.perf_counter() - started
    sent = sum(Path(path).stat().st_size for path in recording.bits)
    compared = sum(counter.items() for counter in counters)
    if compared != sent:
        raise OSError(f"only {compared} of {sent} bits came back")
    return sum(counter.errors()[0] for counter in counters), sent, seconds


def _run(flowgraph: gr.top_block) -> None:
    # Left to itself, run() swallows Ctrl-C and returns as if it had finished.
    flowgraph.handle_sigint = False
    try:
        flowgraph.run()
    except KeyboardInterrupt:
        flowgraph.stop()
        flowgraph.wait()
        raise
