# SPDX-License-Identifier: GPL-3.0-or-later
"""Whatever needs GNU Radio imports this first, so that a user is told what is missing."""

import importlib.util
import sys

_NEED = "gr-mzf's blocks need GNU Radio"
_REST = "The array functions work without it, and `gr_mzf doctor` names the cure."

if not importlib.util.find_spec("gnuradio.gr"):
    raise ImportError(f"{_NEED}, which {sys.executable} does not have. {_REST}")
try:
    importlib.import_module("gnuradio.gr")
except ImportError as error:
    raise ImportError(f"{_NEED}, which fails to import here ({error}). {_REST}") from error
if not importlib.util.find_spec(f"{__package__}.blocks_python"):
    raise ImportError(f"{_NEED}, and this copy of gr-mzf was built without it. {_REST}")
