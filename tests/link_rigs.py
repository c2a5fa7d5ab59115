# SPDX-License-Identifier: GPL-3.0-or-later
"""Small flowgraphs around the simulation blocks."""

import numpy as np
import pmt
from gnuradio import blocks, gr


def tag(offset, key, value=0):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), pmt.from_long(value), pmt.PMT_F))


def tags_of(sink):
    return sorted((t.offset, pmt.symbol_to_string(t.key)) for t in sink.tags())


class ChannelRig:
    """Sends x (n_tx, items, subcarriers) through a mimo_channel and keeps every output."""

    def __init__(self, channel, x, n_rx, tags=None, with_h=True, repeat=False):
        n_tx, _, self.subcarriers = x.shape
        self.matrix = (n_rx, n_tx)
        self.top, self.channel = gr.top_block(), channel
        for port, stream in enumerate(x):
            port_tags = (tags or {}).get(port, [])
            source = blocks.vector_source_c(stream.ravel(), repeat, self.subcarriers, port_tags)
            self.top.connect(source, (channel, port))
        self.antennas = [blocks.vector_sink_c(self.subcarriers) for _ in range(n_rx)]
        self.estimates = blocks.vector_sink_c(n_rx * n_tx)
        for port, sink in enumerate(self.antennas + [self.estimates] * with_h):
            self.top.connect((channel, port), sink)

    def run(self, max_noutput_items=10**7):
        # The argument of top_block.run does not limit a block's calls.
        self.channel.set_max_noutput_items(max_noutput_items)
        self.top.run()
        return self.y(), self.h()

    def y(self):
        """(n_rx, items, subcarriers), cut to the shortest antenna."""
        rows = [np.array(sink.data(), np.complex64) for sink in self.antennas]
        shortest = min(map(len, rows))
        return np.stack([row[:shortest].reshape(-1, self.subcarriers) for row in rows])

    def h(self):
        """(intervals, subcarriers, n_rx, n_tx)."""
        values = np.array(self.estimates.data(), np.complex64)
        return values.reshape(-1, self.subcarriers, *self.matrix)


def through(h, x, interval):
    """H x, with each H held for `interval` items."""
    return np.einsum("isrt,tis->ris", np.repeat(h, interval, axis=0)[: x.shape[1]], x)
