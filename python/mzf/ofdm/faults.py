# SPDX-License-Identifier: GPL-3.0-or-later
"""Names the faults that a frame's figures show."""

from typing import Any


def causes(frame: dict[str, Any]) -> dict[str, str]:
    """The faults that are large enough to matter, each with its size in words."""
    found = {}
    if frame["clipped"] > 0.001:
        found["clipped"] = f"{frame['clipped']:.1%} of the samples clipped"
    if (db := frame["interference_db"]) > -frame["snr_db"] + 3:
        found["interference"] = f"interference at {db:+.0f} dB over the signal"
    if (db := max(frame["image_db"])) > -25:
        found["I/Q image"] = f"an I/Q image at {db:.0f} dB"
    return found
