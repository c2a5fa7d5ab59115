# SPDX-License-Identifier: GPL-3.0-or-later
"""Wi-Fi PDUs to a file for Wireshark."""

import os
from pathlib import Path
from typing import Any

import pmt

from ..blocks_python import pdu_bytes
from ..io.outputs.kinds import PCAP
from ..io.outputs.lossy_pipe import LossyPipe
from ..io.outputs.pcap import FILE_HEADER, PcapWriter, packets
from ..wifi import with_fcs
from .guarded_block import GuardedBlock

_PORT = pmt.intern("pdus")
_NAMES = (
    "standard mcs streams offset short_gi ldpc stbc snr_db rx_time rx_rate rx_freq crc_included"
)
_KEYS = {name: pmt.intern(name) for name in _NAMES.split()}
_LAST_WAIT_SECONDS = 0.6
# Short frames can come faster than Python makes packets of them, and the port's queue has no bound.
_MOST_QUEUED = 2000


class wifi_pcap_sink(GuardedBlock):
    """Writes `wifi_rx`'s PDUs, from the port ``pdus``, as pcap with radiotap headers.

    A PDU gets its FCS back unless its ``crc_included`` is true. A named pipe never holds up the
    flowgraph: while its reader lags or is absent, 4 MiB of packets wait and the rest are dropped.
    """

    def __init__(self, path: str | os.PathLike[str] = "wifi.pcap") -> None:
        super().__init__("wifi_pcap_sink", None, None)
        PCAP.check_replaces(Path(path), "wifi_pcap_sink")
        self._writer = LossyPipe(path, FILE_HEADER) if Path(path).is_fifo() else PcapWriter(path)
        self.close_when_freed(self._writer)
        self._dropped = 0
        self.message_port_register_in(_PORT)
        self.set_msg_handler(_PORT, self._accept)

    def counts(self) -> dict[str, int]:
        """Packets ``written``, and messages ``dropped`` as they were no PDU or found no room."""
        return {"written": self._writer.written, "dropped": self._dropped}

    def stop(self) -> bool:
        # The scheduler may see the receiver's "done" before its last PDUs.
        block = self.to_basic_block()
        while block.nmsgs(_PORT):
            self._accept(block.delete_head_nowait(_PORT))
        if isinstance(self._writer, LossyPipe) and (left := self._writer.drain(_LAST_WAIT_SECONDS)):
            self._dropped += left
            self.logger.warn(f"dropped {self._dropped} in all: {self._writer.hindrance()}")
        return True

    def _accept(self, message: Any) -> None:
        try:
            lags = isinstance(self._writer, LossyPipe) and self._writer.lags()
            if lags and self.to_basic_block().nmsgs(_PORT) > _MOST_QUEUED:
                raise BlockingIOError("the pipe's reader lags or is absent, and PDUs pile up")
            self._writer.put(*packets(_frame_of(message)))
        except Exception as error:  # one that left a handler would hang the flowgraph
            self._dropped += 1
            if self._dropped.bit_count() == 1:
                self.logger.warn(f"dropped a message ({self._dropped} so far): {error}")


def _frame_of(message: Any) -> dict[str, Any]:
    if (data := pdu_bytes(message)) is None:
        raise ValueError("expected a PDU of bytes")
    metadata = pmt.car(message)
    values = {name: pmt.dict_ref(metadata, key, pmt.PMT_NIL) for name, key in _KEYS.items()}
    frame = {name: pmt.to_python(value) for name, value in values.items() if not pmt.is_null(value)}
    return frame | {"mpdus": [data if frame.get("crc_included") else with_fcs(data)]}
