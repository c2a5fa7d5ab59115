# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes samples as other programs do, and reads them back whole."""

import json
from pathlib import Path

import numpy as np
from gnuradio.mzf.io.arrays.formats import list_arrays
from gnuradio.mzf.io.recordings import open_recording


def stored_as(rows, part):
    """The antennas interleaved, with 1 as an integer's full scale."""
    values = np.ascontiguousarray(np.atleast_2d(rows).T, complex).view(float)
    part = np.dtype(part)
    if part.kind in "iu":
        scale = 2.0 ** (8 * part.itemsize - 1)
        values = (values * scale + (scale - 0.5) * (part.kind == "u")).round()
    return values.astype(part).tobytes()


def write_sigmf(base, rows, captures=({"sample_start": 0},), data=None, **fields):
    """The names of the fields and of the captures' fields go without "core:"."""
    rows = np.atleast_2d(rows)
    fields = {"datatype": "cf32_le", "version": "1.2.0", "num_channels": len(rows), **fields}
    meta = base.with_name(f"{base.name}.sigmf-meta")
    description = {
        "global": {f"core:{name}": value for name, value in fields.items()},
        "captures": [{f"core:{name}": value for name, value in c.items()} for c in captures],
        "annotations": [],
    }
    meta.write_text(json.dumps(description, indent=1))
    data_path = base.with_name(fields.get("dataset", f"{base.name}.sigmf-data"))
    data_path.write_bytes(stored_as(rows, "<f4") if data is None else data)
    return meta


def whole(recording, step=97):
    starts = range(0, recording.length, step)
    return np.hstack([recording.read(i, min(step, recording.length - i)) for i in starts])


def read_back(*paths, **options):
    return whole(open_recording(paths, **options))


def read_arrays(path):
    return {name: array.whole() for name, array in list_arrays(Path(path)).items()}
