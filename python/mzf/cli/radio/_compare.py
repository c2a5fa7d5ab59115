# SPDX-License-Identifier: GPL-3.0-or-later
"""`gr_mzf radio compare`."""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from ...io.outputs.kinds import PLOT, RUN_TABLE
from ...radio.compare.batches import Batch
from ...radio.compare.comparison import TOP_SNR_DB, compare, gains_to_send, limit_gain, measure
from ...radio.compare.experiments import Experiment, make_experiment
from ...radio.compare.run_files import FIGURE, TABLE, RunWriter, check_one_run, read_run
from ...value_checks import whole_number
from .._output_files import check_outputs
from .._sweeps import numbers, report, words
from ._options import opened, ports, surveyed

_LINK_OPTIONS = {"flat": ("order",), "ofdm": ("order", "fec", "bytes"), "wifi": ("mcs", "bytes")}
_DEFAULTS = {"order": 16, "fec": "none", "bytes": 500, "mcs": None}
_REPLAY_OPTIONS = ("command", "action", "run", "replay", "detectors", "out")
_PACKETS = 200


def run(args: argparse.Namespace) -> int:
    if args.replay:
        for name, value in vars(args).items():
            if value is not None and name not in _REPLAY_OPTIONS:
                flag = "--" + name.replace("_", "-")
                raise ValueError(f"--replay takes all from the recording: leave out {flag}")
        settings, batches, total, replayed = read_run(args.replay)
    else:
        settings, replayed = _settings(args), None
    experiment = make_experiment(**settings)
    usual = ["zf", "lmmse", "mzf_feedback", "ml"] + ["auto"] * (settings["link"] != "flat")
    receivers = experiment.receivers(words(args.detectors or usual))
    table, plot = _outputs(args.out, replayed) if args.out else (None, None)
    if not args.replay:
        batches, total = _from_radios(args, settings, experiment)
    sweep = partial(
        compare, experiment, batches, total, receivers, lambda: replayed or read_run(args.out).name
    )
    return report([sweep], table, plot)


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


def _outputs(folder: Path, replayed: str | None) -> tuple[Path, Path]:
    """The table and the plot, in a folder that is fit for them."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out must be a folder, but {folder} is a file")
    folder.mkdir(parents=True, exist_ok=True)
    table, plot = folder / TABLE, folder / FIGURE
    check_outputs({"--out's table": (table, RUN_TABLE), "--out's plot": (plot, PLOT)})
    check_one_run(folder, replayed)
    return table, plot


def _from_radios(
    args: argparse.Namespace, settings: dict[str, Any], experiment: Experiment
) -> tuple[Iterator[Batch], int]:
    """The batches to come, and their frames in all."""
    count = whole_number("--packets", _PACKETS if args.packets is None else args.packets, 2, 10**7)
    gains = numbers(args.gains or [], "--gains")
    experiment.frames(0, 1)  # A frame that cannot be is refused before anything is sent.
    radios, title = opened(args, experiment.air, 20e6 if settings["link"] == "wifi" else 1e6)
    limit_gain(radios, gains)
    top, _, findings = surveyed(radios, TOP_SNR_DB)
    gains = gains_to_send(radios, gains, top, findings)
    print(f"{title}, receive gain {top.rx_gain:g} dB")
    batches = measure(radios, experiment, gains, top.rx_gain, count)
    if args.out:
        batches = RunWriter(args.out, settings, radios.rate, args.freq, title).recording(batches)
    return batches, count * len(gains)
