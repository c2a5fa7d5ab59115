# SPDX-License-Identifier: GPL-3.0-or-later
"""Frame layouts: the built-in ones, and JSON files that change any of the default's fields."""

import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import mzf_python
from ..io.json_files import parse_object, plain_names
from ..io.stored_bytes import stored_file
from ..value_checks import whole_number

FORMAT_VERSION = 1
MAX_STREAMS: int = mzf_python.OfdmLayout.MAX_STREAMS
MAX_ANTENNAS: int = mzf_python.OfdmLayout.MAX_ANTENNAS
BUILT_IN = Path(__file__).parent / "layouts"
_LARGEST_FILE = 1 << 20


@dataclass(frozen=True)
class Layout:
    """Where training, pilots and data lie in a frame. docs/ofdm.md describes each field."""

    fft_size: int
    prefix: int
    data_bins: tuple[int, ...]
    pilot_bins: tuple[int, ...]
    pilot_values: tuple[complex, ...]
    pilot_cover: str
    training: tuple[complex, ...]
    training_prefix: int
    training_boost: bool
    header_symbols: int

    def __repr__(self) -> str:
        bins = f"{len(self.data_bins)} data and {len(self.pilot_bins)} pilot bins"
        return f"<Layout: {bins} of {self.fft_size}, prefix {self.prefix}>"

    def for_streams(self, n_tx: int) -> Any:
        """The layout as the C++ blocks take it, with every stream's pilots spelled out."""
        n_tx = whole_number("n_tx", n_tx, most=MAX_STREAMS)
        if len(self.pilot_values) != len(self.pilot_bins):
            raise ValueError(
                f"{len(self.pilot_bins)} pilot_bins but {len(self.pilot_values)} pilot_values"
            )
        period = max(len(self.pilot_bins), n_tx) if self.pilot_cover == "orthogonal" else 1
        symbol, pilot, stream = np.indices((period, len(self.pilot_bins), n_tx))
        cover = np.exp(2j * np.pi * stream * (symbol + pilot) / period)

        native = mzf_python.OfdmLayout()
        native.streams = n_tx
        native.fft_size = self.fft_size
        native.prefix = self.prefix
        native.data_bins = self._unshifted(self.data_bins)
        native.pilot_bins = self._unshifted(self.pilot_bins)
        native.pilots = (np.array(self.pilot_values)[pilot] * cover).ravel().tolist()
        native.training = self.training
        native.training_prefix = self.training_prefix
        # The training's peaks are low, so twice the amplitude is still under the payload's.
        native.training_gain = min(math.sqrt(n_tx), 2) if self.training_boost else 1
        native.header_symbols = self.header_symbols
        native.validate()
        return native

    def _unshifted(self, bins: tuple[int, ...]) -> list[int]:
        return [k + self.fft_size if -self.fft_size // 2 <= k < 0 else k for k in bins]


LayoutSource = Layout | Mapping[str, Any] | str | os.PathLike[str]


def built_in_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.json"))


def load_layout(source: LayoutSource = "default") -> Layout:
    """A layout from a built-in name, a JSON file, or a dict of the fields that differ."""
    if isinstance(source, Layout):
        return source
    if isinstance(source, Mapping):
        return _from_fields({"version": FORMAT_VERSION, **source})
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"layout must be a name, a file or a dict, not {source!r}")
    name = str(source).strip()
    path = BUILT_IN / f"{name.lower()}.json" if name.lower() in built_in_names() else Path(name)
    if not path.is_file():
        raise ValueError(
            f"layout {name!r} is neither a file nor one of {', '.join(built_in_names())}"
        )
    try:
        return _from_fields(_read_json(path))
    except (ValueError, TypeError, OverflowError) as error:
        raise ValueError(f"{path}: {error}") from None


def _read_json(path: Path) -> dict[str, Any]:
    file = stored_file(path)
    if file.size > _LARGEST_FILE:
        raise ValueError("too large for a layout; is it a recording?")
    return parse_object(file.read(0, file.size))


def _integer(name: str, value: Any) -> int:
    return whole_number(name, value, least=-(1 << 20), most=1 << 20)


def _complex(name: str, value: Any) -> complex:
    parts = value if isinstance(value, list | tuple) and len(value) == 2 else (value, 0)
    if not all(isinstance(part, int | float | complex | np.number) for part in parts):
        raise ValueError(f"{name} must hold numbers or [real, imaginary] pairs, not {value!r}")
    return complex(*parts)


def _list_of(convert: Callable[[str, Any], Any]) -> Callable[[str, Any], tuple[Any, ...]]:
    def convert_all(name: str, values: Any) -> tuple[Any, ...]:
        if not isinstance(values, list | tuple | range | np.ndarray):
            raise ValueError(f"{name} must be a list, not {values!r}")
        return tuple(convert(name, value) for value in values)

    return convert_all


def _cover(name: str, value: Any) -> str:
    cover = str(value).strip().lower()
    if cover not in ("orthogonal", "shared"):
        raise ValueError(f"{name} must be 'orthogonal' or 'shared', not {value!r}")
    return cover


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false, not {value!r}")
    return value


_CONVERTERS: dict[str, Callable[[str, Any], Any]] = {
    "fft_size": _integer,
    "prefix": _integer,
    "data_bins": _list_of(_integer),
    "pilot_bins": _list_of(_integer),
    "pilot_values": _list_of(_complex),
    "pilot_cover": _cover,
    "training": _list_of(_complex),
    "training_prefix": _integer,
    "training_boost": _flag,
    "header_symbols": _integer,
}


def _from_fields(given: Mapping[str, Any]) -> Layout:
    fields = plain_names(given.items())
    version = fields.pop("version", None)
    if version != FORMAT_VERSION:
        found = "none" if version is None else json.dumps(version, default=repr)
        raise ValueError(f'a layout needs "version": {FORMAT_VERSION}, and this one has {found}')
    for name in fields:
        if name not in _CONVERTERS:
            raise ValueError(f"unknown field {name!r}; the fields are {', '.join(_CONVERTERS)}")
    fields = _read_json(BUILT_IN / "default.json") | fields
    layout = Layout(**{name: convert(name, fields[name]) for name, convert in _CONVERTERS.items()})
    layout.for_streams(1)  # fails now, while the file's name can still be given
    return layout
