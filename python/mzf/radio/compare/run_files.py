# SPDX-License-Identifier: GPL-3.0-or-later
"""The comparison's SigMF recording, with a capture for each batch and all that made its data."""

import hashlib
import json
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...io.json_files import parse_object
from ...io.outputs.replacing import replacing
from ...io.recordings import open_recording
from ...io.recordings.sigmf import DATA, META
from ...io.stop_signals import stops_deferred
from ...options import flag, number
from ...value_checks import whole_number
from .batches import GAP, Batch
from .results import Origin

NAME, TABLE, FIGURES = "recording", "results.csv", ("results.png", "results.pdf")
_FIELDS = ("count", "length", "seed", "tx_gain", "rx_gain", "overflowed")


class RunWriter:
    """The recording is whole after each batch, so an error or Ctrl-C loses one at most."""

    def __init__(self, folder: Path, settings: dict[str, Any], origin: Origin) -> None:
        self._data, self._meta = folder / (NAME + DATA), folder / (NAME + META)
        self._tuning = {"core:frequency": origin.freq} if origin.freq else {}
        self._date = origin.date
        self._written = 0
        self._fields: dict[str, Any] = {
            "global": {
                "core:version": "1.0.0",
                "core:datatype": "cf32_le",
                "core:num_channels": settings["n_rx"],
                "core:sample_rate": origin.rate,
                "core:hw": origin.description,
                "core:recorder": "gr_mzf radio compare",
                "core:extensions": [{"name": "mzf", "version": "1.0.0", "optional": True}],
                "mzf:experiment": settings,
            },
            "captures": [],
            "annotations": [],
        }

    def recording(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Passes each batch on once it is written."""
        for batch in batches:
            with stops_deferred():
                self._add(batch)
            yield batch

    def _add(self, batch: Batch) -> None:
        place = {"core:sample_start": self._written}
        with self._data.open("ab" if self._written else "wb") as file:
            file.write(batch.samples.T.astype("<c8").tobytes())
        date = {} if self._written else {"core:datetime": self._date}
        self._written += batch.samples.shape[1]
        self._fields["captures"].append(place | self._tuning | date)
        self._fields["annotations"].append(
            place
            | {"core:sample_count": batch.samples.shape[1]}
            | {f"mzf:{name}": getattr(batch, name) for name in _FIELDS}
            | ({} if batch.seconds is None else {"mzf:seconds": batch.seconds})
        )
        with replacing(self._meta) as scratch:
            scratch.write_text(json.dumps(self._fields, indent=1))


class Run(NamedTuple):
    """``frames`` counts those of all batches. ``name`` tells the run from any other."""

    settings: dict[str, Any]
    batches: Iterator[Batch]
    frames: int
    name: str
    origin: Origin


def read_run(path: Path) -> Run:
    """Of a folder, or of the recording in it."""
    meta = path / (NAME + META) if path.is_dir() else path.with_suffix(META)
    if not meta.is_file():
        raise ValueError(f"{path} is no folder that --out made: there is no {meta}")
    recording = open_recording([meta])
    fields = parse_object(meta.read_bytes())
    try:
        settings = _settings(fields["global"]["mzf:experiment"])
        # Viewers add annotations of their own, and may sort them anew.
        own = (n for n in fields["annotations"] if any(key.startswith("mzf:") for key in n))
        notes = sorted(map(_batch_fields, own), key=lambda note: note[:-1])
    except KeyError as missing:
        raise ValueError(
            f"{meta} was not made by gr_mzf radio compare: it has no {missing.args[0]}"
        ) from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{meta}: {error}") from None
    if not notes:
        raise ValueError(f"{meta} has no annotation that gr_mzf radio compare made")
    if (end := max(note[0] + note[1] for note in notes)) > recording.length:
        raise ValueError(f"{recording.name} is truncated: {recording.length} samples of {end}")
    if settings["n_rx"] != recording.antennas:
        raise ValueError(f"{meta}: n_rx is {settings['n_rx']}, of {recording.antennas} channels")
    batches = (Batch(recording.read(start, size), *rest) for start, size, *rest in notes)
    untimed = repr([note[:-1] for note in notes]).encode()
    digest = hashlib.sha256(untimed + recording.read(0, min(end, 4096)).tobytes())
    date = recording.date_at(0, None)
    origin = Origin(
        str(fields["global"].get("core:hw", "unknown radios")),
        recording.sample_rate,
        recording.frequency_at(0),
        None if date is None else iso_date(float(date)),
    )
    frames = sum(note[2] for note in notes)
    return Run(settings, batches, frames, f"run-{digest.hexdigest()[:10]}", origin)


def iso_date(seconds: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))


def check_one_run(folder: Path, replayed: str | None) -> None:
    """A folder holds one run. Only a replay of that run may write to it again."""
    table = folder / TABLE
    if any(folder.glob(f"{NAME}.sigmf-*")):
        if not replayed or read_run(folder).name != replayed:
            raise ValueError(
                f"{folder} already holds a recording: give another --out, or --replay {folder}"
            )
    elif table.exists() or any((folder / figure).exists() for figure in FIGURES):
        is_of_run = replayed and table.is_file() and replayed.encode() in table.read_bytes()
        if not is_of_run:
            raise ValueError(f"{folder} already holds another run's results: give another --out")


def _settings(stored: dict[str, Any]) -> dict[str, Any]:
    settings: dict[str, Any] = {name: str(stored[name]).strip().lower() for name in ("link", "fec")}
    settings |= {n: whole_number(n, stored[n]) for n in ("n_rx", "n_tx", "order", "size")}
    mcs = stored.get("mcs")
    return settings | {"mcs": None if mcs is None else whole_number("mcs", mcs, least=0)}


def _batch_fields(note: dict[str, Any]) -> tuple[Any, ...]:
    """The start and size of a batch, its `_FIELDS`, and its seconds."""
    least = {"core:sample_start": 0, "core:sample_count": 1}
    least |= {"mzf:count": 1, "mzf:length": 1, "mzf:seed": 0}
    start, size, count, length, seed = (whole_number(k, note[k], n) for k, n in least.items())
    if size % count or size < count * (length + GAP):
        raise ValueError(f"{count} frames of {length} samples do not make a batch of {size}")
    gains = (number(key, note[key]) for key in ("mzf:tx_gain", "mzf:rx_gain"))
    overflowed = flag("mzf:overflowed", note.get("mzf:overflowed", False))
    seconds = number("mzf:seconds", note["mzf:seconds"]) if "mzf:seconds" in note else None
    return start, size, count, length, seed, *gains, overflowed, seconds
