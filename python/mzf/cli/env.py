# SPDX-License-Identifier: GPL-3.0-or-later
"""Print the shell lines that let Python and GRC find this installation.

Use it as: eval "$(gr_mzf env)"
"""

from __future__ import annotations

import argparse
import shlex

from .doctor import PYTHON_ROOT, blocks_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--examples", action="store_true", help="print the examples' folder instead"
    )


def run(args: argparse.Namespace) -> int:
    blocks = blocks_folder()
    if blocks is None:
        raise FileNotFoundError(f"no share/gnuradio/grc/blocks with gr-mzf's above {PYTHON_ROOT}")
    if args.examples:
        print(blocks.parents[1] / "examples" / "mzf")
        return 0
    folders = {"PYTHONPATH": PYTHON_ROOT, "GRC_BLOCKS_PATH": blocks}
    commands = blocks.parents[3] / "bin"
    if (commands / "gr_mzf").exists():
        folders["PATH"] = commands
    for name, folder in folders.items():
        print(f'export {name}={shlex.quote(str(folder))}"${{{name}:+:${name}}}"')
    return 0
