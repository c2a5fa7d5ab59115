# SPDX-License-Identifier: GPL-3.0-or-later
"""The monitor's words: figures with their units, and a line on how the link is doing."""

import math

import numpy as np

from ..ofdm.faults import causes
from ._monitor_readings import RECENT, Readings

# name: label, the form of each entry, and the unit
_FIGURES = {
    "snr_db": ("SNR", ".1f", "dB"),
    "measured_snr_db": ("Detector SNR", ".1f", "dB"),
    "antenna_snr_db": ("Antenna SNR", ".0f", "dB"),
    "antenna_level_db": ("Level", ".0f", "dBFS"),
    "post_snr": ("Stream SNR", ".1f", "dB"),
    "gain_db": ("Over ZF", ".1f", "dB"),
    "evm": ("EVM", ".1f", "%"),
    "tx_evm": ("Tx EVM", ".1f", "%"),
    "noise_var": ("Noise", ".1f", "dB"),
    "estimate_error_db": ("H corrected by", ".1f", "dB"),
    "condition_number": ("Condition", ".1f", ""),
    "frequency_offset": ("Offset", ".2f", "subcarriers"),
    "clock_offset": ("Clock", ".0f", "ppm"),
    "passes": ("Passes", ".1f", ""),
}
_RATES = {
    "frames": ("Frames", "/s"),
    "bits": ("Throughput", "bit/s"),
    "vectors": ("Vectors", "/s"),
}
_COUNTS = {
    "mismatched": "Mismatched intervals",
    "unreliable": "Unreliable intervals",
    "cut_off": "Searches cut off",
    "sync_losses": "Losses of sync",
    "no_pilots": "Pilots not found",
    "bad_samples": "NaN samples",
}
_STANDARDS = {"legacy": "802.11a/g", "ht": "802.11n", "vht": "802.11ac"}
_MOST_ENTRIES = 4
_UNCHANGED_DB = -150
LABELS = [
    "Signal",
    "Packet errors",
    "Error rate",
    *(label for label, *_ in [*_RATES.values(), *_FIGURES.values()]),
    *_COUNTS.values(),
]


def _digits(value: float, count: int) -> str:
    return np.format_float_positional(value, count, fractional=False, trim="-")


def _per_second(value: float, unit: str) -> str:
    power = min(3, int(math.log10(max(value, 1)) / 3))
    return f"{_digits(value / 1000**power, 3)} {['', 'k', 'M', 'G'][power]}{unit}"


def _figure(readings: Readings, name: str) -> str:
    _, form, unit = _FIGURES[name]
    values = readings.values(name)
    if name in ("post_snr", "noise_var"):
        values = 10 * np.log10(np.maximum(values, 1e-20))
    if name == "estimate_error_db":
        values = values[values > _UNCHANGED_DB, None]
        if not values.size:
            return "nothing"
    if name == "frequency_offset" and readings.newest("crc_ok") is None:
        unit = "% of symbol rate"
    means = values.mean(axis=0) * (100 if unit.startswith("%") else 1)
    between = ", "
    if len(means) > _MOST_ENTRIES:
        means, between = [means.min(), means.max()], " to "
    # Adding 0 turns -0.0 into 0.0.
    texts = [format(float(format(mean, form)) + 0, form) for mean in means]
    return f"{between.join(texts)} {unit}".strip()


def _signal(readings: Readings) -> str:
    order, standard, mcs, fec = map(readings.newest, ("order", "standard", "mcs", "fec"))
    parts = [f"{_STANDARDS.get(standard, standard)} MCS {mcs[0]:.0f}"] if standard and mcs else []
    if order:
        parts.append({2: "BPSK", 4: "QPSK"}.get(order[0], f"{order[0]:.0f}-QAM"))
    if fec:
        parts.append("uncoded" if fec == "none" else f"rate {fec}")
    return ", ".join(parts)


def rows(readings: Readings) -> dict[str, str]:
    """By label, for the figures that the messages hold."""
    found = {"Signal": _signal(readings)}
    if errors := readings.newest("packet_error_rate"):
        found["Packet errors"] = f"{100 * errors[0]:.0f} %"
    if readings.newest("compared"):
        rate = readings.rates.get("error_rate")
        found["Error rate"] = "–" if rate is None else f"{_digits(100 * rate, 2)} %"
    for name, (label, unit) in _RATES.items():
        if readings.newest(name if name == "vectors" else "crc_ok"):
            found[label] = _per_second(readings.rates.get(name, 0), unit)
    for name, (label, *_) in _FIGURES.items():
        # A packet receiver's noise is already shown as each antenna's SNR.
        if readings.newest(name) and (name != "noise_var" or readings.newest("gain_db")):
            found[label] = _figure(readings, name)
    # The few frames that show a transmitter's error under much noise are those that overrate it.
    frames = [figures for figures in readings.read if "evm" in figures]
    if 2 * sum("tx_evm" not in figures for figures in frames) > len(frames):
        found["Tx EVM"] = "unknown"
    for name, label in _COUNTS.items():
        if (count := readings.newest(name)) and count[0]:
            found[label] = f"{count[0]:,.0f}"
    return {label: text for label, text in found.items() if text}


def _faults(readings: Readings) -> list[str]:
    found: dict[str, str] = {}
    for figures in readings.read:
        if figures.keys() >= {"clipped", "interference_db", "snr_db", "image_db"}:
            frame = {name: figures[name][0] for name in ("clipped", "interference_db", "snr_db")}
            found |= causes(frame | {"image_db": figures["image_db"]})
        if (db := figures.get("spur_db", [-100])[0]) > -100:
            found["spurs"] = f"spurs at {db:+.0f} dB"
        if figures.get("collided", [0])[0]:
            found["collided"] = "frames that collide"
    if readings.newest("mismatched") and np.ptp(readings.values("mismatched")):
        found["mismatched"] = "samples that do not fit their channel estimate"
    if readings.misfit:
        found["layout"] = readings.misfit
    if skipped := readings.rates.get("skipped"):
        found["skipped"] = f"{skipped:,.0f} messages a second too many to count"
    return [found[name] for name in sorted(found)]


def status(readings: Readings, now: float) -> tuple[str, str]:
    """One of "good", "faulty" and "silent", and a sentence."""
    if readings.last_heard is None:
        return "silent", "Nothing has arrived yet"
    if now - readings.last_heard > RECENT:
        return "silent", f"Nothing has arrived for {now - readings.last_heard:.0f} s"
    if not rows(readings) and not readings.rows.q:
        return "faulty", "These messages hold no figures: connect a frames or report port"
    faults = _faults(readings)
    is_failing = (readings.newest("packet_error_rate") or [0])[0] == 1
    text = "Every frame fails" if is_failing else "Receiving"
    if faults:
        text += f", with {'; '.join(faults)}"
    return "faulty" if faults or is_failing else "good", text
