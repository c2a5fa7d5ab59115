# SPDX-License-Identifier: GPL-3.0-or-later
"""Bits to QAM symbols."""

from typing import Any

import numpy as np

from ..options import constellation_points
from ..value_checks import MAX_STREAMS, whole_number
from .guarded_block import GuardedBlock


class mapper(GuardedBlock):
    """Map bits to symbols, with the labels that the detectors undo.

    Each input takes one bit a byte, most significant first; the matching output gives one complex
    symbol for every log2(order) bits. A tag moves to the symbol that carries its bit.

    Args:
        order: 2 (BPSK), 4, 16, 64, 256, 1024 or 4096.
        labels: "gray", "natural" or a ``digital.constellation`` on a square grid.
        streams: the number of inputs and of outputs.
    """

    def __init__(self, order: int, labels: Any = "gray", streams: int = 1) -> None:
        self._points = constellation_points(order, labels)
        self._streams = whole_number("streams", streams, most=MAX_STREAMS)
        self._symbol_bits = len(self._points).bit_length() - 1
        self._place_values = 1 << np.arange(self._symbol_bits, dtype=np.uint16)[::-1]
        self._warned_of_bytes = False
        super().__init__("mapper", [np.uint8] * self._streams, [np.complex64] * self._streams)
        self.set_relative_rate(1, self._symbol_bits)
        self.reset_stream()

    def reset_stream(self) -> None:
        self._spare_bits = np.empty((self._streams, 0), np.uint8)

    def stop(self) -> bool:
        spare = self._spare_bits.shape[1]
        if spare and self.detail().done():
            self.logger.warn(f"the last {spare} bits did not fill a symbol and were not sent")
        return True

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        spare = self._spare_bits.shape[1]
        taken = min(*map(len, inputs), len(outputs[0]) * self._symbol_bits - spare)
        bits = np.hstack([self._spare_bits, [stream[:taken] for stream in inputs]])
        if bits.max() > 1:
            self._warn_of_bytes(bits.max())
            bits &= 1
        symbols = bits.shape[1] // self._symbol_bits
        whole, self._spare_bits = np.hsplit(bits, [symbols * self._symbol_bits])
        labels = whole.reshape(self._streams, symbols, self._symbol_bits) @ self._place_values
        for port, output in enumerate(outputs):
            output[:symbols] = self._points[labels[port]]
            for index, tag in self.new_tags(port, taken):
                self.copy_tag(tag, port, (spare + index) // self._symbol_bits)
        self.consume_each(taken)
        return symbols

    def _warn_of_bytes(self, value: int) -> None:
        if not self._warned_of_bytes:
            self._warned_of_bytes = True
            self.logger.warn(
                f"input byte {value} is not a bit, and only its lowest bit is used; "
                "unpack bytes with blocks.unpack_k_bits_bb(8)"
            )
