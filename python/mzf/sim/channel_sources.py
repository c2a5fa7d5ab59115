# SPDX-License-Identifier: GPL-3.0-or-later
"""What a link may draw its channels from, in place of a `Fading`."""

from typing import Any

import numpy as np

from ..channels.fading import Complex
from ..channels.measured import ChannelSource, load_channels
from ..mzf_python import check_size
from ._own_code import IN_FILE, DetectorError, Function, cause_of, load_function, name_of

# An odd count, so that it is not taken for one of a channel's own sizes.
_TRIAL_COUNT = 7


class Measured:
    """Measured channels, drawn a whole packet at a time. Takes `load_channels`' arguments."""

    def __init__(self, source: ChannelSource, **options: Any) -> None:
        self._packets = load_channels(source, **options)
        _, self.subcarriers, self.n_rx, self.n_tx = self._packets.shape

    def __repr__(self) -> str:
        return f"<Measured: {self.n_rx}x{self.n_tx}, {self}>"

    def __str__(self) -> str:
        return f"{len(self._packets)} measured packets"

    def draw(self, rng: np.random.Generator, count: int) -> Complex:
        """``count`` packets picked at random."""
        return self._packets[rng.integers(len(self._packets), size=count)]


class Drawn:
    """Channels from a user's ``function(rng, count)``, at the scale that it gives them."""

    def __init__(self, function: Function) -> None:
        self._function, self._name = function, name_of(function)
        self._shape: tuple[int, ...] = ()
        self._shape = self.draw(np.random.default_rng(0), _TRIAL_COUNT).shape[1:]
        self.subcarriers, self.n_rx, self.n_tx = self._shape
        check_size(self.n_rx, self.n_tx, self.subcarriers)

    @classmethod
    def from_file(cls, text: str) -> "Drawn | None":
        """None unless the text is like ``file.py:draw``."""
        match = IN_FILE.fullmatch(text)
        return cls(load_function(match[1], "".join(match.groups("")[1:]))) if match else None

    def __str__(self) -> str:
        return f"channels from {self._name}"

    def draw(self, rng: np.random.Generator, count: int) -> Complex:
        try:
            drawn = np.asarray(self._function(rng, count))
        except (Exception, SystemExit) as error:
            raise DetectorError(f"channel {self._name} raised {cause_of(error)}") from error
        channels = drawn[:, None] if drawn.ndim == 3 else drawn
        fits = channels.ndim == 4 and channels.shape == (
            count,
            *(self._shape or channels.shape[1:]),
        )
        if not fits or drawn.dtype.kind not in "iufc":
            raise DetectorError(
                f"channel {self._name} must give numbers of shape ({count}, n_rx, n_tx) or "
                f"({count}, subcarriers, n_rx, n_tx), with the same sizes each time, not "
                f"{drawn.dtype} of shape {drawn.shape}"
            )
        for bad in np.argwhere(~np.isfinite(drawn))[:1]:
            raise DetectorError(f"channel {self._name} gave {drawn[tuple(bad)]} at {bad.tolist()}")
        return channels.astype(np.complex64, order="C")
