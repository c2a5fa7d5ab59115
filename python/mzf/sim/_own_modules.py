# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives a user's detector the modules beside it, though another's may have the same names."""

import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

# Python has one table of modules, so only one folder's code runs at a time, on any threads.
_turn = threading.Condition()
_running: list["Folder"] = []


class Folder:
    """While its code runs it is first on the path, as a script's own folder is."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._clashes: set[str] = set()
        self._hidden: dict[str, ModuleType] = {}
        self._own: dict[str, ModuleType] = {}

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with _turn:
            _turn.wait_for(lambda: self in _running or not _running)
            if not _running:
                self._enter()
            _running.append(self)
        try:
            yield
        finally:
            with _turn:
                _running.pop()
                if not _running:
                    self._leave()
                    _turn.notify_all()

    def _enter(self) -> None:
        names = {name.removesuffix(".py") for name in os.listdir(self.path)}
        for name, module in list(sys.modules.items()):
            top = name.partition(".")[0]
            if (
                top in names
                and top not in sys.stdlib_module_names
                and self._has_other(name, module)
            ):
                self._clashes.add(top)
        self._hidden = self._take_clashes()
        sys.modules.update(self._own)
        sys.path.insert(0, str(self.path))

    def _leave(self) -> None:
        sys.path.remove(str(self.path))
        self._own = self._take_clashes()
        sys.modules.update(self._hidden)

    def _has_other(self, name: str, module: ModuleType) -> bool:
        base, loaded = self.path.joinpath(*name.split(".")), getattr(module, "__file__", None)
        sources = [path for path in (base / "__init__.py", Path(f"{base}.py")) if path.is_file()]
        return bool(sources) and sources[0].resolve() != Path(loaded or "").resolve()

    def _take_clashes(self) -> dict[str, ModuleType]:
        names = [name for name in list(sys.modules) if name.partition(".")[0] in self._clashes]
        return {name: sys.modules.pop(name) for name in names}

    def replaced(self) -> list[str]:
        """The modules that it has imported in place of others."""
        return sorted(self._own)


@functools.cache
def folder_at(path: Path) -> Folder:
    return Folder(path)


class InFolder:
    """A function that may import the modules of its folder at any time."""

    def __init__(self, function: Callable[..., Any], folder: Folder) -> None:
        self.__wrapped__, self._folder = function, folder

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        with self._folder.in_use():
            return self.__wrapped__(*arguments, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        """A cluster's workers find modules by name, and would all take the same one."""
        if replaced := self._folder.replaced():
            raise ValueError(
                f"a cluster cannot tell {replaced[0]} in {self._folder.path} from another module "
                "of that name: rename one of them"
            )
        return functools.partial, (self.__wrapped__,)
