# SPDX-License-Identifier: GPL-3.0-or-later
"""The gr_mzf command. Each public module here is a subcommand with `add_arguments` and `run`."""

from __future__ import annotations

import argparse
import ast
import importlib
import importlib.util
import os
import pkgutil
import platform
import signal
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from .. import __version__
from ..io.stop_signals import stops_as_ctrl_c
from ._arguments import Parser
from ._output_files import discard_stdout


def _versions() -> str:
    try:
        gnuradio = f"GNU Radio {importlib.import_module('gnuradio.gr').version()}"
    except ImportError:
        gnuradio = "no GNU Radio"
    return f"gr-mzf {__version__} ({gnuradio}, Python {platform.python_version()})"


def _parser(chosen: str) -> argparse.ArgumentParser:
    """Only the ``chosen`` subcommand is imported, since some need GNU Radio."""
    parser = Parser(prog="gr_mzf", description="MIMO detection for GNU Radio.")
    version = _versions() if chosen.startswith("--v") else ""
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for entry in pkgutil.iter_modules(__path__):
        if not entry.name.startswith("_"):
            spec: Any = importlib.util.find_spec(f"{__name__}.{entry.name}")
            about = ast.get_docstring(ast.parse(spec.loader.get_source(spec.name))) or entry.name
            command = commands.add_parser(entry.name, help=about.splitlines()[0], description=about)
            if entry.name == chosen:
                module = importlib.import_module(spec.name)
                module.add_arguments(command)
                command.set_defaults(run=module.run)
    return parser


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


@contextmanager
def _writable_home() -> Iterator[None]:
    """A flowgraph does not start if GNU Radio cannot make its folder in the home folder."""
    home = os.environ.get("HOME")
    if home is None or (os.path.isdir(home) and os.access(home, os.W_OK | os.X_OK)):
        yield
        return
    with tempfile.TemporaryDirectory(prefix="gr-mzf-") as folder:
        os.putenv("HOME", folder)  # Python's own copy stays, and so does the meaning of ~.
        try:
            yield
        finally:
            os.putenv("HOME", home)


def _run(args: argparse.Namespace) -> int:
    try:
        with warnings.catch_warnings(), _writable_home():
            warnings.showwarning = _show_warning
            status = int(args.run(args))
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        discard_stdout()  # The reader, such as head, has seen enough; keep the last flush quiet.
        return 128 + signal.SIGPIPE
    except (ValueError, OSError, ImportError) as error:
        print(f"gr_mzf {args.command}: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        args = _parser(words[0] if words else "").parse_args(words)
    except ImportError as error:
        print(f"gr_mzf {words[0]}: {error}", file=sys.stderr)
        return 1
    sys.stdout = sys.stdout or open(os.devnull, "w")  # noqa: SIM115
    with stops_as_ctrl_c() as stops:
        status = _run(args)
    return 128 + stops[0] if stops else status
