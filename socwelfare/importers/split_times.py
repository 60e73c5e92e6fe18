"""Dates and times of day that a table keeps in separate columns."""

import re
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime, time, timedelta
from itertools import islice
from typing import Any

from socwelfare.files.dates import Calendar, parse_stamp
from socwelfare.files.sheet import Sheet, cell, column_key
from socwelfare.importers.rows import as_name, is_blank
from socwelfare.importers.table_columns import MOMENTS

_CLOCK = re.compile(r"\d\d?:\d\d")
_SAMPLE = 50


def _day(value: Any) -> Any:
    """The cell, with 20260304 spelled out."""
    found = re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", as_name(value))
    return "-".join(found.groups()) if found else value


def _clock(value: Any) -> datetime | None:
    """A time of day, on an arbitrary date."""
    stamp = parse_stamp(f"2000-01-01 {value}") if _CLOCK.match(str(value)) else None
    return stamp and stamp.readings["ymd"]


def _kind(sheet: Sheet, column: int) -> str | None:
    values = (cell(cells, column) for _, cells in sheet.rows)
    sample = list(islice((value for value in values if not is_blank(value)), _SAMPLE))
    if 2 * sum(_clock(value) is not None for value in sample) > len(sample):
        return "clock"
    days = [next(iter(s.readings.values())) for v in sample if (s := parse_stamp(_day(v)))]
    return "date" if 2 * len(days) > len(sample) and all(d.time() == time() for d in days) else None


def _stem(title: str) -> str:
    return re.sub("date|day|time|clock|of", "", column_key(re.split(r"[(\[]", title)[0]))


def _partner(sheet: Sheet, column: int, kind: str, stem: str) -> int | None:
    named = (n for n, title in enumerate(sheet.header) if n != column and _stem(title) == stem)
    fits = [n for n in named if sheet.header[n] and _kind(sheet, n) == kind]
    return fits[0] if len(fits) == 1 else None


def named_dates(sheet: Sheet, chosen: Mapping[str, str]) -> tuple[dict[str, str], dict[str, int]]:
    """Split each choice DATE+TIME: the choices with only TIME, and each field's column DATE."""
    rest, dates = dict(chosen), {}
    for field in MOMENTS:
        title = chosen.get(field)
        if isinstance(title, str) and "+" in title and title not in sheet.header:
            day, _, clock = map(str.strip, title.partition("+"))
            if day and clock and sheet.find(title) is None:
                dates[field] = sheet.require({repr(day): (day,)}, f" for {field}")[repr(day)]
                rest[field] = clock
    return rest, dates


def _pairs(
    sheet: Sheet, used: Mapping[str, int], named: Mapping[str, int]
) -> dict[str, tuple[int, int]]:
    """Each field's columns of date and of time."""
    pairs: dict[str, tuple[int, int]] = {}
    for field, column in used.items():
        kind, stem = _kind(sheet, column), _stem(sheet.header[column])
        if field in named:
            pairs[field] = named[field], column
        elif kind == "date" and (clock := _partner(sheet, column, "clock", stem)) is not None:
            pairs[field] = column, clock
        elif kind == "clock":
            days = [_partner(sheet, column, "date", own) for own in (stem, "")]
            days += [day for day, _ in pairs.values()]
            if found := [day for day in days if day is not None]:
                pairs[field] = found[0], column
    return pairs


def join_dates(
    sheet: Sheet, found: Mapping[str, int | None], named: Mapping[str, int], order: str | None
) -> dict[str, int]:
    """Make whole timestamps of the times in use, and return the columns of their halves."""
    used: dict[str, int] = {}
    for field in MOMENTS:
        if (column := found[field]) is not None and column not in used.values():
            used[field] = column
    pairs = _pairs(sheet, used, named)
    days = [(n, _day(cell(cells, day))) for n, cells in sheet.rows for day, _ in pairs.values()]
    only_clocks = all(_kind(sheet, column) == "clock" for column in used.values())
    one_day = len({str(day) for _, day in days}) < 2
    numbered = not any(
        parse_stamp(cell(c, day)) for _, c in sheet.rows[:1] for day, _ in pairs.values()
    )
    if not pairs or (only_clocks and one_day and numbered and not named):
        # Beside one number such as 20260304, times of day stay on their own clock.
        return {}
    calendar = Calendar(days, order)
    shared = len(pairs) > len({day for day, _ in pairs.values()})
    overnight: Counter[str] = Counter()
    for line, cells in sheet.rows:
        if sheet.fault(line, cells):
            continue
        joined: dict[str, Any] = {}
        for field, (day, clock) in pairs.items():
            seconds, at = calendar.seconds(_day(cell(cells, day))), _clock(cell(cells, clock))
            if seconds is not None and at is not None and abs(seconds) < 1e10:
                stamp = parse_stamp(_day(cells[day]))
                own = next(iter(stamp.readings.values())) if stamp else at
                midnight = datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)
                date = (midnight + (own.utcoffset() or timedelta())).date()
                joined[field] = datetime.combine(date, at.time(), at.tzinfo or own.tzinfo)
                joined[field] += timedelta(days=at.day - 1)
            elif not is_blank(cell(cells, clock)) or not is_blank(cell(cells, used[field])):
                # Half a timestamp must not pass for a whole one.
                joined[field] = f"{cell(cells, day)} + {cell(cells, clock)}"
        local = {f: t.replace(tzinfo=None) for f, t in joined.items() if isinstance(t, datetime)}
        for field, moment in local.items():
            if shared and moment < local.get("arrival", moment):
                joined[field] += timedelta(days=1)
                overnight[field] += 1
        for field, value in joined.items():
            cells += [""] * (used[field] + 1 - len(cells))
            cells[used[field]] = value
    sheet.notes += [
        f"{field} is the date in {sheet.header[day]!r} at the time in {sheet.header[clock]!r}"
        for field, (day, clock) in pairs.items()
    ]
    sheet.notes += [note for note in calendar.assumptions if "no offset" not in note]
    sheet.notes += [
        f"{count} {field}s are before their arrival, so on the next day"
        for field, count in overnight.items()
    ]
    return {
        f"{field} {half}": column
        for field, pair in pairs.items()
        for half, column in zip(("date", "time"), pair, strict=True)
    }
