# SPDX-License-Identifier: GPL-3.0-or-later
"""From a stream of bytes to the PDUs that the transmitters take."""

from .. import blocks_python
from ..value_checks import whole_number


class stream_to_pdus(blocks_python.stream_to_pdus):
    """Bytes in, PDUs of ``size`` out on ``pdus``, and a shorter last one when the stream ends.

    It waits while the blocks that listen have enough to do, and so holds its source back.
    """

    def __init__(self, size: int = 1000) -> None:
        super().__init__(whole_number("size", size, most=self.MAX_SIZE))
