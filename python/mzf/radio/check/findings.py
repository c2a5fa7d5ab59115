# SPDX-License-Identifier: GPL-3.0-or-later
"""A survey as figures, and what in them is wrong."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...ofdm.frame_format import DEFAULT_AMPLITUDE
from ..devices.radios import Radios
from .survey import GOOD_SNR_DB, Survey

# Each with its cure.
FINDINGS = {
    "no_signal": "Check the cables and the antenna ports. Then use less attenuation, move the "
    "antennas closer, or raise --max-gain.",
    "leakage": "Unplug a cable and check again: if the levels stay, nothing is connected. If not, "
    "use less attenuation, or move the antennas closer.",
    "dead_tx": "Check its cable, its antenna and --tx-antenna.",
    "dead_rx": "Check its cable, its antenna and --rx-antenna.",
    "clipping": "Add attenuation, 30 dB or more in a cable, or move the antennas apart.",
    "compression": "Stay at the gain given here. For more SNR, use less attenuation or move the "
    "antennas closer.",
    "iq_image": "Calibrate the radios (uhd_cal_rx_iq_balance and uhd_cal_tx_iq_balance, if they "
    "take them), or tune the LO away from the signal.",
    "rank_one": "Move the antennas apart, turn one, or add reflections. With cables, do not pass "
    "all streams through one.",
    "interference": "Change --freq, or add a receive antenna to null it.",
    "frequency_offset": "Give both radios one reference (--clock-source external), or raise "
    "--rate.",
    "wrong_rate": "One radio does not run at the rate that it reports: check its master clock and "
    "its reference, or try another --rate.",
    "out_of_step": "Radios that share no clock must lose no samples: lower --rate, and stop "
    "other programs.",
    "overflow": "Lower --rate, use USB 3 or a faster network, and stop other programs. One USB 3 "
    "link does not carry two channels both ways at 20 MS/s.",
}

_DEAD_DB = 20  # under the strongest port
_WEAKEST_SNR_DB = 3
_IMAGE_DB = -25
_INTERFERENCE_DB = 3
_CONDITION = 30
_SHIFT = 4 / 64  # what the packet receivers correct, in cycles per sample
_CLOCK_PPM = 500
_NOISE_DBM_PER_HERTZ = -174 + 8  # with a usual noise figure
# A radio is taken to hear itself 50 to 70 dB down, and mostly in the channel that sends.
_OWN_CHANNEL_DB, _OWN_LEAKAGE_DB, _ANY_LEAKAGE_DB = 6, 46, 56

Figures = dict[str, Any]


class Finding(NamedTuple):
    """``fatal`` if no link of this many streams would work."""

    name: str
    text: str
    fatal: bool

    def __str__(self) -> str:
        return f"{self.name}: {self.text}. {FINDINGS[self.name]}"


def _db(power: Any) -> Any:
    return np.round(10 * np.log10(np.maximum(power, 1e-20)), 1).tolist()


def figures_of(survey: Survey, radios: Radios) -> Figures:
    """Levels are in dB over full scale, by [antenna][port]. What was not measured is None."""
    step, rate = survey.best, radios.rate
    noise = step.quiet.power
    figures: Figures = {
        "tx_gain": step.tx_gain,
        "rx_gain": step.rx_gain,
        "levels_db": [
            [
                _db(port.power[antenna]) if port and port.power[antenna] else None
                for port in step.ports
            ]
            for antenna in range(len(noise))
        ],
        "noise_db": _db(noise),
        "peak_db": round(step.peak_db, 1),
        "interference_db": _db(step.quiet.interference),
        "overflows": survey.overflows,
    }
    figures |= dict.fromkeys(("snr_db", "frequency_offset_hz", "clock_offset_ppm", "image_db"))
    figures |= dict.fromkeys(("tx_evm", "condition_number", "path_loss_db"))
    if not step.heard:
        return figures
    farthest = max(step.heard, key=lambda port: port.power.sum())
    if len(radios.senders) > 1:
        farthest = max(step.heard, key=lambda port: abs(port.shift))
    figures["snr_db"] = round(step.snr_db, 1)
    figures["frequency_offset_hz"] = round(farthest.shift * rate) + 0.0
    figures["clock_offset_ppm"] = round(1e6 * (farthest.stretch - 1), 1) + 0.0
    figures["tx_evm"] = round(max(port.distortion for port in step.heard), 3)
    figures["image_db"] = []
    for antenna, floor in enumerate(noise):
        port = max(step.heard, key=lambda port: port.power[antenna])
        # An image is seen down to about 35 dB under the noise.
        seen = max(port.image[antenna], 3e-4 * floor / max(port.power[antenna], 1e-30))
        figures["image_db"].append(_db(seen) if port.power[antenna] > floor else None)
    if survey.channel is not None:
        conditions = np.linalg.cond(survey.channel / np.sqrt(noise)[:, None])
        figures["condition_number"] = round(min(float(np.median(conditions)), 1e6), 1)
    if radios.full_scale_dbm is not None:
        sent_dbm = (
            radios.full_scale_dbm + _db(DEFAULT_AMPLITUDE**2) + step.tx_gain - radios.top_gain
        )
        snr = max((port.power / noise).max() for port in step.heard)
        figures["path_loss_db"] = round(sent_dbm - _db(snr * rate) - _NOISE_DBM_PER_HERTZ)
    if survey.channel is not None and (found := radios.synchroniser):
        for way, sign, clocks in zip(("tx", "rx"), (1, -1), found.clocks, strict=True):
            offsets = [sign * (clock.frequency - clocks[0].frequency) * rate for clock in clocks]
            figures[f"{way}_offsets_hz"] = [round(offset, 1) + 0.0 for offset in offsets]
        figures["timing_error"] = round(found.errors[0], 2)
        figures["frequency_error_hz"] = round(found.errors[1] * rate, 1)
    return figures


def findings_of(survey: Survey, figures: Figures, rate: float) -> Iterator[Finding]:
    step, limit = survey.best, survey.limit
    if step.clipped:  # which spoils every other figure
        yield Finding("clipping", "the receiver clips even at the lowest transmit gain", True)
        return
    if not step.heard or step.snr_db < _WEAKEST_SNR_DB:
        heard = f"the SNR is only {step.snr_db:.0f} dB" if step.heard else "nothing was heard"
        yield Finding("no_signal", f"{heard} at a transmit gain of {step.tx_gain:g} dB", True)
    else:
        found = [*_of_leakage(figures), *_of_ports(figures), *_of_radios(figures, rate)]
        yield from found
        if survey.out_of_step and not any(finding.fatal for finding in found):
            yield Finding("out_of_step", f"the radios cannot be joined: {survey.out_of_step}", True)
    if limit and step.snr_db < GOOD_SNR_DB:
        name, part = ("clipping", "receiver") if limit.clipped else ("compression", "amplifier")
        text = f"the {part} distorts from a transmit gain of {limit.tx_gain:g} dB on"
        yield Finding(name, text, False)
    if (db := figures["interference_db"]) > _INTERFERENCE_DB:
        text = f"with the transmitter off, other signals raise the noise by {db:.0f} dB"
        yield Finding("interference", text, False)
    if survey.overflows:
        yield Finding("overflow", f"samples were lost {survey.overflows} time(s)", False)


def _levels(figures: Figures) -> Any:
    return np.nan_to_num(np.array(figures["levels_db"], float), nan=-200)


def _of_leakage(figures: Figures) -> Iterator[Finding]:
    levels, loss = _levels(figures), figures["path_loss_db"] or 0
    own = np.eye(len(levels), levels.shape[1], dtype=bool)
    is_own = levels[own].min() > levels[~own].max(initial=-200) + _OWN_CHANNEL_DB
    if loss > (_OWN_LEAKAGE_DB if is_own else _ANY_LEAKAGE_DB):
        text = f"the path loses about {loss} dB, so the radio may hear only its own leakage"
        yield Finding("leakage", text, bool(is_own))


def _of_ports(figures: Figures) -> Iterator[Finding]:
    levels = _levels(figures)
    n_rx, n_tx = levels.shape
    live = levels > levels.max() - _DEAD_DB
    dead_tx, dead_rx = (np.flatnonzero(~live.any(axis=axis)) for axis in (0, 1))
    for port in dead_tx:
        text = f"transmit port {port} is not heard, or {_DEAD_DB} dB under the best"
        yield Finding("dead_tx", text, True)
    for port in dead_rx:
        text = f"receive port {port} hears nothing, or {_DEAD_DB} dB less than the best"
        yield Finding("dead_rx", text, n_rx - len(dead_rx) < n_tx)
    condition = figures["condition_number"] or 0
    if not len(dead_tx) and n_rx - len(dead_rx) >= n_tx and condition > _CONDITION:
        text = f"the streams arrive alike, with a condition number of {condition:.0f}"
        yield Finding("rank_one", text, True)


def _of_radios(figures: Figures, rate: float) -> Iterator[Finding]:
    if abs(ppm := figures["clock_offset_ppm"]) > _CLOCK_PPM:
        text = f"the transmitter's sample rate is {1 + 1e-6 * ppm:.4f} times the receiver's"
        yield Finding("wrong_rate", text, True)
    if abs(hertz := figures["frequency_offset_hz"]) > _SHIFT * rate:
        text = f"the carriers are {abs(hertz):.0f} Hz apart, past the {_SHIFT * rate:.0f} Hz limit"
        yield Finding("frequency_offset", text, True)
    if (db := max((db for db in figures["image_db"] if db is not None), default=-100)) > _IMAGE_DB:
        yield Finding("iq_image", f"the signal has a mirror image at {db:.0f} dB", False)
