# SPDX-License-Identifier: GPL-3.0-or-later
"""What a flowgraph's snippet does for its radio, after its window is made and before it starts."""

from typing import Any

from .devices.end import wait_for_lock
from .devices.usrp import narrow_filters, unlocked_sources, warn_of_droop

NO_GAIN = -99  # A LimeSDR's gains start at -12 dB, and a bladeRF's at -23.75.


def fit_gain(control: Any, radio: Any, gain: float) -> None:
    """Gives a QT GUI Range's counter the radio's own range. `NO_GAIN` starts a quarter up it."""
    from PyQt5.QtWidgets import QDoubleSpinBox

    if hasattr(radio, "gains"):
        least, most = radio.gains
    else:
        least, most = radio.get_gain_range(0).start(), radio.get_gain_range(0).stop()
    counter = control.findChild(QDoubleSpinBox)
    counter.setRange(least, most)
    if gain <= NO_GAIN:
        counter.setValue(round(0.75 * least + 0.25 * most))


def check_usrp(usrp: Any, lo_offset: float = 0) -> None:
    """Refuses a reference that is not locked, warns of a rate that droops, and narrows a B210's
    analogue filter."""
    wait_for_lock("the USRP", lambda: unlocked_sources(usrp))
    warn_of_droop(usrp, "the USRP")
    signatures = usrp.input_signature(), usrp.output_signature()
    narrow_filters(usrp, max(each.min_streams() for each in signatures), lo_offset)
