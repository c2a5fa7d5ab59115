# SPDX-License-Identifier: GPL-3.0-or-later
"""Print the shell lines that let Python and GRC find this installation.

Use it as: eval "$(gr_mzf env)"
"""

from __future__ import annotations

import argparse
import os
import shlex
import subprocess
import sys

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
    prefix = blocks.parents[3]
    folders = [("PYTHONPATH", PYTHON_ROOT), ("GRC_BLOCKS_PATH", blocks)]
    if (prefix / "bin" / "gr_mzf").exists():
        folders.append(("PATH", prefix / "bin"))
    # The programs that GRC generates start whichever python3 is first on PATH.
    if (launcher := prefix / "libexec" / "gr-mzf" / "python3").exists() and not _python3_serves():
        folders.append(("PATH", launcher.parent))
        print("gr_mzf env: python3 now starts the Python that has GNU Radio", file=sys.stderr)
    for name, folder in folders:
        print(f'export {name}={shlex.quote(str(folder))}"${{{name}:+:${name}}}"')
    return 0


def _python3_serves() -> bool:
    path = os.pathsep.join(filter(None, (str(PYTHON_ROOT), os.environ.get("PYTHONPATH"))))
    command = ["/usr/bin/env", "python3", "-c", "import gnuradio.gr, gnuradio.mzf"]
    tried = subprocess.run(command, env={**os.environ, "PYTHONPATH": path}, capture_output=True)
    return tried.returncode == 0
