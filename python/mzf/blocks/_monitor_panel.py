# SPDX-License-Identifier: GPL-3.0-or-later
"""The monitor's window. This is the one module that imports Qt."""

import html
import math
import time
from collections import deque
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtWidgets

# isort: split
import pyqtgraph as pg  # after PyQt5, or it would choose PyQt6

from . import _monitor_text as words
from ._monitor_listener import Listener
from ._monitor_readings import HISTORY

_PERIOD_MS = 250
_ROWS_REACH = 3.8  # a few periods of the modulus
_TALLER = 6  # pixels: a plot's title and lower axis, less its left axis
_COLOURS = ["#1f77b4", "#d95f02", "#1b9e77", "#7570b3"]
_STATES = {"good": "#d5efd5", "faulty": "#ffe2a8", "silent": "#f6c9c9"}
# Each plot shows the first of its values that comes: (title, unit, factor), by name.
_HISTORIES: list[dict[str, tuple[str, str, float]]] = [
    {"snr_db": ("SNR", "dB", 1), "measured_snr_db": ("Detector SNR", "dB", 1)},
    {"bits": ("Throughput", "kbit/s", 1e-3), "vectors": ("Vectors", "k/s", 1e-3)},
    {"packet_error_rate": ("Packet errors", "%", 100), "error_rate": ("Error rate", "%", 100)},
]


def _matrix(cells: list[list[str]]) -> str:
    if cells and all(cell == "0" for row in cells for cell in row):
        return "<td><b>0</b></td>"
    rows = (
        "".join(f"<td width=44 align=right><b>{cell}</b></td>" for cell in row) for row in cells
    )
    return f"<td><table><tr>{'</tr><tr>'.join(rows)}</tr></table></td>"


class _Plot(pg.PlotWidget):
    def __init__(self, across: str = "") -> None:
        super().__init__(background="w", enableMenu=False)
        self._lines: list[Any] = []
        self._title = ""
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setMinimumSize(140, 140)
        self.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        for side in ("left", "bottom"):
            self.getAxis(side).setTextPen("k")
            self.getAxis(side).setStyle(maxTextLevel=1, maxTickLevel=1)
        self.getAxis("left").setWidth(44)
        if across:
            self.setLabel("bottom", across, color="k")

    def entitle(self, title: str, width: int = 0) -> None:
        # A title wider than the plot would push its right side out of view.
        room = (width or self.width()) - 60
        title = self.fontMetrics().elidedText(title, QtCore.Qt.TextElideMode.ElideRight, room)
        if title != self._title:
            self._title = title
            self.setTitle(html.escape(title), color="k", size=f"{self.fontInfo().pointSize()}pt")

    def draw(self, lines: list[tuple[Any, Any, int]], least_span: float, floor: bool) -> None:
        """Lines are (x, y, colour). With ``floor`` the scale starts at 0."""
        while len(self._lines) < len(lines):
            self._lines.append(pg.PlotCurveItem(connect="finite"))
            self._lines[-1].setSegmentedLineMode("off")  # it fails on a line that is all gaps
            self.addItem(self._lines[-1])
        for index, line in enumerate(self._lines):
            x, y, colour = lines[index] if index < len(lines) else ([], [], 0)
            line.setData(np.array(x), np.array(y), pen=pg.mkPen(_COLOURS[colour % 4], width=2))
        values = np.concatenate([[], *(y for _, y, _ in lines)])
        if (values := values[np.isfinite(values)]).size:
            # In round steps, so that the axis rests.
            low, high = 0 if floor else values.min(), values.max()
            step = least_span if not floor else 10 ** math.floor(math.log10(high or least_span))
            top = step * (math.floor(high / step * 0.999) + 1)
            bottom = step * math.floor(low / step)
            self.setYRange(bottom, top, padding=10 / max(self.height() - 90, 40))  # for the labels
            ticks = (bottom, (bottom + top) / 2, top)
            self.getAxis("left").setTicks([[(tick, f"{tick:g}") for tick in ticks]])


class _Constellation(QtWidgets.QWidget):
    """Keeps its plot square, whatever room it gets."""

    def __init__(self, title: str, probe: Any, colour: int, reach: float = 1.6) -> None:
        super().__init__()
        self._reach = reach
        self._probe, self._points = probe, deque[np.ndarray](maxlen=4)
        self.plot = _Plot()
        self._title = title or "Constellation"
        self.plot.setParent(self)
        self.plot.getAxis("bottom").setHeight(20)
        self._scale(1)
        self.dots = pg.ScatterPlotItem(size=3, pen=None, brush=_COLOURS[colour % 4])
        self.plot.addItem(self.dots)
        self.setMinimumSize(140, 140 + _TALLER)

    def resizeEvent(self, _event: Any) -> None:
        side = min(self.width(), self.height() - _TALLER)
        left, top = (self.width() - side) // 2, (self.height() - side - _TALLER) // 2
        self.plot.entitle(self._title, side)
        self.plot.setGeometry(left, top, side, side + _TALLER)

    def _scale(self, unit: float) -> None:
        span = (-self._reach * unit, self._reach * unit)
        self.plot.setRange(xRange=span, yRange=span, padding=0)
        for side in ("left", "bottom"):
            self.plot.getAxis(side).setTicks([[(tick, f"{tick:.1g}") for tick in (-unit, 0, unit)]])

    def refresh(self, is_silent: bool) -> None:
        newest = np.array(self._probe.level())
        newest = newest[np.isfinite(newest)]
        is_new = newest.any() and not (self._points and np.array_equal(newest, self._points[-1]))
        self.dots.setOpacity(0.2 if is_silent and not is_new else 1)
        if is_new:
            self._points.append(newest)
            points = np.concatenate(self._points)
            self.dots.setData(points.real, points.imag)
            # Unit power keeps one scale; other levels get theirs in steps.
            self._scale(2.0 ** math.trunc(math.log2(np.median(abs(points)) or 1)))


class Panel(QtWidgets.QWidget):
    def __init__(self, listeners: list[Listener], probes: list[tuple[str, Any]]) -> None:
        # Without one, Qt would abort the process.
        if not isinstance(QtWidgets.QApplication.instance(), QtWidgets.QApplication):
            raise RuntimeError("the monitor's panel needs a QApplication: make one first")
        super().__init__()
        self._listeners, self._was_shown = listeners, False
        self._sources = [listener.readings for listener in listeners]
        self.banners = [QtWidgets.QLabel() for _ in listeners]
        self.table = QtWidgets.QLabel()
        self.constellations = [_Constellation(*pair, index) for index, pair in enumerate(probes)]
        self.row_plots = [
            _Constellation(
                f"{source.name}: rows" if source.name else "Rows", source.rows, index, _ROWS_REACH
            )
            for index, source in enumerate(self._sources)
        ]
        self.channel = _Plot(across="subcarrier")
        self.histories = [_Plot(across="seconds") for _ in _HISTORIES]
        for plot in self.histories:
            plot.setXRange(-HISTORY, 0, padding=0.06)
        self._rows: list[Any] = []
        self._arrange()
        self._timer = QtCore.QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._tick)
        self._timer.start(0)

    def _arrange(self) -> None:
        self.setAttribute(QtCore.Qt.WidgetAttribute.WA_StyledBackground)
        self.setStyleSheet("Panel, QLabel { background: white; color: black }")
        policy = self.sizePolicy()
        policy.setVerticalStretch(100)  # or the controls would share the height with it
        self.setSizePolicy(policy)
        whole, body = QtWidgets.QVBoxLayout(self), QtWidgets.QHBoxLayout()
        plots = QtWidgets.QVBoxLayout()
        for banner in self.banners:
            banner.setTextFormat(QtCore.Qt.TextFormat.PlainText)
            banner.setMargin(6)
            banner.setWordWrap(True)
            whole.addWidget(banner)
        whole.addLayout(body, 1)
        self.table.setAlignment(QtCore.Qt.AlignmentFlag.AlignTop)
        body.addWidget(self.table)
        body.addLayout(plots, 1)
        upper: list[Any] = [*self.constellations, *self.row_plots, self.channel]
        for row in [*(upper[i : i + 5] for i in range(0, len(upper), 5)), self.histories]:
            self._rows.append(QtWidgets.QWidget())
            plots.addWidget(self._rows[-1], 1)
            line = QtWidgets.QHBoxLayout(self._rows[-1])
            line.setContentsMargins(0, 0, 0, 0)
            for plot in row:
                line.addWidget(plot, 1)
        unused: list[QtWidgets.QWidget] = [*self.row_plots, self.channel, *self.histories]
        for widget in unused:
            widget.hide()

    def _share_room(self) -> None:
        """Histories that are alone lie one above the other, at the full width."""
        for row in self._rows[:-1]:
            plots = [child for child in row.children() if isinstance(child, QtWidgets.QWidget)]
            row.setHidden(all(plot.isHidden() for plot in plots))
        is_alone = all(row.isHidden() for row in self._rows[:-1])
        line = self._rows[-1].layout()
        line.setDirection(line.TopToBottom if is_alone else line.LeftToRight)

    def showEvent(self, _event: Any) -> None:
        # GRC's window opens too small for any plot.
        if not self._was_shown:
            self._was_shown = True
            window = self.window()
            wanted = QtCore.QSize(1100, 660).boundedTo(window.screen().availableSize())
            window.resize(window.size().expandedTo(wanted))

    def _tick(self) -> None:
        began = time.thread_time()
        self.refresh(time.monotonic())
        self.repaint()
        # Python blocks wait for the GIL meanwhile, so a slow computer draws less often.
        self._timer.start(max(_PERIOD_MS, round(10_000 * (time.thread_time() - began))))

    def refresh(self, now: float) -> None:
        for listener in self._listeners:
            listener.catch_up()
        silent = []
        for source, banner in zip(self._sources, self.banners, strict=True):
            source.update(now)
            state, text = words.status(source, now)
            banner.setText(f"{source.name}: {text}" if source.name else text)
            if banner.styleSheet() != (style := f"background: {_STATES[state]}"):
                banner.setStyleSheet(style)
            silent.append(state == "silent")
        self._fill_table(silent)
        for constellation in self.constellations:
            constellation.refresh(all(silent))
        for plot, source, is_silent in zip(self.row_plots, self._sources, silent, strict=True):
            plot.setHidden(not source.rows.level().size)
            plot.refresh(is_silent)
        self._draw_channel(all(silent))
        self._share_room()
        for plot, choices in zip(self.histories, _HISTORIES, strict=True):
            self._draw_history(plot, choices, now)

    def _fill_table(self, silent: list[bool]) -> None:
        columns = [words.rows(source) for source in self._sources]
        lines = []
        if len(columns) > 1:
            names = zip(self._sources, _COLOURS, strict=False)
            heads = [
                f"<th align=left style='color:{c}'>{html.escape(s.name)}</th>" for s, c in names
            ]
            lines.append("<td></td>" + "".join(heads))
        for label in words.LABELS:
            if any(label in column for column in columns):
                cells = [
                    f"<td style='color:{'#999' if is_old else 'black'}'>"
                    f"<b>{html.escape(column.get(label, ''))}</b></td>"
                    for column, is_old in zip(columns, silent, strict=True)
                ]
                lines.append(f"<td>{label}</td>{''.join(cells)}")
        if any(source.rows.q for source in self._sources):
            lines.append("<td>q</td>" + "".join(_matrix(each.rows.q) for each in self._sources))
        self.table.setText(f"<table cellpadding=3><tr>{'</tr><tr>'.join(lines)}</tr></table>")
        # It never shrinks, or the plots would shake with each digit.
        self.table.setMinimumWidth(max(self.table.minimumWidth(), self.table.sizeHint().width()))

    def _draw_channel(self, is_silent: bool) -> None:
        channel = next((source.channel for source in self._sources if source.channel), None)
        if channel is None:
            return
        self.channel.show()
        self.channel.getViewBox().setOpacity(0.2 if is_silent else 1)
        self.channel.entitle("Channel over noise (dB)")
        numbers, modes = channel
        self.channel.draw([(numbers, mode, i) for i, mode in enumerate(modes.T)], 10, floor=False)

    def _draw_history(self, plot: _Plot, choices: dict[str, Any], now: float) -> None:
        known = {name for each in self._sources for _, values in each.history for name in values}
        name = next((name for name in choices if name in known), None)
        lines = []
        if name:
            title, unit, factor = choices[name]
            plot.entitle(f"{title} ({unit})")
            plot.show()
            absent = 0 if unit.endswith("/s") else math.nan
            for colour, source in enumerate(self._sources):
                times = [then - now for then, _ in source.history]
                values = [factor * values.get(name, absent) for _, values in source.history]
                lines.append((times, values, colour))
        is_level = "snr_db" in choices
        plot.draw(lines, 5 if is_level else 1, floor=not is_level)
