# SPDX-License-Identifier: GPL-3.0-or-later
"""`gr_mzf radio check`."""

import argparse
import json
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import nullcontext

from ...channels.air import Air
from ...io.outputs.kinds import RADIO_REPORT
from ...io.outputs.replacing import replacing
from ...radio.check.findings import Figures
from .._output_files import check_outputs, printing
from ._options import opened, ports, surveyed


def run(args: argparse.Namespace) -> int:
    check_outputs({"--json": (args.json, RADIO_REPORT)})
    with replacing(args.json) if args.json else nullcontext() as scratch:
        radios, title = opened(args, Air(*ports(args)), 1e6)
        _, figures, findings = surveyed(radios)
        works = not any(finding.fatal for finding in findings)
        if scratch:
            names = list(dict.fromkeys(finding.name for finding in findings))
            report = {"radios": title, "findings": names, "works": works, **figures}
            scratch.write_text(json.dumps(report, indent=1) + "\n")
    with printing(bool(args.json)):
        print(title, "", *_lines(figures, works), "", sep="\n")
        for finding in findings:
            print(textwrap.fill(str(finding), 100, subsequent_indent="    "))
        if [finding.name for finding in findings if finding.fatal] == ["leakage"]:
            print("\nNothing shows that the signal leaves the radio.")
        elif not works:
            print(f"\nNo link of {radios.n_tx} stream(s) would work.")
        else:
            print("\nA link would work." if findings else "Nothing is wrong.")
    return 0 if works else 1


def _cells(values: Iterable[float | None]) -> str:
    return "".join(f"{'-':>9}" if value is None else f"{value:9.1f}" for value in values)


def _lines(figures: Figures, works: bool) -> Iterator[str]:
    levels = figures["levels_db"]
    titles = [*(f"from tx{port}" for port in range(len(levels[0]))), "noise"]
    yield f"{'level, dBFS':<12}" + "".join(f"{title:>9}" for title in titles) + "   I/Q image, dB"
    images = figures["image_db"] or [None] * len(levels)
    for port, row in enumerate(zip(levels, figures["noise_db"], images, strict=True)):
        yield f"{f'at rx{port}':<12}{_cells([*row[0], row[1]])}       {_cells(row[2:])}"
    yield ""
    for label, name, form in (
        ("SNR", "snr_db", "{:.1f} dB"),
        ("frequency offset", "frequency_offset_hz", "{:.0f} Hz"),
        ("clock offset", "clock_offset_ppm", "{:.1f} ppm"),
        ("intermodulation", "tx_evm", "{:.1%} EVM"),
        ("condition number", "condition_number", "{:.1f}"),
    ):
        if figures[name] is not None:
            yield f"{label:<18}{form.format(figures[name])}"
    for label, name in (("receivers", "rx_offsets_hz"), ("transmitters", "tx_offsets_hz")):
        if offsets := figures.get(name, ())[1:]:
            yield f"{label:<18}{', '.join(f'{hertz:+.0f}' for hertz in offsets)} Hz from the first"
    if offsets:
        left = f"{figures['timing_error']:.2f} samples and {figures['frequency_error_hz']:.1f} Hz"
        yield f"{'once corrected':<18}within {left}"
    label = "gains to use" if works else "gains reached"
    yield f"{label:<18}transmit {figures['tx_gain']:g} dB, receive {figures['rx_gain']:g} dB"
