"""Signs that a table's columns or options were not taken as the user meant them."""

import re
import statistics
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from socwelfare.errors import InputError
from socwelfare.files.numerals import read_number
from socwelfare.files.sheet import Sheet, cell
from socwelfare.importers.dates import parse_day, parse_stamp
from socwelfare.importers.header_units import DAY, ENERGY, Title
from socwelfare.importers.log import Log
from socwelfare.importers.row_cells import Cells
from socwelfare.importers.table_columns import SUBMITS, JobColumns, column_options, find_widely
from socwelfare.importers.time_columns import NUMBERS, TIMES_OF_DAY, Clock, are_day_numbers

# Columns are compared on about this many rows, spread over the table.
_SAMPLE = 500
# Arrivals have collapsed if another column tells this many times more moments apart.
_FINER = 4
_HOUR_OF = re.compile(r"(?<![\d:+])(\d\d?):\d\d")
_WHY_UNUSED = {
    "--size": "every job has its own size",
    "--rate": "every job has its own rate",
    "--a": "every job has its own a",
    "--duration": "every job has its own deadline or duration",
    "--size-unit": "every size is a width × a duration",
    "--duration-unit": "no duration in use is a bare number",
    "--time-unit": "no time or duration in use is a bare number",
    "--timezone": "the times are not dates",
    "--date-order": "the times are not dates",
    "width": "every job has its own size and rate",
    "end": "every job has its own deadline or duration",
    "exponent": "no job has the utility power",
}


def _is_hour_of(hours: list[Any], stamps: list[Any]) -> bool:
    """Whether the numbers are the hours of the day of timestamps that span several days."""
    days, agreeing = set(), 0
    for value, stamp in zip(hours, stamps, strict=True):
        hour, shown = read_number(value), _HOUR_OF.search(str(stamp))
        if hour is not None and shown and 0 <= hour <= 24:
            days.add(str(stamp)[: shown.start()])
            agreeing += int(hour) % 12 == int(shown[1]) % 12
    return len(days) > 1 and agreeing >= 0.9 * len(hours)


def _check_unused_timestamps(sheet: Sheet, columns: JobColumns, clock: Clock, log: Log) -> None:
    """Look for unused timestamps that hold what the arrivals have lost."""
    rows, titles = sheet.sound_rows(), columns.titles
    rows = rows[:: len(rows) // _SAMPLE + 1]

    def sample(field: str) -> list[Any]:
        return [Cells(*row, columns.layout, ".")[field] for row in rows]

    unused = {title: [cell(cells, n) for _, cells in rows] for n, title in columns.unused.items()}
    for title, values in unused.items() if clock.kind == TIMES_OF_DAY else ():
        days = (
            {str(value) for value in values if parse_day(value)} if "date" in title.lower() else ()
        )
        if len(days) > 1 or any(map(parse_stamp, values)):
            raise InputError(
                f"the times have no dates, but the column {title!r} has; join date and time "
                "with --column arrival=DATE+TIME, and likewise for the deadline"
            )
    stamped = _stamped(unused)
    twins = {
        field: title
        for field in ("arrival", "deadline")
        for title, values in reversed(stamped.items())
        if not clock.is_unix and _is_hour_of(sample(field), values)
    }
    if "arrival" in twins:
        hours = " and ".join(repr(titles[field]) for field in twins)
        advice = column_options(twins)
        message = (
            f"only the hour of the day is in {hours}, so different days would coincide; full "
            f"timestamps are in {' and '.join(map(repr, twins.values()))}: give {advice}"
        )
        if "arrival" not in columns.named:
            raise InputError(message)
        log.warn("hours of the day", message)
        return
    arrivals = len(set(map(str, sample("arrival"))))
    for title, values in stamped.items():
        if len(set(map(str, values))) >= _FINER * max(arrivals, 2):
            log.warn(
                "collapsed arrivals",
                f"the arrivals in {titles['arrival']!r} collapse onto a few values, while the "
                f"unused column {title!r} holds full timestamps; if those are the arrivals, "
                f"give {column_options({'arrival': title})}",
            )
            return


def _stamped(columns: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
    """The columns that hold timestamps in most of their first rows."""
    return {
        title: values
        for title, values in columns.items()
        if 2 * sum(parse_stamp(value) is not None for value in values[:20]) > len(values[:20])
    }


def _unused_title(sheet: Sheet, columns: JobColumns, field: str, *names: str) -> str | None:
    rest = replace(sheet, header=list(dict.fromkeys(columns.unused.values())))
    try:
        column = find_widely(rest, field, names)
    except InputError:
        return None
    return None if column is None else rest.header[column]


def check_unused_columns(sheet: Sheet, columns: JobColumns, clock: Clock, log: Log) -> None:
    """Warn, or stop, if a column that is not used changes what the others mean."""
    _check_unused_timestamps(sheet, columns, clock, log)
    arrival = columns.titles["arrival"]
    is_start = "arrival" not in columns.named and arrival == columns.check_titles.get("start")
    if is_start and (submit := _unused_title(sheet, columns, "arrival", *SUBMITS)):
        log.warn(
            "arrival at the start",
            f"jobs arrive at {arrival!r}, which hides their wait; if they arrived at {submit!r}, "
            f"give {column_options({'arrival': submit})}",
        )


def check_work_units(titles: Mapping[str, str], log: Log) -> None:
    """Units that are not known cannot be converted, but can be seen to differ."""
    size, rate = (Title(titles.get(field, "")) for field in ("size", "rate"))
    if size.resource_time or (size.unit(ENERGY) and rate.power):
        return
    per_time = re.split(r"/| ?per ", rate.bracketed)[0].strip()
    if size.bracketed and per_time and size.bracketed not in (per_time, f"{per_time}h"):
        log.warn(
            "units of work",
            f"{size.text!r} and {rate.text!r} are in different units of work, which were not "
            "converted; convert one of them in the file, and its title",
        )


def check_day_numbers(log: Log, options_unit: str | None) -> None:
    """A unit that was meant for the durations may have made seconds of a spreadsheet's days."""
    numbers = [request.arrival / log.scale for request in log.requests]
    whole = all(round(number, 6).is_integer() for number in numbers)
    if log.scale != DAY and are_day_numbers(numbers) and not whole:
        durations = f" --duration-unit {options_unit}" if options_unit else ""
        log.warn(
            "day numbers",
            f"arrivals such as {statistics.median_low(numbers):g} look like a spreadsheet's day "
            f"numbers; if they are, give --time-unit d{durations}",
        )


def check_skipped_rows(sheet: Sheet, columns: JobColumns, clock: Clock, log: Log) -> None:
    """Where many rows are lost for one reason, the fault may be the choice of a column."""
    titles, reason = columns.titles, "deadline before arrival"
    if (
        "deadline" in titles
        and clock.kind == NUMBERS
        and log.skipped[reason] > len(log.requests) / 4
    ):
        remedy = column_options({"relative_deadline": titles["deadline"]})
        log.remedies[reason] = f"if the deadlines count from arrival, give {remedy}"
    mostly_zero = log.skipped["zero width"] > len(log.requests) and "width" not in columns.named
    if mostly_zero and (other := _unused_title(sheet, columns, "width")):
        remedy = f"to count {other!r}, give {column_options({'width': other})}"
        log.remedies["zero width"] = remedy
        log.warn(
            "mostly zero widths", f"most rows are skipped, as {titles['width']!r} is 0; {remedy}"
        )


def check_effect(
    options: Mapping[str, Any], titles: Mapping[str, str], used: set[str], log: Log
) -> None:
    """Warn of the options given, and the columns matched, that no row has needed."""
    flags = [f"--{name}".replace("_", "-") for name, value in options.items() if value is not None]
    due = next((field for field in ("deadline", "relative_deadline") if field in titles), None)
    if due and "duration" in titles and "duration" not in used:
        # A unit was most likely meant for these durations.
        used = used | {"--time-unit", "--duration-unit"}
        condition = "is only when a job ended" if due == "deadline" else "is not meant"
        log.warn(
            "durations with no effect",
            f"the column {titles['duration']!r} had no effect, as {titles[due]!r} is taken as the "
            f"deadline; if that {condition}, give --column {due}= to derive deadlines from "
            "durations, and otherwise --column duration=",
        )
    for flag in flags:
        if flag not in used:
            column = f", or to use it in place of the column, give --column {flag[2:]}="
            log.warn(
                f"no effect: {flag}",
                f"{flag} had no effect, as {_WHY_UNUSED[flag]}; leave it out"
                + (column if flag[2:] in titles else ""),
            )
    for field in "width", "end", "exponent":
        if field in titles and field not in used:
            start = "--column start= " if field == "end" else ""
            log.warn(
                f"no effect: {field}",
                f"the column {titles[field]!r} had no effect, as {_WHY_UNUSED[field]}; "
                f"to leave it out, give {start}--column {field}=",
            )
