# SPDX-License-Identifier: GPL-3.0-or-later
"""Frees hierarchical blocks that have message ports, which GNU Radio never does.

Connecting such a port makes the C++ block own itself. Its buffers then outlive the flowgraph,
and after a few hundred flowgraphs the system has no shared memory segments left.
"""

import contextlib
import threading
import weakref
from typing import Any

import pmt
from gnuradio import gr

from ..blocks_python import use_count

MessageEdge = tuple[Any, str, Any, str]

_abandoned: list[tuple[Any, int, list[tuple[Any, ...]]]] = []
_lock = threading.RLock()


def free_when_unused(block: gr.hier_block2, *own_edges: MessageEdge) -> None:
    """Call once ``block`` is wired inside, before it is connected to anything else.

    ``own_edges`` are the arguments of each ``msg_connect`` that names ``block`` itself. A later
    call undoes them, after both Python and every flowgraph have let go of the block.
    """
    native = block._impl
    edges = [
        (source.to_basic_block(), pmt.intern(out), sink.to_basic_block(), pmt.intern(into))
        for source, out, sink, into in own_edges
    ]
    weakref.finalize(block, _abandoned.append, (native, use_count(native), edges))
    with _lock:
        for entry in list(_abandoned):
            candidate, own_uses, its_edges = entry
            if use_count(candidate) <= own_uses:
                for edge in its_edges:
                    # For an input port, GNU Radio removes the edge, then fails to unsubscribe.
                    with contextlib.suppress(RuntimeError):
                        candidate.primitive_msg_disconnect(*edge)
                candidate.disconnect_all()
                _abandoned.remove(entry)
