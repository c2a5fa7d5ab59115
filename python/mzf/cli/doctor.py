# SPDX-License-Identifier: GPL-3.0-or-later
"""Find out why Python or GRC cannot use gr-mzf, and how to cure it."""

# Only the standard library and no relative imports: the launcher runs this file by its path.
from __future__ import annotations

import argparse
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

# Not resolved: in a build folder the files are links to the sources.
PACKAGE = Path(os.path.abspath(__file__)).parents[1]
PYTHON_ROOT = PACKAGE.parents[1]
SET_PATHS = 'run eval "$(gr_mzf env)" in this shell, or add its lines to your profile'
# GRC's rules change between releases, so its own code is asked.
GRC_PATHS = """
import inspect
from gnuradio import gr
from gnuradio.grc.core.Config import Config
newer = "install_prefix" in inspect.signature(Config).parameters
config = Config(gr.version(), *[gr.prefix()] * newer, prefs=gr.prefs())
print(*config.block_paths, sep="\\n")
"""


class Finding(NamedTuple):
    verdict: str  # ok, note or FAIL
    text: str
    cure: str = ""


def blocks_folder() -> Path | None:
    """Where this installation's GRC block definitions are."""
    folders = (parent / "share/gnuradio/grc/blocks" for parent in PACKAGE.parents)
    return next((f for f in folders if (f / "mzf_mimo_detector.block.yml").exists()), None)


def _ask(python: str, code: str) -> tuple[bool, str]:
    """Runs code in a process of its own, which a broken module may crash."""
    done = subprocess.run([python, "-c", code], capture_output=True, text=True, cwd="/")
    if done.returncode == 0:
        return True, done.stdout.strip()
    return False, (done.stderr.strip().splitlines() or [f"exit status {done.returncode}"])[-1]


def _pythons_on_path() -> list[str]:
    found = (shutil.which("python3", path=folder) for folder in os.get_exec_path())
    return list(dict.fromkeys(python for python in found if python))


def _gnuradio_python() -> str | None:
    return next((p for p in _pythons_on_path() if _ask(p, "from gnuradio import gr")[0]), None)


def _pybind11_version(extension: Path) -> str:
    found = re.search(rb"__pybind11_internals_(\w+?)__", extension.read_bytes())
    return found[1].decode() if found else "unknown"


def _check_build(runtime: Path) -> Iterator[Finding]:
    extension = PACKAGE / f"mzf_python{sysconfig.get_config_var('EXT_SUFFIX')}"
    if not extension.exists():
        others = [path.name for path in PACKAGE.glob("mzf_python*")]
        cause = f"was built for another Python ({others[0]})" if others else "has no extension"
        cure = f"rebuild with cmake -DPython3_EXECUTABLE={sys.executable}"
        yield Finding("FAIL", f"{PACKAGE} {cause}; this Python needs {extension.name}", cure)
        return
    if shutil.which("ldd"):
        listing = subprocess.run(["ldd", extension], capture_output=True, text=True).stdout
        for library in sorted(set(re.findall(r"(\S+) => not found", listing))):
            cure = (
                "install gr-mzf again, or add that library's folder to LD_LIBRARY_PATH"
                if "mzf" in library
                else "install that library; if GNU Radio was upgraded, rebuild gr-mzf"
            )
            yield Finding("FAIL", f"the library {library} is not found", cure)
    ours, theirs = _pybind11_version(extension), _pybind11_version(runtime)
    if ours == theirs:
        yield Finding("ok", f"pybind11 matches GNU Radio's ({ours})")
    else:
        yield Finding(
            "FAIL",
            f"mismatched pybind11: gr-mzf has {ours}, GNU Radio has {theirs}",
            "rebuild in an empty folder with the pybind11 and compiler that built GNU Radio "
            "(on Debian: pybind11-dev, not pip's; with conda: those of its environment)",
        )


def _check_import() -> Iterator[Finding]:
    report = "from gnuradio import mzf; print(mzf.__path__[0])"
    works, answer = _ask(
        sys.executable, f"import sys; sys.path.insert(0, {str(PYTHON_ROOT)!r}); {report}"
    )
    if not works:
        cure = "cure the failures above; if there are none, install what is missing or rebuild"
        yield Finding("FAIL", f"gnuradio.mzf cannot be imported: {answer}", cure)
        return
    works, answer = _ask(sys.executable, report)
    if not works:
        yield Finding("FAIL", f"{PYTHON_ROOT} is not on PYTHONPATH", SET_PATHS)
    elif Path(answer).resolve() != PACKAGE.resolve():
        yield Finding("FAIL", f"another copy comes first: {answer}", f"remove it, or {SET_PATHS}")
    else:
        yield Finding("ok", f"gnuradio.mzf imports from {PACKAGE}")
        for python in _pythons_on_path()[:1]:
            if not _ask(python, report)[0]:
                text = f"the first python3 on PATH, {python}, is another Python, without gr-mzf"
                yield Finding("note", text, f"run your programs with {sys.executable}")


def _check_grc() -> Iterator[Finding]:
    works, answer = _ask(sys.executable, GRC_PATHS)
    if not works:
        cure = "to use GRC, install it (with conda: gnuradio-grc)"
        yield Finding("note", f"this GNU Radio has no working GRC: {answer}", cure)
        return
    found = [f for f in answer.splitlines() if any(Path(f).rglob("mzf_mimo_detector.block.yml"))]
    if found:
        yield Finding("ok", f"GRC finds the blocks in {found[0]}")
    elif folder := blocks_folder():
        yield Finding("FAIL", f"the blocks in {folder} are not on GRC_BLOCKS_PATH", SET_PATHS)
    else:
        yield Finding("FAIL", "the GRC block definitions are missing", "install gr-mzf again")


def diagnose() -> Iterator[Finding]:
    works, answer = _ask(
        sys.executable, "from gnuradio.gr import gr_python as m; print(m.__file__)"
    )
    if not works:
        other = _gnuradio_python()
        yield Finding(
            "FAIL",
            f"this Python, {sys.executable}, has no GNU Radio: {answer}",
            f"use another Python: {other} has it (make a venv with --system-site-packages)"
            if other
            else "install GNU Radio 3.10 (on Debian: apt install gnuradio)",
        )
        return
    yield Finding("ok", f"{sys.executable} imports GNU Radio")
    yield from _check_build(Path(answer.splitlines()[-1]))
    yield from _check_import()
    yield from _check_grc()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits with status 1 if it finds a failure."


def run(_: argparse.Namespace) -> int:
    failed = False
    for finding in diagnose():
        print(f"{finding.verdict:5} {finding.text}")
        if finding.cure:
            print(f"      cure: {finding.cure}")
        failed |= finding.verdict == "FAIL"
    return int(failed)


def main(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="gr_mzf doctor", description=__doc__)
    add_arguments(parser)
    return run(parser.parse_args(argv))
