# SPDX-License-Identifier: GPL-3.0-or-later
"""The pictures of a capture: an overview, or one transmitter's channel over time."""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ..sim.plots import add_legend, new_figure
from .frame_formats import Frame, FrameFormat

_POINTS_PER_FRAME = 2000
_MOST_POINTS = 20_000


class _Thinned:
    """An even selection of all that was added, of bounded size."""

    def __init__(self, most: int) -> None:
        self.items: list[Any] = []
        self._most, self.seen, self._stride = most, 0, 1

    def wants_next(self) -> bool:
        if len(self.items) == 2 * self._most:
            self.items, self._stride = self.items[::2], 2 * self._stride
        self.seen += 1
        return (self.seen - 1) % self._stride == 0


class _Plot(ABC):
    def __init__(self, frames: FrameFormat, rate: float | None) -> None:
        self._format, self._rate = frames, rate
        self._has_frames = False

    def add(self, frame: Frame) -> None:
        self._has_frames = True

    def save(self, path: Path, title: str) -> None:
        """Without frames, nothing is written."""
        if self._has_frames:
            figure, row = new_figure(title, 3, width=4.3)
            self._draw(*row)
            add_legend(row)
            figure.savefig(path)

    @abstractmethod
    def _draw(self, left: Any, middle: Any, right: Any, /) -> None: ...

    def _label_time(self, axes: Any) -> None:
        axes.set_xlabel("seconds" if self._rate else "sample")
        axes.ticklabel_format(axis="x", scilimits=(-2, 4))


class ChannelHistory(_Plot):
    """Of the first stream, which every frame has."""

    def __init__(self, frames: FrameFormat, rate: float | None) -> None:
        super().__init__(frames, rate)
        self._channels = _Thinned(1000)

    def add(self, frame: Frame) -> None:
        super().add(frame)
        if self._channels.wants_next():
            self._channels.items.append((frame["offset"], frame["csi"][..., 0].copy()))

    def _draw(self, spectrum: Any, phase: Any, level: Any, /) -> None:
        offsets, channels = zip(
            *sorted(self._channels.items, key=lambda item: item[0]), strict=True
        )
        times, csi = np.divide(offsets, self._rate or 1), np.array(channels)
        powers = np.maximum(abs(csi) ** 2, 1e-20)
        edges = np.append(times, times[-1] + (np.ptp(times) / len(times) or 1e-4))
        decibels = 10 * np.log10(powers[..., 0].T)
        spectrum.grid(False)
        mesh = spectrum.pcolormesh(edges, np.arange(-32.5, 32), decibels, rasterized=True)
        spectrum.figure.colorbar(mesh, ax=spectrum, label="dB of full scale")
        spectrum.set(title="magnitude at antenna 0", ylabel="subcarrier")
        for antenna in range(csi.shape[2]):
            style = {"color": f"C{antenna}", "ms": 4}
            levels = 10 * np.log10(np.nanmean(powers[..., antenna], axis=1))
            level.plot(times, levels, ".", label=f"antenna {antenna}", **style)
            if antenna:
                turns = np.nansum(csi[..., antenna] * csi[..., 0].conj(), axis=1)
                phase.plot(times, np.angle(turns, deg=True), ".", **style)
        if csi.shape[2] > 1:
            phase.set(title="phase against antenna 0", ylabel="degrees", ylim=(-185, 185))
        else:
            shared = csi[:, np.isfinite(csi).all(axis=(0, 2)), 0]
            shapes = shared / np.linalg.norm(shared, axis=1, keepdims=True)
            phase.plot(times, abs(shapes @ shapes[0].conj()), ".", ms=4)
            phase.set(title="likeness to the first frame", ylabel="correlation", ylim=(0, 1.05))
        low, high = level.get_ylim()
        level.set(title="level", ylabel="dB of full scale", ylim=(low - 1, high + 1))
        for axes in (spectrum, phase, level):
            self._label_time(axes)


class CapturePlot(_Plot):
    """The constellation, the channel, and the SNR over time."""

    def __init__(self, frames: FrameFormat, rate: float | None) -> None:
        super().__init__(frames, rate)
        self._modulations: Counter[str] = Counter()
        self._points: dict[str, _Thinned] = defaultdict(lambda: _Thinned(32))
        self._singular_values: dict[tuple[int, ...], _Thinned] = defaultdict(lambda: _Thinned(128))
        self._snrs = {good: _Thinned(2000) for good in (True, False)}

    def add(self, frame: Frame) -> None:
        super().add(frame)
        modulation = {2: "BPSK", 4: "QPSK"}.get(frame["order"], f"{frame['order']}-QAM")
        H = frame["H"]
        self._modulations[modulation] += frame["equalized"].size
        if (points := self._points[modulation]).wants_next():
            every = -(-frame["equalized"].size // _POINTS_PER_FRAME) | 1
            points.items.append(frame["equalized"].ravel()[::every].copy())
        if (values := self._singular_values[H.shape[::-1]]).wants_next():
            noise = np.sqrt(np.maximum(frame["noise_var"], 1e-30))[:, None]
            values.items.append(np.linalg.svd(np.nan_to_num(H / noise), compute_uv=False))
        if (snrs := self._snrs[bool(frame["crc_ok"])]).wants_next():
            snrs.items.append((frame["offset"], frame["snr_db"]))

    def _draw(self, constellation: Any, channel: Any, time: Any, /) -> None:
        self._draw_constellation(constellation)
        self._draw_channel(channel)
        for good, style in ((True, "C0."), (False, "C3x")):
            if self._snrs[good].items:
                offsets, snrs = np.transpose(self._snrs[good].items)
                label = "good CRC" if good else "no valid CRC"
                time.plot(offsets / (self._rate or 1), snrs, style, label=label, ms=4)
        low, high = time.get_ylim()
        time.set(title="SNR of each frame", ylabel="dB", ylim=(low - 1, high + 1))
        self._label_time(time)

    def _draw_constellation(self, axes: Any) -> None:
        modulation = self._modulations.most_common(1)[0][0]
        points = np.concatenate(self._points[modulation].items)
        points = points[:: 1 + len(points) // _MOST_POINTS]
        axes.plot(points.real, points.imag, ".", ms=2, mew=0, alpha=0.5, rasterized=True)
        axes.set(title=f"{modulation}, linearly equalised", xlabel="I", ylabel="Q")
        axes.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), aspect="equal")

    def _draw_channel(self, axes: Any) -> None:
        kept = self._singular_values
        n_tx, n_rx, count = shape = max(kept, key=lambda shape: (shape[0] > 1, kept[shape].seen))
        numbers = self._format.subcarriers(count)
        order = np.argsort(numbers)
        decibels = 20 * np.log10(np.maximum(kept[shape].items, 1e-6))[:, order]
        low, middle, high = np.percentile(decibels, (10, 50, 90), axis=0)
        for rank in range(middle.shape[1]):
            axes.plot(numbers[order], middle[:, rank], ".-", ms=3, color=f"C{rank}")
            axes.fill_between(
                numbers[order], low[:, rank], high[:, rank], color=f"C{rank}", alpha=0.2, lw=0
            )
        bottom, top = axes.get_ylim()
        axes.set(title=f"singular values of the {n_rx}x{n_tx} channel", ylim=(bottom - 1, top + 1))
        axes.set(xlabel="subcarrier", ylabel="dB over the noise: median, 10 to 90 % of frames")
