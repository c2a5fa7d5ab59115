# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF's core:datetime: when each capture began, and whether time was lost before it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from fractions import Fraction
from typing import Any, NamedTuple

from .raw import Segment

_FRACTION = re.compile(r"(.*:\d\d:\d\d)(?:[.,](\d+))?(.*)")


class Date(NamedTuple):
    seconds: Fraction  # since 1970
    digits: int  # after the point


def parse_date(text: Any) -> Date:
    """The fraction is kept apart, since a datetime's microseconds are longer than a sample."""
    with suppress(ValueError):
        if found := _FRACTION.fullmatch(str(text).strip().upper()):
            clock, digits, zone = found.groups("")
            # Python 3.10 does not know Z.
            date = datetime.fromisoformat(clock + (zone.strip().removesuffix("Z") or "+00:00"))
            return Date(round(date.timestamp()) + Fraction(f"0.{digits}0"), len(digits))
    raise ValueError(f"core:datetime must be like 2024-05-17T09:30:00.25Z, not {text!r:.40}")


def dated(
    segments: Sequence[Segment],
    dates: Sequence[Date | None],
    counted: Sequence[bool],
    rate: float | None,
    early: int,
) -> Iterator[Segment]:
    """The segments with their dates. A jump is a gap, unless the segment is ``counted``.

    The first segment starts ``early`` samples before the capture that its date is of.
    """
    # Rounded dates of an unbroken stream are off by up to their last digit, but seldom all of it.
    slack = 0.99 * 10.0 ** -max((date.digits for date in dates if date), default=0)
    date, origin = None, 0
    for segment, stated, has_count in zip(segments, dates, counted, strict=False):
        begins = (segment.origin or 0) + early
        elapsed, origin = begins - origin, begins
        if date is not None and rate:
            date += elapsed / Fraction(rate)
        jumps = False
        if stated and date is not None:
            jumps = abs(stated.seconds - date) > max(slack, 1 / rate if rate else 0)
        if stated and (jumps or date is None):
            date = stated.seconds
        continues = segment.continues and (has_count or not jumps)
        lead = early / Fraction(rate) if rate else 0
        yield segment._replace(continues=continues, date=None if date is None else date - lead)
        early = 0
