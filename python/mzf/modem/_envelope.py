# SPDX-License-Identifier: GPL-3.0-or-later
"""Seals and opens the modem's MPDUs, without their FCS.

An MPDU starts with an 802.11 data header and a SNAP header. A station's address is
02:6d:7a:66:NETWORK:STATION, and the BSSID ends in 255. `_HEADER`, the body and the tag follow. All
before the body is associated data, and so is the body of a greeting, or any body that is not to be
encrypted. A greeting's body is the sender's offer and the receiver's, or zeros in a call.
"""

import struct
from enum import IntEnum
from typing import Any

VERSION = 2
OFFER_BYTES = 16

_DATA_FRAME = bytes([8, 0, 0, 0])
_PREFIX = bytes.fromhex("026d7a66")  # locally administered
# Sequence control, then LLC and SNAP with IEEE's EtherType for experiments.
_ENCAPSULATION = bytes.fromhex("0000 aaaa03 000000 88b5")
_ADDRESS_BYTES = 32
_HEADER = struct.Struct(">BBBQ")  # version, whether it is encrypted, kind, counter
_START = _ADDRESS_BYTES + _HEADER.size
_NONCE_PADDING = bytes(4)
_TAG_BYTES = 16
SEALING_BYTES = _START + _TAG_BYTES

Cipher = Any  # a ChaCha20Poly1305


class Kind(IntEnum):
    DATAGRAM = 0
    REPORT = 1
    REQUEST = 2  # a report that asks for one
    CALL = 3
    ANSWER = 4
    ACCEPT = 5


class Unreadable(ValueError):
    """Its argument names the count that it goes to."""


class Envelope:
    """An 802.11 data frame between the two stations of one network, under ChaCha20-Poly1305.

    The nonce is a counter of all that this object has sealed, so it never repeats under a key as
    long as no other object has that key. `cipher` sees to that, given a random ``sender``.
    """

    def __init__(self, network: int, station: int, key: bytes, encrypt: bool) -> None:
        # Not at the top, so that all else in gr-mzf loads without the package.
        from cryptography.exceptions import InvalidTag
        from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
        from cryptography.hazmat.primitives.hashes import SHA256
        from cryptography.hazmat.primitives.kdf.hkdf import HKDF

        self._invalid_tag = InvalidTag
        self._derive = lambda info: ChaCha20Poly1305(HKDF(SHA256(), 32, None, info).derive(key))
        own, peer, both = (_PREFIX + bytes([network, n]) for n in (station, 1 - station, 255))
        self._outgoing = _DATA_FRAME + peer + own + both + _ENCAPSULATION
        self._incoming = _DATA_FRAME + own + peer + both + _ENCAPSULATION
        self._encrypts, self._sealed = encrypt, 0

    def loop_back(self) -> None:
        """Take the own frames for the peer's, so that a benchmark can run one end alone."""
        self._incoming = self._outgoing

    def cipher(self, sender: bytes, receiver: bytes) -> Cipher:
        """For one direction between two offers."""
        return self._derive(b"gr-mzf modem %d" % VERSION + sender + receiver)

    def seal(self, cipher: Cipher, kind: Kind, body: bytes) -> bytes:
        """A greeting's body stays in the clear, as the receiver derives the cipher from it."""
        self._sealed += 1
        head = self._outgoing + _HEADER.pack(VERSION, self._encrypts, kind, self._sealed)
        nonce = _NONCE_PADDING + head[-8:]
        if self._encrypts and kind < Kind.CALL:
            return head + cipher.encrypt(nonce, body, head)
        return head + body + cipher.encrypt(nonce, b"", head + body)

    def open(self, mpdu: bytes, incoming: Cipher | None) -> tuple[int, int, bytes]:
        """The kind, the counter and the body, if they are authentic. Changes nothing."""
        if not mpdu.startswith(self._incoming):
            raise Unreadable("echoes" if mpdu.startswith(self._outgoing) else "foreign")
        if len(mpdu) > _ADDRESS_BYTES and mpdu[_ADDRESS_BYTES] != VERSION:
            raise Unreadable("wrong_version")
        if len(mpdu) < SEALING_BYTES:
            raise Unreadable("malformed")
        _, is_encrypted, kind, counter = _HEADER.unpack_from(mpdu, _ADDRESS_BYTES)
        if is_encrypted != self._encrypts:
            raise Unreadable("wrong_encryption")
        nonce, cipher = _NONCE_PADDING + mpdu[_START - 8 : _START], incoming
        if kind >= Kind.CALL:
            if kind > Kind.ACCEPT or len(mpdu) != SEALING_BYTES + 2 * OFFER_BYTES:
                raise Unreadable("malformed")
            cipher = self.cipher(*offers_in(mpdu[_START:-_TAG_BYTES]))
        if not cipher:
            raise Unreadable("unauthentic")
        try:
            if is_encrypted and kind < Kind.CALL:
                return kind, counter, cipher.decrypt(nonce, mpdu[_START:], mpdu[:_START])
            cipher.decrypt(nonce, mpdu[-_TAG_BYTES:], mpdu[:-_TAG_BYTES])
        except self._invalid_tag:
            raise Unreadable("unauthentic") from None
        return kind, counter, mpdu[_START:-_TAG_BYTES]


def offers_in(greeting: bytes) -> tuple[bytes, bytes]:
    """The sender's and the receiver's."""
    return greeting[:OFFER_BYTES], greeting[OFFER_BYTES:]
