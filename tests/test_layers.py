# SPDX-License-Identifier: GPL-3.0-or-later
"""Includes and imports point one way, as docs/contributing.md draws them."""

import ast
import re

import pytest

from commands import ROOT

LIB, PACKAGE = ROOT / "lib", ROOT / "python" / "mzf"
# Each layer may use itself and those before it; in C++, not the others in its tuple.
CPP_LAYERS = [
    ("support",),
    ("lattice", "coding", "channels", "align"),
    ("detection",),
    ("precoding", "flat", "ofdm"),
    ("packet", "wifi"),
    ("blocks",),
]
PYTHON_LAYERS = [
    ("",),
    ("ofdm", "wifi", "channels", "io", "alignment"),
    ("modem",),
    ("blocks",),
    ("sim", "bench"),
    ("captures", "radio"),
    ("cli",),
]
WITHOUT_RUNTIME = re.compile(r"gnuradio/mzf/(options|ofdm_layout|receiver_options)\.h")


def may_use(layers, user, used):
    rank = {name: place for place, layer in enumerate(layers) for name in layer}
    is_beside = rank[used] == rank[user] and layers is PYTHON_LAYERS
    return user == used or is_beside or rank[used] < rank[user]


def includes(path):
    return re.findall(r'^#include (["<])(.*?)[">]', path.read_text(), re.MULTILINE)


@pytest.mark.parametrize("folder", sorted(path.name for path in LIB.iterdir() if path.is_dir()))
def test_includes(folder):
    sources = [path for path in (LIB / folder).rglob("*") if path.is_file()]
    assert sources
    for source in sources:
        for quote, name in includes(source):
            if quote == '"':
                assert may_use(CPP_LAYERS, folder, name.split("/")[0]), f"{source} includes {name}"
            elif folder != "blocks" and name.startswith(("gnuradio/", "pmt/")):
                assert WITHOUT_RUNTIME.fullmatch(name), f"{source} includes {name}"


def test_detection_keeps_its_halves_apart_and_to_itself():
    for source in [*LIB.rglob("*.[ch]*"), *(PACKAGE / "bindings").rglob("*.[ch]*")]:
        for _, name in includes(source):
            if half := re.match(r"detection/(design|kernels)/", name):
                is_within = source.parent == LIB / "detection" / half[1]
                assert is_within or source == LIB / "detection" / "optimizer.cc", source


@pytest.mark.parametrize("header", ["options", "ofdm_layout", "receiver_options"])
def test_the_public_headers_that_the_engine_uses_bring_no_runtime(header):
    for _, name in includes(ROOT / "include" / "gnuradio" / "mzf" / f"{header}.h"):
        assert "/" not in name or WITHOUT_RUNTIME.fullmatch(name)


def module_of(path):
    parts = path.relative_to(PACKAGE).with_suffix("").parts
    return parts[:-1] if parts[-1] == "__init__" else parts


def imports(path):
    """The package's modules that a file imports anywhere but for type checking."""
    tree = ast.parse(path.read_text())
    for node in ast.walk(tree):
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            node.body = []
    folder = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*folder[: len(folder) + 1 - node.level], *(node.module or "").split("."))
            base = tuple(filter(None, base))
            for name in node.names:
                inner = (*base, name.name)
                yield inner if inner in MODULES or inner[-1].endswith("_python") else base


MODULES = {module_of(path): path for path in PACKAGE.rglob("*.py")}
IMPORTS = {module: set(imports(path)) for module, path in MODULES.items() if module}


def test_imports():
    def layer(module):
        return module[0] if module and (PACKAGE / module[0]).is_dir() else ""

    assert ("blocks", "receivers") in IMPORTS[("blocks",)]
    for module, used in IMPORTS.items():
        for other in used:
            assert may_use(PYTHON_LAYERS, layer(module), layer(other)), f"{module} imports {other}"
            # The top of the package offers the blocks too, so only what is above them may use it.
            assert other or layer(module) in ("sim", "bench", "cli"), f"{module} imports mzf"


def test_no_modules_import_each_other():
    pairs = [(a, b) for a, used in IMPORTS.items() for b in used if a in IMPORTS.get(b, ())]
    assert [(a, b) for a, b in pairs if a != b] == []
