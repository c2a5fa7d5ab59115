# SPDX-License-Identifier: GPL-3.0-or-later
"""IP packets through a TUN device. GNU Radio's own block cuts long ones, and aborts on an error."""

import errno
import fcntl
import re
import selectors
import socket
import struct
from pathlib import Path

from ...modem.station import MAX_DATAGRAM
from .door import LONGEST_PACKET, Door

# From Linux's if_tun.h and sockios.h.
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI, _SIOCGIFMTU = 0x400454CA, 0x0001, 0x1000, 0x8921
_TX_DROPPED = 11  # among a device's numbers in /proc/net/dev


class TunDoor(Door):
    def __init__(self, name: str) -> None:
        if not re.fullmatch(r"[\w.-]{1,15}", name, re.ASCII):
            raise ValueError(f"--tun takes a name of up to 15 letters and digits, not {name!r}")
        super().__init__("tun")
        self._name, request = name, struct.pack("16sH22x", name.encode(), _IFF_TUN | _IFF_NO_PI)
        try:
            self._device = open("/dev/net/tun", "r+b", buffering=0)  # noqa: SIM115
            self.close_when_freed(self._device)
            fcntl.ioctl(self._device, _TUNSETIFF, request)
        except OSError as error:
            advice = f"make it first: sudo ip tuntap add mode tun user $USER name {name}"
            advice = "another program has it" if error.errno == errno.EBUSY else advice
            raise OSError(
                f"cannot open the TUN device {name} ({error.strerror}): {advice}"
            ) from None
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            (mtu,) = struct.unpack_from("16xi", fcntl.ioctl(probe, _SIOCGIFMTU, request))
        if mtu > MAX_DATAGRAM:
            raise ValueError(
                f"{name} has an MTU of {mtu}, past the modem's limit: "
                f"sudo ip link set {name} mtu {MAX_DATAGRAM}"
            )
        self._selector.register(self._device, selectors.EVENT_READ, self._take)
        self._dropped = self._dropped_before = 0
        self._dropped_before = self.overflowed()

    def overflowed(self) -> int:
        for line in Path("/proc/net/dev").read_text().splitlines():
            name, _, numbers = line.partition(":")
            if name.strip() == self._name:
                self._dropped = int(numbers.split()[_TX_DROPPED])
        return self._dropped - self._dropped_before

    def _deliver(self, data: bytes, flow: int) -> None:
        try:
            self._device.write(data)
        except OSError as error:
            cause = "is down" if error.errno == errno.EIO else f"refused it ({error.strerror})"
            raise OSError(f"{self._name} {cause}") from None

    def _take(self) -> None:
        try:
            self._publish(self._device.read(LONGEST_PACKET))
        except OSError as error:
            cause = "was deleted" if error.errno == errno.EBADFD else f"failed: {error.strerror}"
            raise OSError(f"the TUN device {self._name} {cause}") from None
