# SPDX-License-Identifier: GPL-3.0-or-later
"""Wi-Fi PDUs to a file for Wireshark."""

import os
import weakref
from typing import Any

import pmt

from ..io._pcap import PcapWriter
from ..wifi import with_fcs
from .guarded_block import GuardedBlock

_PORT = pmt.intern("pdus")
_NAMES = "standard mcs streams offset short_gi ldpc stbc snr_db rx_time crc_included"
_KEYS = {name: pmt.intern(name) for name in _NAMES.split()}


class wifi_pcap_sink(GuardedBlock):
    """Writes `wifi_rx`'s PDUs, from the port ``pdus``, as pcap with radiotap headers.

    A PDU gets its FCS back unless its ``crc_included`` is true.
    """

    def __init__(self, path: str | os.PathLike[str] = "wifi.pcap") -> None:
        super().__init__("wifi_pcap_sink", None, None)
        self._writer = PcapWriter(path)
        weakref.finalize(self, self._writer.close)
        self._dropped = 0
        self.message_port_register_in(_PORT)
        self.set_msg_handler(_PORT, self._accept)

    def counts(self) -> dict[str, int]:
        """Packets ``written``, and messages ``dropped`` as they were no PDU or the disk failed."""
        return {"written": self._writer.packets, "dropped": self._dropped}

    def stop(self) -> bool:
        # The scheduler may see the receiver's "done" before its last PDUs.
        block = self.to_basic_block()
        while block.nmsgs(_PORT):
            self._accept(block.delete_head_nowait(_PORT))
        return True

    def _accept(self, message: Any) -> None:
        try:
            self._writer.write(_frame_of(message))
        except Exception as error:  # one that left a handler would hang the flowgraph
            self._dropped += 1
            if self._dropped.bit_count() == 1:
                self.logger.warn(f"dropped a message ({self._dropped} so far): {error}")


def _frame_of(message: Any) -> dict[str, Any]:
    if not pmt.is_pair(message) or not pmt.is_u8vector(pmt.cdr(message)):
        raise ValueError("expected a PDU of bytes")
    metadata, data = pmt.car(message), bytes(pmt.u8vector_elements(pmt.cdr(message)))
    values = {name: pmt.dict_ref(metadata, key, pmt.PMT_NIL) for name, key in _KEYS.items()}
    frame = {name: pmt.to_python(value) for name, value in values.items() if not pmt.is_null(value)}
    return frame | {"mpdus": [data if frame.get("crc_included") else with_fcs(data)]}
