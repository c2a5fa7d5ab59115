# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter: PDUs in, one burst per antenna out."""

from typing import Any

from .. import mzf_python
from ..ofdm.frame_format import frame_format
from ..ofdm.layout import LayoutSource, load_layout
from ..value_checks import non_negative, whole_number

DEFAULT_AMPLITUDE = 0.2


class ofdm_tx(mzf_python.ofdm_modulator):
    """Sends each PDU on the port ``pdus`` as one MIMO-OFDM frame, tagged for ``usrp_sink``.

    Args:
        n_tx: Streams, and so outputs.
        order: 2, 4, 16, 64, 256, 1024 or 4096.
        fec: ``"none"``, ``"1/2"``, ``"3/4"`` or ``"5/6"``.
        layout: A built-in name, a JSON file, a dict or a `Layout`.
        symbols: Payload symbols per frame, for a layout without a header.
        amplitude: RMS of each output. A frame that would peak above 0.95 is scaled down.
        padding: Zeros before and after each frame, inside its burst.
        length_tag_key: Key of the burst's length tag; ``""`` for none.
        samp_rate, lead: For timed bursts; see `set_radio_time`.
    """

    def __init__(
        self,
        n_tx: int = 2,
        order: int = 16,
        fec: str | None = "none",
        layout: LayoutSource = "default",
        symbols: int | None = None,
        amplitude: float = DEFAULT_AMPLITUDE,
        padding: int = 0,
        length_tag_key: str = "packet_len",
        samp_rate: float = 0,
        lead: float = 0.05,
    ) -> None:
        self._format = frame_format(order, fec, symbols)
        self._samp_rate = non_negative("samp_rate", samp_rate)
        self._lead = non_negative("lead", lead)
        super().__init__(
            load_layout(layout).for_streams(n_tx),
            self._format,
            non_negative("amplitude", amplitude),
            whole_number("padding", padding, least=0, most=1 << 24),
            length_tag_key,
        )

    def set_order(self, order: int) -> None:
        """Takes effect from the next frame; the header tells the receiver."""
        order = frame_format(order, None, None).order
        self.set_format(order, self._format.rate)
        self._format.order = order

    def set_fec(self, fec: str | None) -> None:
        """Takes effect from the next frame; the header tells the receiver."""
        rate = frame_format(None, fec, None).rate
        self.set_format(self._format.order, rate)
        self._format.rate = rate

    def set_samp_rate(self, samp_rate: float) -> None:
        """Takes effect at the next `set_radio_time`."""
        self._samp_rate = non_negative("samp_rate", samp_rate)

    def set_radio_time(self, now: Any) -> None:
        """Give every burst from now on a ``tx_time``, ``lead`` seconds ahead of the radio's clock.

        Only timed bursts are sure to leave all of a USRP's channels on the same sample. Pass
        ``usrp_sink.get_time_now()``, or seconds, a few times a second. None changes nothing.
        """
        if now is not None:
            seconds = now.get_real_secs() if hasattr(now, "get_real_secs") else now
            self.set_radio_clock(non_negative("radio_time", seconds), self._samp_rate, self._lead)
