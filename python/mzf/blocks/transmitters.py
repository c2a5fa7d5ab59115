# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitters: PDUs in, one burst per antenna out."""

from collections.abc import Callable
from typing import Any

from .. import blocks_python
from ..ofdm.frame_format import DEFAULT_AMPLITUDE, checked_padding, frame_format
from ..ofdm.layout import LayoutSource
from ..ofdm.link import usable_layout
from ..options import flag
from ..value_checks import non_negative
from ..wifi.transmission import transmitter_settings, wifi_mode


class _Bursts:
    """What the transmitters share."""

    set_radio_clock: Callable[[float, float, float], None]

    def _set_timing(self, samp_rate: float, lead: float) -> None:
        self.set_samp_rate(samp_rate)
        self._lead = non_negative("lead", lead)

    def counts(self) -> dict[str, int]:
        """Frames ``sent``, messages ``dropped``, and ``untimed`` bursts after a timed one."""
        return dict(blocks_python.burst_counts(self))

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


class ofdm_tx(blocks_python.ofdm_modulator, _Bursts):
    """Sends each PDU on the port ``pdus`` as one MIMO-OFDM frame, tagged for ``usrp_sink``.

    ``order`` and ``fec`` in a PDU's metadata hold for that frame.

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
        continuous: Zeros between the frames and no tags, for sinks that know no bursts.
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
        continuous: bool = False,
    ) -> None:
        self._format = frame_format(order, fec, symbols)
        self._set_timing(samp_rate, lead)
        super().__init__(
            usable_layout(layout, n_tx),
            self._format,
            non_negative("amplitude", amplitude),
            checked_padding(padding),
            length_tag_key,
        )
        blocks_python.set_continuous(self, flag("continuous", continuous))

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


class wifi_tx(blocks_python.wifi_modulator, _Bursts):
    """Sends each PDU on the port ``pdus`` as one 802.11 frame at 20 MS/s, tagged as by `ofdm_tx`.

    A PDU is what `mzf.wifi.transmit` takes as a PSDU, and the arguments are that function's and
    `ofdm_tx`'s. ``n_tx`` fixes the outputs: give it if `set_mcs` is to add streams.
    Any of ``standard`` to ``smoothing`` in a PDU's metadata hold for that frame.

    Args:
        add_fcs: Appends an FCS to a PDU that neither ends in one nor is an A-MPDU. Otherwise
            such a PDU is sent as it is, and counted as ``no_fcs``.
    """

    def __init__(
        self,
        standard: str = "ht",
        mcs: int = 0,
        *,
        streams: int | None = None,
        short_gi: bool = False,
        ldpc: bool = False,
        stbc: int = 0,
        smoothing: bool = True,
        scrambler_seed: int | None = None,
        n_tx: int | None = None,
        add_fcs: bool = True,
        amplitude: float = DEFAULT_AMPLITUDE,
        padding: int = 0,
        length_tag_key: str = "packet_len",
        samp_rate: float = 20e6,
        lead: float = 0.05,
        continuous: bool = False,
    ) -> None:
        self._settings: dict[str, Any] = {"standard": standard, "mcs": mcs, "streams": streams}
        self._settings |= {"short_gi": short_gi, "ldpc": ldpc, "stbc": stbc, "smoothing": smoothing}
        self._set_timing(samp_rate, lead)
        mode = wifi_mode(**self._settings)
        super().__init__(
            mode,
            *transmitter_settings(mode, n_tx, amplitude, scrambler_seed),
            flag("add_fcs", add_fcs),
            checked_padding(padding),
            length_tag_key,
        )
        blocks_python.set_continuous(self, flag("continuous", continuous))

    def set_mode(self, **settings: Any) -> None:
        """Changes any arguments from ``standard`` to ``smoothing`` at once, from the next frame."""
        super().set_mode(wifi_mode(**self._settings | settings))
        self._settings |= settings

    def set_mcs(self, mcs: int) -> None:
        """Takes effect from the next frame."""
        self.set_mode(mcs=mcs)

    def frames_sent(self) -> int:
        return self.counts()["sent"]

    def pdus_dropped(self) -> int:
        return self.counts()["dropped"]
