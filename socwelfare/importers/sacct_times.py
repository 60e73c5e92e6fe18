"""sacct's times, whose form SLURM_TIME_FORMAT or a spreadsheet may have changed."""

import re
from datetime import datetime, timedelta
from typing import Any

from socwelfare import checks
from socwelfare.errors import InputError
from socwelfare.files.dates import Calendar, parse_stamp
from socwelfare.files.numerals import read_number
from socwelfare.importers.rows import Cells, SkipError, is_blank
from socwelfare.importers.timeline import SERIALS, spelled_out

_REMEDY = "export again with SLURM_TIME_FORMAT=standard"
# What "relative" prints within a year of the export: 09:00:00, Ystday 08:00, 6 Jun 08:00.
_RELATIVE = re.compile(
    r"((ystday|tomorr|mon|tue|wed|thu|fri|sat|sun|\d\d? [a-z]{3}) +)?\d\d:\d\d(:\d\d)?", re.I
)
_JOINED = re.compile(r"^(\d{4}-\d\d-\d\d)[-_.:@](?=\d\d:\d\d(:\d\d)?$)")
_DAY_ZERO = datetime(1899, 12, 30)


class Times:
    """Reads one file's Submit, Start and End. `cells` are all of them, each with its row."""

    def __init__(self, cells: list[tuple[int, Any]], order: str | None, zone: str | None) -> None:
        cells = [(row, value) for row, value in cells if not is_blank(value)]
        self.cautions: list[str] = []
        self._respelled = self._as_dates({value for _, value in cells})
        self._calendar = Calendar(
            ((row, self._respelled.get(value, value)) for row, value in cells), order, zone
        )
        self.assumptions = self._calendar.assumptions
        unread = [(row, value) for row, value in cells if self._seconds(value) is None]
        relative = [(row, value) for row, value in unread if _RELATIVE.fullmatch(str(value))]
        if relative or (unread and len(unread) == len(cells)):
            row, value = (relative or unread)[0]
            fault = "lacks a full date" if relative else "is in no known format"
            raise InputError(f"row {row}: the time {checks.shown(value)} {fault}; {_REMEDY}")
        for row, value in cells:
            text = str(self._respelled.get(value, value))
            if ":" not in text and not re.search(r"\dT\d|\d\.\d\d$", text) and parse_stamp(text):
                self.cautions.append(
                    f"times such as {checks.shown(value)} in row {row} have no time of day, and "
                    f"were taken to be midnight; {_REMEDY}"
                )
                break

    def _as_dates(self, values: set[Any]) -> dict[Any, Any]:
        """The cells that are dates in a form that the calendar does not know, respelled."""
        numbers = {
            value: number
            for value in values
            if (number := read_number(value) or read_number(value, ","))
        }
        if numbers and all(SERIALS[0] < days < SERIALS[1] for days in numbers.values()):
            self.cautions.append(
                f"times such as {min(numbers.values()):g} were read as a spreadsheet's day "
                f"numbers, which may be rounded; for exact times, {_REMEDY}"
            )
            return {v: _DAY_ZERO + timedelta(seconds=round(n * 86400)) for v, n in numbers.items()}
        compact = {value: spelled_out(value) for value in numbers}
        # Ten digits are a Unix time, unless every number is a date.
        if any(date == value for value, date in compact.items()):
            compact = {v: date for v, date in compact.items() if not 1e9 <= numbers[v] < 1e10}
        days = {value: f"{n:.0f}" for value, n in numbers.items() if n < 1e8}
        return {
            **{v: _JOINED.sub(r"\1T", v) for v in values if isinstance(v, str)},
            **compact,
            **{v: f"{d[:4]}-{d[4:6]}-{d[6:]}" for v, d in days.items() if compact[v] != v},
        }

    def _seconds(self, value: Any) -> float | None:
        seconds = self._calendar.seconds(self._respelled.get(value, value))
        # SLURM_TIME_FORMAT=%s gives Unix times.
        return read_number(value) if seconds is None else seconds

    def of(self, row: Cells, field: str) -> float | None:
        """A Unix time, or None if the cell is blank."""
        if is_blank(row[field]):
            return None
        if (seconds := self._seconds(row[field])) is None:
            raise SkipError(f"unreadable {field}", row[field])
        return seconds
