# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel's output in files, so that each detector is timed on the same samples."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr

from ..blocks import error_rate, mapper, mimo_channel
from ..modulation import Order, stream_orders
from .workload import timed_run


@dataclass(frozen=True)
class Recording:
    """The files between the two flowgraphs. The last of ``ports`` holds H."""

    bits: list[str]
    ports: list[str]
    item_sizes: list[int]


@contextmanager
def recorded(
    channel: mimo_channel, n_rx: int, n_tx: int, order: Order, vectors: int, seed: int
) -> Iterator[Recording]:
    """Random bits, mapped and sent through ``channel``. The files go when the context ends."""
    rng = np.random.default_rng(seed)
    flowgraph, to_symbols = gr.top_block(), mapper(order, streams=n_tx)
    with tempfile.TemporaryDirectory(prefix="gr-mzf-") as folder:
        recording = Recording(
            bits=[f"{folder}/bits{stream}" for stream in range(n_tx)],
            ports=[f"{folder}/port{port}" for port in range(n_rx + 1)],
            item_sizes=[gr.sizeof_gr_complex] * n_rx + [gr.sizeof_gr_complex * n_rx * n_tx],
        )
        for stream, points in enumerate(stream_orders(order, n_tx)):
            path = recording.bits[stream]
            rng.integers(2, size=vectors * (points.bit_length() - 1), dtype=np.uint8).tofile(path)
            flowgraph.connect(blocks.file_source(1, path), (to_symbols, stream), (channel, stream))
        sinks = list(map(blocks.file_sink, recording.item_sizes, recording.ports))
        for port, sink in enumerate(sinks):
            flowgraph.connect((channel, port), sink)
        timed_run(flowgraph)
        for sink in sinks:
            sink.close()
        yield recording


def replay(recording: Recording, detector: gr.hier_block2) -> tuple[int, int, float]:
    """Errors, bits and seconds. Each stream has its own counter, as it may have its own rate."""
    flowgraph = gr.top_block()
    counters = [error_rate() for _ in recording.bits]
    for port, source in enumerate(map(blocks.file_source, recording.item_sizes, recording.ports)):
        flowgraph.connect(source, (detector, port))
    for stream, path in enumerate(recording.bits):
        flowgraph.connect(blocks.file_source(1, path), (counters[stream], 0))
        flowgraph.connect((detector, stream), (counters[stream], 1))
    seconds = timed_run(flowgraph)
    sent = sum(Path(path).stat().st_size for path in recording.bits)
    compared = sum(counter.items() for counter in counters)
    if compared != sent:
        raise OSError(f"only {compared} of {sent} bits came back")
    return sum(counter.errors()[0] for counter in counters), sent, seconds
