# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet receivers, and the two ends of one for use around another detector."""

import warnings
from collections import Counter
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from .. import mzf_python as native
from ..ofdm.layout import MAX_ANTENNAS, LayoutSource
from ..ofdm.link import frame_shape
from ..ofdm.reception import engine_options, receiver_options
from ..options import flag
from ..value_checks import non_negative, whole_number
from .detectors import mimo_detector

_STAGES = {
    "demodulator": "frames bad_headers cut_frames bad_samples gaps",
    "detector": "vectors searched cut_off intervals unreliable optimizer_cut_off malformed dropped "
    "late timeouts lost_items estimates bad_estimates",
    "deframer": "packets crc_errors missed",
}


class _Stage:
    """Stands in for a block that `ofdm_rx` was released with, and gives its share of the counts.

    A program that wires the stage into a flowgraph of its own gets such a block from ``make``.
    """

    def __init__(self, receiver: Any, name: str, make: Callable[[], Any]) -> None:
        self._receiver, self._names = receiver, _STAGES[name].split()
        self._make, self._block = make, None
        self.set_log_level = receiver.set_log_level
        self._warning = (
            f"ofdm_rx is one block: its {name} is a separate one with the same options, which gets "
            "none of its samples. Setters do not reach ofdm_rx, which measures noise_var and "
            "tx_evm on every frame and reports on its port 'frames'"
        )

    def counts(self) -> dict[str, int]:
        totals = Counter(self._receiver.counts())
        totals["estimates"] = totals["intervals"]
        if self._block is not None:
            totals.update(self._block.counts())
        return {name: totals[name] for name in self._names}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if self._block is None:
            warnings.warn(self._warning, stacklevel=2)
            self._block = self._make()
        return getattr(self._block, name)


class ofdm_rx(native.packet_receiver):
    """Finds and decodes `ofdm_tx`'s frames. It measures the noise and the transmitter's EVM itself.

    Payloads whose CRC holds leave on the port ``pdus``, with the frame's figures as metadata.
    The figures of every frame, good or bad, leave on ``frames``.

    Args:
        n_rx: Antennas, and so inputs.
        n_tx: The transmitter's streams.
        layout: As the transmitter's.
        fec, order, symbols: The transmitter's, for a layout without a header. A header gives
            each frame's own.
        constellation: Adds an output per stream with linearly equalised symbols, for plots.
        keep_decisions: Adds ``index`` and ``payload`` to the ``frames`` messages.
        detector: "auto" is MZF or its extension, then stronger passes for a frame whose CRC fails.
        max_passes: The most for a frame; 8 for "auto", and 1 for a named detector.
        keep_channel: Adds ``H`` and ``noise_var`` to the figures.
        threads: Those that decode; one for each core, up to 4.
        options: The others of `optimize`, such as ``solver="lll"``.
    """

    def __init__(
        self,
        n_rx: int = 2,
        n_tx: int = 2,
        fec: str | None = "none",
        layout: LayoutSource = "default",
        order: int | None = None,
        symbols: int | None = None,
        constellation: bool = False,
        keep_decisions: bool = False,
        **options: Any,
    ) -> None:
        self._shape = frame_shape(n_rx, n_tx, fec, layout, order, symbols)
        self._options = receiver_options(
            constellation=constellation, keep_decisions=keep_decisions, **options
        )
        self._engine_options = engine_options(options)
        coded = self._shape[2].rate != native.CodeRate.none
        self._is_soft = coded and self._options.engine.detector.soft
        super().__init__(*self._shape, self._options)

    def counts(self) -> dict[str, int]:
        """Totals so far, of frames, packets, the engine's work and each kind of loss."""
        return dict(super().counts())

    @cached_property
    def demodulator(self) -> _Stage:
        make = partial(native.ofdm_demodulator, *self._shape, self._options.engine)
        return _Stage(self, "demodulator", make)

    @cached_property
    def detector(self) -> _Stage:
        layout, n_rx, fixed = self._shape
        sizes = n_rx, layout.streams, fixed.order, 1, len(layout.data_bins)
        output = "llr" if self._is_soft else "bits"
        make = partial(mimo_detector, *sizes, "tag", output, **self._engine_options)
        return _Stage(self, "detector", make)

    @cached_property
    def deframer(self) -> _Stage:
        layout, _, fixed = self._shape
        make = partial(
            native.ofdm_deframer, layout, fixed, self._is_soft, self._options.keep_decisions
        )
        return _Stage(self, "deframer", make)


class wifi_rx(native.packet_receiver):
    """Finds and decodes 802.11a/g, n and ac frames in 20 MHz, sampled at 20 MS/s.

    Each MPDU whose FCS holds leaves on the port ``pdus``, without the FCS and with its frame's
    figures as metadata. The figures of every frame, good or bad, leave on ``frames``.

    Args:
        n_rx: Antennas, and so inputs. Frames name their own number of streams.
        constellation: Adds one output with the linearly equalised symbols of all streams.
        samp_rate: The rate that an ``rx_rate`` tag must give, if it is none of 802.11's.
        options: `ofdm_rx`'s ``detector``, ``max_passes``, ``keep_channel`` and so on.
    """

    def __init__(self, n_rx: int = 2, *, samp_rate: float | None = None, **options: Any) -> None:
        n_rx = whole_number("n_rx", n_rx, most=MAX_ANTENNAS)
        rates = () if samp_rate is None else ([non_negative("samp_rate", samp_rate)],)
        super().__init__(n_rx, receiver_options(**options), *rates)


class ofdm_demodulator(native.ofdm_demodulator):
    """`ofdm_rx` up to the detector: samples in, a vector of data subcarriers per symbol out.

    Output 0 carries the ``channel`` tags that ``mimo_detector(csi="tag")`` reads, and the
    ``ofdm_frame`` tag that must reach `ofdm_deframer`. One more output per stream, if connected,
    carries linearly equalised symbols. The arguments are `ofdm_rx`'s; ``options`` name the
    detector whose gain over ZF is reported.

    Attributes:
        subcarriers: The length of the output vectors.
    """

    def __init__(
        self,
        n_rx: int = 2,
        n_tx: int = 2,
        fec: str | None = "none",
        layout: LayoutSource = "default",
        order: int | None = None,
        symbols: int | None = None,
        **options: Any,
    ) -> None:
        shape = frame_shape(n_rx, n_tx, fec, layout, order, symbols)
        super().__init__(*shape, receiver_options(**options).engine)
        self.subcarriers = len(shape[0].data_bins)


class ofdm_deframer(native.ofdm_deframer):
    """`ofdm_rx` after the detector: each stream's decisions in, ``pdus`` and ``frames`` out.

    Args:
        soft: The inputs are float LLRs, positive for 1; otherwise bits, one to a byte.

    The other arguments are `ofdm_rx`'s.
    """

    def __init__(
        self,
        n_tx: int = 2,
        fec: str | None = "none",
        layout: LayoutSource = "default",
        order: int | None = None,
        symbols: int | None = None,
        soft: bool = False,
        keep_decisions: bool = False,
    ) -> None:
        shape, _, fixed = frame_shape(1, n_tx, fec, layout, order, symbols)
        super().__init__(shape, fixed, flag("soft", soft), flag("keep_decisions", keep_decisions))
