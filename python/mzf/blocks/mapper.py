# SPDX-License-Identifier: GPL-3.0-or-later
"""Bits to symbols."""

from typing import Any

import numpy as np
import pmt

from ..modulation import Order, stream_orders, stream_points
from ..value_checks import MAX_STREAMS, tag_name, whole_number
from .guarded_block import GuardedBlock


class mapper(GuardedBlock):
    """Map bits to symbols, with the labels that the detectors undo.

    Each input takes one bit a byte, most significant first; the matching output gives one complex
    symbol for every log2(order) bits. A tag moves to the symbol that carries its bit.

    Args:
        order, labels: the constellation, as in `optimize`.
        streams: the number of inputs and of outputs.
        length_tag_key: a tag that counts bits, and leaves counting symbols. Each packet must fill
            whole symbols.
    """

    def __init__(
        self, order: Order, labels: Any = "gray", streams: int = 1, length_tag_key: str = ""
    ) -> None:
        self._length_key = tag_name("length_tag_key", length_tag_key, may_be_empty=True)
        self._streams = whole_number("streams", streams, most=MAX_STREAMS)
        self._points = stream_points(stream_orders(order, self._streams), labels)
        self._widths = [len(points).bit_length() - 1 for points in self._points]
        self._warned_of_bytes = False
        super().__init__("mapper", [np.uint8] * self._streams, [np.complex64] * self._streams)
        self.set_relative_rate(1, max(self._widths))
        self.reset_stream()

    def reset_stream(self) -> None:
        self._spare_bits = [np.empty(0, np.uint8)] * self._streams

    def stop(self) -> bool:
        spare = max(map(len, self._spare_bits))
        if spare and self.detail().done():
            self.logger.warn(f"the last {spare} bits did not fill a symbol and were not sent")
        return True

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        held = [len(spare) + len(new) for spare, new in zip(self._spare_bits, inputs, strict=True)]
        ready = [count // width for count, width in zip(held, self._widths, strict=True)]
        symbols = min(len(outputs[0]), *ready)
        for port, width in enumerate(self._widths):
            spare = len(self._spare_bits[port])
            # The stream that holds the others up also takes what it has of its next symbol.
            is_last = ready[port] == symbols < len(outputs[0])
            taken = max(0, (held[port] if is_last else symbols * width) - spare)
            bits = np.concatenate([self._spare_bits[port], inputs[port][:taken]])
            if bits.max(initial=0) > 1:
                self._warn_of_bytes(bits.max())
                bits &= 1
            self._spare_bits[port] = bits[symbols * width :]
            place_values = 1 << np.arange(width, dtype=np.uint16)[::-1]
            labels = bits[: symbols * width].reshape(symbols, width) @ place_values
            outputs[port][:symbols] = self._points[port][labels]
            for index, tag in self.new_tags(port, taken):
                if self._length_key and pmt.eq(tag.key, pmt.intern(self._length_key)):
                    tag.value = self._in_symbols(tag.value, width)
                self.copy_tag(tag, port, (spare + index) // width)
            self.consume(port, taken)
        return symbols

    def _in_symbols(self, length: Any, width: int) -> Any:
        if not pmt.is_integer(length) or pmt.to_long(length) % width:
            raise ValueError(
                f"a packet of {length} bits fills no whole number of {width}-bit symbols: "
                "pad it, for example with Repack Bits"
            )
        return pmt.from_long(pmt.to_long(length) // width)

    def _warn_of_bytes(self, value: int) -> None:
        if not self._warned_of_bytes:
            self._warned_of_bytes = True
            self.logger.warn(
                f"input byte {value} is not a bit, and only its lowest bit is used; "
                "unpack bytes with blocks.unpack_k_bits_bb(8)"
            )
