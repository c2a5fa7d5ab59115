# SPDX-License-Identifier: GPL-3.0-or-later
"""Training for flat, narrowband links: pilots at the transmitter, estimates at the receiver."""

from .. import mzf_python
from ..value_checks import MAX_ANTENNAS, MAX_STREAMS, whole_number


def _rhythm(n_tx: int, interval: int, pilot_length: int | None) -> tuple[int, int, int]:
    n_tx = whole_number("n_tx", n_tx, most=MAX_STREAMS)
    return (
        n_tx,
        whole_number("interval", interval, most=1 << 30),
        whole_number("pilot_length", pilot_length or 4 * n_tx, least=n_tx, most=4096),
    )


class pilot_inserter(mzf_python.pilot_inserter):
    """Puts ``pilot_length`` (default 4 n_tx) orthogonal pilots before each ``interval``."""

    def __init__(self, n_tx: int, interval: int, pilot_length: int | None = None) -> None:
        super().__init__(*_rhythm(n_tx, interval, pilot_length))


class channel_estimator(mzf_python.channel_estimator):
    """Removes `pilot_inserter`'s pilots and tags the symbols for ``mimo_detector(csi="tag")``.

    The tag holds the least-squares ``H`` and, given more pilots than streams, ``noise_var``.
    The first pilot must be input sample ``delay``: the block does not search for it.
    """

    def __init__(
        self,
        n_rx: int,
        n_tx: int,
        interval: int,
        pilot_length: int | None = None,
        delay: int = 0,
        tag_key: str = "channel",
    ) -> None:
        super().__init__(
            whole_number("n_rx", n_rx, most=MAX_ANTENNAS),
            *_rhythm(n_tx, interval, pilot_length),
            whole_number("delay", delay, least=0, most=1 << 30),
            tag_key,
        )
