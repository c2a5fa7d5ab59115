# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter's blocks for several antennas: the precoder, and Alamouti's encoder."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import blocks_python
from ..modulation import Order, stream_alphabets
from ..options import Settings, integer
from ..precoding import DEFAULT_MAX_NODES, precoder_options
from ..space_time import alamouti
from ..value_checks import MAX_STREAMS, MAX_SUBCARRIERS, non_negative, tag_name, whole_number
from .detectors import csi_settings
from .guarded_block import GuardedBlock

DEFAULT_PILOTS = 4


class precoder(blocks_python.precoder):
    """Sends each user its own stream from shared antennas, as `precode` does. Users take `modulus`.

    Inputs 0 ... users - 1 are symbols, and outputs 0 ... antennas - 1 samples, all with vlen
    `subcarriers`. Each interval of each subcarrier has a mean total power of 1. An estimate is
    (users, antennas), and applies from the next interval that begins. One whose estimate is bad,
    missing or stale goes through the last good one, or as silence, under an `unreliable` tag.

    Args:
        order, method, noise_var, labels, solver, max_nodes: as in `precode`.
        csi, tag_key, timeout: as in `mimo_detector`. A message with the key ``user`` is that
            user's row alone, as `modulus` sends it.
        pilots: before each interval, each user in turn gets so many at its own gain. With 0 the
            gains go in a tag, which only a simulated channel carries.
        max_age: the intervals after which an estimate is stale; None for never.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        order: Order,
        interval: int,
        subcarriers: int = 1,
        csi: str = "stream",
        method: str = "vp",
        *,
        noise_var: ArrayLike = 0.0,
        pilots: int = DEFAULT_PILOTS,
        max_age: int | None = 256,
        labels: Any = "gray",
        tag_key: str = "channel",
        timeout: float = blocks_python.DEFAULT_TIMEOUT,
        solver: str = "auto",
        max_nodes: int = DEFAULT_MAX_NODES,
    ) -> None:
        users = whole_number("users", users, most=MAX_STREAMS)
        shape = users, (whole_number("subcarriers", subcarriers, most=MAX_SUBCARRIERS),)
        link = blocks_python.DetectorSettings(
            n_rx=users,
            n_tx=integer("antennas", antennas),
            order=2,
            interval=integer("interval", interval),
            subcarriers=shape[1][0],
            tag_key=tag_name("tag_key", tag_key),
            timeout=non_negative("timeout", timeout),
            **csi_settings(csi),
        )
        super().__init__(
            link,
            stream_alphabets(order, labels, users),
            precoder_options(method, solver, max_nodes, pilots),
            Settings.from_keywords({"noise_var": noise_var}).noise(*shape),
            0 if max_age is None else whole_number("max_age", max_age, most=2**31 - 1),
        )
        self._shape = shape

    def set_noise_var(self, noise_var: ArrayLike) -> None:
        """Applies from the next estimate."""
        self._set_noise(Settings.from_keywords({"noise_var": noise_var}).noise(*self._shape))


class alamouti_encoder(GuardedBlock):
    """Puts stream k on antennas 2 k and 2 k + 1, as `alamouti` does. Tags stay with their items.

    Pairs of items count from the first. A detector undoes it with ``space_time="alamouti"``.
    """

    def __init__(self, streams: int = 1, subcarriers: int = 1) -> None:
        self._streams = whole_number("streams", streams, most=MAX_STREAMS // 2)
        item = np.complex64, (whole_number("subcarriers", subcarriers, most=MAX_SUBCARRIERS),)
        super().__init__("alamouti_encoder", [item] * self._streams, [item] * 2 * self._streams)
        self.set_output_multiple(2)
        self.reset_stream()

    def reset_stream(self) -> None:
        self._held: np.ndarray | None = None

    def stop(self) -> bool:
        if self._held is not None and self.detail().done():
            self.logger.warn("the last item had no second to make a pair with, and was not sent")
        return True

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        held = int(self._held is not None)
        taken = min(len(outputs[0]) - held, *map(len, inputs))
        items = np.array([stream[:taken].reshape(taken, -1) for stream in inputs])
        items = items if self._held is None else np.concatenate([self._held, items], axis=1)
        count = items.shape[1] // 2 * 2
        self._held = items[:, count:] if count < items.shape[1] else None
        x = alamouti(items[:, :count].transpose(2, 0, 1)).transpose(1, 2, 0)
        for output, samples in zip(outputs, x, strict=True):
            output[:count] = samples.reshape(output[:count].shape)
        for stream in range(self._streams):
            for index, tag in self.new_tags(stream, taken):
                self.copy_tag(tag, 2 * stream, held + index)
                self.copy_tag(tag, 2 * stream + 1, held + index)
        self.consume_each(taken)
        return count
