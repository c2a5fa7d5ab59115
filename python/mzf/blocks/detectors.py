# SPDX-License-Identifier: GPL-3.0-or-later
"""The detector blocks: `mimo_detector`, and the `detector` and `q_optimizer` inside it."""

from __future__ import annotations

import dataclasses
import threading
import warnings
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike

from .. import blocks_python
from .. import mzf_python as native
from ..modulation import Order, stream_labels, stream_orders
from ..ofdm.carriers import occupied_indices
from ..options import (
    DEFAULT_LLR_CLIP,
    Settings,
    choice,
    flag,
    integer,
    number,
)
from ..space_time import parse_space_time
from ..value_checks import tag_name, thread_count
from .hier_cleanup import MessageEdge, free_when_unused

_AUTO = "auto"
CSI_SOURCES = (*native.Csi.__members__, _AUTO)


def _source(csi: str) -> str:
    name = csi.strip().lower() if isinstance(csi, str) else None
    if name not in CSI_SOURCES:
        raise ValueError(f"csi must be one of {', '.join(map(repr, CSI_SOURCES))}, not {csi!r}")
    return str(name)


def csi_settings(csi: str) -> dict[str, Any]:
    source = _source(csi)
    kind = choice("csi", "stream" if source == _AUTO else source, native.Csi)
    return {"csi": kind, "or_tags": source == _AUTO}


def _warn_of_per_cent(tx_evm: float) -> None:
    if number("tx_evm", tx_evm) >= 1:
        warnings.warn(f"tx_evm is {tx_evm}, but it is a fraction: 5 % is 0.05", stacklevel=3)


class detector(blocks_python.detector):
    """Decides received vectors with weights from a `q_optimizer`.

    Connect its `channel` output to the optimizer and the optimizer's `weights` back.
    The arguments, the streams and the `q` port are those of `mimo_detector`. This half does the
    learning, unless either half has `adapt=False`.
    """

    def __init__(
        self,
        n_rx: int,
        n_tx: int,
        order: Order,
        interval: int,
        subcarriers: int = 1,
        csi: str = "stream",
        output: str = "bits",
        *,
        labels: Any = "gray",
        tag_key: str = "channel",
        llr_clip: float = DEFAULT_LLR_CLIP,
        timeout: float = blocks_python.DEFAULT_TIMEOUT,
        occupied: ArrayLike | None = None,
        llr_scale: float = 1,
        adapt: bool = True,
        shifted: bool = True,
        length_tag_key: str = "",
        space_time: str | None = None,
    ) -> None:
        orders = stream_orders(order, integer("n_tx", n_tx))
        settings = blocks_python.DetectorSettings(
            n_rx=integer("n_rx", n_rx),
            n_tx=integer("n_tx", n_tx),
            orders=orders,
            interval=integer("interval", interval),
            subcarriers=integer("subcarriers", subcarriers),
            **csi_settings(csi),
            output=choice("output", output, native.Output),
            labels=stream_labels(orders, labels),
            tag_key=tag_name("tag_key", tag_key),
            length_tag_key=tag_name("length_tag_key", length_tag_key, may_be_empty=True),
            llr_clip=number("llr_clip", llr_clip),
            timeout=number("timeout", timeout),
            occupied=occupied_indices(occupied, integer("subcarriers", subcarriers), shifted),
            llr_scale=number("llr_scale", llr_scale),
            adapt=flag("adapt", adapt),
            space_time=parse_space_time(space_time),
        )
        super().__init__(settings)


class q_optimizer(blocks_python.q_optimizer):
    """Finds the weights for each estimate on `channel`, and sends them on `weights`.

    `report` carries the post-processing SNR, the gain over ZF and the counts, and `q` each
    estimate's q. The options are those of `optimize`. `order`, `output`, `labels` and `occupied`
    apply to estimates that other blocks send here directly; a `detector` names its own.
    """

    def __init__(
        self,
        n_rx: int,
        n_tx: int,
        order: Order,
        subcarriers: int = 1,
        *,
        output: str = "bits",
        labels: Any = "gray",
        occupied: ArrayLike | None = None,
        shifted: bool = True,
        threads: int | None = 1,
        space_time: str | None = None,
        **options: Any,
    ) -> None:
        shape = integer("n_rx", n_rx), integer("n_tx", n_tx), integer("subcarriers", subcarriers)
        native.check_size(*shape)
        settings = Settings.from_keywords(options)
        kind = choice("output", output, native.Output)
        orders = stream_orders(order, shape[1])
        link = blocks_python.OptimizerSettings(
            n_rx=shape[0],
            n_tx=shape[1],
            orders=orders,
            subcarriers=shape[2],
            output=kind,
            labels=stream_labels(orders, labels),
            options=settings.options(),
            noise=settings.noise(shape[0], shape[2:]),
            occupied=occupied_indices(occupied, shape[2], shifted),
            threads=thread_count(threads),
            space_time=parse_space_time(space_time),
        )
        super().__init__(link)
        self._shape, self._settings, self._soft = shape, settings, kind == native.Output.llr
        _warn_of_per_cent(settings.tx_evm)
        self._is_only_noise = False
        self._lock = threading.Lock()

    def set_noise_var(self, noise_var: ArrayLike) -> None:
        """Applies to the estimates not yet optimised. Unless zero, it replaces any `noise_cov`."""
        replaced = {"noise_cov": None} if np.any(noise_var) else {}
        self._update(noise_var=noise_var, **replaced)

    def set_noise_cov(self, noise_cov: ArrayLike | None) -> None:
        """Applies to the estimates not yet optimised. Unless None, it replaces any `noise_var`."""
        replaced = {} if noise_cov is None else {"noise_var": 0.0}
        self._update(noise_cov=noise_cov, **replaced)

    def set_tx_evm(self, tx_evm: float) -> None:
        """Applies to the estimates not yet optimised."""
        self._update(tx_evm=tx_evm)
        _warn_of_per_cent(tx_evm)

    def set_detector(self, name: str) -> None:
        """From the next interval that begins. One that cannot serve the link changes nothing."""
        self._set_detector(choice("detector", name, native.Algorithm))

    def _require_noise(self) -> None:
        """For estimates that bring no noise level: refuses, now and later, one that is lacking."""
        self._is_only_noise = True
        self._update()

    def _update(self, **changes: Any) -> None:
        with self._lock:
            settings = dataclasses.replace(self._settings, **changes)
            noise = settings.noise(self._shape[0], self._shape[2:])
            if self._is_only_noise:
                noise.check_sufficient(*self._shape, self._soft and not settings.options().adapt)
            self._set_noise(noise)
            self._settings = settings


class mimo_detector(gr.hier_block2):
    """Separates n_tx streams from n_rx antennas: y = H x + n.

    Inputs 0 ... n_rx - 1 are complex, with vlen `subcarriers`. Outputs 0 ... n_tx - 1 are plain
    streams, subcarrier fastest. Every input item gives its output; an interval whose estimate is
    bad or missing starts with an `unreliable` tag. `report` carries the noise in use, the SNR, the
    gain over ZF and counts. `q` carries a dict for each interval: its first item as `offset`, and
    `Weights`' `q` and `post_snr`, flat.

    Args:
        order: the number of points, as in `optimize`. With a list, bits and LLRs leave each port at
            its own rate.
        interval: the items that each estimate governs, for csi="stream".
        csi: where estimates come from. "stream": input n_rx, vlen n_rx * n_tx, one item per
            subcarrier per interval. "tag": tags on input 0. "message": the `channel` port.
            "auto": "stream" if that input is connected, and otherwise "tag".
            A tag or message is a c32vector, a PDU, or a dict with H and optionally noise_var,
            noise_cov, tx_evm, order, offset and length.
        output: "bits", "symbols", "pam", "index", "llr", or "equalized": what the slicer sees.
        labels, llr_clip: as in `optimize`.
        tag_key: the key of the estimates, for csi="tag".
        llr_scale: multiplies the LLRs after clipping. The FEC Extended Decoder needs about 1/8.
            A negative one makes them positive for 0.
        length_tag_key: a tag that counts input items, and leaves counting output items.
        space_time: "alamouti" undoes `alamouti_encoder`. H then has two columns for each stream.
        timeout: seconds to wait for the first message before carrying on.
        occupied: the subcarriers to detect, as indices into the input vector and in the output's
            order. A nested list is the OFDM Carrier Allocator's: carriers from DC, in a shifted FFT
            unless ``shifted`` is False. Estimates and noise figures still cover all.
        options: those of `optimize`, such as detector and threads. Unless adapt is False, the block
            measures the noise, the transmitter's error and any interferer, and improves H.
    """

    def __init__(
        self,
        n_rx: int,
        n_tx: int,
        order: Order,
        interval: int,
        subcarriers: int = 1,
        csi: str = "stream",
        output: str = "bits",
        *,
        labels: Any = "gray",
        tag_key: str = "channel",
        llr_clip: float = DEFAULT_LLR_CLIP,
        timeout: float = blocks_python.DEFAULT_TIMEOUT,
        occupied: ArrayLike | None = None,
        llr_scale: float = 1,
        shifted: bool = True,
        length_tag_key: str = "",
        space_time: str | None = None,
        **options: Any,
    ) -> None:
        shared: dict[str, Any] = {"labels": labels, "output": output, "occupied": occupied}
        extras: dict[str, Any] = {"tag_key": tag_key, "llr_clip": llr_clip, "llr_scale": llr_scale}
        shared |= {"shifted": shifted, "space_time": space_time}
        extras["length_tag_key"] = length_tag_key
        stream = detector(
            n_rx, n_tx, order, interval, subcarriers, csi, timeout=timeout, **shared, **extras
        )
        optimizer = q_optimizer(n_rx, n_tx, order, subcarriers, **shared, **options)
        source = _source(csi)
        if source == "stream":
            optimizer._require_noise()
        # A hierarchical block takes no optional port, but lets any port stay unconnected.
        inputs = stream.input_signature().max_streams()
        sizes = [stream.input_signature().sizeof_stream_item(port) for port in range(inputs)]
        signature = gr.io_signature.makev(inputs, inputs, sizes)
        super().__init__("mzf_mimo_detector", signature, stream.output_signature())
        self.detector, self.optimizer = stream, optimizer

        for port in range(inputs):
            self.connect((self, port), (stream, port))
        for port in range(stream.output_signature().min_streams()):
            self.connect((stream, port), (self, port))
        self.msg_connect(stream, "channel", optimizer, "channel")
        self.msg_connect(optimizer, "weights", stream, "weights")
        self.message_port_register_hier_out("report")
        self.message_port_register_hier_out("q")
        own_edges: list[MessageEdge] = [
            (optimizer, "report", self, "report"),
            (stream, "q", self, "q"),
        ]
        if source == "message":
            self.message_port_register_hier_in("channel")
            own_edges.append((self, "channel", stream, "channel"))
        for edge in own_edges:
            self.msg_connect(*edge)
        free_when_unused(self, *own_edges)

    def set_noise_var(self, noise_var: ArrayLike) -> None:
        self.optimizer.set_noise_var(noise_var)

    def set_noise_cov(self, noise_cov: ArrayLike | None) -> None:
        self.optimizer.set_noise_cov(noise_cov)

    def set_tx_evm(self, tx_evm: float) -> None:
        self.optimizer.set_tx_evm(tx_evm)

    def set_detector(self, name: str) -> None:
        self.optimizer.set_detector(name)

    def counts(self) -> dict[str, int]:
        """Totals by name, such as vectors, unreliable and dropped."""
        ours = self.optimizer.counts()
        return {name: count + ours[name] for name, count in self.detector.counts().items()}
