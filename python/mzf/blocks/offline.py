# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs stream blocks on arrays, for simulations and benchmarks."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.typing import NDArray

from .transmitters import ofdm_tx


def post_all(transmitter: ofdm_tx, payloads: Iterable[bytes]) -> None:
    """Queues the payloads, and makes the transmitter end its stream after the last."""
    block = transmitter.to_basic_block()
    for payload in payloads:
        data = pmt.init_u8vector(len(payload), list(payload))
        block._post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, data))
    block._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))


def transmit(payloads: Iterable[bytes], n_tx: int = 2, **settings: Any) -> NDArray[np.complex64]:
    """What ``ofdm_tx(n_tx, **settings)`` sends for these payloads, as (n_tx, samples)."""
    transmitter = ofdm_tx(n_tx, **settings)
    post_all(transmitter, payloads)
    return _collect(gr.top_block(), transmitter)


def pass_through(block: Any, inputs: NDArray[np.complexfloating]) -> NDArray[np.complex64]:
    """The complex outputs of ``block``, given one row of ``inputs`` on each of its inputs."""
    top = gr.top_block()
    for port, row in enumerate(inputs):
        top.connect(blocks.vector_source_c(row.tolist()), (block, port))
    return _collect(top, block)


def _collect(top: gr.top_block, block: Any) -> NDArray[np.complex64]:
    sinks = [blocks.vector_sink_c() for _ in range(block.output_signature().min_streams())]
    for port, sink in enumerate(sinks):
        top.connect((block, port), sink)
    top.run()
    rows = [sink.data() for sink in sinks]
    length = min(map(len, rows))
    return np.array([row[:length] for row in rows], np.complex64)
