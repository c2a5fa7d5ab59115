# SPDX-License-Identifier: GPL-3.0-or-later
"""Our own frames on arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import mzf_python as native
from ..value_checks import non_negative, whole_number
from .frame_format import DEFAULT_AMPLITUDE, checked_padding, frame_format
from .layout import MAX_ANTENNAS, LayoutSource, load_layout
from .reception import ArrayReceiver, Frame, antenna_rows, receiver_options


def transmit(
    payloads: Iterable[bytes],
    n_tx: int = 2,
    order: int = 16,
    fec: str | None = "none",
    layout: LayoutSource = "default",
    symbols: int | None = None,
    amplitude: float = DEFAULT_AMPLITUDE,
    padding: int = 0,
) -> NDArray[np.complex64]:
    """A frame for each payload, end to end, as (n_tx, samples). The settings are `ofdm_tx`'s."""
    shape = usable_layout(layout, n_tx)
    builder = native.BurstBuilder(
        shape, frame_format(order, fec, symbols), non_negative("amplitude", amplitude)
    )
    zeros = np.zeros((shape.streams, checked_padding(padding)), np.complex64)
    pieces = [zeros[:, :0]]
    for payload in payloads:
        if isinstance(payload, int | str | np.number):
            raise TypeError(f"payloads must be a list of bytes, but it holds {payload!r:.40}")
        data = bytes(list(payload)) if isinstance(payload, np.ndarray) else bytes(payload)
        pieces += [zeros, np.array(builder.build(data)), zeros]
    return np.hstack(pieces)


def usable_layout(layout: LayoutSource, n_tx: int) -> Any:
    """The native layout. One whose frames could be sent but never found is refused."""
    shape = load_layout(layout).for_streams(n_tx)
    if isinstance(layout, str) and layout == "default":
        return shape
    fixed = frame_format(4, "none", 4)
    sent = np.pad(native.BurstBuilder(shape, fixed, 0.2).build(b""), ((0, 0), (57, 57)))
    receiver = native.Receiver(shape, shape.streams, fixed, receiver_options(threads=1))
    receiver.push(sent)
    if not any(figures["crc_ok"] for figures, *_ in receiver.take(True)):
        raise ValueError(
            "no receiver could find this layout's frames: most used bins must be an equal, small "
            "distance apart, and the training must look random"
        )
    return shape


def frame_shape(
    n_rx: int,
    n_tx: int,
    fec: str | None,
    layout: LayoutSource,
    order: int | None,
    symbols: int | None,
) -> tuple[Any, int, Any]:
    """What the native receivers are told of the frames: (layout, n_rx, fixed format)."""
    n_rx = whole_number("n_rx", n_rx, most=MAX_ANTENNAS)
    shape = usable_layout(layout, n_tx)
    if shape.header_symbols == 0 and not (order and symbols):
        raise ValueError("this layout has no header, so order and symbols must be given")
    return shape, n_rx, frame_format(order, fec, symbols)


class Receiver(ArrayReceiver):
    """`receive` for samples that come in pieces, with `ofdm_rx`'s arguments and counts."""

    def __init__(
        self,
        n_rx: int,
        n_tx: int = 2,
        fec: str | None = "none",
        layout: LayoutSource = "default",
        order: int | None = None,
        symbols: int | None = None,
        **options: Any,
    ) -> None:
        shape = frame_shape(n_rx, n_tx, fec, layout, order, symbols)
        super().__init__(
            native.Receiver(*shape, receiver_options(**options)),
            shape[1],
            lambda figures, payload, _: {**figures, "payload": payload},
        )


def receive(iq: ArrayLike, n_tx: int = 2, **options: Any) -> list[Frame]:
    """The frames in ``iq`` (antennas, samples), in order. The options are `ofdm_rx`'s.

    Each is a dict of the figures that `ofdm_rx` reports, and ``payload``: the bytes as decided,
    which are good if ``crc_ok``.
    """
    rows = antenna_rows(iq)
    return list(Receiver(len(rows), n_tx, **options)._all_frames(rows))
