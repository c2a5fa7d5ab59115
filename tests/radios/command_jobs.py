# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs `gr_mzf radio`, for `run_jobs`."""

import scipy.signal  # noqa: F401  Slow imports, which each job would otherwise repeat.
from gnuradio.mzf import cli
from gnuradio.mzf.cli.radio import _compare  # noqa: F401

cli._parser("radio")


def main(*arguments):
    return cli.main(["radio", *arguments])
