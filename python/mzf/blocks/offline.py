# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a stream block on arrays."""

from typing import Any

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray


def pass_through(block: Any, inputs: NDArray[np.complexfloating]) -> NDArray[np.complex64]:
    """The complex outputs of ``block``, given one row of ``inputs`` on each of its inputs."""
    top = gr.top_block()
    for port, row in enumerate(inputs):
        top.connect(blocks.vector_source_c(row.tolist()), (block, port))
    sinks = [blocks.vector_sink_c() for _ in range(block.output_signature().min_streams())]
    for port, sink in enumerate(sinks):
        top.connect((block, port), sink)
    top.run()
    rows = [sink.data() for sink in sinks]
    length = min(map(len, rows))
    return np.array([row[:length] for row in rows], np.complex64)
