"""The clock of a user's table: timestamps, times of day, or bare numbers."""

import re
from datetime import datetime
from typing import Any

from socwelfare import checks
from socwelfare.errors import InputError
from socwelfare.files.dates import Calendar
from socwelfare.files.numerals import read_number
from socwelfare.importers.durations import clock_span
from socwelfare.importers.log import UNIX_TIMES
from socwelfare.importers.rows import SkipError, is_blank
from socwelfare.importers.spans import SECONDS, span

# As day numbers, these are the years from 1995 to 2050.
_SERIALS = (34_700, 54_800)
_UNITS = {"ms": 1e-3, **SECONDS}


def _is_compact_date(number: float) -> bool:
    """Such as 20260304, or 202603040930."""
    if not re.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6})?\.0", repr(number)):
        return False
    try:
        return bool(datetime.strptime(repr(number)[:8], "%Y%m%d"))
    except ValueError:
        return False


class Timeline:
    """Reads the cells of the time columns. `in_seconds` is false for bare numbers with no unit."""

    def __init__(
        self,
        cells: list[tuple[int, Any]],
        mark: str,
        time_unit: str | None,
        date_order: str | None,
        timezone: str | None,
    ) -> None:
        self._mark, self._calendar = mark, Calendar(cells, date_order, timezone)
        self._unit = (
            None if time_unit is None else _UNITS[checks.choice(time_unit, "time unit", _UNITS)]
        )
        self.assumptions = self._calendar.assumptions
        numbers = [n for _, value in cells if (n := read_number(value, mark)) is not None]
        clocks = sum(clock_span(value) is not None for _, value in cells)
        stamps = sum(self._calendar.seconds(value) is not None for _, value in cells)
        # The commonest kind is the table's. Cells of another are counted as unreadable.
        counts = {"stamps": stamps, "clocks": clocks, "numbers": len(numbers)}
        self._kind = max(counts, key=counts.__getitem__)
        self.is_unix, self._scale = self._kind == "stamps", self._unit
        if self._kind == "numbers":
            self._settle_numbers(numbers)
        self.in_seconds = self._kind != "numbers" or self._scale is not None

    def _settle_numbers(self, numbers: list[float]) -> None:
        if self._unit is None and all(map(_is_compact_date, numbers)):
            raise InputError(
                f"times such as {numbers[0]:.0f} may be dates or numbers; write dates as "
                "2026-03-04, or give --time-unit"
            )
        if self._unit is None and all(_SERIALS[0] < number < _SERIALS[1] for number in numbers):
            raise InputError(
                f"times such as {numbers[0]:g} may be a spreadsheet's day numbers; "
                "give --time-unit d if they are, or else their unit"
            )
        for unit in [self._unit] if self._unit else [1.0, 1e-3]:
            if min(numbers) * unit > UNIX_TIMES and max(numbers) * unit < 10 * UNIX_TIMES:
                self.is_unix, self._scale = True, unit
                self.assumptions.append(f"times are Unix times, in units of {unit:g} s")

    def moment(self, value: Any, field: str) -> float:
        """A point in time."""
        if is_blank(value):
            raise SkipError(f"no {field}", value)
        if self._kind == "numbers":
            number = read_number(value, self._mark)
            found = None if number is None else number * (self._scale or 1.0)
        else:
            found = self._calendar.seconds(value) if self._kind == "stamps" else clock_span(value)
        if found is None:
            raise SkipError(f"unreadable {field}", value)
        return found

    def length(self, value: Any) -> float:
        """A duration, from a number, H:MM[:SS], or text such as 90m."""
        number = read_number(value, self._mark)
        if number is not None:
            scale = self._scale if self._kind == "numbers" else self._unit
            if self.in_seconds and scale is None:
                raise InputError(
                    f"the duration {checks.shown(value)} has no unit; give --time-unit"
                )
            return number * (scale or 1.0)
        if (seconds := clock_span(value)) is None:
            try:
                seconds = span(str(value), "duration")
            except InputError:
                raise SkipError("unreadable duration", value) from None
        if not self.in_seconds:
            raise InputError(
                f"the duration {checks.shown(value)} has a unit, but no time has; give --time-unit"
            )
        return seconds
