# SPDX-License-Identifier: GPL-3.0-or-later
"""How every command reads its flags."""

import argparse
import re
from typing import Any


class Store(argparse.Action):
    """argparse's own drops all but the last use of a flag. Here lists add up, and others clash."""

    _is_given = False

    def __call__(self, _: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        earlier = getattr(namespace, self.dest)
        if self._is_given and self.nargs == "+":
            values = earlier + values
        elif self._is_given and values != earlier:
            raise argparse.ArgumentError(
                self, f"given twice, as {earlier} and as {values}, but it takes only one"
            )
        self._is_given = True
        setattr(namespace, self.dest, values)


class Parser(argparse.ArgumentParser):
    """It serves one command line, and its subcommands' parsers are of this class too."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, Store)
        # Or argparse would take values such as -12:0:3 and -5e6/25e6 for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")
