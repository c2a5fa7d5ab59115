# SPDX-License-Identifier: GPL-3.0-or-later
"""The bytes of a file, or of a member of an archive, read in place."""

import lzma
import os
import tarfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

MAX_MEMBERS = 10_000
_LARGEST_TAR_HEADER = 1 << 20
# zipfile raises RuntimeError for an encrypted member and for a method that it lacks.
_DAMAGE = (
    EOFError,
    OSError,
    RuntimeError,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)


class StoredBytes:
    """Read it from front to back: a compressed member starts over at each step backwards."""

    def __init__(
        self, name: str, size: int, opener: Callable[[], AbstractContextManager[Any]]
    ) -> None:
        self.name, self.size, self._opener = name, size, opener
        self._file: IO[bytes] | None = None
        self._open_files = ExitStack()
        weakref.finalize(self, self._open_files.close)

    def another(self) -> "StoredBytes":
        """The same bytes, with a position of their own."""
        return StoredBytes(self.name, self.size, self._opener)

    def read(self, offset: int, count: int) -> bytes:
        try:
            file = self._file = self._file or self._open_files.enter_context(self._opener())
            if file.tell() != offset:
                file.seek(offset)
            data = file.read(count)
        except _DAMAGE as error:
            raise ValueError(f"{self.name} cannot be read: {error}") from None
        if len(data) < count:
            raise ValueError(f"{self.name} cannot be read: it is truncated")
        return data


def identity(path: Path) -> tuple[int, int] | str:
    """The same for every name and link of a file, even of one that is yet to be made."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def stored_file(path: Path) -> StoredBytes:
    if path.exists() and not path.is_file():
        kind = "a folder" if path.is_dir() else "a pipe or device, which cannot be read twice"
        raise ValueError(f"{path} is {kind}: name a file")
    path.open("rb").close()  # A missing or unreadable file keeps its own OSError.
    return StoredBytes(str(path), path.stat().st_size, partial(path.open, "rb"))


def archive_members(path: Path) -> dict[str, StoredBytes]:
    """The regular files of a zip or tar archive, compressed or not, by their names in it."""
    file = stored_file(path)
    listing = _zip_members if file.read(0, min(file.size, 4)) == b"PK\3\4" else _tar_members
    members = {}
    try:
        for count, (name, size, opener) in enumerate(listing(path), 1):
            if count > MAX_MEMBERS:
                raise ValueError(f"{path} has more members than the limit of {MAX_MEMBERS}")
            if opener:
                members[name] = StoredBytes(f"{path}: {name}", size, opener)
    except _DAMAGE as error:
        cause = str(error).splitlines()[0].rstrip(":")
        raise ValueError(f"{path} is truncated, or no tar or zip archive: {cause}") from None
    return members


def _zip_members(path: Path) -> Iterator[tuple[str, int, Any]]:
    @contextmanager
    def opened(member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            vars(file)["MAX_SEEK_READ"] = 1 << 16  # A seek reads its way there, 16 MiB at a time.
            yield file

    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            yield member.filename, member.file_size, not member.is_dir() and partial(opened, member)


class _BoundedHeader(tarfile.TarInfo):
    """tarfile reads an extended header whole, at whatever size it claims."""

    def _proc_member(self, archive: tarfile.TarFile) -> tarfile.TarInfo:
        extended = self.type in b"xXgLK"
        if extended and self.size > _LARGEST_TAR_HEADER:
            raise ValueError(f"{archive.name!s} has a member's header of {self.size} bytes")
        return super()._proc_member(archive)  # type: ignore[misc]


def _tar_members(path: Path) -> Iterator[tuple[str, int, Any]]:
    @contextmanager
    def opened(member: tarfile.TarInfo) -> Iterator[IO[bytes] | None]:
        with tarfile.open(path) as archive:
            yield archive.extractfile(member)

    with tarfile.open(path, tarinfo=_BoundedHeader) as archive:
        for member in archive:
            yield member.name, member.size, member.isfile() and partial(opened, member)
