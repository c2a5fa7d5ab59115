# SPDX-License-Identifier: GPL-3.0-or-later
"""The key that both ends share. No message here may show it."""

import os
import re
import secrets
import stat
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

KEY_BYTES = 32
KeySource = bytes | str | os.PathLike[str] | None

_LONGEST_FILE = 256


def own_key_file() -> Path:
    configured = Path(os.environ.get("XDG_CONFIG_HOME", ""))
    return (
        configured if configured.is_absolute() else Path.home() / ".config"
    ) / "gr-mzf/modem.key"


def load_key(source: KeySource) -> tuple[bytes, Path | None]:
    """The key, and its file if it has one. None is the user's own, which is made on first use."""
    if isinstance(source, bytes | bytearray):
        if len(source) != KEY_BYTES:
            raise ValueError(f"key must have {KEY_BYTES} bytes, not {len(source)}")
        return bytes(source), None
    if source is None:
        path = own_key_file()
        if not os.path.lexists(path):
            _create(path)
        elif _is_exposed(path):  # A copy often arrives with the usual permissions.
            with suppress(OSError):
                path.chmod(0o600)
    elif isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
    else:
        raise TypeError(f"key must be bytes or a file's path, not {type(source).__name__}")
    return _read(path), path


def _create(path: Path) -> None:
    """Two ends that start at once must get the same, so it appears whole or not at all."""
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent) as file:  # for its owner alone
            file.write(secrets.token_bytes(KEY_BYTES))
            file.flush()
            os.fsync(file.fileno())
            with suppress(FileExistsError):
                os.link(file.name, path)
    except OSError as error:
        raise OSError(
            f"cannot make the key file {path}: {error.strerror}. Give a key, or set XDG_CONFIG_HOME"
        ) from None


def _is_exposed(path: Path) -> bool:
    return path.is_file() and bool(path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO))


def _read(path: Path) -> bytes:
    if not os.path.lexists(path):
        # The name may be the secret itself.
        is_path = path.suffix == ".key" or (len(path.parts) > 2 and path.parent.is_dir())
        raise ValueError(
            f"there is no key file {path if is_path else 'of that name'}: give the path of a file "
            "that holds the key, never the key itself"
        )
    with path.open("rb") as file:
        data = file.read(_LONGEST_FILE)
    # One recorded call would let an attacker try phrases at leisure.
    is_phrase = len(data) == KEY_BYTES and re.fullmatch(rb"[ -~]+\r?\n", data)
    if re.fullmatch(rb"\s*[0-9a-fA-F]{%d}\s*" % (2 * KEY_BYTES), data):
        data = bytes.fromhex(data.decode())
    if len(data) != KEY_BYTES or is_phrase:
        raise ValueError(
            f"{path} is no key file: one holds {KEY_BYTES} random bytes, or "
            f"{2 * KEY_BYTES} hexadecimal digits"
        )
    if _is_exposed(path):
        warnings.warn(f"other users can read or change the key: chmod 600 {path}", stacklevel=4)
    return data
