# SPDX-License-Identifier: GPL-3.0-or-later
"""The sweep over SNR."""

from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from numbers import Real
from typing import Any

import numpy as np
from tqdm import tqdm

from ..value_checks import whole_number
from ._own_code import DetectorError, Function
from .channel_sources import Drawn
from .downlink import Downlink, PrecoderSpec
from .link import Link
from .modem_link import ModemLink, ModemReceiver
from .packet_links import PacketLink
from .packet_receivers import PacketReceiver
from .receivers import DetectorSpec
from .results import Point, Results
from .scores import Score
from .workers import Workers, cluster_workers, local_workers

AnyLink = Link | PacketLink | ModemLink

DEFAULT_ERRORS = 200


def sweep(
    link: AnyLink,
    detectors: Iterable[str | Function | DetectorSpec | PacketReceiver | PrecoderSpec],
    snr_db: Iterable[float],
    *,
    errors: int = DEFAULT_ERRORS,
    max_channels: int | None = None,
    floor: float = 0.0,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    on_point: Callable[[Results], None] | None = None,
) -> Results:
    """Run every detector on the same samples at each SNR.

    The SNR, in dB, is 1 / noise_var on a `Link`, and the link SNR on a `PacketLink`.
    The counts depend on the link and ``seed``, never on the workers. Every SNR sees the same
    channels, data and noise shape. Ctrl-C returns the finished points with ``interrupted`` set.
    If a function of yours fails, they are the ``results`` of the `DetectorError`.

    Args:
        detectors: `DetectorSpec` objects, functions that it takes, or text for its `parse`; on a
            packet link, `PacketReceiver`'s, and on a `Downlink`, `PrecoderSpec`'s.
        errors: a point ends once every detector has made errors on this many channels (frames,
            on a coded link). With 0, or when measuring information, it runs to ``max_channels``.
        max_channels: the most channels for one point; by default 1.6 million vectors' worth
            (less past 16 streams), or 300 packets.
        floor: skip the remaining SNRs once every detector's error rate is below this.
        workers: threads to use; by default one for each core, or one in all for your functions.
        scheduler: the address of a Dask scheduler to use instead. Its workers need gr-mzf.
        progress: show a progress bar on stderr.
        on_point: called with the results so far after each point.
    """
    receivers = as_receivers(link, detectors)
    snrs = _as_snrs(snr_db)
    if isinstance(link, ModemLink):  # It makes no errors to stop at.
        errors, floor = 0, 0
    errors = 0 if link.information else whole_number("errors", errors, least=0)
    seed = whole_number("seed", seed, least=0)
    limit = link.default_channels if max_channels is None else max_channels
    limit = whole_number("max_channels", limit)
    if scheduler:
        pool = cluster_workers(_run_batch, (link, receivers, seed), scheduler)
    else:
        # A user's function may keep state, which several threads would spoil.
        has_own = isinstance(link, Link) and isinstance(link.channel, Drawn)
        if workers is None and (
            has_own or any(getattr(each, "is_own", False) for each in receivers)
        ):
            workers = 1
        pool = local_workers(_run_batch, (link, receivers, seed), workers)

    results = Results(link, [receiver.label for receiver in receivers])
    bar_format = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"

    def points() -> Generator[Point, None, None]:
        with (
            pool as running,
            tqdm(total=len(snrs), disable=not progress, leave=False, bar_format=bar_format) as bar,
        ):
            for finished, snr in enumerate(snrs):
                scores = _run_point(running, link, snr, errors, limit, bar, finished)
                yield Point(snr, dict(zip(results.labels, scores, strict=True)))
                if floor and all(each.headline.value < floor for each in scores):
                    break

    return collect(results, points(), on_point)


def collect(
    results: Results,
    points: Generator[Point, None, None],
    on_point: Callable[[Results], None] | None,
) -> Results:
    """Adds each point as it is finished, and ends as `sweep` does, whatever makes the points."""
    try:
        with closing(points):
            for point in points:
                results.points.append(point)
                if on_point:
                    on_point(results)
    except KeyboardInterrupt:
        results.interrupted = True
    except DetectorError as error:
        error.results = results
        raise
    return results


def _run_point(
    workers: Workers,
    link: AnyLink,
    snr: float,
    errors: int,
    limit: int,
    bar: tqdm,
    finished: int,
) -> list[Score]:
    size = link.batch_channels
    batches = ((snr, first, min(size, limit - first)) for first in range(0, limit, size))
    totals: list[Score] = []
    # Batches are added in order, so the stopping point does not depend on which ends first.
    with closing(workers.in_order(batches)) as outcomes:
        for scores in outcomes:
            totals = [a + b for a, b in zip(totals, scores, strict=True)] if totals else scores
            done = totals[0].channels / limit
            if errors:
                done = max(done, min(each.headline.channels_in_error for each in totals) / errors)
            bar.set_description_str(f"{snr:g} dB", refresh=False)
            bar.update(finished + min(done, 1) - bar.n)
            if done >= 1:
                break
    return totals


def _run_batch(
    job: tuple[AnyLink, Sequence[Any], int], snr_db: float, first: int, channels: int
) -> list[Score]:
    link, receivers, seed = job
    samples = link.transmit(np.random.default_rng([seed, first]), channels, snr_db)
    return [receiver.score(link, samples) for receiver in receivers]


def as_receivers(link: AnyLink, detectors: Any) -> list[Any]:
    """The link's own kind of receiver for each of `sweep`'s ``detectors``."""
    on_packets = ModemReceiver if isinstance(link, ModemLink) else PacketReceiver
    on_symbols = PrecoderSpec if isinstance(link, Downlink) else DetectorSpec
    kind = on_symbols if isinstance(link, Link) else on_packets
    listed = (
        [detectors] if isinstance(detectors, str | kind) or callable(detectors) else list(detectors)
    )
    if kind is not DetectorSpec and any(callable(each) or ".py:" in str(each) for each in listed):
        runs = (
            "a downlink has no detector"
            if kind is PrecoderSpec
            else "a packet link runs its own receiver"
        )
        raise ValueError(f"{runs}: give your function a sim.Link (ber)")
    specs = [DetectorSpec(each) if callable(each) else each for each in listed]
    receivers = [kind.parse(each) if isinstance(each, str) else each for each in specs]
    labels = [receiver.label for receiver in receivers]
    if not labels or len(set(labels)) < len(labels):
        raise ValueError(f"detectors must list one or more, each once, not {labels}")
    return receivers


def _as_snrs(snr_db: Iterable[float]) -> list[float]:
    snrs = [snr_db] if isinstance(snr_db, Real) else list(snr_db)
    if not snrs or not all(isinstance(snr, Real) and abs(float(snr)) <= 200 for snr in snrs):
        raise ValueError(f"snr_db must list one or more numbers from -200 to 200, not {snrs}")
    return [float(snr) for snr in snrs]
