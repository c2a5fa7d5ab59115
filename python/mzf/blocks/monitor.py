# SPDX-License-Identifier: GPL-3.0-or-later
"""The block behind the Qt panel. It only collects; the panel fetches what it has time to draw."""

from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

from ..ofdm.layout import LayoutSource, load_layout
from ..value_checks import MAX_STREAMS, whole_number
from ._monitor_listener import Listener
from ._monitor_readings import Readings
from .hier_cleanup import MessageEdge, free_when_unused

_MOST_SOURCES = 4
_POINTS_AT_ONCE = 256


def _titles(name: str, given: Any, word: str, least: int, most: int) -> list[str]:
    if isinstance(given, (list, tuple)) and all(isinstance(title, str) for title in given):
        whole_number(f"the number of {name}", len(given), least, most)
        return list(given)
    if isinstance(given, (str, list, tuple)):
        raise TypeError(f"{name} must be a number or a list of names in quotes, not {given!r}")
    count = whole_number(name, given, least, most)
    return [f"{word} {index}" if count > 1 else "" for index in range(count)]


class monitor(gr.hier_block2):
    """A Qt panel for a receiver's ``frames``, or another block's ``report``, on the port ``in``.

    It shows whatever the messages hold. Blocks of one link may share the port. From a detector's
    ``q`` it shows q, and what the rows give before the modulus.

    Args:
        constellations: How many complex inputs to plot, or a list of their titles.
        sources: How many links to compare, or a list of their names. Several have the ports
            ``in0``, ``in1`` and so on.
        layout: The MIMO-OFDM receiver's, which says where the subcarriers of its ``H`` lie.
    """

    def __init__(
        self,
        constellations: int | Sequence[str] = 0,
        sources: int | Sequence[str] = 1,
        layout: LayoutSource = "default",
    ) -> None:
        titles = _titles("constellations", constellations, "Stream", 0, MAX_STREAMS)
        names = _titles("sources", sources, "Input", 1, _MOST_SOURCES)
        layout = load_layout(layout)
        inputs = gr.io_signature(len(titles), len(titles), gr.sizeof_gr_complex)
        super().__init__("monitor", inputs, gr.io_signature(0, 0, 0))
        self._panel: Any = None

        # Samples meet C++ blocks only, so they never wait for the GIL while Python draws.
        self._probes = [(title, blocks.probe_signal_vc(_POINTS_AT_ONCE)) for title in titles]
        for port, (_, probe) in enumerate(self._probes):
            vectors = blocks.stream_to_vector(gr.sizeof_gr_complex, _POINTS_AT_ONCE)
            self.connect((self, port), vectors, probe)

        self._listeners = [Listener(Readings(name, layout)) for name in names]
        edges: list[MessageEdge] = []
        for index, listener in enumerate(self._listeners):
            name = f"in{index}" if len(names) > 1 else "in"
            self.message_port_register_hier_in(name)
            edges.append((self, name, listener, "in"))
            self.msg_connect(*edges[-1])
        free_when_unused(self, *edges)

    def qwidget(self) -> Any:
        """The panel: a PyQt5 widget, to show or to add to a layout."""
        if self._panel is None:
            from ._monitor_panel import Panel  # flowgraphs without a window never load Qt

            self._panel = Panel(self._listeners, self._probes)
        return self._panel
