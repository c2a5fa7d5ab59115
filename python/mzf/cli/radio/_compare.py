# SPDX-License-Identifier: GPL-3.0-or-later
"""`gr_mzf radio compare`."""

import argparse
import math
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from ...io.outputs.kinds import PLOT, RUN_TABLE
from ...radio.check.survey import GOOD_SNR_DB
from ...radio.compare.batches import Batch
from ...radio.compare.comparison import TOP_SNR_DB, compare, gains_to_send, limit_gain, measure
from ...radio.compare.experiments import Experiment, make_experiment
from ...radio.compare.results import Origin, RunResults, spread
from ...radio.compare.run_files import FIGURES, TABLE, RunWriter, check_one_run, iso_date, read_run
from ...value_checks import whole_number
from .._output_files import check_outputs
from .._summary import caveats, crossings
from .._sweeps import numbers, report, words
from ._options import opened, ports, surveyed

_LINK_OPTIONS = {"flat": ("order",), "ofdm": ("order", "fec", "bytes"), "wifi": ("mcs", "bytes")}
_DEFAULTS = {"order": 16, "fec": "none", "bytes": 500, "mcs": None}
_REPLAY_OPTIONS = ("command", "action", "run", "replay", "detectors", "out")
_PACKETS = 200


def run(args: argparse.Namespace) -> int:
    total: int | None
    if args.replay:
        for name, value in vars(args).items():
            if value is not None and name not in _REPLAY_OPTIONS:
                flag = "--" + name.replace("_", "-")
                raise ValueError(f"--replay takes all from the recording: leave out {flag}")
        settings, batches, total, replayed, origin = read_run(args.replay)
    else:
        settings, replayed = _settings(args), None
    experiment = make_experiment(**settings)
    usual = ["zf", "lmmse", "mzf_feedback", "ml"] + ["auto"] * (settings["link"] != "flat")
    receivers = experiment.receivers(words(args.detectors or usual))
    table = _table(args.out, replayed) if args.out else None
    if not args.replay:
        batches, total, origin = _from_radios(args, settings, experiment)

    def run_name() -> str:
        return replayed or read_run(args.out).name

    sweep = partial(compare, experiment, batches, total, receivers, run_name, origin)
    return report(
        [sweep], table, partial(_draw, args.out) if args.out else None, summarise=_summary
    )


def _draw(folder: Path, swept: list[RunResults]) -> None:
    from ...radio.compare.plot import run_figure

    figure = run_figure(swept[0])
    for name in FIGURES:
        figure.savefig(folder / name)


def _summary(results: RunResults) -> list[str]:
    if results.holds_gain:
        totals = ((label, results.total(label).headline) for label in results.labels)
        texts = ("{} {:.1e} ({:.1e} to {:.1e})".format(k, c.value, *c.interval) for k, c in totals)
        lines = [f"{results.metric.upper()} of the whole run: {', '.join(texts)}"]
    else:
        lines = crossings(results, intervals=True)
    if conditions := results.conditions():
        text = "condition number: median {1:.1f}, and {0:.1f} to {2:.1f} in 80 % of the frames"
        lines.append(text.format(*spread(conditions)))
    return [*lines, *caveats(results), str(results.origin)]


def _settings(args: argparse.Namespace) -> dict[str, Any]:
    link = args.link or "ofdm"
    given = {name: vars(args)[name] for name in _DEFAULTS if vars(args)[name] is not None}
    for name in given.keys() - _LINK_OPTIONS[link]:
        fitting = " or ".join(other for other, names in _LINK_OPTIONS.items() if name in names)
        raise ValueError(f"--{name} does not apply to the {link} link: give --link {fitting}")
    n_rx, n_tx = ports(args)
    settings: dict[str, Any] = {"link": link, "n_rx": n_rx, "n_tx": n_tx, **_DEFAULTS, **given}
    settings["size"] = whole_number("--bytes", settings.pop("bytes"), most=4095)
    return settings


def _table(folder: Path, replayed: str | None) -> Path:
    """In a folder that is fit for it, and for the plots."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out must be a folder, but {folder} is a file")
    folder.mkdir(parents=True, exist_ok=True)
    plots = {f"--out's {name}": (folder / name, PLOT) for name in FIGURES}
    check_outputs({"--out's table": (folder / TABLE, RUN_TABLE), **plots})
    check_one_run(folder, replayed)
    return folder / TABLE


def _from_radios(
    args: argparse.Namespace, settings: dict[str, Any], experiment: Experiment
) -> tuple[Iterator[Batch], int | None, Origin]:
    """The batches to come, and their frames in all."""
    count = whole_number("--packets", _PACKETS if args.packets is None else args.packets, 2, 10**7)
    gains = numbers(args.gains or [], "--gains")
    if args.hold is not None and not 0 < args.hold < math.inf:
        raise ValueError(f"--hold is in seconds, above 0, not {args.hold:g}")
    if args.hold and len(gains) > 1:
        raise ValueError(f"--hold keeps one gain, but --gains has {len(gains)}")
    experiment.frames(0, 1)  # A frame that cannot be is refused before anything is sent.
    radios, title = opened(args, experiment.air, 20e6 if settings["link"] == "wifi" else 1e6)
    limit_gain(radios, gains)
    # A held gain leaves room for an antenna that comes closer.
    top_snr_db = GOOD_SNR_DB if args.hold else TOP_SNR_DB
    top, _, findings = surveyed(radios, top_snr_db)
    if not (gains := gains_to_send(radios, gains, top, top_snr_db, findings)):
        raise ValueError("no gain gave a result")
    print(f"{title}, receive gain {top.rx_gain:g} dB")
    origin = Origin(title, radios.rate, args.freq, iso_date(time.time()))
    batches = measure(radios, experiment, gains, top.rx_gain, count, args.hold)
    if args.out:
        batches = RunWriter(args.out, settings, origin).recording(batches)
    return batches, None if args.hold else count * len(gains), origin
