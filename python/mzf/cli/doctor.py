# SPDX-License-Identifier: GPL-3.0-or-later
"""Find out why Python or GRC cannot use gr-mzf, and how to cure it."""

# Only the standard library and no relative imports: the launcher runs this file by its path.
from __future__ import annotations

import argparse
import importlib.metadata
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
AS_ABOVE = "cure the other failures; if there are none, install what is missing or rebuild"
OWN_COPY = f"import sys; sys.path.insert(0, {str(PYTHON_ROOT)!r})"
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


def _extension(name: str) -> Path:
    return PACKAGE / f"{name}{sysconfig.get_config_var('EXT_SUFFIX')}"


def _check_build() -> Iterator[Finding]:
    extension = _extension("mzf_python")
    if not extension.exists():
        others = [path.name for path in PACKAGE.glob("mzf_python.*.so")]
        cause = f"was built for another Python ({others[0]})" if others else "has no extension"
        cure = f"rebuild with cmake -DPython3_EXECUTABLE={sys.executable}"
        yield Finding("FAIL", f"{PACKAGE} {cause}; this Python needs {extension.name}", cure)
    elif shutil.which("ldd"):
        modules = list(PACKAGE.glob(_extension("*").name))
        listing = subprocess.run(["ldd", *modules], capture_output=True, text=True).stdout
        for library in sorted(set(re.findall(r"(\S+) => not found", listing))):
            cure = (
                "install gr-mzf again, or add that library's folder to LD_LIBRARY_PATH"
                if "mzf" in library
                else "install that library; if GNU Radio was upgraded, rebuild gr-mzf"
            )
            yield Finding("FAIL", f"the library {library} is not found", cure)


def _needing_numpy_2() -> list[str]:
    """Named beside "numpy<2", they get older releases from pip, where they would else break."""
    return sorted(
        package.metadata["Name"]
        for package in importlib.metadata.distributions()
        if any(re.match(r"numpy\b[^;]*>=?\s*2", need) for need in package.requires or ())
    )


def _explain_missing_gnuradio(error: str) -> Finding:
    has_blocks = any(PACKAGE.glob("blocks_python.*.so"))
    if not _ask(sys.executable, "import importlib.util as u; u.find_spec('gnuradio.gr').name")[0]:
        other = _gnuradio_python()
        there = "run it there" if has_blocks else "install gr-mzf there from source"
        return Finding(
            "FAIL" if has_blocks else "note",
            f"this Python, {sys.executable}, has no GNU Radio, which only the blocks need",
            f"for those, use another Python: {other} has it, so {there}"
            if other
            else "for those, install GNU Radio 3.10 (on Debian: apt install gnuradio)",
        )
    code = "import numpy; print(numpy.__version__)"
    tried = subprocess.run([sys.executable, "-c", "import gnuradio.gr"], capture_output=True)
    if b"compiled using NumPy 1" in tried.stderr:
        packages = " ".join(['"numpy<2"', *_needing_numpy_2()])
        return Finding(
            "FAIL",
            f"NumPy {_ask(sys.executable, code)[1]} hides the NumPy 1 that GNU Radio was built "
            "for. Arrays work, but not the blocks, nor the system's SciPy and Matplotlib",
            f'{sys.executable} -m pip install {packages}, and add "numpy<2" to later installs',
        )
    return Finding("FAIL", f"GNU Radio fails to import: {error}", "install GNU Radio again")


def _check_blocks(runtime: Path) -> Iterator[Finding]:
    ours, theirs = _pybind11_version(_extension("blocks_python")), _pybind11_version(runtime)
    if ours == theirs:
        yield Finding("ok", f"pybind11 matches GNU Radio's ({ours})")
    else:
        yield Finding(
            "FAIL",
            f"mismatched pybind11: gr-mzf has {ours}, GNU Radio has {theirs}",
            "rebuild in an empty folder with the pybind11 and compiler that built GNU Radio "
            "(on Debian: pybind11-dev, not pip's; with conda: those of its environment)",
        )
    works, answer = _ask(sys.executable, f"{OWN_COPY}; import gnuradio.mzf.blocks")
    if not works:
        yield Finding("FAIL", f"the blocks cannot be imported: {answer}", AS_ABOVE)


def _check_import() -> Iterator[Finding]:
    report = "from gnuradio import mzf; print(mzf.__path__[0])"
    works, answer = _ask(sys.executable, f"{OWN_COPY}; {report}")
    if not works:
        yield Finding("FAIL", f"gnuradio.mzf cannot be imported: {answer}", AS_ABOVE)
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
    yield from _check_build()
    yield from _check_import()
    works, answer = _ask(
        sys.executable, "from gnuradio.gr import gr_python as m; print(m.__file__)"
    )
    if not works:
        yield _explain_missing_gnuradio(answer)
    elif _extension("blocks_python").exists():
        yield Finding("ok", f"{sys.executable} imports GNU Radio")
        yield from _check_blocks(Path(answer.splitlines()[-1]))
        yield from _check_grc()
    else:
        cure = "install gr-mzf from source here, with pip's -Ccmake.define.MZF_BLOCKS=ON"
        yield Finding("FAIL", "this Python has GNU Radio, but gr-mzf has no blocks for it", cure)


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
