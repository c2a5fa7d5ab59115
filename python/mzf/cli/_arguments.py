# SPDX-License-Identifier: GPL-3.0-or-later
"""How every command reads its flags."""

import argparse
import re
from pathlib import Path
from typing import Any

# The flags that name something of which a user may well mean several.
_NAMES = {"radio", "tx", "rx", "channels", "transmitter", "tun", "udp", "udp_to"}


class Store(argparse.Action):
    """For a flag that is repeated: lists add up, and two files or radios are refused.

    A setting overrides the earlier one, as it does with argparse's own action.
    """

    _is_given = False

    def __call__(self, _: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        earlier = getattr(namespace, self.dest)
        is_name = isinstance(values, Path) or (self.dest in _NAMES and isinstance(values, str))
        if self._is_given and self.nargs == "+":
            values = earlier + values
        elif self._is_given and is_name and values != earlier:
            raise argparse.ArgumentError(self, f"takes only one, not both {earlier} and {values}")
        self._is_given = True
        setattr(namespace, self.dest, values)


class Parser(argparse.ArgumentParser):
    """It serves one command line, and its subcommands' parsers are of this class too."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, Store)
        # Or argparse would take values such as -12:0:3 and -5e6/25e6 for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")
