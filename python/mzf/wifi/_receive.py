# SPDX-License-Identifier: GPL-3.0-or-later
"""The 802.11 receiver on arrays."""

from typing import Any

from numpy.typing import ArrayLike

from .. import mzf_python as native
from ..ofdm.layout import MAX_ANTENNAS
from ..ofdm.reception import ArrayReceiver, Frame, antenna_rows, receiver_options
from ..value_checks import whole_number


class Receiver(ArrayReceiver):
    """`receive` for samples that come in pieces, with `wifi_rx`'s arguments and counts."""

    def __init__(self, n_rx: int, **options: Any) -> None:
        n_rx = whole_number("n_rx", n_rx, most=MAX_ANTENNAS)
        super().__init__(
            native.Receiver(n_rx, receiver_options(**options)),
            n_rx,
            lambda figures, psdu, mpdus: {**figures, "psdu": psdu, "mpdus": mpdus},
        )


def receive(iq: ArrayLike, **options: Any) -> list[Frame]:
    """The legacy, HT and VHT frames in ``iq``, which is (antennas, samples) at 20 MS/s.

    Each is a dict of the figures that `wifi_rx` reports, such as ``standard``, ``mcs``,
    ``streams`` and ``offset``, with ``psdu``, the bytes as decided, and ``mpdus``, those in it
    whose FCS holds. Both include the FCS. The options are `wifi_rx`'s.
    """
    rows = antenna_rows(iq)
    return list(Receiver(len(rows), **options)._all_frames(rows))
