"""Signs that a table's columns or options were not taken as the user meant them."""

import re
from collections.abc import Mapping
from shlex import quote
from typing import Any

from socwelfare.errors import InputError
from socwelfare.files.dates import parse_stamp
from socwelfare.files.numerals import read_number
from socwelfare.files.sheet import Sheet, cell
from socwelfare.importers.log import Log
from socwelfare.importers.spans import SECONDS
from socwelfare.importers.table_columns import Found
from socwelfare.importers.timeline import SERIALS, Timeline, bracketed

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


def _heed_timestamps(
    table: Sheet, found: Found, unused: Mapping[int, str], timeline: Timeline, log: Log, named: bool
) -> None:
    """Look for unused timestamps that hold what the arrivals have lost.

    Arrivals that the user `named` are only warned of.
    """
    rows = table.rows[:: len(table.rows) // _SAMPLE + 1]

    def sample(column: int | None) -> list[Any]:
        return [cell(cells, column) for _, cells in rows]

    stamped = _stamped({title: sample(column) for column, title in unused.items()})
    twins = {
        field: title
        for field in ("arrival", "deadline")
        for title, values in reversed(stamped.items())
        if not timeline.is_unix and _is_hour_of(sample(found[field]), values)
    }
    if "arrival" in twins:
        hours = " and ".join(repr(cell(table.header, found[field])) for field in twins)
        advice = " ".join(f"--column {quote(f'{f}={title}')}" for f, title in twins.items())
        message = (
            f"only the hour of the day is in {hours}, so different days would coincide; full "
            f"timestamps are in {' and '.join(map(repr, twins.values()))}: give {advice}"
        )
        if not named:
            raise InputError(message)
        log.cautions.append(message)
        return
    arrivals = len(set(map(str, sample(found["arrival"]))))
    for title, values in stamped.items():
        if len(set(map(str, values))) >= _FINER * max(arrivals, 2):
            log.cautions.append(
                f"the arrivals in {cell(table.header, found['arrival'])!r} collapse onto a few "
                f"values, while the unused column {title!r} holds full timestamps; if those are "
                f"the arrivals, give --column {quote(f'arrival={title}')}"
            )
            return


def _stamped(columns: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
    """The columns that hold timestamps in most of their first rows."""
    return {
        title: values
        for title, values in columns.items()
        if 2 * sum(parse_stamp(value) is not None for value in values[:20]) > len(values[:20])
    }


def heed_the_rest(
    table: Sheet, found: Found, timeline: Timeline, log: Log, converted: bool, arrival_named: bool
) -> None:
    """Say what the header holds that is not used, and stop if that changes what the rest means."""
    unused = {n: title for n, title in enumerate(table.header) if title and n not in found.values()}
    if unused:
        log.assumptions.append(f"not used: {', '.join(unused.values())}")
    for column, title in unused.items() if timeline.is_time_of_day else ():
        if any(parse_stamp(cell(cells, column)) for _, cells in table.rows[:100]):
            raise InputError(
                f"the times have no dates, but the column {title!r} has; join date and time "
                "with --column arrival=DATE+TIME, and likewise for the deadline"
            )
    _heed_timestamps(table, found, unused, timeline, log, arrival_named)
    size, rate = (bracketed(cell(table.header, found[field])) for field in ("size", "rate"))
    if (
        not converted
        and size
        and rate
        and size not in (f"{rate}h", re.split(r"/| ?per ", rate)[0].strip() or size)
    ):
        log.cautions.append(
            f"size is in {size} and rate in {rate}, but no unit of work is converted"
        )


def day_numbers(log: Log) -> list[str]:
    """A warning if a unit meant for the durations has made seconds of a spreadsheet's days."""
    numbers = [request.arrival / log.scale for request in log.requests]
    if (
        not log.in_seconds
        or log.scale == SECONDS["d"]
        or not all(SERIALS[0] < number < SERIALS[1] for number in numbers)
        or all(round(number, 6).is_integer() for number in numbers)
    ):
        return []
    return [
        f"arrivals such as {numbers[0]:g} look like a spreadsheet's day numbers; if they are, "
        "give --time-unit d, and state the durations' unit in the header, as in duration (s)"
    ]


def without_effect(
    options: Mapping[str, Any], titles: Mapping[str, str], used: set[str], log: Log
) -> list[str]:
    """Warnings of the options given, and the columns matched, that no row has needed."""
    flags = [f"--{name}".replace("_", "-") for name, given in options.items() if given is not None]
    found = [
        f"{flag} had no effect, as {_WHY_UNUSED[flag]}; leave it out"
        + (f", or drop the column with --column {flag[2:]}=" if flag[2:] in titles else "")
        for flag in flags
        if flag not in used
    ]
    found += [
        f"the column {titles[field]!r} had no effect, as {_WHY_UNUSED[field]}; "
        f"leave it out with {'--column start= ' * (field == 'end')}--column {field}="
        for field in ("width", "end", "exponent")
        if field in titles and field not in used
    ]
    due = next((field for field in ("deadline", "relative_deadline") if field in titles), None)
    if due and "duration" in titles and "duration" not in used:
        # The unit was most likely meant for these durations.
        found = [warning for warning in found if not warning.startswith("--time-unit")]
        doubt = "is only when a job ended" if due == "deadline" else "is not meant"
        found.append(
            f"the column {titles['duration']!r} had no effect, as {titles[due]!r} is taken as the "
            f"deadline; if that {doubt}, give --column {due}= to derive "
            "deadlines from durations, and otherwise --column duration="
        )
    found = found if log.requests else []
    if "deadline" in titles and log.skipped["deadline before arrival"] > len(log.requests) / 4:
        found.append(
            "many deadlines lie before their arrivals; if they count from arrival, give "
            f"--column {quote('relative_deadline=' + titles['deadline'])}"
        )
    return found
