# SPDX-License-Identifier: GPL-3.0-or-later
"""Detection on NumPy arrays: y = H x + n."""

from __future__ import annotations

import copy
import math
import warnings
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import mzf_python as native
from . import space_time as pairs
from .modulation import Order, copied_labels, each_twice, stream_alphabets
from .options import (
    DEFAULT_LLR_CLIP,
    OUTPUT_DTYPES,
    Settings,
    choice,
    number,
    numeric_array,
)
from .value_checks import thread_count

_DECISIONS, _LLRS = native.Purpose.decisions, native.Purpose.llrs


class Weights:
    """A detector fitted to channels; `optimize` makes one.

    K is 2 n_tx, ordered [Re; Im], or n_tx for BPSK and the real model. For `mzf_bitwise`,
    `q` and `post_snr` have an axis of bit layers, weakest first, before K. Both are those of the
    values that were given, whatever `apply` learns.

    Attributes:
        vectors: how many `apply` has decided.
        searched: how many of those needed `ml`'s tree search.
        cut_off: how many searches, in `optimize` and `apply`, `max_nodes` ended early.
    """

    def __init__(
        self,
        H: ArrayLike,
        order: Order,
        options: dict[str, Any],
        labels: Any = "gray",
        llr_clip: float = DEFAULT_LLR_CLIP,
        llr_scale: float = 1.0,
        threads: int | None = 1,
        *,
        once: bool = False,
        space_time: str | None = None,
    ) -> None:
        """With `once`, one `apply` follows at once: H is not copied, nor need weights be kept."""
        settings = Settings.from_keywords(options)
        channels = numeric_array("H", H)
        if channels.ndim < 2:
            raise ValueError(f"H must be shaped (..., n_rx, n_tx), not {channels.shape}")
        self._shape = channels.shape
        if not once:  # Soft weights and pickles are made later, and the caller may reuse these.
            channels, order, options = channels.copy(), copy.copy(order), copy.deepcopy(options)
            labels = copied_labels(labels)
        self._given = channels, order, options, labels
        self._is_paired = pairs.parse_space_time(space_time) == native.SpaceTime.alamouti
        if self._is_paired:
            # A fault in the noise is to be named in the user's own count of antennas.
            settings.noise(channels.shape[-2], channels.shape[:-2])
            channels, settings = pairs.paired_channels(channels), pairs.paired_noise(settings)
            order, labels = each_twice(order, labels, channels.shape[-1] // 2)
        self._batch = channels.shape[:-2]
        self._n_rx, self._n_tx = channels.shape[-2:]
        native.check_size(self._n_rx, self._n_tx, 1)
        self._alphabets = stream_alphabets(order, labels, self._n_tx, not np.iscomplexobj(channels))
        self._alphabet = self._alphabets.widest
        if self._alphabet.real_model and np.iscomplexobj(settings.noise_cov):
            raise ValueError("noise_cov is complex but H is real: pass H as a complex array")
        self._options = settings.options()
        self._noise = settings.noise(self._n_rx, self._batch)
        self._llr_clip = number("llr_clip", llr_clip)
        self._llr_scale = number("llr_scale", llr_scale)
        native.check_llr_scale(self._llr_scale)
        self._threads, self._once = thread_count(threads), once
        dtype = np.complex64 if np.can_cast(channels.dtype, np.complex64) else np.complex128
        channels = np.ascontiguousarray(channels, dtype)
        self._channels = channels.reshape(-1, self._n_rx, self._n_tx)
        self._problems: dict[Any, Any] = {}
        self._designs: dict[Any, Any] = {}
        self.vectors = self.searched = self.cut_off = 0
        if not once:
            self._status = self._design(_DECISIONS).status
            warn_of_unreliable(self._status, self._batch, stacklevel=4)

    def __repr__(self) -> str:
        detector, order = self._options.detector.name, self._given[1]
        return f"<Weights: {detector}, order {order}, H of shape {self._shape}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """It is fitted again when it is loaded, so a pickle holds no format of the engine's."""
        fit = partial(Weights, space_time="alamouti" if self._is_paired else None)
        given = *self._given, self._llr_clip, self._llr_scale, self._threads
        return fit, given, {name: vars(self)[name] for name in ("vectors", "searched", "cut_off")}

    def _problem(self, purpose: Any) -> Any:
        if purpose not in self._problems:
            given = self._channels, self._alphabets, self._options, self._noise
            self._problems[purpose] = native.Problem(*given, purpose)
        return self._problems[purpose]

    def _design(self, purpose: Any) -> Any:
        if purpose not in self._designs:
            self._designs[purpose] = self._problem(purpose).optimize(self._threads)
            self.cut_off += self._designs[purpose].cut_off
        return self._designs[purpose]

    def _by_channel(self, array: NDArray[Any]) -> NDArray[Any]:
        if self._options.detector != native.Algorithm.mzf_bitwise:
            array = array[:, 0]
        return array.reshape(self._batch + array.shape[1:])

    @cached_property
    def _figures(self) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
        """Each row's SNR and q. They cost several times the weights, so they wait to be read."""
        return self._problem(_DECISIONS).figures(self._threads)

    @property
    def reliable(self) -> NDArray[np.bool_]:
        """(...,): False for a zero, singular, NaN or infinite channel."""
        return (self._status == 0).reshape(self._batch)

    @cached_property
    def q(self) -> NDArray[np.int32]:
        """(..., K, K) even integers; a zero row is a linear one."""
        re, im = np.moveaxis(self._figures[1], -1, 0)
        return self._by_channel(np.block([[re, -im], [im, re]]) if self._alphabet.axes == 2 else re)

    @cached_property
    def post_snr(self) -> NDArray[np.float64]:
        """(..., K), linear; infinite if no noise was given."""
        return self._by_channel(np.tile(self._figures[0], self._alphabet.axes))

    def apply(
        self,
        y: ArrayLike,
        output: str = "symbols",
        *,
        out: NDArray[Any] | None = None,
        prior: ArrayLike | None = None,
        threads: int | None = 1,
    ) -> NDArray[Any]:
        """Decides y (..., n_rx, uses) into (..., n_tx, uses * items a symbol).

        Batch axes broadcast. A 1-D y is a single vector. `out` takes the result in place of a new
        array: C-contiguous, with the result's shape and dtype.

        `prior` holds LLRs from a decoder, shaped like the result; an infinite one is a known bit.
        The result is then extrinsic: posterior minus prior, clipped. `threads` is as in `detect`.
        """
        received, workers = numeric_array("y", y), thread_count(threads)
        if not self._is_paired:
            return self._decide(received, output, out, prior, workers)
        columns = received[:, None] if received.ndim == 1 else received
        batch = self._common_batch(columns.shape, received.shape, self._shape[-2])
        width = self._alphabet.items_per_symbol(choice("output", output, native.Output))
        shape = (*batch, self._n_tx // 2, columns.shape[-1] * width)
        llrs = _checked_prior(prior, shape)
        halves = None if llrs is None else pairs.to_pairs(llrs, width)
        decided = self._decide(pairs.paired_samples(columns), output, None, halves, workers)
        result = _result_array(out, shape, decided.dtype.type)
        result[...] = pairs.from_pairs(decided, width)
        return result

    def _decide(
        self,
        received: NDArray[Any],
        output: str,
        out: NDArray[Any] | None,
        prior: ArrayLike | None,
        workers: int,
    ) -> NDArray[Any]:
        kind = choice("output", output, native.Output)
        purpose = _purpose_of(output, prior)
        if self._alphabet.real_model and np.iscomplexobj(received):
            raise ValueError("y is complex but H was real: pass H as a complex array")
        single = received.ndim == 1
        columns = received[:, None] if single else received
        batch = self._common_batch(columns.shape, received.shape, self._n_rx)
        per_symbol = self._alphabet.items_per_symbol(kind)
        shape = (*batch, self._n_tx, columns.shape[-1] * per_symbol)
        name = output.strip().lower()
        if single and name in ("symbols", "index", "equalized"):
            shape = shape[:-1]

        real_symbols = self._alphabet.real_model and name in ("symbols", "equalized")
        result = _result_array(out, shape, np.float32 if real_symbols else OUTPUT_DTYPES[name])
        run = partial(self._run, purpose, columns, batch, kind, workers)
        if not real_symbols:
            run(result, _checked_prior(prior, shape))
        elif name == "symbols":
            result[...] = self.apply(received, "pam", threads=workers).reshape(shape)
        else:
            values = np.empty(shape, np.complex64)
            run(values, None)
            result[...] = values.real
        return result

    def _common_batch(
        self, shape: tuple[int, ...], given: tuple[int, ...], n_rx: int
    ) -> tuple[int, ...]:
        if len(shape) < 2 or shape[-2] != n_rx:
            raise ValueError(f"y must be shaped (..., {n_rx}, uses), not {given}")
        if shape[:-2] == self._batch:
            return self._batch
        try:
            return np.broadcast_shapes(self._batch, shape[:-2])
        except ValueError:
            raise ValueError(f"y of shape {given} does not fit H of shape {self._shape}") from None

    def _in_blocks(
        self, received: NDArray[Any], batch: tuple[int, ...]
    ) -> tuple[NDArray[np.complex64], NDArray[Any] | None]:
        """The samples as (block, n_rx, uses), and each block's channel unless they go in step."""
        core = received.shape[-2:]
        if batch != received.shape[:-2]:
            received = np.broadcast_to(received, batch + core)
        blocks = np.ascontiguousarray(received, np.complex64).reshape(math.prod(batch), *core)
        if len(blocks) == len(self._channels):
            return blocks, None
        return blocks, np.broadcast_to(np.arange(len(self._channels)).reshape(self._batch), batch)

    def _run(
        self,
        purpose: Any,
        received: NDArray[Any],
        batch: tuple[int, ...],
        kind: Any,
        threads: int,
        result: NDArray[Any],
        prior: NDArray[np.float32] | None,
    ) -> None:
        blocks, channel_of = self._in_blocks(received, batch)
        _warn_of_bad_antenna(blocks)
        work = native.Batch(blocks, result, prior, kind, self._llr_clip, self._llr_scale, threads)
        problem = self._problem(purpose)
        is_reused = not self._once or channel_of is not None
        design = self._design(purpose) if is_reused and problem.is_designable else None
        counts, status = problem.detect(design, channel_of, work)
        if self._once:
            self._status = status
        self.vectors += counts.vectors
        self.searched += counts.searched
        self.cut_off += counts.cut_off


def warn_of_unreliable(status: NDArray[np.uint8], batch: tuple[int, ...], stacklevel: int) -> None:
    if np.count_nonzero(status):
        bad = np.flatnonzero(status)
        reason = native.status_name(status[bad[0]]).replace("_", " ")
        where = [int(i) for i in np.unravel_index(bad[0], batch)] if batch else ""
        warnings.warn(
            f"{bad.size} of {status.size} channels are unreliable: H{where} is {reason}",
            RuntimeWarning,
            stacklevel=stacklevel,
        )


def _warn_of_bad_antenna(blocks: NDArray[np.complex64]) -> None:
    """It spoils every vector, so the first shows it at no cost."""
    if blocks.size > blocks.shape[1] and not np.isfinite(blocks[0, :, 0]).all():
        for antenna in np.flatnonzero(~np.isfinite(blocks).any(axis=(0, 2)))[:1]:
            warnings.warn(
                f"antenna {antenna} of y is all NaN or infinite, so no vector can be decided: "
                "leave it out of y and H",
                RuntimeWarning,
                stacklevel=5,
            )


def _purpose_of(output: str, prior: ArrayLike | None) -> Any:
    purpose = native.purpose_of(choice("output", output, native.Output))
    if prior is None:
        return purpose
    if purpose != _LLRS:
        raise ValueError(f"a prior needs output 'llr', not {output!r}")
    return native.Purpose.priors


def _checked_prior(prior: ArrayLike | None, shape: tuple[int, ...]) -> NDArray[np.float32] | None:
    if prior is None:
        return None
    llrs = numeric_array("prior", prior)
    if llrs.dtype.kind in "bc":
        raise ValueError(f"prior must hold real LLRs, not {llrs.dtype}")
    if llrs.shape != shape:
        raise ValueError(f"prior must be shaped like the result, {shape}, not {llrs.shape}")
    if llrs.size and np.isnan(llrs.min()):
        where = np.argwhere(np.isnan(llrs))[0].tolist()
        raise ValueError(f"prior{where} is NaN; 0 says nothing about a bit")
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(llrs, np.float32)


def _result_array(out: NDArray[Any] | None, shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
    if out is None:
        return np.empty(shape, dtype)
    if out.shape != shape or out.dtype != dtype or not out.flags.c_contiguous:
        raise ValueError(
            f"out must be C-contiguous {np.dtype(dtype)} of shape {shape}, "
            f"not {out.dtype} of shape {out.shape}"
        )
    return out


def optimize(
    H: ArrayLike,
    order: Order,
    *,
    labels: Any = "gray",
    llr_clip: float = DEFAULT_LLR_CLIP,
    llr_scale: float = 1.0,
    threads: int | None = 1,
    space_time: str | None = None,
    **options: Any,
) -> Weights:
    """Fits a detector to the channels H (..., n_rx, n_tx), once per coherence interval.

    Symbols have unit mean energy. A real H is the paper's real model: sqrt(order)-PAM on the odd
    integers. A zero, singular, NaN or infinite channel warns, and its decisions stay finite.
    The options are those of `detect`.
    """
    return Weights(H, order, options, labels, llr_clip, llr_scale, threads, space_time=space_time)


def _in_one_model(y: ArrayLike, H: ArrayLike) -> tuple[NDArray[Any], NDArray[Any]]:
    received, channels = numeric_array("y", y), numeric_array("H", H)
    if np.iscomplexobj(received) and not np.iscomplexobj(channels):
        channels = channels.astype(np.result_type(channels, np.complex64))
    return received, channels


def detect(
    y: ArrayLike,
    H: ArrayLike,
    order: Order,
    *,
    output: str = "symbols",
    labels: Any = "gray",
    llr_clip: float = DEFAULT_LLR_CLIP,
    llr_scale: float = 1.0,
    prior: ArrayLike | None = None,
    threads: int | None = 1,
    space_time: str | None = None,
    **options: Any,
) -> NDArray[Any]:
    """Estimates x (..., n_tx, uses) from y (..., n_rx, uses) and H (..., n_rx, n_tx).

    One stream on several antennas is maximum-ratio combining (MRC), with any detector.
    The real model applies only if both y and H are real.

    Args:
        output: "symbols", "pam", "index", "bits", "llr" or "equalized".
        prior: LLRs from a decoder, as in `Weights.apply`. Those of the result are then extrinsic.
        order: the number of points: 2 (BPSK), 4, 16, 64, 256, 1024 or 4096, and with other labels
            any power of two up to 256. Or a list with one for each stream, without BPSK. Every
            symbol then takes the widest one's bits or LLRs: its own first, then zeros.
        labels: "gray", "natural" or "3gpp" on square QAM; "psk", "apsk" or "cross"; a
            digital.constellation or its points in label order; or a list with one for each stream.
            What is no square grid takes detector "zf", "lmmse", "lord", "ml" or "ep".
        llr_clip: the largest magnitude of an LLR.
        llr_scale: multiplies LLRs after clipping. If it is negative, they and any prior are
            positive for 0.
        threads: how many share the work; None is one for each core. No result depends on it.
        space_time: "alamouti" undoes `alamouti`. H stays the antennas' own, with two columns for
            each stream. `q` and `post_snr` then count each stream twice.
        detector: "mzf_feedback" (the default), "mzf", "mzf_bitwise", "mzf_successive", "zf",
            "lmmse", "lar", "lord", "ml" or "ep".
        front_end: "lmmse" or "zf".
        solver: "auto" (exact up to 8 streams, and bounded beyond), "sphere" (exact) or "lll".
        scaled_modulus: stretch the modulus where that lowers the noise.
        fallback: go linear where that is predicted to be better.
        adapt: H and the three noise options are a starting point, which the samples overrule
            where they disagree. Each call learns afresh, and takes its blocks as consecutive
            intervals. False uses them exactly as given.
        noise_var: E|n|^2 of one sample; a number, (n_rx,), (..., n_rx) or (..., 1).
        noise_cov: E[n n^H], shaped (..., n_rx, n_rx), instead of noise_var.
        tx_evm: transmitter error as a fraction of RMS amplitude.
        max_nodes: the bound on each tree search.
    """
    received, channels = _in_one_model(y, H)
    weights = Weights(
        channels,
        order,
        options,
        labels,
        llr_clip,
        llr_scale,
        threads,
        once=True,
        space_time=space_time,
    )
    decisions = weights.apply(received, output, prior=prior, threads=threads)
    warn_of_unreliable(weights._status, weights._batch, stacklevel=3)
    if weights.cut_off:
        message = f"max_nodes cut off {weights.cut_off} searches; the best found so far was used"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return decisions


class NoiseEstimate(NamedTuple):
    """What `estimate_noise` gives; `_asdict()` has it as the options of `detect`."""

    noise_var: NDArray[np.float64]
    tx_evm: float


def estimate_noise(
    y: ArrayLike, H: ArrayLike, order: Order, *, labels: Any = "gray"
) -> NoiseEstimate:
    """Each antenna's `noise_var`, and the `tx_evm`, that y (..., n_rx, uses) shows.

    The symbols need not be known, nor decidable. A gain that all of H is wrong by is left out; any
    other error of H, and an interferer, count as noise. Only channels whose singular values differ
    can tell noise from transmitter error.
    """
    received, channels = _in_one_model(y, H)
    # The level only lets more streams than antennas pass; the estimate does not look at it.
    weights = Weights(channels, order, {"noise_var": 1.0}, labels, once=True)
    columns = received[:, None] if received.ndim == 1 else received
    batch = weights._common_batch(columns.shape, received.shape, channels.shape[-2])
    blocks, channel_of = weights._in_blocks(columns, batch)
    found = weights._problem(_DECISIONS).estimate_noise(channel_of, blocks)
    if found is None:
        raise ValueError(
            f"y of shape {received.shape} shows no noise level: it is empty, or each of its "
            "vectors or their channels is zero, NaN or infinite"
        )
    return NoiseEstimate(np.array(found[0]), found[1])
