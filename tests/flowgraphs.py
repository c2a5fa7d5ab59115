# SPDX-License-Identifier: GPL-3.0-or-later
"""Small flowgraphs around a detector block."""

import time

import numpy as np
import pmt
from gnuradio import blocks, gr

SINKS = {
    "bits": (blocks.vector_sink_b, np.uint8),
    "index": (blocks.vector_sink_b, np.uint8),
    "pam": (blocks.vector_sink_b, np.int8),
    "symbols": (blocks.vector_sink_c, np.complex64),
    "llr": (blocks.vector_sink_f, np.float32),
}


def c32(array):
    values = np.ravel(array).astype(np.complex64).tolist()
    return pmt.init_c32vector(len(values), values)


def estimate(H, **fields):
    return pmt.dict_add(pmt.to_pmt(fields), pmt.intern("H"), c32(H))


def tag(offset, value, key="channel"):
    return gr.tag_utils.python_to_tag((int(offset), pmt.intern(key), value, pmt.PMT_F))


def as_streams(blocks_by_channel, subcarriers=1):
    """(intervals * subcarriers, ports, uses) as one stream per port, subcarrier fastest."""
    _, ports, uses = blocks_by_channel.shape
    split = blocks_by_channel.reshape(-1, subcarriers, ports, uses)
    return split.transpose(2, 0, 3, 1).reshape(ports, -1)


WRONG_PMTS = [
    pmt.PMT_NIL,
    pmt.PMT_T,
    pmt.PMT_EOF,
    pmt.intern("H"),
    pmt.from_long(3),
    pmt.from_uint64(2**64 - 1),
    pmt.from_double(float("nan")),
    pmt.from_complex(1j),
    pmt.make_tuple(pmt.PMT_T, pmt.PMT_NIL),
    pmt.make_vector(4, pmt.PMT_F),
    pmt.make_u8vector(32, 1),
    pmt.make_f32vector(8, 1),
    pmt.make_c32vector(0, 0),
    pmt.make_c32vector(5, 1),
    pmt.cons(pmt.PMT_T, pmt.PMT_F),
    pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(4, 0)),
    pmt.to_pmt({"h": 1}),
    pmt.to_pmt({"H": "text"}),
    pmt.to_pmt({"mzf_request": 2}),
    pmt.to_pmt({"mzf_weights": 99}),
    estimate(np.eye(2), order=5),
    estimate(np.eye(2), offset=-1),
    estimate(np.eye(2), noise_var="loud"),
]


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


def wait_until(condition, seconds=30, meanwhile=None):
    """The one waiting loop. `meanwhile` is called in each round, such as Qt's processEvents."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the flowgraph got no further"
        if meanwhile:
            meanwhile()
        time.sleep(0.005)


class Bench:
    """Vector sources, `block`, vector sinks. `tags` go on input 0, or by port if a dict.

    With `chunk`, input 0 comes in pieces of at most so many items.
    """

    def __init__(
        self, block, y, H=None, output="bits", tags=(), rate=None, repeat=False, chunk=None
    ):
        self.top, self.block = gr.top_block(), block
        signature = block.input_signature()
        tags = tags if isinstance(tags, dict) else {0: tags}
        self.sources = []
        for port, data in enumerate([*y] if H is None else [*y, H]):
            size = signature.sizeof_stream_item(port)
            values = np.ravel(data).astype(np.complex64).tolist()
            source = blocks.vector_source_c(values, repeat, size // 8, list(tags.get(port, ())))
            self.sources.append(source)
            paced = [blocks.throttle(size, rate)] if rate and port == 0 else []
            for throttle in paced:
                throttle.set_max_noutput_items(max(1, int(rate // 200)))
            if chunk and port == 0:
                paced.append(blocks.copy(size))
                paced[-1].set_max_noutput_items(chunk)
            self.top.connect(source, *paced, (block, port))
        make_sink, self.dtype = SINKS[output]
        outputs = block.output_signature()
        vlen = outputs.sizeof_stream_item(0) // np.dtype(self.dtype).itemsize
        self.sinks = [make_sink(vlen) for _ in range(outputs.min_streams())]
        for port, sink in enumerate(self.sinks):
            self.top.connect((block, port), sink)

    def attach(self, optimizer):
        self.top.msg_connect(self.block, "channel", optimizer, "channel")
        self.top.msg_connect(optimizer, "weights", self.block, "weights")
        return self

    def listen(self, block, port):
        """Returns a function that lists the messages published so far."""
        store = blocks.message_debug()
        self.top.msg_connect(block, port, store, "store")
        return lambda: [store.get_message(i) for i in range(store.num_messages())]

    def run(self):
        self.top.run()
        return self.output()

    def stop(self):
        self.top.stop()
        self.top.wait()

    def output(self):
        return np.array([sink.data() for sink in self.sinks]).astype(self.dtype)

    def tags(self, key, port=0):
        found = [t for t in self.sinks[port].tags() if pmt.symbol_to_string(t.key) == key]
        return [(t.offset, pmt.to_python(t.value)) for t in found]
