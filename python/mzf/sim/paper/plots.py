# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's Figs. 2 to 5, redrawn."""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..plots import add_legend, draw_error_rates, new_figure
from ..results import Results
from .setting import SNR_OFFSET_DB, TARGET_BER

_GAINS_DB = np.linspace(0.01, 25, 250)


def _shares(gains: NDArray) -> NDArray:
    """Of the layers that gain more than each of `_GAINS_DB`."""
    return np.asarray(1 - np.searchsorted(np.sort(gains, None), _GAINS_DB) / gains.size)


def gain_rows(gains: dict[int, NDArray]) -> list[dict[str, object]]:
    """The data of `gain_plot`."""
    return [
        {"pam": pam, "gain_db": round(gain, 4), "share": share}
        for pam, values in gains.items()
        for gain, share in zip(_GAINS_DB.tolist(), _shares(values).tolist(), strict=True)
    ]


def gain_plot(gains: dict[int, NDArray]) -> Figure:
    """Fig. 2: how often MZF's post-processing SNR gain exceeds each value."""
    figure, (axes,) = new_figure("Fig. 2: SNR gain of MZF over ZF, 6x6 Rayleigh", width=5.5)
    for pam, values in gains.items():
        shares = _shares(values)
        label = f"{pam}-PAM (τ = {2 / pam:g}), mean {values.mean():.2f} dB"
        axes.semilogy(_GAINS_DB, np.where(shares > 0, shares, np.nan), label=label)
    axes.set(xlabel="post-processing SNR gain (dB)", ylabel="share of layers that gain more")
    axes.set(xlim=(0, 25), ylim=(1e-4, 1))
    add_legend([axes])
    return figure


def ber_plot(number: int, results: Results) -> Figure:
    """Fig. 3, 4 or 5: a panel for each bit layer, on the paper's SNR scale."""
    layers = results.link.bit_layers
    figure, row = new_figure(f"Fig. {number}: {results.link}", layers, 6 if layers == 1 else 4.3)
    for layer, axes in enumerate(row, start=1):
        draw_error_rates(axes, results, f"layer{layer}" if layers > 1 else "ber", -SNR_OFFSET_DB)
        axes.axhline(TARGET_BER, color="black", linewidth=0.6, linestyle=":")
        axes.set(xlabel="the paper's SNR (dB)", ylim=(1e-5, 0.6))
    add_legend(row)
    return figure
