# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps released module paths working: one table of where each one's names are now."""

import importlib
import importlib.machinery
import sys
import types
from collections.abc import Callable
from typing import Any

_ROOT = __name__.rpartition(".")[0]


class _Move:
    """The modules that hold an old one's names: all of their public ones, or only ``names``."""

    def __init__(self, *homes: str, names: tuple[str, ...] = ()) -> None:
        self._homes, self.names = homes, names

    def contents(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for home in reversed(self._homes):
            found |= vars(importlib.import_module(f"{_ROOT}.{home}"))
        return {name: found[name] for name in self.names or found if not name.startswith("_")}


_OFDM_BLOCKS = (
    "air_channel",
    "channel_estimator",
    "ofdm_meter",
    "ofdm_rx",
    "ofdm_tx",
    "pilot_inserter",
)
_TABLE = {
    "ofdm": _Move("blocks", names=_OFDM_BLOCKS),
    "array_files": _Move("io.arrays"),
    "channel_files": _Move("channels.measured"),
    "fading": _Move("channels.fading"),
    "hier_cleanup": _Move("blocks.hier_cleanup"),
    "ofdm.air_channel": _Move("blocks.air_channel"),
    "ofdm.frame_archive": _Move("io.outputs.frame_archive"),
    "ofdm.meter": _Move("blocks.meters"),
    "ofdm.offline": _Move("blocks.offline"),
    "ofdm.packet_errors": _Move("sim.packet_errors"),
    "ofdm.pilots": _Move("blocks.pilots"),
    "ofdm.playback": _Move("blocks.playback"),
    "ofdm.receiver": _Move("blocks.receivers"),
    "ofdm.recordings": _Move("io.recordings"),
    "ofdm.speed": _Move("bench.link_speed"),
    "ofdm.transmitter": _Move("blocks.transmitters"),
    "sim.baselines": _Move("sim.paper.baselines"),
    "sim.paper": _Move("sim.paper.experiments"),
    "sim.paper_claims": _Move("sim.paper.claims"),
    "sim.paper_plots": _Move("sim.paper.plots"),
    "sim.paper_setting": _Move("sim.paper.setting"),
    "stream_blocks": _Move("blocks.detectors"),
}
_STILL_PACKAGES = ("ofdm", "sim.paper")
MOVED = {f"{_ROOT}.{path}": move for path, move in _TABLE.items()}


def moved_names(path: str) -> Callable[[str], Any]:
    """A ``__getattr__`` for the module ``path``: its moved names and moved submodules."""

    def find(name: str) -> Any:
        if path in MOVED and not name.startswith("_") and name in MOVED[path].contents():
            return MOVED[path].contents()[name]
        if f"{path}.{name}" in MOVED:
            return importlib.import_module(f"{path}.{name}")
        raise AttributeError(f"module {path!r} has no attribute {name!r}")

    return find


class _OldModule(types.ModuleType):
    """Imports nothing until one of its names is used."""

    def __getattr__(self, name: str) -> Any:
        return dir(self) if name == "__all__" else moved_names(self.__name__)(name)

    def __dir__(self) -> list[str]:
        return list(MOVED[self.__name__].contents())


def install() -> None:
    # Not an import hook: importing ofdm.air_channel through one would hide the class of that name.
    for path in _TABLE.keys() - _STILL_PACKAGES:
        module = sys.modules[f"{_ROOT}.{path}"] = _OldModule(f"{_ROOT}.{path}")
        module.__spec__ = importlib.machinery.ModuleSpec(module.__name__, None)
