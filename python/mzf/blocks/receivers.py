# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet receivers, and the two ends of one for use around another detector."""

from typing import Any

from .. import blocks_python
from ..ofdm.layout import MAX_ANTENNAS, LayoutSource
from ..ofdm.link import frame_shape
from ..ofdm.reception import receiver_options
from ..options import flag
from ..value_checks import non_negative, whole_number


class ofdm_rx(blocks_python.packet_receiver):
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
        super().__init__(
            *frame_shape(n_rx, n_tx, fec, layout, order, symbols),
            receiver_options(constellation=constellation, keep_decisions=keep_decisions, **options),
        )

    def counts(self) -> dict[str, int]:
        """Totals so far, of frames, packets, the engine's work and each kind of loss."""
        return dict(super().counts())


class wifi_rx(blocks_python.packet_receiver):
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


class ofdm_demodulator(blocks_python.ofdm_demodulator):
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


class ofdm_deframer(blocks_python.ofdm_deframer):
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
