# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio Companion without its window: blocks from the palette, wires, and the program."""

import functools
import inspect
import runpy
from tempfile import TemporaryDirectory
from unittest import mock

import yaml
from gnuradio import gr
from gnuradio.grc.core.platform import Cache, Platform

from commands import ROOT

DEFINITIONS = {
    path.name.split(".")[0]: yaml.safe_load(path.read_text())
    for path in sorted((ROOT / "grc").glob("*.block.yml"))
}
IN_TREE = (
    "options",
    "variable.",
    "blocks_vector_s",
    "blocks_message_",
    "blocks_file_s",
    "stream.domain",
    "message.domain",
)


@functools.cache
def platform():
    """Knows our blocks and a few of GNU Radio's: reading them all takes seconds."""

    class SmallPlatform(Platform):
        def _iter_files_in_block_path(self, *_, **__):
            found = super()._iter_files_in_block_path(self.config.block_paths)
            yield from (path for path in found if path.rpartition("/")[2].startswith(IN_TREE))
            yield from map(str, (ROOT / "grc").glob("*.yml"))

    newer = "install_prefix" in inspect.signature(Platform.Config).parameters
    library = SmallPlatform(gr.version(), *[gr.prefix()] * newer, prefs=gr.prefs())
    # GRC would replace the cache of block definitions in the user's home.
    with TemporaryDirectory() as folder:
        cache = Cache(f"{folder}/cache.json")
        with mock.patch("gnuradio.grc.core.platform.Cache", return_value=cache):
            library.build_library()
    return library


class Canvas:
    def __init__(self):
        self.graph = platform().make_flow_graph()
        self.graph.options_block.import_data("", {}, {"id": "canvas", "generate_options": "no_gui"})

    def drop(self, kind, name, **parameters):
        block = self.graph.new_block(kind)
        block.import_data(name, {}, {key: str(value) for key, value in parameters.items()})
        self.graph.rewrite()
        return block

    def wire(self, sources, sinks):
        for source, sink in zip(sources, sinks, strict=True):
            self.graph.connect(source, sink)

    def complaints(self):
        self.graph.rewrite()
        self.graph.validate()
        return [message for _, message in self.graph.iter_error_messages()]

    def program(self, folder):
        """The top block that GRC generates."""
        assert not self.complaints()
        generator = platform().Generator(self.graph, str(folder))
        generator.write()
        return runpy.run_path(generator.file_path)["canvas"]()


def streams(ports):
    return [port for port in ports if port.domain == "stream" and not port.hidden]


def named(ports, name):
    return [port for port in ports if port.name.startswith(name) and not port.hidden]
