# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's function, as a detector or a channel: loading it, and saying where it failed."""

import inspect
import re
import runpy
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ._own_modules import InFolder, folder_at

Function = Callable[..., Any]
# The file, the function and any options.
IN_FILE = re.compile(r"(.+\.py)(?::([^:]*)(.*))?")


class DetectorError(ValueError):
    """A user's detector or channel failed. From `sweep`, ``results`` holds the finished points."""

    results: Any = None


def load_function(path: str, name: str) -> Function:
    """The file is run under no importable name, so Dask sends its workers the code itself."""
    if not Path(path).is_file():
        raise ValueError(f"there is no file {path}")
    folder = folder_at(Path(path).resolve().parent)
    try:
        with folder.in_use():
            found = runpy.run_path(path)
    except (Exception, SystemExit) as error:
        raise ValueError(f"{path} could not be loaded: {cause_of(error)}") from error
    if not callable(found.get(name)):
        own = [key for key, value in found.items() if inspect.isfunction(value)]
        fault = f"has no function {name!r}" if name else f"needs a function, as in {path}:mine"
        raise ValueError(f"{path} {fault}; it has {', '.join(own) or 'none'}")
    return InFolder(found[name], folder)


def name_of(function: Function) -> str:
    named = inspect.unwrap(function)
    named = getattr(named, "func", named)  # of a partial
    return str(getattr(named, "__name__", type(named).__name__))


def cause_of(error: BaseException) -> str:
    """With the first place in the user's own code."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [f for f in frames if not re.search("runpy|_own_modules", f.filename)]
    places = [f" ({f.filename}, line {f.lineno})" for f in own]
    return f"{type(error).__name__}: {error}{places[0] if places else ''}"
