# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes and runs the flowgraphs that grcc generates, windows and all."""

import ctypes
import importlib
from contextlib import contextmanager

from PyQt5 import Qt

from flowgraphs import wait_until


def make_graph(name, **options):
    graph = getattr(importlib.import_module(name), name)(**options)
    # GNU Radio 3.10.5's Qt sinks read their widget when destroyed, after the window has deleted
    # it, which crashes now and then. So they are never destroyed; every other block is.
    for block in vars(graph).values():
        if type(block).__module__.startswith("gnuradio.qtgui") and hasattr(block, "qwidget"):
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(block))
    return graph


@contextmanager
def running(graph):
    graph.start()
    if hasattr(graph, "flowgraph_started"):  # in later GNU Radio releases, probes wait for it
        graph.flowgraph_started.set()
    try:
        yield
    finally:
        graph.stop()
        graph.wait()


def run_until(graph, condition):
    with running(graph):
        wait_until(condition, 60, Qt.QApplication.processEvents)
