# SPDX-License-Identifier: GPL-3.0-or-later
"""The gr_mzf command. Each public module here is a subcommand with `add_arguments` and `run`."""

from __future__ import annotations

import argparse
import importlib
import os
import pkgutil
import platform
import sys
import warnings
from collections.abc import Sequence

from gnuradio import gr

from .. import __version__


def _versions() -> str:
    return f"gr-mzf {__version__} (GNU Radio {gr.version()}, Python {platform.python_version()})"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="gr_mzf", description="MIMO detection for GNU Radio.")
    parser.add_argument("--version", action="version", version=_versions())
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for entry in pkgutil.iter_modules(__path__):
        if not entry.name.startswith("_"):
            module = importlib.import_module(f"{__name__}.{entry.name}")
            summary = (module.__doc__ or entry.name).splitlines()[0]
            command = commands.add_parser(entry.name, help=summary, description=module.__doc__)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return int(args.run(args))
    except BrokenPipeError:
        # The reader, such as head, has seen enough; keep the final flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, ImportError) as error:
        print(f"gr_mzf {args.command}: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
