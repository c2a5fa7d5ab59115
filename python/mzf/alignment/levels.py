# SPDX-License-Identifier: GPL-3.0-or-later
"""What one antenna's samples show by themselves."""

import numpy as np

from .history import Samples
from .match import SEGMENT

_CENTRES = np.arange(-16, 17) / SEGMENT
_EDGE = 0.07  # cycles per sample, to each side of the band's edge, where interpolation errs


def loudness(samples: Samples) -> float:
    """The energy of the strongest segment."""
    parts = samples.view(np.float32).reshape(-1, 2 * SEGMENT)
    energies = np.einsum("ij,ij->i", parts, parts)
    return float(energies[np.isfinite(energies)].max(initial=0))


def dc_of(samples: Samples) -> complex:
    """A radio's own offset. Quiet segments count most, since a signal has a mean by chance."""
    segments = samples[: len(samples) // SEGMENT * SEGMENT].reshape(-1, SEGMENT)
    with np.errstate(all="ignore"):
        means, spreads = segments.mean(axis=1), segments.var(axis=1)
        usable = (spreads > 0) & np.isfinite(spreads)
    weights = 1 / spreads[usable].astype(float)
    return complex(weights @ means[usable] / weights.sum()) if usable.any() else 0


def centre_of(samples: Samples) -> float:
    """Where to put an interpolator's passband, so that its edges miss the signal."""
    with np.errstate(all="ignore"):
        spectra = np.abs(np.fft.fft(samples.reshape(-1, SEGMENT) * np.hanning(SEGMENT))) ** 2
    spectrum = spectra[np.isfinite(spectra).all(axis=1)].sum(axis=0)
    from_edge = np.abs((np.fft.fftfreq(SEGMENT, 1.0) - _CENTRES[:, None]) % 1 - 0.5)
    errors = np.maximum(1 - from_edge / _EDGE, 0) ** 4 @ spectrum
    return float(_CENTRES[np.argmin(errors * (1 + 4 * np.abs(_CENTRES)))])
