# SPDX-License-Identifier: GPL-3.0-or-later
"""PDUs to one UDP address, and its answers back."""

import socket
import threading
from typing import Any

import pmt

from ..blocks.guarded_block import GuardedBlock
from ..mzf_python import pdu_bytes, u8vector

# A shorter buffer would cut a datagram in silence; the modem refuses a long one aloud.
LONGEST_UDP = 65535
_PDUS = pmt.intern("pdus")


class UdpClient(GuardedBlock):
    """GNU Radio's own client listens on every interface, and turns to whoever sent to it last."""

    def __init__(self, host: str, port: int) -> None:
        super().__init__("udp_client", None, None)
        self._address = f"{host}:{port}"
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.close_when_freed(self._socket)
        self._socket.connect((host, port))
        self.message_port_register_in(_PDUS)
        self.message_port_register_out(_PDUS)
        self.set_msg_handler(_PDUS, self._send)

    def start(self) -> bool:
        self._socket.settimeout(0.2)
        self._is_running = True
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        return True

    def stop(self) -> bool:
        self._is_running = False
        self._listener.join()
        return True

    def _send(self, message: Any) -> None:
        try:
            self._socket.send(pdu_bytes(message))
        except OSError as error:
            self._warn(error)

    def _listen(self) -> None:
        while self._is_running:
            try:
                data = self._socket.recv(LONGEST_UDP)
            except TimeoutError:
                continue
            except OSError as error:  # an earlier datagram was refused
                self._warn(error)
            else:
                self.message_port_pub(_PDUS, pmt.cons(pmt.PMT_NIL, u8vector(data)))

    def _warn(self, error: OSError) -> None:
        self.warn_seldom("lost", f"a datagram to {self._address} was lost: {error}")
