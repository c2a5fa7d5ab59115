# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver: one stream per antenna in, PDUs and figures out."""

from typing import Any

from gnuradio import blocks, gr

from .. import mzf_python
from ..ofdm.frame_format import frame_format
from ..ofdm.layout import MAX_ANTENNAS, LayoutSource, load_layout
from ..options import Settings, flag
from ..value_checks import whole_number
from .detectors import mimo_detector
from .hier_cleanup import free_when_unused

_PORTS = ("pdus", "frames")
_MEASURED_OPTIONS = ("noise_var", "noise_cov", "tx_evm")
_HARD_DETECTORS = (mzf_python.Algorithm.lar, mzf_python.Algorithm.ml)


class ofdm_rx(gr.hier_block2):
    """Finds and decodes `ofdm_tx`'s frames. It measures the noise and the transmitter's EVM itself.

    Payloads whose CRC holds leave on the port ``pdus``, with the frame's figures as metadata.
    The figures of every frame, good or bad, leave on ``frames``.

    Args:
        n_rx: Antennas, and so inputs.
        n_tx: The transmitter's streams.
        fec: Any rate selects soft decisions where the detector has them. The header gives each
            frame's own rate, so every setting decodes every frame.
        layout: As the transmitter's.
        order, symbols: The transmitter's, for a layout without a header; ``fec`` must match too.
        constellation: Adds an output per stream with linearly equalised symbols, for plots.
        keep_decisions: Adds ``index`` and ``payload`` to the ``frames`` messages.
        options: `mimo_detector`'s, such as ``detector="ml"``.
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
        n_rx = whole_number("n_rx", n_rx, most=MAX_ANTENNAS)
        shape = load_layout(layout).for_streams(n_tx)
        if shape.header_symbols == 0 and not (order and symbols):
            raise ValueError("this layout has no header, so order and symbols must be given")
        for name in options:
            if name.lower() in _MEASURED_OPTIONS:
                raise ValueError(f"ofdm_rx measures {name} on every frame; it cannot be given")
        fixed = frame_format(order, fec, symbols)
        design = Settings.from_keywords(options).options()
        soft = fixed.rate != mzf_python.CodeRate.none and design.detector not in _HARD_DETECTORS
        plots = shape.streams if flag("constellation", constellation) else 0
        subcarriers = len(shape.data_bins)
        super().__init__(
            "ofdm_rx",
            gr.io_signature(n_rx, n_rx, gr.sizeof_gr_complex),
            gr.io_signature(plots, plots, gr.sizeof_gr_complex),
        )

        self.demodulator = mzf_python.ofdm_demodulator(shape, n_rx, fixed, design)
        self.detector = mimo_detector(
            n_rx,
            shape.streams,
            fixed.order,
            1,
            subcarriers=subcarriers,
            csi="tag",
            output="llr" if soft else "bits",
            **options,
        )
        self.deframer = mzf_python.ofdm_deframer(
            shape, fixed, soft, flag("keep_decisions", keep_decisions)
        )
        for antenna in range(n_rx):
            self.connect((self, antenna), (self.demodulator, antenna), (self.detector, antenna))
        for stream in range(shape.streams):
            self.connect((self.detector, stream), (self.deframer, stream))
        for stream in range(plots):
            serial = blocks.vector_to_stream(gr.sizeof_gr_complex, subcarriers)
            self.connect((self.demodulator, n_rx + stream), serial, (self, stream))
        for port in _PORTS:
            self.message_port_register_hier_out(port)
            self.msg_connect(self.deframer, port, self, port)
        free_when_unused(self, *((self.deframer, port, self, port) for port in _PORTS))

    def counts(self) -> dict[str, int]:
        """Totals so far, of frames, packets and each kind of loss; docs/ofdm.md lists them."""
        return {**self.demodulator.counts(), **self.deframer.counts()}
