# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a result so that an error leaves the earlier one in place."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path in a folder of its own. What is there at a normal exit takes the place of ``path``.

    A symbolic link stays, and the file that it leads to is replaced.
    """
    target = Path(os.path.realpath(path))
    if path.exists() and not path.is_file() and not path.is_dir():
        raise ValueError(f"cannot write {path}: it is a pipe or device, not a file")
    if target.is_dir() or target.is_symlink() or not target.parent.is_dir():
        raise ValueError(f"cannot write {path}: it must be a file in a folder that exists")
    if not os.access(target.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: the folder {target.parent} is read-only")
    # Beside the result, since the system's temporary folder may itself be memory.
    with tempfile.TemporaryDirectory(prefix=".gr_mzf-", dir=target.parent) as folder:
        scratch = Path(folder, path.name)
        yield scratch
        if scratch.exists():
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
