# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated channels in a flowgraph, beside the same wired from in-tree blocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from gnuradio import blocks, channels, gr

from ..blocks.air_channel import air_channel
from ..blocks.mimo_channel import mimo_channel
from ..channels.fading import complex_normal
from .workload import Comparison, floor, output_rate

_DOPPLER = 1e-5
_FREQUENCY_OFFSET = 0.005


def _rate(top: gr.top_block, inputs: list[list[Any]], outputs: list[Any], items: int) -> float:
    """Millions of items a second. Each of ``inputs`` lists the ports that share a stream."""
    rng = np.random.default_rng(0)
    for ports in inputs:
        source = blocks.vector_source_c(complex_normal(rng, (4096,)), True)
        for port in ports:
            top.connect(source, port)
    return output_rate(top, outputs, 8, items)


def block_rate(block: Any, size: int, items: int) -> float:
    """Of a block with ``size`` complex inputs and outputs."""
    ports = [(block, port) for port in range(size)]
    return _rate(gr.top_block(), [[port] for port in ports], ports, items)


def _in_tree_flat_rate(size: int, items: int) -> float:
    """A matrix that never changes, and noise."""
    top = gr.top_block()
    matrix = blocks.multiply_matrix_cc(np.ones((size, size)).tolist(), gr.TPP_DONT)
    noisy = [channels.channel_model(0.1, noise_seed=n + 1) for n in range(size)]
    for port, noise in enumerate(noisy):
        top.connect((matrix, port), noise)
    return _rate(top, [[(matrix, port)] for port in range(size)], noisy, items)


def _in_tree_air_rate(size: int, items: int) -> float:
    top = gr.top_block()
    inputs: list[list[Any]] = [[] for _ in range(size)]
    antennas = [channels.channel_model(0.01, _FREQUENCY_OFFSET, 1.00002) for _ in range(size)]
    for antenna in antennas:
        total = blocks.add_cc()
        top.connect(total, antenna)
        for stream, ports in enumerate(inputs):
            ports.append(
                channels.selective_fading_model(8, _DOPPLER, False, 0, 1, [0, 1, 3], [1] * 3, 4)
            )
            top.connect(ports[-1], (total, stream))
    return _rate(top, inputs, antennas, items)


def compare_channels(seconds: float) -> Iterator[Comparison]:
    def items(millions: float) -> int:
        return int(millions * 1e6 * seconds)

    rounds = [
        (
            block_rate(mimo_channel(4, 4, 1024, noise_var=0.01), 4, items(2)),
            block_rate(mimo_channel(4, 4, 1024, noise_var=0.01, fast=True), 4, items(6)),
            _in_tree_flat_rate(4, items(2)),
            block_rate(air_channel(2, 2, 30, _FREQUENCY_OFFSET, 20, _DOPPLER), 2, items(10)),
            _in_tree_air_rate(2, items(0.1)),
        )
        for _ in range(3)
    ]
    flat, fast, flat_peer, air, air_peer = np.max(rounds, axis=0)
    yield Comparison("mimo_channel", "fixed matrix and noise", flat, flat_peer, floor(1.3))
    yield Comparison("mimo_channel, fast", "fixed matrix and noise", fast, flat_peer, floor(2))
    yield Comparison("air_channel, 2x2", "gr-channels", air, air_peer, floor(25))
