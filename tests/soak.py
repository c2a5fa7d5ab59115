# SPDX-License-Identifier: GPL-3.0-or-later
"""A long run with faults injected; not part of the test suite. Usage: soak.py [VECTORS]"""

import sys
import threading
import time

import numpy as np
from gnuradio import blocks, gr, mzf
from gnuradio.mzf.bench.workload import memory_mb

from flowgraphs import WRONG_PMTS, as_streams, post
from signals import link

INTERVAL, CHANNELS = 250, 100


def repeating(values, make=blocks.vector_source_c, vlen=1):
    return make(np.ravel(values).tolist(), True, vlen)


def main(vectors):
    rng = np.random.default_rng(7)
    sent = link(rng, 4, 4, 16, CHANNELS, INTERVAL)
    sent.H[10], sent.H[30], sent.H[50, 0, 0], sent.H[70, 1, 1] = 0, 1, np.nan, np.inf
    sent.y[::7, 2, 5] = np.nan
    checked = np.full(sent.index.shape, 15)
    checked[[10, 30, 50, 70]] = checked[::7, :, 5] = 0

    top = gr.top_block()
    block = mzf.mimo_detector(4, 4, 16, INTERVAL, output="index")
    top.connect(repeating(sent.H, vlen=16), (block, 4))
    sinks, worst = [blocks.null_sink(1) for _ in range(4)], []
    for port, (y, index, mask) in enumerate(
        zip(*map(as_streams, (sent.y, sent.index, checked)), strict=True)
    ):
        top.connect(repeating(y), blocks.head(8, vectors), (block, port))
        top.connect((block, port), sinks[port])
        wrong, masked = blocks.xor_bb(), blocks.and_bb()
        wrong.set_tag_propagation_policy(gr.TPP_DONT)  # or the vector sink would keep every tag
        top.connect((block, port), wrong, masked)
        top.connect(repeating(index, blocks.vector_source_b), (wrong, 1))
        top.connect(repeating(mask, blocks.vector_source_b), (masked, 1))
        worst.append(blocks.vector_sink_f())
        top.connect(
            masked, blocks.char_to_float(), blocks.integrate_ff(INTERVAL * CHANNELS), worst[-1]
        )

    runner = threading.Thread(target=top.run)
    runner.start()
    memory, injected = [], 0
    while runner.is_alive():
        message = WRONG_PMTS[injected % len(WRONG_PMTS)]
        post(block.detector, "weights", message)
        post(block.optimizer, "channel", message)
        block.set_noise_var(rng.uniform(0, 1e-6))
        injected += 1
        memory.append(memory_mb("VmRSS"))
        time.sleep(0.01)

    counts, out = block.counts(), [sink.nitems_read(0) for sink in sinks]
    errors = sum(np.count_nonzero(sink.data()) for sink in worst)
    early, late = memory[len(memory) // 10], memory[-1]
    print(f"items in {vectors}, out {out}; {2 * injected} wrong messages; {counts}")
    print(f"runs of good vectors with an error: {errors}")
    print(f"memory after a tenth {early:.1f} MB, at the end {late:.1f} MB")
    assert out == [vectors] * 4
    assert counts["unreliable"] == 4 * vectors // (INTERVAL * CHANNELS)
    assert errors == 0
    assert late < early + 5


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**9)
