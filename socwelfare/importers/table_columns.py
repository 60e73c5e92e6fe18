"""Which column of a user's table holds which field."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import time
from functools import partial
from itertools import islice
from shlex import quote

from socwelfare.errors import InputError
from socwelfare.files.sheet import Sheet, cell, column_key
from socwelfare.importers.dates import parse_day, parse_stamp, time_of_day
from socwelfare.importers.header_units import ENERGY, POWER, SHARE, TIME, Title, Unit
from socwelfare.importers.row_cells import DateAndTimeColumns, is_blank

# Each field's column, if the table has one.
Matches = dict[str, int | None]

_COUNTS = (
    *("{} num", "num {}", "num {}s", "{}s", "{} count", "n {}s", "n {}", "number of {}s"),
    *(
        "{}s requested",
        "requested {}s",
        "req {}s",
        "{} request",
        "alloc {}s",
        "allocated {}s",
        "{}",
    ),
)
_MORE_COUNTS = ("{}s alloc", "{}s allocated", "{}s req", "{} req", "{}s used")
_PROCESSORS = ("processor", "proc", "cpu", "core")


def _counts(forms: tuple[str, ...], *things: str) -> list[str]:
    return [form.format(thing) for thing in things for form in forms]


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split(", "))


# The names that a field's column is found under, best first.
JOB_COLUMNS = {
    "name": _names("name, job, job name, job id, id, session id"),
    "arrival": _names("arrival, arrival time, submit, submit time, release, start, start time"),
    "deadline": _names("deadline, due, due date, departure, departure time, end, end time"),
    "relative_deadline": (
        *_names("relative deadline, rel deadline, deadline offset, due in, time to deadline"),
        *_names("expect time, expect time list"),
    ),
    "duration": _names("duration, run time"),
    "start": _names("start, start time"),
    "end": _names("end, end time"),
    "width": (*_counts(_COUNTS, "gpu"), "width", *_counts(_COUNTS, *_PROCESSORS)),
    "size": _names("size, work, workload, demand, requested energy, energy"),
    "rate": _names("rate, rate cap, max rate"),
    "a": _names("a, coefficient, value, weight"),
    "beta": ("beta",),
    "nodes": _names("nodes, node, allowed nodes"),
    "utility": ("utility",),
    "exponent": ("exponent",),
    "limit": _names("time limit, wallclock req, requested time, req time, walltime req"),
}
SUBMITS = _names("submission time, time submit, submission, submitted, submit date, submitted time")
_STARTS = _names("time start, start date, start date time, started, started at")
_ENDS = _names("time end, end date, end date time, ended, ended at, finish time")
_EARLIER = JOB_COLUMNS["arrival"].index("start")
# If those are not enough to import a table, it is matched again by these, which may bear a unit.
_WIDER = JOB_COLUMNS | {
    "name": (*JOB_COLUMNS["name"], "id job"),
    "arrival": (*JOB_COLUMNS["arrival"][:_EARLIER], *SUBMITS, *JOB_COLUMNS["start"], *_STARTS),
    "deadline": (*JOB_COLUMNS["deadline"], *_ENDS),
    "duration": (*JOB_COLUMNS["duration"], *_names("exec time, execution time, elapsed")),
    "start": (*JOB_COLUMNS["start"], *_STARTS),
    "end": (*JOB_COLUMNS["end"], *_ENDS),
    "width": (
        *_counts(_COUNTS + _MORE_COUNTS, "gpu"),
        "width",
        *_counts(_COUNTS + _MORE_COUNTS, *_PROCESSORS),
    ),
    "size": (*JOB_COLUMNS["size"], *_names("total energy, energy delivered, delivered energy")),
}
# These name a size only beside a unit of energy, as in Total kWh.
_ENERGIES = ("requested", "total", "", "delivered", "consumed", "consumption")
MOMENTS = ("arrival", "deadline", "start", "end")
LENGTHS = ("duration", "relative_deadline", "limit")
_UNITS: dict[str, Mapping[str, Unit]] = {
    **dict.fromkeys(MOMENTS + LENGTHS, TIME),
    "size": ENERGY,
    "rate": POWER,
    "capacity": POWER,
    "width": SHARE,
}
NODE_COLUMNS = {"node": ("node", "name", "id"), "capacity": ("capacity", "limit")}
_ADVICE = " (name one with --column FIELD=NAME)"
_FOR_SIZE = "; a width and a duration, or a width, a start and an end, can stand for the size"
# A column's kind is judged from so many of its cells.
_SAMPLE = 50


def find_widely(sheet: Sheet, field: str, names: tuple[str, ...] = ()) -> int | None:
    """A field's column under any of its wider names, or of `names`, with or without a unit."""
    titles, units = [Title(title, sheet.header) for title in sheet.header], _UNITS.get(field, {})
    stems = [title.stem(units) if title.unit(units) else None for title in titles]
    for name in names or _WIDER[field]:
        if (column := sheet.find(name)) is not None:
            return column
        if column_key(name) in stems:
            return stems.index(column_key(name))
    return next((stems.index(s) for s in _ENERGIES if field == "size" and s in stems), None)


def _named(sheet: Sheet, fields: Mapping[str, object], chosen: Mapping[str, str]) -> Matches:
    """The columns that the user chose, which must exist. An empty title leaves a field out."""
    return {
        field: _require(sheet, title, field) if title else None
        for field, title in chosen.items()
        if field in fields
    }


def _require(sheet: Sheet, title: str, field: str) -> int:
    return sheet.require({repr(title): (title,)}, f" for {field}")[repr(title)]


def node_columns(sheet: Sheet, chosen: Mapping[str, str]) -> Matches:
    named = _named(sheet, NODE_COLUMNS, chosen)
    matches = dict(named)
    for field in NODE_COLUMNS.keys() - named.keys():
        column = find_widely(sheet, field, NODE_COLUMNS[field])
        matches[field] = None if column in named.values() else column
    if matches["capacity"] is None:
        sheet.require({"capacity": ()}, _ADVICE)
    return matches


def _matched(
    sheet: Sheet, named: Matches, find: Callable[[str], int | None], given: set[str]
) -> Matches:
    """A column chosen for one field also serves another only if the import needs that."""
    matches = {**dict.fromkeys(JOB_COLUMNS), **named}

    def seek(field: str, *, share: bool = False) -> bool:
        if field not in named and matches[field] is None:
            column = find(field)
            matches[field] = column if share or column not in named.values() else None
        return matches[field] is not None

    for field in JOB_COLUMNS:
        if field not in ("width", "deadline", "relative_deadline", "start", "end", "limit"):
            seek(field)
    sized = "size" in given or seek("size", share=matches["width"] is None)
    by_width = not sized and seek("width", share=True)
    timed = "duration" in given or seek("duration", share=by_width)
    asks_for_run = matches["start"] is not None or matches["end"] is not None
    if (by_width and not timed) or asks_for_run:
        lacking = [field for field in ("start", "end") if not seek(field, share=True)]
        if asks_for_run:
            sheet.require(dict.fromkeys(lacking, ()), _ADVICE)
        timed = timed or not lacking
    sought = matches["relative_deadline"] is None and seek("deadline") and "deadline" not in named
    # In a log of what ran, the end is when a job finished, and not when it was due.
    if sought and matches["deadline"] == find("end") and timed and by_width:
        matches["deadline"] = None
    due = matches["deadline"] is not None or seek("relative_deadline")
    if matches["arrival"] is None and find("arrival") == matches["start"]:
        seek("arrival", share=True)
    met = {
        "arrival": matches["arrival"] is not None,
        "deadline": due or timed or seek("duration", share=True),
        "size": sized or (by_width and timed),
    }
    hint = "" if met["size"] else _FOR_SIZE
    sheet.require({field: () for field, there in met.items() if not there}, _ADVICE + hint)
    return matches


def _first_match(sheet: Sheet, named: Matches, given: set[str]) -> Matches:
    """By the first names, else by the wider ones. An energy beside a count of GPUs is no size."""

    def narrowly(field: str) -> int | None:
        return sheet.find(*JOB_COLUMNS[field])

    def widely_but_for_size(field: str) -> int | None:
        return narrowly(field) if field == "size" else find_widely(sheet, field)

    for find in narrowly, widely_but_for_size:
        with suppress(InputError):
            return _matched(sheet, named, find, given)
    return _matched(sheet, named, partial(find_widely, sheet), given)


def _dates_apart(sheet: Sheet, chosen: Mapping[str, str]) -> tuple[dict[str, str], dict[str, int]]:
    """Split each choice DATE+TIME: the choices with only TIME, and each field's column DATE."""
    rest, dates = dict(chosen), {}
    for field in MOMENTS:
        title = chosen.get(field)
        if isinstance(title, str) and "+" in title and title not in sheet.header:
            day, _, clock = map(str.strip, title.partition("+"))
            if day and clock and sheet.find(title) is None:
                dates[field], rest[field] = _require(sheet, day, field), clock
    return rest, dates


class JobColumns:
    """Each field's column. `given` are the fields, of size and duration, that an option gives.

    `layout` also joins a date and a time that stand apart. `for_checks` has, beside those, the
    columns that say again what others do.
    """

    def __init__(self, sheet: Sheet, chosen: Mapping[str, str], given: set[str]) -> None:
        self._sheet, self._rows = sheet, sheet.sound_rows()
        chosen, self._dates = _dates_apart(sheet, chosen)
        self.named = _named(sheet, JOB_COLUMNS, chosen)
        matches = _first_match(sheet, self.named, given)
        # No job is made from its limit.
        self.matches = matches | {"limit": None}
        self.titles = self._titles(self.matches)
        self.layout = self._joined(self.matches)
        for field in "start", "end", "width", "limit":
            if matches[field] is None and field not in self.named:
                with suppress(InputError):
                    matches[field] = find_widely(sheet, field)
        in_use = {field: column for field, column in self.layout.items() if column is not None}
        self.for_checks, self.check_titles = self._joined(matches) | in_use, self._titles(matches)

    def _titles(self, matches: Matches) -> dict[str, str]:
        return {field: self._sheet.header[n] for field, n in matches.items() if n is not None}

    def parsed_titles(self, *fields: str) -> dict[str, Title]:
        """The titles of those fields that have a column, for their units."""
        titles = self.titles | {"limit": self.check_titles.get("limit", "")}
        return {f: Title(titles[f], self._sheet.header) for f in fields if titles.get(f)}

    @property
    def unused(self) -> dict[int, str]:
        """The titles of the columns that no job is made from."""
        used = set(self.matches.values())
        for column in self.layout.values():
            used.update(column[:2] if isinstance(column, DateAndTimeColumns) else ())
        return {n: title for n, title in enumerate(self._sheet.header) if title and n not in used}

    def _kind(self, column: int) -> str | None:
        values = (cell(cells, column) for _, cells in self._rows)
        sample = list(islice((value for value in values if not is_blank(value)), _SAMPLE))
        if 2 * sum(time_of_day(value) is not None for value in sample) > len(sample):
            return "time"
        stamps = filter(None, map(parse_day, sample))
        days = sum(next(iter(stamp.readings.values())).time() == time() for stamp in stamps)
        return "date" if days > 0.9 * len(sample) - 1 and 2 * days > len(sample) else None

    def _partner(self, column: int, kind: str, stem: str) -> int | None:
        header = enumerate(self._sheet.header)
        alike = [n for n, title in header if title and n != column and _stem(title) == stem]
        fitting = [n for n in alike if self._kind(n) == kind]
        return fitting[0] if len(fitting) == 1 else None

    def _pair(self, field: str, column: int, earlier: list[int]) -> tuple[int, int] | None:
        """A field's columns of date and of time. A time may use the date of an `earlier` field."""
        if field in self._dates:
            return self._dates[field], column
        kind, stem = self._kind(column), _stem(self._sheet.header[column])
        if kind == "date" and (clock := self._partner(column, "time", stem)) is not None:
            return column, clock
        if kind == "time":
            days = [*(self._partner(column, "date", name) for name in (stem, "")), *earlier]
            return next(((day, column) for day in days if day is not None), None)
        return None

    def _joined(self, matches: Matches) -> dict[str, int | DateAndTimeColumns | None]:
        used = {field: n for field in MOMENTS if (n := matches[field]) is not None}
        pairs: dict[int, DateAndTimeColumns] = {}
        for field, column in used.items():
            earlier = [pair.date for pair in pairs.values()]
            if column not in pairs and (pair := self._pair(field, column, earlier)):
                arrival = pairs.get(used["arrival"])
                after = arrival.time if arrival and arrival.date == pair[0] else None
                pairs[column] = DateAndTimeColumns(*pair, column, after)
        days = {cell(cells, pair.date) for _, cells in self._rows for pair in pairs.values()}
        only_times = all(self._kind(column) == "time" for column in used.values())
        if only_times and len(days) == 1 and not parse_stamp(days.pop()) and not self._dates:
            # Beside one number such as 20260304, times of day stay on their own clock.
            pairs = {}
        return {**matches, **{field: pairs[n] for field, n in used.items() if n in pairs}}

    def joins(self) -> list[str]:
        """What the account says of dates and times that stand apart."""
        header, said = self._sheet.header, []
        for field, column in self.layout.items():
            if isinstance(column, DateAndTimeColumns):
                day, clock = header[column.date], header[column.time]
                text = f"{field} is the date in {day!r} at the time in {clock!r}"
                if column.arrival_time is not None:
                    text += ", or on the next day if that is before the arrival"
                said.append(text)
        return said


def _stem(title: str) -> str:
    return re.sub("date|day|time|clock|of", "", column_key(re.split(r"[(\[]", title)[0]))


def column_options(choices: Mapping[str, str]) -> str:
    """The options that choose these titles for their fields, as a shell takes them."""
    return " ".join(f"--column {quote(f'{field}={title}')}" for field, title in choices.items())


def known_titles(chosen: Mapping[str, str], *, of_nodes: bool = False) -> list[str]:
    """The titles by which a header is told from the rows above it."""
    fields = NODE_COLUMNS if of_nodes else _WIDER
    named = [title for field, title in chosen.items() if title and field in fields]
    return [*(name for names in fields.values() for name in names), *named]
