# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a result so that an error leaves the earlier one in place."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path in a folder of its own. What is there at a normal exit takes the place of ``path``."""
    if path.is_dir() or not path.absolute().parent.is_dir():
        raise ValueError(f"cannot write {path}: it must be a file in a folder that exists")
    if path.exists() and not path.is_file():
        raise ValueError(f"cannot write {path}: it is a pipe or device, not a file")
    # Beside the result, since the system's temporary folder may itself be memory.
    with tempfile.TemporaryDirectory(prefix=".gr_mzf-", dir=path.absolute().parent) as folder:
        scratch = Path(folder, path.name)
        yield scratch
        if scratch.exists():
            os.replace(scratch, path)
