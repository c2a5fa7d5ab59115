# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's Python examples and `gr_mzf` commands run, and its links lead somewhere.

A page's blocks run in order, in one process and one empty folder that has `examples`. Of a shell
block, the lines that start with gr_mzf or grcc run. A block after `<!-- not run: REASON -->` is
only checked for its syntax and its flags.
"""

import re
import shlex
import sys

import pytest
from gnuradio.mzf import cli

from commands import BUILD, PYTHON_ROOT, ROOT, clean_environment, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(
    r"(?P<mark><!-- not run: [^>]+-->\s*)?"
    r"^(?P<indent> *)```(?P<language>\w*)\n(?P<text>.*?)^ *```$",
    re.MULTILINE | re.DOTALL,
)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def examples(page):
    """(language, text, whether it runs), for each Python block and each command."""
    for block in FENCE.finditer(page.read_text()):
        text = re.sub(f"(?m)^{block['indent']}", "", block["text"])
        if block["language"] == "python":
            yield "python", text, not block["mark"]
        elif block["language"] == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith(("gr_mzf ", "grcc ")):
                    yield "sh", line, not block["mark"]


@each_page
def test_examples_run(page, tmp_path):
    steps = [
        f"exec(compile({text!r}, {page.name!r}, 'exec'), names)"
        if language == "python"
        else f"subprocess.run(['bash', '-eo', 'pipefail', '-c', {text!r}], check=True)"
        for language, text, runs in examples(page)
        if runs
    ]
    # An example may leave its flowgraph running, which an ordinary exit would wait for.
    program = ["import os, subprocess", "names = {'__name__': '__main__'}", *steps, "os._exit(0)"]
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    env = clean_environment(
        tmp_path, PYTHONPATH=str(PYTHON_ROOT), GRC_BLOCKS_PATH=str(ROOT / "grc")
    )
    env["PATH"] = f"{BUILD / 'bin'}:{env['PATH']}"
    output = run(sys.executable, "-uc", "\n".join(program), cwd=tmp_path, env=env)
    # GNU Radio 3.10.5 lacks the Throttle that later releases prefer.
    output = output.replace("Warning: The block 'throttle' is deprecated", "")
    assert not re.search(r"Traceback|Warning:|:error:", output), output


@each_page
def test_every_example_is_well_formed(page):
    for language, text, _ in examples(page):
        if language == "python":
            compile(text, page.name, "exec")
        elif text.startswith("gr_mzf "):
            plain = re.split(r" [|>&]", re.sub(r"\$\(.*?\)", "1", text))[0]
            try:
                words = shlex.split(plain, comments=True)[1:]
                cli._parser(words[0]).parse_args(words)
            except SystemExit as stop:
                if stop.code:
                    pytest.fail(f"gr_mzf refuses: {text}")


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", FENCE.sub("", page.read_text()))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", FENCE.sub("", page.read_text())):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), target


def test_the_manual_stays_short():
    assert sum(len(page.read_text().split()) for page in (ROOT / "docs").glob("*.md")) <= 38_000
