# SPDX-License-Identifier: GPL-3.0-or-later
"""Precoding on NumPy arrays: several antennas serve several users, who have one each."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import mzf_python as native
from .array_api import warn_of_unreliable
from .modulation import Order, is_one_for_all, stream_alphabets, stream_orders, stream_points
from .options import (
    DEFAULT_LLR_CLIP,
    OUTPUT_DTYPES,
    choice,
    number,
    numeric_array,
    parse_alphabet,
)
from .value_checks import whole_number

METHODS: tuple[str, ...] = tuple(native.Precoding.__members__)
DEFAULT_MAX_NODES: int = native.Options().max_nodes


def precoder_options(method: str, solver: str, max_nodes: int, pilots: int = 0) -> Any:
    is_exact = choice("solver", solver, native.Solver) == native.Solver.sphere
    return native.PrecoderOptions(
        method=choice("method", method, native.Precoding),
        max_nodes=whole_number("max_nodes", max_nodes) * is_exact,
        pilots=whole_number("pilots", pilots, least=0, most=256),
    )


def _spread(values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    # Broadcasting takes as long as precoding a thousand vectors.
    return values if values.shape == shape else np.broadcast_to(values, shape)


def _variances(noise_var: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    variances = numeric_array("noise_var", noise_var)
    if np.iscomplexobj(variances) or not ((variances >= 0) & (variances < math.inf)).all():
        raise ValueError(f"noise_var must be finite and not negative, not {noise_var!r:.80}")
    try:
        return np.full(shape, variances, float)
    except ValueError:
        raise ValueError(
            f"noise_var has shape {variances.shape}, which does not fit {shape}"
        ) from None


def _common_batch(symbols: NDArray[Any], channels: NDArray[Any]) -> tuple[int, ...]:
    if channels.ndim < 2:
        raise ValueError(f"H must be shaped (..., users, antennas), not {channels.shape}")
    try:
        if symbols.ndim >= 2 and symbols.shape[-2] == channels.shape[-2]:
            return np.broadcast_shapes(symbols.shape[:-2], channels.shape[:-2])
    except ValueError:
        pass
    raise ValueError(
        f"s of shape {symbols.shape} does not fit H of shape {channels.shape}: "
        "they must be (..., users, uses) and (..., users, antennas)"
    )


def precode(
    s: ArrayLike,
    H: ArrayLike,
    order: Order,
    method: str = "vp",
    noise_var: ArrayLike = 0,
    *,
    labels: Any = "gray",
    solver: str = "auto",
    max_nodes: int = DEFAULT_MAX_NODES,
) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
    """What the antennas send, so that each user hears its own symbols: y = H x + n.

    s is (..., users, uses) and H is (..., users, antennas). Returns x (..., antennas, uses), whose
    mean total power is 1 for each channel, and gain (..., users). A user divides its y by its gain,
    and after "vp" takes `wrap` of that. A singular channel warns, and so does a zero, NaN or
    infinite one, which gives silence and gains of 0.

    Args:
        order, labels: the constellation of s, as in `optimize`. "vp" needs a square grid.
        method: "vp" (vector perturbation), "rzf" (regularised zero-forcing), "zf" or "mrt" (the
            matched filter, which is beamforming for one user).
        noise_var: at the users; a number, (users,) or (..., users). "vp" and "rzf" gain from it.
        solver: "sphere" finds the best perturbation, within ``max_nodes`` for each vector. The
            others take the nearest plane, which is far faster.
    """
    options = precoder_options(method, solver, max_nodes)
    symbols, channels = numeric_array("s", s), numeric_array("H", H)
    batch = _common_batch(symbols, channels)
    users, antennas = channels.shape[-2:]
    alphabets = stream_alphabets(
        order, labels, whole_number("users", users, most=native.MAX_STREAMS)
    )
    noise = _variances(noise_var, (*batch, users)).sum(axis=-1)
    # One channel for all blocks is designed once.
    is_shared = channels.size == users * antennas and np.ndim(noise_var) <= 1 and noise.size > 0
    channels = _spread(channels, channels.shape if is_shared else (*batch, users, antennas))
    symbols = _spread(symbols, batch + symbols.shape[-2:])
    x, gain, status, bad_symbols, cut_off = native.precode(
        np.ascontiguousarray(symbols, np.complex64).reshape(noise.size, *symbols.shape[-2:]),
        np.ascontiguousarray(channels, np.complex64).reshape(
            1 if is_shared else noise.size, users, antennas
        ),
        noise.ravel()[: 1 if is_shared else None],
        alphabets,
        options,
    )
    warn_of_unreliable(status, () if is_shared else batch, stacklevel=3)
    for count, message in (
        (bad_symbols, "{} symbols are NaN or infinite, and were sent as 0"),
        (cut_off, "max_nodes cut off {} searches; the best found so far was used"),
    ):
        if count:
            warnings.warn(message.format(count), RuntimeWarning, stacklevel=2)
    return x.reshape(batch + x.shape[1:]), gain.reshape(*batch, users)


def decide_at_user(
    values: NDArray[Any],
    alphabet: Any,
    output: str,
    noise_var: ArrayLike,
    wraps: bool = True,
    llr_clip: float = DEFAULT_LLR_CLIP,
    llr_scale: float = 1.0,
) -> NDArray[Any]:
    """From samples over their gain (..., uses), with their noise_var (...), to (..., items)."""
    kind = choice("output", output, native.Output)
    rows, uses = math.prod(values.shape[:-1]), values.shape[-1]
    noise = np.ascontiguousarray(_variances(noise_var, values.shape[:-1])).ravel()
    if kind == native.Output.llr and not noise.all():
        raise ValueError("output 'llr' needs the noise_var of y / gain, but that is 0")
    shape = (*values.shape[:-1], uses * alphabet.items_per_symbol(kind))
    decided: NDArray[Any] = np.empty(shape, OUTPUT_DTYPES[kind.name])
    samples = np.ascontiguousarray(values, np.complex64).reshape(rows, uses)
    scales = number("llr_clip", llr_clip), number("llr_scale", llr_scale)
    native.decide_rows(samples, noise, alphabet, wraps, kind, *scales, decided)
    return decided


def decide_at_users(
    values: NDArray[Any],
    order: Order,
    labels: Any,
    output: str,
    noise_var: ArrayLike,
    **options: Any,
) -> NDArray[Any]:
    """`decide_at_user`, also with an order for each of the users on the last axis but one."""
    if is_one_for_all(order, labels):
        return decide_at_user(values, parse_alphabet(order, labels), output, noise_var, **options)
    if values.ndim < 2:
        raise ValueError(
            f"with an order for each user, y must be (..., users, uses), not {values.shape}"
        )
    users, uses = values.shape[-2:]
    each = stream_points(stream_orders(order, users), labels)
    noise = _variances(noise_var, values.shape[:-1])
    found = [
        decide_at_user(
            values[..., k, :], parse_alphabet(len(p), p), output, noise[..., k], **options
        )
        for k, p in enumerate(each)
    ]
    # As `detect` does, it gives every symbol the widest one's places.
    width = max(part.shape[-1] for part in found) // max(uses, 1)
    padded = np.zeros((*values.shape, width), found[0].dtype)
    for k, part in enumerate(found):
        own = part.shape[-1] // max(uses, 1)
        padded[..., k, :, :own] = part.reshape(*part.shape[:-1], uses, own)
    return padded.reshape(*values.shape[:-1], uses * width)


def wrap(
    y: ArrayLike,
    order: Order,
    *,
    labels: Any = "gray",
    output: str = "equalized",
    noise_var: ArrayLike = 0,
    llr_clip: float = DEFAULT_LLR_CLIP,
    llr_scale: float = 1.0,
) -> NDArray[Any]:
    """A user's modulus, which takes the perturbation off y (..., uses), already over its gain.

    By default it gives the wrapped values, shaped like y. `output` may be any of `detect`'s. LLRs
    allow for the wrap, and need the `noise_var` (...) of these values: the receiver's over gain².
    """
    values = numeric_array("y", y)
    scales = {"llr_clip": llr_clip, "llr_scale": llr_scale}
    found = decide_at_users(np.atleast_1d(values), order, labels, output, noise_var, **scales)
    return found.reshape(values.shape) if found.size == values.size else found
