# SPDX-License-Identifier: GPL-3.0-or-later
"""An installation into an arbitrary prefix, and what `gr_mzf doctor` says when it is broken."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import gr, mzf

from commands import BUILD, GR_MZF, PYTHON_ROOT, ROOT, clean_environment, run
from companion import Canvas, named, platform, streams
from flowgraphs import as_streams
from signals import link


class Installation:
    def __init__(self, prefix):
        self.prefix, self.gr_mzf = prefix, prefix / "bin" / "gr_mzf"
        self.extension = next(prefix.rglob("mzf_python*.so"))
        self.env = clean_environment(prefix.parent)

    def shell(self, script, status=0):
        prelude = f'eval "$("{self.gr_mzf}" env)"\n'
        return run(
            "sh", "-ec", prelude + script, status=status, cwd=self.prefix.parent, env=self.env
        )

    def doctor(self, *python):
        return run(*python, self.gr_mzf, "doctor", status=1, env=self.env)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    if not (BUILD / "cmake_install.cmake").exists():
        pytest.skip("an installed package is under test, and not a build folder")
    prefix = tmp_path_factory.mktemp("install") / "a prefix"
    run("cmake", "--install", BUILD, "--prefix", prefix)
    return Installation(prefix)


@pytest.fixture
def copy(installed, tmp_path):
    return Installation(shutil.copytree(installed.prefix, tmp_path / "copy", symlinks=True))


def test_demo_and_grcc(installed):
    assert "mzf_feedback" in run(installed.gr_mzf, "demo", env=installed.env)
    installed.shell('grcc -o . "$(gr_mzf env --examples)/wired_by_hand.grc"')
    assert "mzf.q_optimizer(" in (installed.prefix.parent / "wired_by_hand.py").read_text()
    assert str(BUILD) not in run("ldd", installed.extension)


def test_an_outside_cpp_program_links_the_blocks(installed, tmp_path):
    run(
        "cmake",
        "-S",
        ROOT / "examples/cpp",
        "-B",
        tmp_path,
        f"-DCMAKE_PREFIX_PATH={installed.prefix}",
    )
    run("cmake", "--build", tmp_path)
    assert "1000 vectors, all right" in run(tmp_path / "detect", env=installed.env)


def test_grc_generates_cpp_that_decides_as_python_does(installed, rng, tmp_path):
    points = mzf.constellation_points(8, "psk") * 1j**0.1
    sent = link(rng, 2, 2, 8, 8 * 5, 10, noise_var=0.02, labels=points)
    canvas = Canvas()
    for name, value in {"output_language": "cpp", "run_options": "run"}.items():
        canvas.graph.options_block.params[name].set_value(value)
    canvas.drop("variable", "noise", value=0.02)
    shared = {"order": 8, "labels": "constellation", "constellation": points.tolist()}
    shared |= {"subcarriers": 8, "occupied": ((-2, -1, 1),), "output": "llr"}
    detector = canvas.drop("mzf_detector", "detector", interval=10, llr_scale="-1/8", **shared)
    options = {"detector": "lord", "noise_var": "noise", "adapt": False}
    optimizer = canvas.drop("mzf_q_optimizer", "optimizer", **options, **shared)
    canvas.wire(named(detector.sources, "channel"), optimizer.sinks)
    canvas.wire(named(optimizer.sources, "weights"), named(detector.sinks, "weights"))
    inputs = zip([*as_streams(sent.y, 8), sent.H], (8, 8, 4), streams(detector.sinks), strict=True)
    for place, (data, vlen, port) in enumerate(inputs):
        data.tofile(path := tmp_path / f"in_{place}")
        settings = {"type": "complex", "file": f'"{path}"', "vlen": vlen, "repeat": False}
        canvas.wire(canvas.drop("blocks_file_source", path.name, **settings).sources, [port])
    for port in streams(detector.sources):
        path = tmp_path / f"out_{port.key}"
        canvas.wire(
            [port], canvas.drop("blocks_file_sink", path.name, type="float", file=f'"{path}"').sinks
        )
    assert not canvas.complaints()
    platform().save_flow_graph(tmp_path / "canvas.grc", canvas.graph)
    installed.shell(f'grcc -o "{tmp_path}" "{tmp_path}/canvas.grc"')

    build = tmp_path / "canvas" / "build"
    run("cmake", "-S", build.parent, "-B", build, f"-DCMAKE_PREFIX_PATH={installed.prefix}")
    run("cmake", "--build", build)
    run(build / "canvas", env=installed.env)
    options |= {"noise_var": 0.02, "labels": points, "llr_scale": -1 / 8}
    llrs = mzf.detect(sent.y, sent.H, 8, output="llr", **options).reshape(5, 8, 2, 10, 3)
    expected = llrs[:, [2, 3, 5]].transpose(2, 0, 3, 1, 4).reshape(2, -1)
    found = [np.fromfile(tmp_path / f"out_{port}", np.float32) for port in range(2)]
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_doctor_passes_a_good_installation(installed):
    assert "ok    GRC finds the blocks" in installed.shell("gr_mzf doctor")


@pytest.mark.parametrize(
    "setting", ["GRC_BLOCKS_PATH", "GRC_HIER_PATH", "GR_CONF_GRC_GLOBAL_BLOCKS_PATH", "UNRELATED"]
)
def test_doctor_agrees_with_grcc(installed, tmp_path, setting):
    """Later releases of GRC no longer read the global path."""
    blocks = shutil.copytree(ROOT / "grc", tmp_path / "blocks")
    # The global path replaces GNU Radio's own, and the example needs those blocks too.
    shutil.copytree(f"{gr.prefix()}/share/gnuradio/grc/blocks", blocks / "in-tree")
    env = {**installed.env, "PYTHONPATH": str(PYTHON_ROOT), setting: str(blocks)}
    said = subprocess.run([GR_MZF, "doctor"], env=env, capture_output=True, text=True).stdout
    compiler = ["grcc", "-o", tmp_path, ROOT / "examples/wired_by_hand.grc"]
    compiled = subprocess.run(compiler, env=env, capture_output=True).returncode == 0
    assert ("GRC finds the blocks" in said) == compiled


def test_a_mismatched_pybind11_stops_the_build(installed, tmp_path):
    other = "-DCMAKE_CXX_FLAGS=-DPYBIND11_INTERNALS_VERSION=99"
    python = f"-DPython3_EXECUTABLE={sys.executable}"
    said = " ".join(run("cmake", "-S", ROOT, "-B", tmp_path, other, python, status=1).split())
    assert re.search(r"could not import this build: .* gives v99.* Build in an empty folder", said)


def test_doctor_names_missing_paths(installed, tmp_path):
    # An empty setting hides the blocks of any gr-mzf installed on the system.
    env = {**installed.env, "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": str(tmp_path)}
    report = run(installed.gr_mzf, "doctor", status=1, env=env)
    assert re.search("not on PYTHONPATH|another copy comes first", report)
    assert "not on GRC_BLOCKS_PATH" in report
    assert 'eval "$(gr_mzf env)"' in report


def test_doctor_names_a_python_without_gnuradio(installed, tmp_path):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    report = installed.doctor(tmp_path / "venv/bin/python")
    assert "has no GNU Radio" in report
    assert "use another Python" in report


def test_doctor_names_a_build_for_another_python(copy):
    copy.extension.rename(copy.extension.with_name("mzf_python.cpython-39-x86_64-linux-gnu.so"))
    assert "built for another Python (mzf_python.cpython-39" in copy.doctor()


def test_doctor_names_a_missing_library(copy):
    # Renamed inside the extension, so that no copy on the system can stand in.
    copy.extension.write_bytes(copy.extension.read_bytes().replace(b"-engine.so", b"-engine.sx"))
    assert "Run `gr_mzf doctor`" in run(copy.gr_mzf, "demo", status=1, env=copy.env)
    assert re.search(r"library libgnuradio-mzf\S+ is not found", copy.doctor())


def test_doctor_names_a_mismatched_pybind11(copy):
    blocks = next(copy.prefix.rglob("blocks_python*.so"))
    blocks.write_bytes(re.sub(rb"(__pybind11_internals_v)\d", rb"\g<1>0", blocks.read_bytes()))
    report = copy.doctor()
    assert "mismatched pybind11: gr-mzf has v0" in report
    assert "cannot be imported" in report


def test_doctor_names_a_copy_without_blocks(copy):
    next(copy.prefix.rglob("blocks_python*.so")).unlink()
    assert "has GNU Radio, but gr-mzf has no blocks" in copy.doctor()
    assert "was built without it" in run(copy.gr_mzf, "demo", status=1, env=copy.env)


def test_types_are_installed(installed):
    assert installed.extension.with_name("py.typed").exists()
    assert installed.extension.with_name("mzf_python.pyi").exists()


def test_the_version_is_the_projects(installed):
    version = re.search(r'(?m)^version = "(.*)"', (ROOT / "pyproject.toml").read_text())[1]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"\n## {version}\n" in (ROOT / "CHANGELOG.md").read_text()
    assert run(installed.gr_mzf, "--version", env=installed.env).startswith(f"gr-mzf {version} (")


def test_generated_programs_run_though_another_python3_comes_first(installed, tmp_path):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    env = {**installed.env, "PATH": f"{tmp_path}/venv/bin:{installed.env['PATH']}"}
    (tmp_path / "top.py").write_text("#!/usr/bin/env python3\nfrom gnuradio import gr, mzf")
    (tmp_path / "top.py").chmod(0o755)
    script = f'eval "$("{installed.gr_mzf}" env)"; ./top.py; gr_mzf env'
    said = run("sh", "-ec", script, cwd=tmp_path, env=env)
    assert said.count("python3 now starts the Python that has GNU Radio") == 1


def test_gnuradios_ffts_keep_their_saved_plans(tmp_path):
    environment = clean_environment(tmp_path, PYTHONPATH=PYTHON_ROOT)
    for first in ("pass", "mzf.ofdm.transmit([b'first'])"):
        code = f"from gnuradio import fft, mzf; {first}; fft.fft_vcc(64, True, [])"
        assert "wisdom" not in run(sys.executable, "-c", code, env=environment)
