"""Lengths of time in cells."""

import re
from datetime import time, timedelta
from typing import Any

_CLOCK = re.compile(
    r"(?:(\d{1,6})(?:-| days?,? ))?(\d{1,9})(?::(\d\d?))?(?::(\d\d?))?([.,]\d{1,9})?", re.ASCII
)


def clock_span(value: Any, *, slurm: bool = False) -> float | None:
    """Seconds from [D-]H:MM[:SS], or None.

    To Slurm, a bare number is minutes, and two numbers are minutes and seconds unless days lead.
    """
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, time):
        value = value.isoformat()
    if not (match := _CLOCK.fullmatch(str(value))):
        return None
    days, fraction = match[1], float((match[5] or "0").replace(",", "."))
    parts = [int(part) for part in match.group(2, 3, 4) if part is not None]
    if (len(parts) == 1 and not slurm) or any(part >= 60 for part in parts[1:]):
        return None
    units = (60, 1) if slurm and days is None and len(parts) < 3 else (3600, 60, 1)
    whole = sum(part * unit for part, unit in zip(parts, units, strict=False))
    return int(days or 0) * 86400 + whole + fraction * units[len(parts) - 1]
