# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured channels, read from the files that users save."""

import os
import re

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..io.arrays import choose_array, read_arrays
from ..value_checks import MAX_ANTENNAS, MAX_STREAMS, MAX_SUBCARRIERS, whole_number

ChannelSource = str | os.PathLike[str] | ArrayLike

AXES = ("packet", "subcarrier", "rx", "tx")
_USUAL_AXES = {2: AXES[2:], 3: (AXES[0], *AXES[2:]), 4: AXES}
_USUAL_NAMES = ("h", "csi")


def load_channels(
    source: ChannelSource,
    *,
    axes: str | None = None,
    variable: str | None = None,
    normalize: bool = True,
) -> NDArray[np.complex64]:
    """Measured channels as complex64 of shape (packets, subcarriers, n_rx, n_tx).

    Args:
        source: an array, or the path of a .npy, .npz or MATLAB .mat file. Nothing is unpickled.
        axes: the source's axis order, such as "rx,tx,packet". The default is "rx,tx",
            "packet,rx,tx" or "packet,subcarrier,rx,tx". A file whose shape leaves that in doubt
            is refused until ``axes`` is given.
        variable: which array of a .npz or .mat file. The default is its only matrix, or the one
            named H or csi.
        normalize: scale each packet to unit mean |h|^2, so that the SNR is 1 / noise_var.
    """
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        array = choose_array(read_arrays(name), variable, name, _USUAL_NAMES)
    else:
        name, array = "channels", np.asarray(source)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold numbers, not {array.dtype}")
    if array.ndim not in _USUAL_AXES or array.size == 0:
        raise ValueError(f"{name} must have 2 to 4 axes, none empty, not shape {array.shape}")
    if not np.isfinite(array).all():
        index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise ValueError(f"{name} holds {array[index]} at index {index}")
    if not axes and isinstance(source, str | os.PathLike):
        _refuse_doubtful_shape(array.shape, name)

    channels = _in_standard_order(array, axes, name).astype(np.complex128, order="C")
    whole_number(f"the number of subcarriers in {name}", channels.shape[1], most=MAX_SUBCARRIERS)
    whole_number(f"n_rx of {name}", channels.shape[2], most=MAX_ANTENNAS)
    whole_number(f"n_tx of {name}", channels.shape[3], most=MAX_STREAMS)
    if normalize:
        rms = np.sqrt(np.mean(np.abs(channels) ** 2, axis=(1, 2, 3), keepdims=True))
        channels /= np.where(rms > 0, rms, 1)
    return channels.astype(np.complex64)


def _refuse_doubtful_shape(shape: tuple[int, ...], name: str) -> None:
    """Antenna axes are evident only as the two shortest, with no more streams than antennas."""
    *leading, n_rx, n_tx = shape
    if n_rx >= n_tx and all(length == 1 or length > n_rx for length in leading):
        return
    usual = _USUAL_AXES[len(shape)]
    raise ValueError(
        f"the axis order of {name}, shape {shape}, is ambiguous: give it with the axes option, "
        f"for example {','.join(usual)} or {','.join(reversed(usual))}"
    )


def _in_standard_order(array: np.ndarray, axes: str | None, name: str) -> np.ndarray:
    order = list(_USUAL_AXES[array.ndim])
    if axes:
        words = re.findall(r"\w+", axes.lower())
        order = [word.removeprefix("n_").removesuffix("s") for word in words]
        distinct = len(set(order)) == len(order) == array.ndim
        if not distinct or not {"rx", "tx"} <= set(order) <= set(AXES):
            raise ValueError(
                f"axes must name each of the {array.ndim} axes of {name}, shape {array.shape}, "
                f"once: rx, tx and any of packet and subcarrier; not {axes!r}"
            )
    missing = [axis for axis in AXES if axis not in order]
    padded = array.reshape(array.shape + (1,) * len(missing))
    return padded.transpose([(order + missing).index(axis) for axis in AXES])
