# SPDX-License-Identifier: GPL-3.0-or-later
"""Plays a recording through `ofdm_rx`, and hands its frames to the caller one by one."""

import bisect
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..io.recordings import Recording
from .guarded_block import GuardedBlock
from .receivers import ofdm_rx

_PORT = pmt.intern("frames")
_MOST_WAITING = 64
# Read at a time, so that peak memory does not follow the scheduler.
_MOST_SAMPLES = 16384
_POLL_SECONDS = 0.002


class _RecordingSource(GuardedBlock):
    def __init__(self, recording: Recording, must_wait: Callable[[], bool]) -> None:
        super().__init__("recording", None, [np.complex64] * recording.antennas)
        self._recording = recording
        self._must_wait = must_wait
        self._position = 0

    def general_work(self, input_items: Any, output_items: Any) -> int:
        start, gaps = self._position, self._recording.gaps
        count = min(len(output_items[0]), self._recording.length - start, _MOST_SAMPLES)
        if count == 0:
            return int(gr.WORK_DONE)
        while self._must_wait():
            time.sleep(_POLL_SECONDS)
        for output, row in zip(output_items, self._recording.read(start, count), strict=True):
            output[:count] = row
        for gap in gaps[bisect.bisect_left(gaps, start) : bisect.bisect_left(gaps, start + count)]:
            self.add_item_tag(0, gap, pmt.intern("rx_time"), pmt.PMT_NIL)
        self._position += count
        return count


class _Mailbox(GuardedBlock):
    """With no handler, messages wait on the port until the caller's thread takes them."""

    def __init__(self) -> None:
        super().__init__("mailbox", None, None)
        self.message_port_register_in(_PORT)


def play(recording: Recording, receiver: ofdm_rx) -> Iterator[dict[str, Any]]:
    """The ``frames`` messages as dicts. The file is read only as fast as they are taken."""
    mailbox = _Mailbox()
    queue = mailbox.to_basic_block()
    abandoned = threading.Event()
    source = _RecordingSource(
        recording, lambda: queue.nmsgs(_PORT) > _MOST_WAITING and not abandoned.is_set()
    )
    top = gr.top_block()
    for antenna in range(recording.antennas):
        top.connect((source, antenna), (receiver, antenna))
    top.msg_connect(receiver, "frames", mailbox, "frames")
    top.start()
    runner = threading.Thread(target=top.wait)
    runner.start()
    try:
        while runner.is_alive() or queue.nmsgs(_PORT):
            if queue.nmsgs(_PORT):
                yield pmt.to_python(queue.delete_head_nowait(_PORT))
            else:
                runner.join(_POLL_SECONDS)
    finally:
        abandoned.set()
        top.stop()
        runner.join()
    if source.failure:
        raise source.failure
