# SPDX-License-Identifier: GPL-3.0-or-later
"""`gr_mzf radio compare`."""

import argparse
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ...io.outputs.kinds import PLOT, RUN_TABLE
from ...io.stop_signals import stops_deferred
from ...radio.compare.batches import Batch
from ...radio.compare.comparison import TOP_SNR_DB, measure, points, unclipped, usual_gains
from ...radio.compare.experiments import Experiment, make_experiment
from ...radio.compare.run_files import NAME, RunWriter, read_run
from ...sim.results import Results, write_rows
from ...value_checks import whole_number
from .._output_files import check_outputs, printing
from .._sweeps import _point_text, _print_summary, number_range, words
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
    if args.out:
        _check_folder(args.out, replayed)
    if not args.replay:
        batches, total = _from_radios(args, settings, experiment)

    results = Results(experiment, [receiver.label for receiver in receivers])
    gains: list[float] = []
    try:
        for gain, point in points(experiment, _with_progress(batches, total), receivers):
            gains.append(gain)
            results.points.append(point)
            with printing(bool(args.out)):
                tqdm.write(_table_lines(results, gain))
    finally:
        if args.out and results.points:
            with stops_deferred():
                _save(results, gains, args.out, replayed or read_run(args.out).name)
    if not results.points:
        raise ValueError("no gain gave a result")
    with printing(bool(args.out)):
        _print_summary(results)
    return 0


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


def _check_folder(folder: Path, replayed: str | None) -> None:
    """A folder holds one run. Only a replay of that run may write to it again."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out must be a folder, but {folder} is a file")
    table, plot = folder / "results.csv", folder / "results.png"
    if folder.exists():
        check_outputs({"--out's table": (table, RUN_TABLE), "--out's plot": (plot, PLOT)})
    if any(folder.glob(f"{NAME}.sigmf-*")):
        if not replayed or read_run(folder).name != replayed:
            raise ValueError(
                f"{folder} already holds a recording: give another --out, or --replay {folder}"
            )
    elif table.exists() or plot.exists():
        is_of_run = replayed and table.is_file() and replayed.encode() in table.read_bytes()
        if not is_of_run:
            raise ValueError(f"{folder} already holds another run's results: give another --out")


def _from_radios(
    args: argparse.Namespace, settings: dict[str, Any], experiment: Experiment
) -> tuple[Iterator[Batch], int]:
    """The batches to come, and their frames in all."""
    count = whole_number("--packets", _PACKETS if args.packets is None else args.packets, 2, 10**7)
    gains = [gain for word in words(args.gains or []) for gain in number_range(word, "--gains")]
    experiment.frames(0, 1)  # A frame that cannot be is refused before anything is sent.
    radios, title = opened(args, experiment.air, 20e6 if settings["link"] == "wifi" else 1e6)
    for gain in gains:
        if not radios.min_gain <= gain <= radios.max_gain:
            raise ValueError(
                f"--gains has {gain:g} dB, outside {radios.min_gain:g} to {radios.max_gain:g} dB: "
                "the transmitter's lowest gain, and its highest or --max-gain"
            )
    if args.out:
        args.out.mkdir(parents=True, exist_ok=True)
    radios.max_gain = max(gains, default=radios.max_gain)  # The survey goes no higher either.
    top, _, findings = surveyed(radios, TOP_SNR_DB)
    for finding in sorted(findings, key=lambda finding: finding.fatal):
        if finding.fatal:
            raise ValueError(f"no link would work{' at these --gains' * bool(gains)}. {finding}")
        warnings.warn(str(finding), stacklevel=1)
    gains = unclipped(gains, top) if gains else usual_gains(radios, top)
    print(f"{title}, receive gain {top.rx_gain:g} dB")
    writer = args.out and RunWriter(args.out, settings, radios.rate, args.freq, title)

    def recorded() -> Iterator[Batch]:
        for batch in measure(radios, experiment, gains, top.rx_gain, count):
            if writer:
                with stops_deferred():
                    writer.add(batch)
            yield batch

    return recorded(), count * len(gains)


def _with_progress(batches: Iterable[Batch], total: int) -> Iterator[Batch]:
    with tqdm(total=total, unit=" frames", leave=False, disable=None) as bar:
        for batch in batches:
            bar.set_description_str(f"gain {batch.tx_gain:g} dB")
            yield batch
            bar.update(batch.count)


def _table_lines(results: Results, gain: float) -> str:
    """`link per`'s table, with the gain in front."""
    lines = _point_text(results, False, False).split("\n")
    head, rows = lines[: -len(results.labels)], lines[-len(results.labels) :]
    if head:
        head[-1] = "gain dB  " + head[-1].replace("channels", "  frames")
    return "\n".join(head + [f"{gain:7g}  {row}" for row in rows])


def _save(results: Results, gains: list[float], folder: Path, name: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    by_row = (gain for gain in gains for _ in results.labels)
    pairs = zip(by_row, results.rows(), strict=False)
    rows = [{"tx_gain": gain, **row, "run": name} for gain, row in pairs]
    write_rows(folder / "results.csv", rows)
    results.plot(folder / "results.png")
