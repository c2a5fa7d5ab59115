# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings, collections and archives.

The sigmf package is not used: it reads one recording of an archive, holds a compressed one in
memory, and takes the headers between captures for samples.
"""

import hashlib
import math
import posixpath
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...ofdm.layout import MAX_ANTENNAS
from ..json_files import parse_object
from ..progress import progress_bar
from ..stored_bytes import StoredBytes, archive_members, stored_file
from ._sigmf_dates import dated, parse_date
from .raw import Segment, interleaved
from .recording import Recording

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
MAX_METADATA_BYTES = 64 << 20
_ARCHIVE = re.compile(r"\.(sigmf|tar|tgz|zip)$|\.(sigmf|tar)\.(gz|xz|bz2)$", re.IGNORECASE)
_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(_le|_be)?")
_HASH_STEP = 1 << 20

# Gives the file of that name, from a folder or an archive, if there is one.
_Finder = Callable[[str], StoredBytes | None]


def description_of(path: Path) -> Path | None:
    """The archive, collection or metadata file that ``path`` stands for, if it is SigMF."""
    if path.suffix.lower() in (META, COLLECTION) or _ARCHIVE.search(path.name):
        return path
    if path.suffix.lower() == DATA:
        return path.with_suffix(_in_case_of(path.suffix, META))
    if path.is_file():
        return None
    named = (Path(f"{path}{ending}") for ending in (COLLECTION, META, ".sigmf"))
    return next(filter(Path.is_file, named), None)


def _in_case_of(model: str, ending: str) -> str:
    return ending.upper() if model.isupper() else ending


def open_sigmf(path: Path, chosen: str | None = None) -> list[Recording]:
    """The recordings in ``path``, each named for its data. ``chosen`` picks one by its name."""
    if _ARCHIVE.search(path.name):
        return _open_archive(path, chosen)

    def find(name: str) -> StoredBytes | None:
        return stored_file(path.parent / name) if (path.parent / name).exists() else None

    if path.suffix.lower() == COLLECTION:
        names = _choose(_streams(stored_file(path)), chosen, path)
        return [_open_one(name, stored_file(path.parent / name), find) for name in names]
    return [_open_one(path.name, stored_file(path), find)]


def _open_archive(path: Path, chosen: str | None) -> list[Recording]:
    members = {
        posixpath.normpath(name): member
        for name, member in archive_members(path).items()
        if not posixpath.basename(name).startswith("._")  # macOS adds one for each file
    }
    names = sorted((name for name in members if name.lower().endswith(META)), key=_by_number)
    if not names:
        raise ValueError(f"{path} holds no SigMF recording: none of its files ends in {META}")
    collections = [name for name in members if name.lower().endswith(COLLECTION)]
    listed = names
    if len(collections) == 1 and not chosen:
        streams = _streams(members[collections[0]])
        listed = [_choose(names, stream.removesuffix(META), path)[0] for stream in streams]
    parts = [_open_one(name, members[name], members.get) for name in _choose(listed, chosen, path)]
    if len(parts) > 1 and listed is names:
        order = ", ".join(map(_base_name, names))
        parts[0] = parts[0].noting(f"the recordings in {path} were taken as antennas: {order}")
    if left_out := [_base_name(name) for name in names if name not in listed]:
        parts[0] = parts[0].noting(f"the collection in {path} leaves out {', '.join(left_out)}")
    return parts


def _by_number(name: str) -> list[Any]:
    """Puts ant2 before ant10."""
    return [int(p) if i % 2 else p for i, p in enumerate(re.split(r"(\d{1,18})", name))]


def _base_name(name: str) -> str:
    return posixpath.basename(name)[: -len(META)]


def _choose(names: list[str], chosen: str | None, path: Path) -> list[str]:
    found = [name for name in names if chosen in (None, _base_name(name), name[: -len(META)])]
    if chosen and len(found) != 1:
        listing = ", ".join(name[: -len(META)] for name in names[:20])
        raise ValueError(f"{path} has no one recording named {chosen!r}; it holds {listing}")
    if len(found) > MAX_ANTENNAS:
        raise ValueError(
            f"{path} has {len(found)} recordings; the limit is {MAX_ANTENNAS} antennas"
        )
    return found


@contextmanager
def _metadata(file: StoredBytes) -> Iterator[dict[str, Any]]:
    """The file's JSON. Errors within the ``with`` block are given the file's name."""
    if file.size > MAX_METADATA_BYTES:
        raise ValueError(
            f"{file.name} has {file.size} bytes, past the limit of "
            f"{MAX_METADATA_BYTES >> 20} MiB for SigMF metadata"
        )
    text = file.read(0, file.size)
    try:
        yield parse_object(text)
    except ValueError as cause:
        raise ValueError(f"{file.name}: {cause}") from None


def _field(fields: Any, name: str, kind: type, default: Any = ...) -> Any:
    """A field of that kind, or of none for ``default``. Numbers may be spelled as text."""
    if not isinstance(fields, dict):
        raise ValueError(f"{name} must be inside an object, not in {fields!r:.40}")
    value = fields.get(name)
    if value is None:
        if name.startswith("core:") and (near := _misspelling(fields, name)):
            raise ValueError(f"it has {near!r} where it needs {name}")
        if default is ...:
            raise ValueError(f"it has no {name}")
        return default
    if kind in (int, float):
        return _number(name, value, kind)
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be a {kind.__name__}, not {value!r:.40}")
    return value.strip() if isinstance(value, str) else value


def _misspelling(fields: dict[str, Any], name: str) -> str | None:
    """Passing over such a name would misread the samples in silence."""
    wanted = re.sub("[^a-z]", "", name).removeprefix("core")
    near = (key for key in fields if re.sub("[^a-z]", "", key).removeprefix("core") == wanted)
    return next((key for key in near if key != name), None)


def _number(name: str, value: Any, kind: type) -> Any:
    # "1.000" may be a thousand, so of numbers in quotes only those without that look are taken.
    if isinstance(value, str) and re.fullmatch(r"\s*\d+(\.\d{1,2})?([eE]\+?\d+)?\s*", value):
        value = int(value) if value.strip().isdigit() else float(value)
    if type(value) in (int, float) and 0 <= value < 2**64 and (kind is float or value % 1 == 0):
        return kind(value)
    wanted = "whole number" if kind is int else "number"
    raise ValueError(f"{name} must be a {wanted} of 0 or more, not {value!r:.40}")


def _file_name(name: str, value: Any) -> str:
    if not isinstance(value, str) or re.search(r"[/\\\0]|^\.*$", value):
        raise ValueError(f"{name} must name a file in the same folder, not {value!r:.80}")
    return value


def _streams(collection: StoredBytes) -> list[str]:
    """The names of a collection's metadata files, in its order."""
    with _metadata(collection) as fields:
        names = []
        for entry in _field(_field(fields, "collection", dict), "core:streams", list):
            name = entry[0] if isinstance(entry, list) and entry else _field(entry, "name", str)
            names.append(_file_name("core:streams", name).removesuffix(META) + META)
        if not names or len(set(names)) < len(names):
            raise ValueError("core:streams must name each recording once")
        return names


def _open_one(name: str, meta: StoredBytes, find: _Finder) -> Recording:
    with _metadata(meta) as fields:
        overall = _field(fields, "global", dict)
        part = _part_type(_field(overall, "core:datatype", str))
        antennas = _field(overall, "core:num_channels", int, 1)
        if not 1 <= antennas <= MAX_ANTENNAS:
            raise ValueError(f"core:num_channels must be 1 to {MAX_ANTENNAS}, not {antennas}")
        data = _find_data(name, overall, find)
        captures = _field(fields, "captures", list, None) or [{"core:sample_start": 0}]
        rate = _field(overall, "core:sample_rate", float, None)
        early = _samples_before(overall, captures[0])
        segments = list(_segments(overall, captures, early, data, 2 * part.itemsize * antennas))
        hertz = partial(_number, "core:frequency", kind=float)
        tunings, bad_tunings = _optional(captures, "core:frequency", hertz)
        dates, bad_dates = _optional(captures, "core:datetime", parse_date)
        counted = [capture.get("core:global_index") is not None for capture in captures]
        tuned = zip(dated(segments, dates, counted, rate, early), tunings, strict=False)
        segments = [segment._replace(frequency=tuning) for segment, tuning in tuned]
        recording = interleaved(data, part, segments, antennas, rate or None)
        expected_hash = _field(overall, "core:sha512", str, "").lower()
    if expected_hash and _sha512(data.another()) != expected_hash:
        raise ValueError(
            f"{data.name} does not match core:sha512 in {meta.name}: it is truncated or damaged, "
            "or was changed on purpose, in which case delete that field"
        )
    if recording.gaps and not any(counted):
        recording = replace(recording, origins=())
    for cause in bad_tunings[:1] + bad_dates[:1]:
        recording = recording.noting(f"{meta.name}: {cause}, so it was passed over")
    if len(segments) < len(captures):
        return recording.noting(f"{data.name} is truncated: it ends before its last capture")
    return recording


def _optional(
    captures: list[Any], name: str, parse: Callable[[Any], Any]
) -> tuple[list[Any], list[str]]:
    """Each capture's value or None, and the faults, of a field that samples can do without."""
    values, faults = [], []
    for capture in captures:
        try:
            value = _field(capture, name, object, None)
            values.append(None if value is None else parse(value))
        except ValueError as fault:
            values.append(None)
            faults.append(str(fault))
    return values, faults


def _part_type(datatype: str) -> np.dtype:
    parsed = _DATATYPE.fullmatch(datatype.lower())
    if not parsed:
        raise ValueError(
            f"core:datatype {datatype!r:.40} is unknown; examples are cf32_le, ci16_le"
        )
    if parsed[1] == "r":
        raise ValueError(f"its samples are real ({datatype}), not complex")
    return np.dtype(f"{'>' if parsed[3] == '_be' else '<'}{parsed[2][0]}{int(parsed[2][1:]) // 8}")


def _find_data(name: str, overall: dict[str, Any], find: _Finder) -> StoredBytes:
    usual = name[: -len(META)] + _in_case_of(name[-len(META) :], DATA)
    dataset = _field(overall, "core:dataset", str, None)
    if dataset and (data := find(usual)) and re.search(r"[/\\]", dataset):
        return data  # Some recorders note the path that the data had on their own machine.
    wanted = usual
    if dataset:
        wanted = posixpath.join(posixpath.dirname(name), _file_name("core:dataset", dataset))
    if data := find(wanted) or find(usual):
        return data
    cause = " (core:metadata_only)" if overall.get("core:metadata_only") else ""
    raise ValueError(f"its data file {wanted} is missing{cause}")


def _samples_before(overall: dict[str, Any], first_capture: Any) -> int:
    """Indices count from core:offset, though some writers count from the file's start."""
    start: int = _field(first_capture, "core:sample_start", int)
    first: int = _field(overall, "core:offset", int, 0)
    return start - first if start >= first else start


def _segments(
    overall: dict[str, Any], captures: list[Any], early: int, data: StoredBytes, step: int
) -> Iterator[Segment]:
    starts = [_field(capture, "core:sample_start", int) for capture in captures]
    if starts != sorted(starts):
        raise ValueError("its captures are not in the order of their core:sample_start")
    end = data.size - _field(overall, "core:trailing_bytes", int, 0)
    offset, expected = 0, None
    ends = [*starts[1:], math.inf]
    for capture, start, stop in zip(captures, starts, ends, strict=True):
        header = _field(capture, "core:header_bytes", int, 0)
        counted = _field(capture, "core:global_index", int, None)
        offset += header
        available, extra = divmod(end - offset, step)
        if available < 0:
            return
        length = int(min(stop - start + early, available))
        if extra and length == available:
            raise ValueError(
                f"{data.name} is truncated or no valid SigMF: it ends {extra} bytes into a sample"
            )
        origin = next(count for count in (counted, expected, start) if count is not None)
        yield Segment(offset, length, origin == expected, origin - early)
        offset, expected = offset + length * step, origin - early + length
        if length < stop - start + early:
            return
        early = 0


def _sha512(data: StoredBytes) -> str:
    digest = hashlib.sha512()
    with progress_bar("checksum", data.size, "B", least=200 << 20) as bar:
        for offset in range(0, data.size, _HASH_STEP):
            piece = data.read(offset, min(_HASH_STEP, data.size - offset))
            digest.update(piece)
            bar.update(len(piece))
    return digest.hexdigest()
