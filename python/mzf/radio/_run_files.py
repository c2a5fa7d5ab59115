# SPDX-License-Identifier: GPL-3.0-or-later
"""The comparison's SigMF recording, with a capture for each batch and all that made its data."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..io._json_files import parse_object
from ..io._replacing import replacing
from ..io._sigmf import DATA, META
from ..io.recordings import open_recording
from ._batches import Batch

NAME = "recording"
_FIELDS = ("count", "length", "seed", "tx_gain", "rx_gain")


class RunWriter:
    """The recording is whole after each batch, so an error or Ctrl-C loses one at most."""

    def __init__(
        self, folder: Path, settings: dict[str, Any], rate: float, freq: float | None, radios: str
    ) -> None:
        self._data, self._meta = folder / (NAME + DATA), folder / (NAME + META)
        self._tuning = {"core:frequency": freq} if freq else {}
        self._written = 0
        self._fields: dict[str, Any] = {
            "global": {
                "core:version": "1.0.0",
                "core:datatype": "cf32_le",
                "core:num_channels": settings["n_rx"],
                "core:sample_rate": rate,
                "core:hw": radios,
                "core:recorder": "gr_mzf radio compare",
                "core:extensions": [{"name": "mzf", "version": "1.0.0", "optional": True}],
                "mzf:experiment": settings,
            },
            "captures": [],
            "annotations": [],
        }

    def add(self, batch: Batch) -> None:
        place = {"core:sample_start": self._written}
        with self._data.open("ab" if self._written else "wb") as file:
            file.write(batch.samples.T.astype("<c8").tobytes())
        self._written += batch.samples.shape[1]
        self._fields["captures"].append(place | self._tuning)
        self._fields["annotations"].append(
            place
            | {"core:sample_count": batch.samples.shape[1]}
            | {f"mzf:{name}": getattr(batch, name) for name in _FIELDS}
        )
        with replacing(self._meta) as scratch:
            scratch.write_text(json.dumps(self._fields, indent=1))


def read_run(path: Path) -> tuple[dict[str, Any], Iterator[Batch], int]:
    """The settings, the batches and their frames in all, of a folder or of the recording in it."""
    meta = path / (NAME + META) if path.is_dir() else path.with_suffix(META)
    if not meta.is_file():
        raise ValueError(f"{path} is no folder that --out made: there is no {meta}")
    recording = open_recording([meta])
    fields = parse_object(meta.read_bytes())
    try:
        settings = fields["global"]["mzf:experiment"]
        spans = [(n["core:sample_start"], n["core:sample_count"]) for n in fields["annotations"]]
        notes = [{key: n[f"mzf:{key}"] for key in _FIELDS} for n in fields["annotations"]]
    except KeyError as missing:
        raise ValueError(
            f"{meta} was not made by gr_mzf radio compare: it has no {missing.args[0]}"
        ) from None
    if (end := max(map(sum, spans), default=0)) > recording.length:
        raise ValueError(f"{recording.name} is truncated: {recording.length} samples of {end}")
    batches = (Batch(recording.read(*span), **n) for span, n in zip(spans, notes, strict=True))
    return settings, batches, sum(note["count"] for note in notes)
