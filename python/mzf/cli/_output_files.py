# SPDX-License-Identifier: GPL-3.0-or-later
"""What every command that writes files must see to."""

import itertools
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..io.outputs.kinds import PLOT, Kind
from ..io.stored_bytes import identity

STDOUT = Path("/dev/stdout")


def check_outputs(
    outputs: Mapping[str, tuple[Path | None, Kind]], inputs: Sequence[Path] = ()
) -> dict[str, Path]:
    """Refuses what would lose a file, or would fail after an hour's work.

    It takes each output and its kind by its flag, and returns the paths that were given.
    """
    paths = {flag: path for flag, (path, _) in outputs.items() if path}
    for (first, one), (second, other) in itertools.combinations(paths.items(), 2):
        if identity(one) == identity(other):
            raise ValueError(f"{first} and {second} are the same file, {one}")
    for flag, path in paths.items():
        is_two_way = path.is_socket() or path.is_char_device()
        if identity(path) in map(identity, inputs) and not is_two_way:
            raise ValueError(f"{flag} would overwrite the input {path}")
        kind = outputs[flag][1]
        if not is_stdout(path):
            kind.check_replaces(path, flag)
            _check_writable(path)
        if kind is PLOT:
            from matplotlib.backend_bases import FigureCanvasBase

            if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
                raise ValueError(f"{flag} {path} must end in .png, .pdf or .svg")
    return paths


def _check_writable(path: Path) -> None:
    folder = Path(os.path.realpath(path)).parent
    if path.is_dir() or not (path.exists() or folder.is_dir()):
        raise ValueError(f"cannot write {path}: it must be a file in a folder that exists")
    if not os.access(path if path.exists() else folder, os.W_OK):
        raise ValueError(f"cannot write {path}: it or its folder is read-only")


def is_stdout(path: Path) -> bool:
    return identity(path) == identity(STDOUT) != identity(Path(os.devnull))


def discard_stdout() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def printing(for_files_too: bool) -> Iterator[None]:
    """A reader such as head may leave early. That ends a command only if it has no other output."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        if not for_files_too:
            raise
        discard_stdout()
