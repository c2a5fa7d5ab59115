# SPDX-License-Identifier: GPL-3.0-or-later
"""What feeds a running transmitter, and what keeps a running receiver's samples."""

import threading
from collections import deque
from typing import Any

import numpy as np

from ...blocks.guarded_block import GuardedBlock
from ...channels.fading import Complex


class Player(GuardedBlock):
    """Repeats ``loop``, or else sends zeros but for what it is given.

    One block feeds all ports, since gr-soapy's sink takes port 0's count of samples for each.
    """

    def __init__(self, loop: Complex, buffer: int) -> None:
        super().__init__("player", None, [np.complex64] * len(loop))
        for port in range(len(loop)):
            self.set_min_output_buffer(port, buffer)
        self.position, self._loop = 0, loop
        self._pieces: list[tuple[int, Complex]] = []
        self._lock = threading.Lock()

    def play(self, start: int, samples: Complex) -> bool:
        """False if ``start`` has passed."""
        with self._lock:
            if in_time := start >= self.position:
                self._pieces.append((start, samples))
        return in_time

    def general_work(self, input_items: Any, output_items: Any) -> int:
        count = min(map(len, output_items))
        with self._lock:
            now = self.position
            if length := self._loop.shape[1]:
                count = min(count, length - now % length)
                self._pieces = [(now - now % length, self._loop)]
            self._pieces = [each for each in self._pieces if each[0] + each[1].shape[1] > now]
            for port, output in enumerate(output_items):
                output[:count] = 0
                for start, samples in self._pieces:
                    piece = samples[port, max(0, now - start) : max(0, now + count - start)]
                    output[max(0, start - now) :][: len(piece)] = piece
            self.position += count
        return count


class Recorder(GuardedBlock):
    def __init__(self, antennas: int) -> None:
        super().__init__("recorder", [np.complex64] * antennas, None)
        self.position = 0
        self._pieces: deque[tuple[int, Complex]] = deque()
        self._overflows: list[int] = []

    def general_work(self, input_items: Any, output_items: Any) -> int:
        count = min(map(len, input_items))
        marks = (index for index, tag in self.new_tags(0, count) if str(tag.key) == "rx_time")
        self._overflows += [self.position + index for index in marks]
        self._pieces.append((self.position, np.array([row[:count] for row in input_items])))
        self.position += count
        self.consume_each(count)
        return 0

    def take(self, start: int, count: int) -> tuple[Complex, int]:
        """Samples that have come, and the overflows among them. Earlier ones are dropped."""
        samples = np.zeros((len(self._pieces[0][1]), count), np.complex64)
        while self._pieces[0][0] + self._pieces[0][1].shape[1] <= start:
            self._pieces.popleft()
        for first, piece in list(self._pieces):
            piece = piece[:, max(0, start - first) : max(0, start + count - first)]
            samples[:, max(0, first - start) :][:, : piece.shape[1]] = piece
        return samples, sum(max(start, 0) < place < start + count for place in self._overflows)
