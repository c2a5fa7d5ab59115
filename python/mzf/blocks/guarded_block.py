# SPDX-License-Identifier: GPL-3.0-or-later
"""A base for Python blocks that closes the traps in GNU Radio's Python gateway."""

import math
import threading
import time
import traceback
import weakref
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..blocks_python import use_count


class GuardedBlock(gr.basic_block):
    """A general block that cannot hang or crash its flowgraph.

    An exception in ``general_work`` is logged, kept in ``failure`` and ends the stream. The block
    lives for as long as a flowgraph uses it, whether or not the caller keeps a reference.
    Tags are left to the subclass.
    """

    _abandoned: list["GuardedBlock"] = []
    _abandoned_lock = threading.RLock()

    def __init__(self, name: str, in_sig: Any, out_sig: Any) -> None:
        super().__init__(name, in_sig, out_sig)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.failure: Exception | None = None
        self._buffers = None
        self._closers: list[Callable[[], object]] = []
        self._warned_at: dict[str, float] = {}
        self._own_uses = use_count(self.to_basic_block())
        self._release_finished()

    def close_when_freed(self, resource: Any) -> None:
        """For a file or socket. Held by the block alone, the garbage collector would close it as
        soon as the caller drops the block, though the flowgraph still uses it.
        """
        self._closers.append(weakref.finalize(GuardedBlock, resource.close))

    def reset_stream(self) -> None:
        """Called before a run on new buffers: at each start(), but not at unlock()."""

    def resume_stream(self) -> None:
        """Called at unlock(), which has discarded whatever the buffers held."""

    def start(self) -> bool:
        # unlock() zeroes the item counters too, so only the buffers tell the two apart.
        buffers = self.detail()
        if buffers is self._buffers:
            self.resume_stream()
        else:
            self._buffers = buffers
            self.reset_stream()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def handle_general_work(self, *arguments: Any) -> int:
        try:
            return int(super().handle_general_work(*arguments))
        except Exception as error:
            self.failure = error
            self.logger.error(f"ending the stream after an error:\n{traceback.format_exc()}")
            return int(gr.WORK_DONE)

    def warn_seldom(self, topic: str, text: str) -> None:
        """Logs each topic at most once in five seconds."""
        if (now := time.monotonic()) - self._warned_at.get(topic, -math.inf) > 5:
            self._warned_at[topic] = now
            self.logger.warn(text)

    def new_tags(self, port: int, count: int) -> list[tuple[int, Any]]:
        """The tags on the next ``count`` items of an input, each with its item's index."""
        first = self.nitems_read(port)
        tags = self.get_tags_in_range(port, first, first + count)
        return [(tag.offset - first, tag) for tag in tags]

    def copy_tag(self, tag: Any, port: int, index: int) -> None:
        """Put ``tag`` on item ``index`` of this call's output."""
        self.add_item_tag(port, self.nitems_written(port) + index, tag.key, tag.value, tag.srcid)

    def __del__(self) -> None:
        # The C++ side calls back into this object without owning it.
        if "_own_uses" not in vars(self):
            return
        if self._in_flowgraph():
            with self._abandoned_lock:
                self._abandoned.append(self)
        else:
            self._close()

    def _close(self) -> None:
        for close in self._closers:
            close()

    def _in_flowgraph(self) -> bool:
        return bool(use_count(self.to_basic_block()) > self._own_uses)

    @classmethod
    def _release_finished(cls) -> None:
        with cls._abandoned_lock:
            for block in list(cls._abandoned):
                if not block._in_flowgraph():
                    cls._abandoned.remove(block)
                    block._close()
