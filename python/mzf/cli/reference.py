# SPDX-License-Identifier: GPL-3.0-or-later
"""Check the SNR that every detector needs against an independent model's figures."""

import argparse
from pathlib import Path

from ..value_checks import whole_number
from ._simulation_options import add_worker_options, worker_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--measured",
        type=Path,
        metavar="FOLDER",
        help="also check on intel5300_3x2.npy and atheros_2x2.npy from this folder",
    )
    add("--coded", action="store_true", help="10 %% frame errors with a code, not BER 1e-3")
    add("--only", nargs="+", default=[], metavar="TEXT", help="only the rows with all of these")
    add("--vectors", type=int, help="for each point (default: 2400000, or 300000 with --coded)")
    add_worker_options(parser)


def run(args: argparse.Namespace) -> int:
    from ..sim.reference import coded_references, measured_references, rayleigh_references

    usual = 300_000 if args.coded else 2_400_000
    vectors = whole_number("--vectors", usual if args.vectors is None else args.vectors)
    references = [*(coded_references() if args.coded else rayleigh_references())]
    if args.measured:
        references += measured_references(args.measured)
    rows = {f"{r.setting:<39}{r.receiver.label:<29}{r.metric:<7}": r for r in references}
    for text in args.only:
        rows = {name: r for name, r in rows.items() if text.lower() in name.lower()}
    if not rows:
        raise ValueError(f"no row contains all of {args.only}")

    print(f"{'setting':<39}{'detector':<29}{'':<7}expected  measured  allowed")
    misses = 0
    for name, reference in rows.items():
        measured = reference.measure(vectors, **worker_options(args))
        within = reference.is_met_by(measured)
        misses += not within
        print(
            f"{name}{reference.expected_db:8.1f}{measured:10.2f}{reference.tolerance_db:9.1f}"
            f"{'' if within else '  MISSED'}",
            flush=True,
        )
    print(f"\n{len(rows) - misses} of {len(rows)} figures are within tolerance.")
    return 1 if misses else 0
