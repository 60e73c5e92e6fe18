"""The clock of a user's table: timestamps, times of day, or bare numbers."""

import re
import statistics
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from socwelfare import checks
from socwelfare.errors import InputError
from socwelfare.files.dates import Calendar, parse_stamp
from socwelfare.files.numerals import read_number
from socwelfare.importers.durations import clock_span
from socwelfare.importers.log import HOUR, UNIX_TIMES
from socwelfare.importers.rows import SkipError, as_name, is_blank
from socwelfare.importers.spans import SECONDS, span
from socwelfare.importers.table_columns import MOMENTS

# As day numbers, these are the years from 1995 to 2050.
SERIALS = (34_700, 54_800)
_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, **SECONDS}
_SPELLED = {
    **_UNITS,
    **dict.fromkeys(("nsec", "nanos", "nanosecond", "nanoseconds"), 1e-9),
    **dict.fromkeys(("µs", "μs", "usec", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("day", "days"), 86400.0),
}


def spelled_out(value: Any) -> Any:
    """A date written as one number, such as 20260304 or 202603040930, in ISO form."""
    digits = as_name(value)
    if re.fullmatch(r"(19|20)[0-9]{6}([0-9]{2}){0,3}", digits):
        stamp = f"{digits[:8]}T{digits[8:]:0<6}"
        return stamp if parse_stamp(stamp) else value
    return value


def bracketed(title: str) -> str:
    """What a column's title has in brackets, such as the min of "duration (min)"."""
    found = re.search(r"[(\[]([^()\[\]]*)[)\]]", title.lower())
    return found[1].strip() if found else ""


class Timeline:
    """Reads the cells of the time columns, whose `titles` may state their units.

    `scale` is the seconds in a bare number. `in_seconds` is false if nothing says what that is.
    """

    def __init__(
        self,
        cells: list[tuple[int, Any]],
        titles: Mapping[str, str],
        mark: str,
        time_unit: str | None,
        date_order: str | None,
        timezone: str | None,
    ) -> None:
        self._mark, self._compact = mark, date_order == "ymd"
        if self._compact:
            cells = [(row, spelled_out(value)) for row, value in cells]
        self._calendar = Calendar(cells, date_order, timezone)
        self.assumptions = self._calendar.assumptions
        given = None if time_unit is None else _UNITS[checks.choice(time_unit, "time unit", _UNITS)]
        stated = {field: _SPELLED.get(bracketed(title)) for field, title in titles.items()}
        units = set(filter(None, (given, *map(stated.get, MOMENTS))))
        numbers = [n for _, value in cells if (n := read_number(value, mark)) is not None]
        clocks = sum(clock_span(value) is not None for _, value in cells)
        stamps = sum(self._calendar.seconds(value) is not None for _, value in cells)
        # The commonest kind is the table's. Cells of another are counted as unreadable.
        counts = {"stamps": stamps, "clocks": clocks, "numbers": len(numbers)}
        self._kind = max(counts, key=counts.__getitem__)
        self.is_unix = self._kind == "stamps"
        self.scale: float | None = None
        if self._kind == "numbers":
            if len(units) > 1:
                raise InputError(
                    "the units of the columns of times and of --time-unit differ; make them one"
                )
            # The median, so that a 0 or −1 in place of a time decides nothing.
            self._settle_numbers(statistics.median_high(numbers), units.pop() if units else None)
        self.in_seconds = self._kind != "numbers" or self.scale is not None
        self._constant_unit = given or self.scale
        self._cell_unit = stated.get("duration") or self._constant_unit
        # Logs with Unix times in ms often count their durations in seconds.
        self.guessed_duration_unit = (self.scale or 1) < 1 and not (given or stated.get("duration"))
        self._minutes_first = bracketed(titles.get("duration", "")) in ("mm:ss", "m:ss", "min:sec")
        self.is_time_of_day = self._kind == "clocks"
        # The time that a rate is per: that of the options, and that of the column.
        self.rate_period = HOUR if self.in_seconds else 1.0
        per = re.search(r"(?:/|per )\s*([a-z]+)$", bracketed(titles.get("rate", "")))
        own = _SPELLED.get(per[1]) if per else None
        if own and not self.in_seconds:
            raise InputError(
                f"{titles['rate']!r} has a unit, but the times have none; give --time-unit"
            )
        self.cell_rate_period = own or self.rate_period

    def _settle_numbers(self, typical: float, unit: float | None) -> None:
        self.scale = unit
        if unit is None and isinstance(spelled_out(typical), str):
            raise InputError(
                f"times such as {typical:.0f} may be dates or numbers; give --date-order ymd "
                "if they are dates, or else --time-unit"
            )
        if unit is None and SERIALS[0] < typical < SERIALS[1]:
            raise InputError(
                f"times such as {typical:g} may be a spreadsheet's day numbers; "
                "give --time-unit d if they are, or else their unit"
            )
        for scale in [unit] if unit else [1.0, 1e-3, 1e-6, 1e-9]:
            if scale <= 1 and UNIX_TIMES < typical * scale < 10 * UNIX_TIMES:
                self.is_unix, self.scale = True, scale
                self.assumptions.append(f"times are Unix times, in units of {scale:g} s")

    def moment(self, value: Any, field: str) -> float:
        """A point in time."""
        if is_blank(value):
            raise SkipError(f"no {field}", value)
        if self._kind == "numbers":
            number = read_number(value, self._mark)
            if number is not None and self.is_unix and number <= 0:
                raise SkipError(f"no {field}", value)
            found = None if number is None else number * (self.scale or 1.0)
        elif self._kind == "stamps":
            found = self._calendar.seconds(spelled_out(value) if self._compact else value)
        else:
            found = clock_span(value)
        if found is None:
            raise SkipError(f"unreadable {field}", value)
        return found

    def length(self, value: Any, *, from_option: bool) -> float:
        """A duration, from a number, H:MM[:SS], or text such as 90m."""
        unit = self._constant_unit if from_option else self._cell_unit
        amount = read_number(value, "." if from_option else self._mark)
        if amount is None:
            amount, unit = clock_span(value, slurm=self._minutes_first and not from_option), 1.0
        if amount is None and str(value)[-1:].isalpha():
            with suppress(InputError):
                amount = span(str(value), "duration")
        if amount is None:
            raise SkipError("unreadable duration", value)
        if self.in_seconds != (unit is not None):
            lacking = "it has" if self.in_seconds else "the times have"
            raise InputError(f"duration {checks.shown(value)}: {lacking} no unit; give --time-unit")
        return amount * (unit or 1.0)
