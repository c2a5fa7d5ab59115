# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured channels, read from the files that users save."""

import os
import re
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..io.arrays.choice import choose
from ..io.arrays.formats import as_complex, list_arrays
from ..io.outputs.npz_writer import AXES_SUFFIX
from ..value_checks import MAX_ANTENNAS, MAX_STREAMS, MAX_SUBCARRIERS, whole_number
from .unused_tones import Tones, without_padding, without_unused

ChannelSource = str | os.PathLike[str] | ArrayLike

AXES = ("packet", "subcarrier", "rx", "tx")
_USUAL_AXES = {2: AXES[2:], 3: (AXES[0], *AXES[2:]), 4: AXES}
_USUAL_NAMES = ("h", "csi")
_UNEQUAL_DB = 3  # Less may be the error of the noise's estimate.
_NOISELESS_DB = 50  # Past it, what was measured as noise follows the signal.


def load_channels(
    source: ChannelSource,
    *,
    axes: str | None = None,
    variable: str | None = None,
    normalize: bool = True,
    unused_tones: Tones = "drop",
    grid: int | None = None,
) -> NDArray[np.complex64]:
    """Measured channels as complex64 of shape (packets, subcarriers, n_rx, n_tx).

    Args:
        source: an array, or the path of a .npy, .npz, MATLAB .mat or HDF5 file, such as one from
            `gr_mzf decode --out`. Nothing is unpickled.
        axes: the source's axis order, such as "rx,tx,packet". The default is "rx,tx",
            "packet,rx,tx" or "packet,subcarrier,rx,tx". A file whose shape leaves that in doubt
            is refused until ``axes`` is given. An axis named "complex" holds the two parts.
        variable: which array of the file: "H", "chan.coeff" or "chan/coeff" inside a struct or
            group, or "A,B" for a real and an imaginary part. The default is its only matrix, or
            the one named H or csi.
        normalize: scale each packet to unit mean |h|^2, so that the SNR is 1 / noise_var. The
            antennas of a decoded capture are first brought to equal noise.
        unused_tones: what to do with subcarriers that seem to hold zeros or junk: "drop", "warn"
            or "keep". Or the ones to leave out, counted from 0: [0, 32] or "0,29-35". Streams and
            antennas that hold only zeros are left out with them.
        grid: if the source has so many subcarriers, it keeps that number: those that are left out
            take the channel of the nearest one.
    """
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        array, axes = _read(name, variable, axes, normalize)
    else:
        name, array = "channels", np.asarray(source)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold numbers, not {array.dtype}")
    array, axes = _with_parts_joined(array, axes, name)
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
    if array.dtype.kind != "c" and isinstance(source, str | os.PathLike):
        warnings.warn(
            f"the channel in {name} is real: if its imaginary part is saved apart, give both as "
            "the variable, REAL,IMAGINARY, or name the axis that holds the two 'complex'",
            stacklevel=2,
        )
    channels = without_unused(channels, unused_tones, name, grid)
    if normalize:
        rms = np.sqrt(np.mean(np.abs(channels) ** 2, axis=(1, 2, 3), keepdims=True))
        channels /= np.where(rms > 0, rms, 1)
    return channels.astype(np.complex64)


def _read(
    name: str, variable: str | None, axes: str | None, normalize: bool
) -> tuple[np.ndarray, str | None]:
    """The file's array, and its axes if they are given or the file names them."""
    arrays = list_arrays(Path(name).expanduser())
    if not variable and "H" not in arrays and {"index", "payload_length"} <= arrays.keys():
        raise ValueError(f"{name} holds decoded frames without their H: decode the capture again")
    if not variable and {"H", "csi", "payload_length"} <= arrays.keys():
        variable = "H"
    key, stored = choose(arrays, variable, name, _USUAL_NAMES)
    try:
        array = stored.whole()
    except MemoryError:
        raise ValueError(f"{key} in {name}, shape {stored.shape}, does not fit in memory") from None
    if key + AXES_SUFFIX not in arrays:
        return array, axes
    own_axes = str(arrays[key + AXES_SUFFIX].whole())
    if (
        own_axes == ",".join(AXES)
        and array.ndim == len(AXES)
        and array.dtype.kind == "c"
        and array.size
    ):
        if normalize and key in ("H", "csi") and {"noise_var", "snr_db"} <= arrays.keys():
            noise, snrs_db = (arrays[figure].whole() for figure in ("noise_var", "snr_db"))
            array = _at_equal_noise(array, noise, snrs_db, name)
        array = without_padding(array, ~np.isnan(array), name)
    return array, axes or own_axes


def _at_equal_noise(
    frames: np.ndarray, noise_var: np.ndarray, snrs_db: np.ndarray, name: str
) -> np.ndarray:
    """A simulation adds the same noise to every antenna, so it must not see the radio's gains."""
    noise = np.median(noise_var, axis=0)
    if noise.shape != frames.shape[2:3] or not noise.any() or np.median(snrs_db) > _NOISELESS_DB:
        return frames
    noise = np.where(noise > 0, noise, noise.max())  # A dead antenna has none.
    if (spread_db := 10 * np.log10(noise.max() / noise.min())) < _UNEQUAL_DB:
        return frames
    warnings.warn(
        f"the antennas' noise in {name} differs by {spread_db:.0f} dB, so it is evened out",
        stacklevel=4,
    )
    return frames / np.sqrt(noise)[:, None]


def _axis_names(axes: str) -> list[str]:
    return [word.removeprefix("n_").removesuffix("s") for word in re.findall(r"\w+", axes.lower())]


def _with_parts_joined(
    array: np.ndarray, axes: str | None, name: str
) -> tuple[np.ndarray, str | None]:
    order = _axis_names(axes or "")
    if "complex" not in order:
        return array, axes
    axis = order.index("complex")
    if len(order) != array.ndim or array.shape[axis] != 2 or array.dtype.kind == "c":
        raise ValueError(
            f"axes {axes!r} needs a real array with {len(order)} axes, of length 2 along "
            f"'complex', but {name} is {array.dtype} {array.shape}"
        )
    del order[axis]
    return as_complex(*np.moveaxis(array, axis, 0)), ",".join(order)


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
        order = _axis_names(axes)
        distinct = len(set(order)) == len(order) == array.ndim
        if not distinct or not {"rx", "tx"} <= set(order) <= set(AXES):
            raise ValueError(
                f"axes must name each of the {array.ndim} axes of {name}, shape {array.shape}, "
                f"once: rx, tx and any of packet and subcarrier; not {axes!r}"
            )
    missing = [axis for axis in AXES if axis not in order]
    padded = array.reshape(array.shape + (1,) * len(missing))
    return padded.transpose([(order + missing).index(axis) for axis in AXES])
