# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio as a flowgraph's source or sink, set up as the radio commands set it up."""

from gnuradio import gr

from ..options import number
from ..value_checks import whole_number
from .devices.end import Tuning
from .devices.hardware import check_gives_samples
from .devices.opening import Wish, is_simulated, open_ends

_MOST_CHANNELS = 8


class _RadioBlock(gr.hier_block2):
    sends: bool

    def __init__(
        self,
        radio: str,
        channels: int,
        freq: float,
        samp_rate: float,
        gain: float,
        antenna: str = "",
        clock_source: str = "",
    ) -> None:
        channels = whole_number("channels", channels, most=_MOST_CHANNELS)
        if is_simulated([radio], samp_rate):
            raise ValueError("in a flowgraph, air_channel takes the place of sim")
        streams, none = (gr.io_signature(n, n, gr.sizeof_gr_complex) for n in (channels, 0))
        signatures = (streams, none) if self.sends else (none, streams)
        super().__init__(type(self).__name__, *signatures)
        wish = Wish([radio], self.sends, channels, Tuning(freq, samp_rate, antenna or None))
        ((self._end,),) = open_ends([wish], (clock_source or None, None))
        self._end.check_exact_rate("give both ends")
        if not self.sends:
            check_gives_samples(self._end)
        self.gains = self._end.gains
        self.set_gain(gain)
        self._end.wire(self, [(self, channel) for channel in range(channels)])

    def set_gain(self, gain: float) -> None:
        """A gain past an end of ``gains`` is taken as that end."""
        self._end.set_gain(max(self.gains[0], min(number("gain", gain), self.gains[1])))

    def set_freq(self, freq: float) -> None:
        self._end.set_freq(freq)


class radio_source(_RadioBlock):
    """The first ``channels`` of a ``radio`` such as "soapy:driver=lime" or "uhd:serial=31F".

    Unlike gr-soapy's blocks in GRC, it leaves the radio's own I/Q and DC corrections alone.
    """

    sends = False


class radio_sink(_RadioBlock):
    """The same to send, without a break and with no set times."""

    sends = True
