# SPDX-License-Identifier: GPL-3.0-or-later
"""All of the paper's experiments, into one folder of figures, data and verdicts."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...io.outputs.kinds import BER_TABLE, CLAIMS, GAIN_TABLE, PLOT
from ..results import write_rows
from . import experiments, plots
from .claims import BER_CLAIMS, diversity_claim, gain_claims, markdown_table

_PICTURES = ("png", "pdf")
OUTPUTS = {"claims.md": CLAIMS, "fig2.csv": GAIN_TABLE}
OUTPUTS |= {f"fig{number}.{kind}": PLOT for number in (2, *BER_CLAIMS) for kind in _PICTURES}
OUTPUTS |= {f"fig{number}.csv": BER_TABLE for number in BER_CLAIMS}
# A BER of 1e-5 takes far more channels than the paper's curves do.
_SLOPE_CHANNELS_FACTOR = 40
_SETTINGS = "From {} channels a point, with seed {}; margins are 95 %."


def reproduce(
    folder: Path, channels: int, announce: Callable[[str], None], seed: int, **options: Any
) -> str:
    """Writes `OUTPUTS`, and returns the table of claims. ``options`` go to `sweep`."""
    _check_earlier_run(folder, channels, seed)
    announce("Fig. 2")
    gains = experiments.snr_gains(channels, seed)
    _save(plots.gain_plot(gains), folder, 2)
    write_rows(folder / "fig2.csv", plots.gain_rows(gains))
    scaled_gains = experiments.snr_gains(channels, seed, scaled_modulus=True)
    claims = list(gain_claims(gains, scaled_gains))

    for number, claims_of in BER_CLAIMS.items():
        announce(f"Fig. {number}")
        results = experiments.ber_figure(number, channels, seed=seed, **options)
        _save(plots.ber_plot(number, results), folder, number)
        results.write_csv(folder / f"fig{number}.csv", layers=True)
        claims += claims_of(results)

    for size in experiments.SLOPE_SIZES:
        announce(f"Slopes at {size}x{size}")
        slopes = {
            label: experiments.slope(
                size, label, _SLOPE_CHANNELS_FACTOR * channels, seed=seed, **options
            )
            for label in experiments.SLOPE_LABELS
        }
        claims.append(diversity_claim(size, slopes))

    table = f"{markdown_table(claims)}\n{_SETTINGS.format(channels, seed)}\n"
    (folder / "claims.md").write_text(table, encoding="utf-8")
    return table


def _save(figure: Any, folder: Path, number: int) -> None:
    for kind in _PICTURES:
        figure.savefig(folder / f"fig{number}.{kind}")


def _check_earlier_run(folder: Path, channels: int, seed: int) -> None:
    """A finished run gives way only to one that draws all of its channels again."""
    claims = folder / "claims.md"
    if claims.is_file():
        earlier = re.search(_SETTINGS.format(r"(\d+)", seed), claims.read_text(encoding="utf-8"))
        if not earlier or int(earlier[1]) > channels:
            raise ValueError(
                f"{folder} already holds a longer run's results, or another seed's: give another "
                "--output, or delete that folder first"
            )
