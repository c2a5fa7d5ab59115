# SPDX-License-Identifier: GPL-3.0-or-later
"""UDP in and out. Each client's datagrams cross the link as a flow, in which answers come back.

A flow's number is odd or even as the station at which its client is, and else random, so that an
answer to an earlier run finds nobody.
"""

import secrets
import selectors
import socket
import struct
from collections import OrderedDict
from contextlib import suppress
from functools import partial

from .door import LONGEST_PACKET, Door

Address = tuple[str, int]

_MOST_FLOWS = 512  # each way; past it, the one that has been idle longest is forgotten
_BUFFER_BYTES = 1 << 22
_READ_AT_ONCE = 64
# From Linux's in.h, socket.h and sock_diag.h.
_IP_RECVERR, _SO_MEMINFO, _MEMINFO = 11, 55, struct.Struct("8II")


class UdpDoor(Door):
    """Clients send to ``listen``. The other end's reach ``target``, each from a socket of its own;
    without one, they reach this end's latest client.
    """

    def __init__(self, station: int, listen: Address | None, target: Address | None) -> None:
        super().__init__("udp")
        self._station, self._closed_drops = station, 0
        self._flows: OrderedDict[Address, int] = OrderedDict()
        self._clients: dict[int, Address] = {}
        self._sockets: OrderedDict[int, socket.socket] = OrderedDict()
        self._server = self._target = None
        self._closers.append(partial(_close_all, self._sockets))
        if listen:
            self._server = _opened(listen, binds=True)
            self.close_when_freed(self._server)
            self._watch(self._server, None)
        if target:
            with _opened(target, binds=False) as trial:  # Its name is looked up once.
                self._target = trial.getpeername()

    def overflowed(self) -> int:
        with self._lock:
            sockets = [*self._sockets.values(), *filter(None, [self._server])]
            return self._closed_drops + sum(map(_drops, sockets))

    def _watch(self, source: socket.socket, flow: int | None) -> None:
        self._selector.register(source, selectors.EVENT_READ, partial(self._take, source, flow))

    def _take(self, source: socket.socket, flow: int | None) -> None:
        for _ in range(_READ_AT_ONCE if source.fileno() >= 0 else 0):
            try:
                data, sender = source.recvfrom(LONGEST_PACKET)
            except OSError:  # No more has come, or an earlier datagram was refused.
                self._count_refusals(source)
                return
            self._publish(data, self._flow_of(sender) if flow is None else flow)

    def _count_refusals(self, source: socket.socket) -> int:
        before = self.undelivered
        with suppress(BlockingIOError):
            while True:
                host, port = source.recvmsg(0, 0, socket.MSG_ERRQUEUE)[3]
                self._lose(f"nobody listens at {host}:{port}")
        return self.undelivered - before

    def _flow_of(self, client: Address) -> int:
        if client not in self._flows:
            if len(self._flows) == _MOST_FLOWS:
                del self._clients[self._flows.popitem(last=False)[1]]
            while (flow := secrets.randbits(31) << 1 | self._station) in (0, *self._clients):
                pass
            self._flows[client], self._clients[flow] = flow, client
        self._flows.move_to_end(client)
        return self._flows[client]

    def _socket_of(self, flow: int, target: Address) -> socket.socket:
        if flow not in self._sockets:
            if len(self._sockets) == _MOST_FLOWS:
                with self._sockets.popitem(last=False)[1] as oldest:
                    self._selector.unregister(oldest)
                    self._closed_drops += _drops(oldest)
            self._sockets[flow] = _opened(target, binds=False)
            self._watch(self._sockets[flow], flow)
        self._sockets.move_to_end(flow)
        return self._sockets[flow]

    def _deliver(self, data: bytes, flow: int) -> None:
        is_answer = flow != 0 and flow % 2 == self._station
        if self._target and not is_answer:
            sender, address = self._socket_of(flow, self._target), self._target
        else:
            client = self._clients.get(flow) if is_answer else next(reversed(self._flows), None)
            if not (self._server and client):
                raise OSError("its client is forgotten" if is_answer else "no client has sent yet")
            sender, address = self._server, client
        try:
            sender.sendto(data, address)
        except OSError:
            # The kernel tells of an earlier datagram's refusal by failing this one.
            if not self._count_refusals(sender):
                raise
            sender.sendto(data, address)


def _opened(address: Address, binds: bool) -> socket.socket:
    """One that is not bound hears its address alone."""
    made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    try:
        made.setsockopt(socket.IPPROTO_IP, _IP_RECVERR, 1)
        for buffer in (socket.SO_RCVBUF, socket.SO_SNDBUF):
            made.setsockopt(socket.SOL_SOCKET, buffer, _BUFFER_BYTES)
        (made.bind if binds else made.connect)(address)
    except OSError as error:
        made.close()
        raise OSError(f"cannot use {address[0]}:{address[1]}: {error.strerror}") from None
    return made


def _drops(source: socket.socket) -> int:
    return int(
        _MEMINFO.unpack(source.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1]
    )


def _close_all(sockets: dict[int, socket.socket]) -> None:
    for each in sockets.values():
        each.close()
