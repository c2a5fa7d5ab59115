# SPDX-License-Identifier: GPL-3.0-or-later
"""Error counts per stream."""

import threading

import numpy as np
import pmt
from gnuradio import gr

from ..value_checks import MAX_STREAMS, whole_number
from .guarded_block import GuardedBlock


class error_rate(GuardedBlock):
    """Count the bytes in which decisions differ from what was sent.

    Inputs 0 ... streams-1 take what was sent and the next ``streams`` inputs what was decided.
    Bits give a bit error rate and symbol indices a symbol error rate. Counting ends with the
    shortest input. The counts can be read from any thread, during the run and after it, and add
    up over restarts until `reset`.

    The optional float output gives the error rate of all streams together over each ``window``
    items, for a live display. A tag moves to the window that holds its item. The port
    ``report``, for `monitor`, gives the totals ``errors`` and ``compared`` of all streams together.

    Args:
        streams: the number of streams compared.
        window: items per stream behind each value of the optional output.
    """

    def __init__(self, streams: int = 1, window: int = 100_000) -> None:
        self._streams = whole_number("streams", streams, most=MAX_STREAMS)
        self._window = whole_number("window", window)
        optional_output = gr.py_io_signature(0, 1, [np.float32])
        super().__init__("error_rate", [np.uint8] * 2 * self._streams, optional_output)
        self._report = pmt.intern("report")
        self.message_port_register_out(self._report)
        self._lock = threading.Lock()
        self.reset()
        self.reset_stream()

    def errors(self) -> list[int]:
        """The errors so far in each stream."""
        with self._lock:
            return self._errors.tolist()

    def items(self) -> int:
        """The items compared so far in each stream."""
        with self._lock:
            return self._items

    def rates(self) -> list[float]:
        """The error rate of each stream; 0 before the first item."""
        with self._lock:
            return (self._errors / max(self._items, 1)).tolist()

    def rate(self) -> float:
        """The error rate of all streams together; 0 before the first item."""
        return float(np.mean(self.rates()))

    def reset(self) -> None:
        """Set the counts to zero."""
        with self._lock:
            self._errors = np.zeros(self._streams, np.int64)
            self._items = 0

    def reset_stream(self) -> None:
        self._window_items = 0
        self._window_errors = 0

    def resume_stream(self) -> None:
        self.logger.warn(
            "unlock() discarded the buffered items, so the inputs may now be out of step "
            "and the counts too high"
        )

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(map(len, inputs))
        if outputs:
            count = min(count, len(outputs[0]) * self._window - self._window_items)
        pairs = zip(inputs[: self._streams], inputs[self._streams :], strict=True)
        wrong = [sent[:count] != decided[:count] for sent, decided in pairs]
        with self._lock:
            self._errors += [np.count_nonzero(stream) for stream in wrong]
            self._items += count
            totals = {"errors": int(self._errors.sum()), "compared": self._items * self._streams}
        if not pmt.is_null(self.message_subscribers(self._report)):
            self.message_port_pub(self._report, pmt.to_pmt(totals))
        windows = self._write_windows(wrong, count, outputs[0]) if outputs else 0
        self.consume_each(count)
        return windows

    def _write_windows(self, wrong: list[np.ndarray], count: int, output: np.ndarray) -> int:
        for port in range(2 * self._streams):
            for index, tag in self.new_tags(port, count):
                self.copy_tag(tag, 0, (self._window_items + index) // self._window)
        positions = self._window_items + np.concatenate([np.flatnonzero(row) for row in wrong])
        windows, self._window_items = divmod(self._window_items + count, self._window)
        errors = np.bincount(positions // self._window, minlength=windows + 1)
        errors[0] += self._window_errors
        self._window_errors = int(errors[windows])
        output[:windows] = errors[:windows] / (self._window * self._streams)
        return windows
