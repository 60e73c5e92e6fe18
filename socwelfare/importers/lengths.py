"""Lengths of time, in cells and in options."""

import re
from dataclasses import dataclass
from datetime import time, timedelta
from typing import Any

from socwelfare import checks
from socwelfare.errors import InputError
from socwelfare.files.numerals import read_number
from socwelfare.importers.header_units import TIME, Unit
from socwelfare.importers.log import SkipError

_CLOCK = re.compile(
    r"(?:(\d{1,6})(?:-| days?,? ))?(\d{1,9})(?::(\d\d?))?(?::(\d\d?))?([.,]\d{1,9})?", re.ASCII
)
_TERM = re.compile(r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+) ?([a-zµμ]*) ?")
_LONGEST = 50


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


def _text_span(text: str) -> float | None:
    """Seconds from text such as 90m or 1 h 30 min, or None."""
    text = text.strip().lower()
    terms = _TERM.findall(text) if len(text) <= _LONGEST and not _TERM.sub("", text) else []
    if not terms or not all(unit in TIME for _, unit in terms):
        return None
    return read_number(sum(float(number) * TIME[unit].factor for number, unit in terms))


def span(value: float | str, option: str, in_seconds: bool = True, scale: float = 1.0) -> float:
    """An option's length: text such as 15m, or a bare number, which is multiplied by `scale`."""
    if not isinstance(value, str):
        return checks.number(value, option) * scale
    if (term := _TERM.fullmatch(value.strip().lower()[:_LONGEST])) and not term[2]:
        return checks.number(float(term[1]) * scale, option)
    if (seconds := _text_span(value)) is None:
        raise InputError(
            f"{option} must be a number or like 15m, 2h, 3d, not {checks.shown(value)}"
        )
    if not in_seconds:
        raise InputError(f"{option} is {value!r}, but the times are bare numbers; give --time-unit")
    return seconds


def span_text(seconds: float) -> str:
    """A length as an option takes it, in the largest unit of which it is a whole number."""
    units = (TIME[symbol] for symbol in "dhm")
    unit = next((unit for unit in units if seconds % unit.factor == 0), TIME["s"])
    return f"{seconds / unit.factor:g}{unit.symbol}"


@dataclass(frozen=True)
class Lengths:
    """Reads a column of lengths onto a table's clock, which may not be `in_seconds`.

    `unit` is that of bare numbers, and `source` says what gave it. If the column is `mostly_bare`,
    a cell with a unit is the stray one, and otherwise a bare number is.
    """

    in_seconds: bool
    unit: Unit | None = None
    source: str = ""
    mark: str = "."
    minutes_first: bool = False
    mostly_bare: bool | None = None

    def is_bare(self, value: Any) -> bool:
        return read_number(value, self.mark) is not None

    def read(self, value: Any, field: str) -> float:
        """A length from a number, H:MM[:SS], or text such as 90m."""
        length = read_number(value, self.mark)
        if bare := length is not None:
            has_unit, factor = self.unit is not None, self.unit.factor if self.unit else 1.0
        else:
            length, has_unit, factor = clock_span(value, slurm=self.minutes_first), True, 1.0
            length = _text_span(str(value)) if length is None else length
        mismatched = has_unit != self.in_seconds
        if length is None or (mismatched and self.mostly_bare == (not bare)):
            raise SkipError(f"unreadable {field}", value)
        if mismatched:
            lacking = "it has no unit; give --duration-unit, such as s or m"
            if not self.in_seconds:
                lacking = "the times have no unit; give --time-unit"
            raise InputError(f"{field} {checks.shown(value)}: {lacking}")
        return length * factor
