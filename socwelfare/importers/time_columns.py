"""The one reader of columns of times: timestamps, times of day, or numbers.

What a single cell leaves open, such as the order of day and month, is settled by all the cells
together, and is never guessed. A stray cell is outvoted, and costs only its own row.
"""

import re
import statistics
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from socwelfare import checks
from socwelfare.errors import InputError
from socwelfare.files.numerals import Evidence, read_number
from socwelfare.importers.dates import (
    ORDERS,
    DateAndTime,
    Stamp,
    from_day_number,
    is_day_number,
    parse_stamp,
    spelled_out,
)
from socwelfare.importers.header_units import DAY, TIME, Unit
from socwelfare.importers.lengths import clock_span
from socwelfare.importers.log import UNIX_TIMES, SkipError
from socwelfare.importers.row_cells import is_blank, quoted

STAMPS, TIMES_OF_DAY, NUMBERS = "timestamps", "times of day", "numbers"
# Exports write 1970 or earlier, and 9999, for a time that is not known.
_FIRST_REAL, _LAST_REAL = DAY, datetime(9998, 1, 1, tzinfo=UTC).timestamp()
# And Slurm writes these for no value and for infinity.
_NO_VALUES = (2**32 - 2, 2**32 - 1)
# As SLURM_TIME_FORMAT may join a date and a time.
_ODD_JOINT = re.compile(r"^(\d{4}-\d\d-\d\d)[-_.:@](?=\d\d:\d\d(:\d\d)?$)")


def are_day_numbers(numbers: Sequence[float]) -> bool:
    """Whether nearly all are a spreadsheet's dates. A 0 or −1 in place of one does not count."""
    times = [number for number in numbers if number > 0]
    return sum(map(is_day_number, times)) > 0.7 * len(times)


def _time_zone(name: str | None) -> tzinfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise InputError(
            f"unknown timezone {checks.shown(name)}; give one like Europe/Oslo"
        ) from None


def _traits(stamp: Stamp) -> list[str]:
    """What a timestamp shows of its column's format."""
    readings = list(stamp.readings.values())
    traits = ["with offset" if readings[0].tzinfo else "without offset"]
    traits.append("short year" if stamp.short_year else "long year")
    if not stamp.numeric and len(set(readings)) > 1:
        traits.append("named month")
    if stamp.numeric:
        possible = [order for order in ("dmy", "mdy") if order in stamp.readings]
        if len(possible) == 1:
            traits += possible
        elif possible and stamp.readings["dmy"] != stamp.readings["mdy"]:
            traits.append("either")
    return traits


class Clock:
    """Reads a file's times, as seconds if it can. `cells` are all of them, each with its row.

    `unit` is that of bare numbers, `mark` their decimal mark, and `order` and `zone` are the
    options `date_order` and `timezone`. If the format says that the cells are `dates`, a number
    that could be a date is one. Otherwise that takes an option.
    """

    def __init__(
        self,
        cells: Sequence[tuple[int, Any]],
        *,
        unit: Unit | None = None,
        mark: str = ".",
        order: str | None = None,
        zone: str | None = None,
        dates: bool = False,
    ) -> None:
        self._mark, self._zone, self._dates = mark, _time_zone(zone), dates
        self.assumptions, self._evidence = list[str](), Evidence()
        cells = [(row, value) for row, value in cells if not is_blank(value)]
        numbers = [number for _, value in cells if (number := self._number(value)) is not None]
        # The median, so that a 0 or −1 in place of a time decides nothing.
        self.typical_number = typical = statistics.median_high(numbers or [0.0])
        self._compact = bool(spelled_out(typical)) if dates else order == "ymd"
        self.has_day_numbers = dates and are_day_numbers(numbers)
        self._stamps: dict[Any, Stamp | None] = {}
        counts = Counter({STAMPS: 0, TIMES_OF_DAY: 0, NUMBERS: 0})
        # A row in which one time is no timestamp will be skipped, so its others are no evidence.
        spoiled = {row for row, value in cells if not self._stamp(value)}
        for row, value in cells:
            if stamp := self._stamp(value):
                counts[STAMPS] += 1
                for trait in _traits(stamp) if row not in spoiled else ():
                    self._evidence.add(trait, row, value)
            elif self._number(value) is not None:
                counts[NUMBERS] += 1
            elif not dates and clock_span(value) is not None:
                counts[TIMES_OF_DAY] += 1
        # The commonest kind is the file's. Cells of another are unreadable.
        self.kind = counts.most_common(1)[0][0]
        self.order = (
            self._settled_order() if order is None else checks.choice(order, "date order", ORDERS)
        )
        self._settle_zones()
        self.unit, self.is_unix = None if self.kind != NUMBERS else unit, self.kind == STAMPS
        if self.kind == NUMBERS:
            self._settle_numbers(typical, are_day_numbers(numbers))
        self.in_seconds = self.kind != NUMBERS or self.unit is not None
        self._recent = self.is_unix and self._median_time(cells) > UNIX_TIMES

    def _number(self, value: Any) -> float | None:
        number = read_number(value, self._mark)
        return read_number(value, ",") if number is None and self._dates else number

    def _respelled(self, value: Any) -> Any:
        if self.has_day_numbers and is_day_number(days := self._number(value) or 0):
            return from_day_number(days)
        if self._compact and (text := spelled_out(value)):
            return text
        return _ODD_JOINT.sub(r"\1T", value) if self._dates and isinstance(value, str) else value

    def _stamp(self, value: Any) -> Stamp | None:
        # Only text is remembered: within a zone, two instants of a repeated hour compare equal.
        if not isinstance(value, str | DateAndTime):
            return parse_stamp(self._respelled(value))
        if value not in self._stamps:
            self._stamps[value] = parse_stamp(self._respelled(value))
        return self._stamps[value]

    def _settled_order(self) -> str:
        evidence, advice = self._evidence, "give --date-order dmy, mdy or ymd"
        evidence.vote("short year", "long year")
        evidence.vote("dmy", "mdy")
        seen = evidence.examples
        if "named month" in seen:
            self.assumptions.append(f"the year comes last in {seen['named month']}")
        if "short year" in seen:
            raise InputError(f"the date {seen['short year']} has no four-digit year; {advice}")
        if "dmy" in seen and "mdy" in seen:
            raise InputError(
                f"{seen['dmy']} has the day first, but {seen['mdy']} the month; {advice}"
            )
        if "dmy" in seen or "mdy" in seen:
            order = "dmy" if "dmy" in seen else "mdy"
            self.assumptions.append(f"dates are in the order {order}, as {seen[order]} shows")
            return order
        if unclear := seen.get("either"):
            raise InputError(f"the date {unclear} may have the day or the month first; {advice}")
        return "dmy"

    def _settle_zones(self) -> None:
        if not self._zone:
            self._evidence.vote("with offset", "without offset")
        seen = self._evidence.examples
        if "without offset" in seen and self._zone:
            self.assumptions.append(
                f"times are in {self._zone}; in a repeated hour, the first is meant"
            )
        elif "without offset" in seen and "with offset" in seen:
            raise InputError(
                f"{seen['with offset']} has a UTC offset, but {seen['without offset']} has none; "
                "give --timezone"
            )
        elif "without offset" in seen:
            self.assumptions.append("times have no offset, so no clock change is allowed for")

    def _settle_numbers(self, typical: float, like_days: bool) -> None:
        if self.unit is None and spelled_out(typical):
            raise InputError(
                f"times such as {typical:.0f} may be dates or numbers; give --date-order ymd "
                "if they are dates, or else --time-unit"
            )
        if self.unit is None and like_days:
            raise InputError(
                f"times such as {typical:g} may be a spreadsheet's day numbers; "
                "give --time-unit d if they are, or else their unit"
            )
        for unit in [self.unit] if self.unit else [TIME[s] for s in ("s", "ms", "us", "ns")]:
            if unit.factor <= 1 and UNIX_TIMES < typical * unit.factor < 10 * UNIX_TIMES:
                self.is_unix, self.unit = True, unit
                if not self._dates:
                    self.assumptions.append(f"times are Unix times, in units of {unit.factor:g} s")
        if self._dates and self.unit is None:
            self.unit = TIME["s"]

    def _median_time(self, cells: Sequence[tuple[int, Any]]) -> float:
        sample = (self.seconds(value) for _, value in cells[:: len(cells) // 100 + 1])
        return statistics.median_high([time for time in sample if time is not None] or [0.0])

    def _instant(self, stamp: Stamp) -> float | None:
        moment = stamp.readings.get(self.order)
        if moment is None and not stamp.numeric:
            moment = next(iter(stamp.readings.values()))
        if moment is None or (
            self._evidence.outvoted and self._evidence.outvoted & {*_traits(stamp)}
        ):
            return None
        # A plain datetime, as pandas' own refuses an hour that a clock change repeats.
        plain = datetime.combine(moment.date(), moment.time(), moment.tzinfo or self._zone or UTC)
        return plain.timestamp()

    def seconds(self, value: Any) -> float | None:
        """A cell's time, or None if it is not of the file's kind."""
        if self.kind == TIMES_OF_DAY:
            return clock_span(value)
        # Exports that were joined may have dates in one part, and Unix times in another.
        if (self.kind == STAMPS or self._dates) and (stamp := self._stamp(value)):
            return self._instant(stamp)
        if (self.kind == NUMBERS or self._dates) and (number := self._number(value)) is not None:
            return number * (self.unit.factor if self.unit else 1.0)
        return None

    def optional(self, value: Any, field: str) -> float | None:
        """A cell's time. It is None if the cell is blank, or is a date that stands for none."""
        if is_blank(value):
            return None
        if (time := self.seconds(value)) is None:
            raise SkipError(f"unreadable {field}", value)
        # A deadline that is dated 1970 is left to be found before its arrival.
        too_early = time <= _FIRST_REAL and (field != "deadline" or self.kind == NUMBERS)
        return (
            None
            if self._recent and (too_early or time > _LAST_REAL or time in _NO_VALUES)
            else time
        )

    def required(self, value: Any, field: str) -> float:
        if (time := self.optional(value, field)) is None:
            raise SkipError(f"no {field}", value)
        return time


def date_without_time(cells: Sequence[tuple[int, Any]]) -> str | None:
    """A date with no time of day, and its row, if most of the cells are like it."""
    sample = [(row, value) for row, value in cells[:: len(cells) // 500 + 1] if not is_blank(value)]
    stamps = ((row, value, parse_stamp(spelled_out(value) or value)) for row, value in sample)
    dates = [(row, value) for row, value, stamp in stamps if stamp and not stamp.has_time]
    if 2 * len(dates) <= len(sample):
        return None
    return f"{quoted(dates[0][1])} in row {dates[0][0]}"
