"""A user's own table of jobs, and optionally one of nodes."""

import re
import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from socwelfare import checks
from socwelfare.errors import InputError, located
from socwelfare.files.dates import parse_stamp
from socwelfare.files.numerals import decimal_mark, read_number
from socwelfare.files.sheet import Sheet, cell, read_sheet
from socwelfare.files.text import file_name
from socwelfare.importers.builder import Reading, checked_options, importer
from socwelfare.importers.log import Log, Request
from socwelfare.importers.options import Options
from socwelfare.importers.rows import Cells, SkipError, as_name, is_blank, read_nodes, read_rows
from socwelfare.importers.timeline import Timeline, bracketed
from socwelfare.instance.utilities import BUILT_IN

# The names that a field's column is found under, best first.
JOB_COLUMNS = {
    "name": ("name", "job", "job name", "job id", "id", "session id"),
    "arrival": (
        "arrival",
        "arrival time",
        "submit",
        "submit time",
        "release",
        "start",
        "start time",
    ),
    "deadline": ("deadline", "due", "due date", "departure", "departure time", "end", "end time"),
    "duration": ("duration", "run time"),
    "size": ("size", "work", "workload", "demand", "requested energy", "energy"),
    "rate": ("rate", "rate cap", "max rate"),
    "a": ("a", "coefficient", "value", "weight"),
    "beta": ("beta",),
    "nodes": ("nodes", "node", "allowed nodes"),
    "utility": ("utility",),
    "exponent": ("exponent",),
}
NODE_COLUMNS = {"node": ("node", "name", "id"), "capacity": ("capacity", "limit")}
_NUMBERS = ("arrival", "deadline", "duration", "size", "rate", "a", "beta", "exponent")
_ROUND_SECONDS = (1, 5, 15, 60, 300, 900, 1800, 3600, 21600, 86400)
# By default, the median job's window has at least about this many slots.
_SLOTS_A_WINDOW = 16


def _match(
    sheet: Sheet,
    aliases: Mapping[str, tuple[str, ...]],
    chosen: Mapping[str, str],
    needed: list[str],
) -> dict[str, int | None]:
    """Each field's column. A chosen column must exist, and is not also found for another field."""
    own = {field: title for field, title in chosen.items() if field in aliases}
    columns: dict[str, int | None] = dict.fromkeys(own)
    for field, title in own.items():
        if title:
            columns[field] = sheet.require({repr(title): (title,)}, f" for {field}")[repr(title)]
    taken = set(columns.values())
    for field in aliases.keys() - own.keys():
        columns[field] = None if (found := sheet.find(*aliases[field])) in taken else found
    if "deadline" in needed and columns.get("duration") is not None:
        needed = [field for field in needed if field != "deadline"]
    missing: dict[str, tuple[str, ...]] = {field: () for field in needed if columns[field] is None}
    sheet.require(missing, " (name one with --column FIELD=NAME)")
    return {field: columns[field] for field in aliases}


def _known(aliases: Mapping[str, tuple[str, ...]], chosen: Mapping[str, str]) -> list[str]:
    return [*(name for names in aliases.values() for name in names), *filter(None, chosen.values())]


@dataclass
class _Converter:
    timeline: Timeline
    constants: dict[str, Any]
    known_nodes: Mapping[str, float] | None
    settings: Options

    def _nodes(self, value: Any) -> tuple[str, ...] | None:
        text, known = as_name(value), self.known_nodes
        if known is not None and text in known:
            return (text,)
        if is_blank(value):
            return None
        names = tuple(dict.fromkeys(filter(None, map(str.strip, re.split(r"[|;,]", text)))))
        if known is not None and not all(name in known for name in names):
            raise SkipError("unknown node", value)
        return names or None

    def _utility(self, row: Cells) -> tuple[str | None, float | None]:
        utility = None if is_blank(row["utility"]) else str(row["utility"]).lower()
        if utility not in (None, *BUILT_IN):
            raise SkipError("unknown utility", row["utility"])
        if (utility or self.settings.utility) != "power":
            return utility, None
        exponent = row.required("exponent", self.settings.exponent)
        if not 0 < exponent < 1:
            raise SkipError("exponent not between 0 and 1", exponent)
        return utility, exponent

    def __call__(self, position: int, row: Cells) -> Request:
        arrival, due, duration = self.timeline.moment(row["arrival"], "arrival"), None, None
        length = self.constants["duration"] if is_blank(row["duration"]) else row["duration"]
        if is_blank(row["deadline"]) and length is not None:
            if (
                duration := self.timeline.length(length, from_option=is_blank(row["duration"]))
            ) <= 0:
                raise SkipError("no positive duration", length)
        elif (due := self.timeline.moment(row["deadline"], "deadline")) < arrival:
            raise SkipError("deadline before arrival", row["deadline"])
        if not (size := row.required("size", self.constants["size"])):
            raise SkipError("zero size")
        rate = row.optional("rate", self.constants["rate"])
        per = self.timeline.rate_period if is_blank(row["rate"]) else self.timeline.cell_rate_period
        return Request(
            *(position, as_name(row["name"]) or f"j{position}", arrival, size),
            *(None if rate is None else rate / per, due, duration, self._nodes(row["nodes"])),
            row.optional("a", self.constants["a"]),
            row.optional("beta"),
            *self._utility(row),
        )


def _default_slot(log: Log, slack: float) -> float:
    """A round length that loses little of the median job's window."""
    windows = [
        slack * (r.duration or 0) if r.due is None else r.due - r.arrival for r in log.requests
    ]
    longest = statistics.median([window for window in windows if window] or [1]) / _SLOTS_A_WINDOW
    if log.in_seconds:
        return max(length for length in _ROUND_SECONDS if length <= max(longest, 1))
    times = [time for r in log.requests for time in (r.arrival, r.due or 0)]
    if all(float(time).is_integer() for time in times):
        # Whole numbers most likely count slots already.
        longest = max(longest / _SLOTS_A_WINDOW, 1)
    return float(f"1e{f'{longest:e}'.partition('e')[2]}")


def _label(source: Any) -> str:
    return str(source) if isinstance(source, str | PathLike) else "the DataFrame"


def _listed_nodes(
    source: Any, chosen: Mapping[str, str], decimal: str | None, **reading: Any
) -> dict[str, float]:
    with located(_label(source)):
        sheet = read_sheet(
            source,
            _known(NODE_COLUMNS, {k: chosen[k] for k in NODE_COLUMNS if k in chosen}),
            **reading,
        )
        found = _match(sheet, NODE_COLUMNS, chosen, ["capacity"])
        mark = decimal_mark(sheet, [found["capacity"]], decimal)
        nodes = read_nodes(sheet, {**found, "name": found["node"]}, mark, "capacity")
    return {name: capacity for name, (capacity, _) in nodes.items()}


def _equal_nodes(log: Log, capacity: float, mapped: bool) -> dict[str, float]:
    names = dict.fromkeys(name for request in log.requests for name in request.nodes or ())
    if names and not mapped and all(read_number(name) is not None for name in names):
        raise InputError(
            "the nodes column holds numbers, which may be names or counts; give "
            "--column nodes=NAME if they are names, or --column nodes= to leave it out"
        )
    return dict.fromkeys(names or ["site"], capacity)


def _heed_the_rest(
    table: Sheet, found: dict[str, int | None], timeline: Timeline, log: Log
) -> None:
    """Say what the header holds that is not used, and stop if that changes what the rest means."""
    unused = {n: title for n, title in enumerate(table.header) if title and n not in found.values()}
    if unused:
        log.assumptions.append(f"not used: {', '.join(unused.values())}")
    for column, title in unused.items() if timeline.is_time_of_day else ():
        if any(parse_stamp(cell(cells, column)) for _, cells in table.rows[:100]):
            raise InputError(
                f"the times have no dates, but the column {title!r} has; join date and time in "
                "one column, or name a column of dates with --column"
            )
    size, rate = (bracketed(cell(table.header, found[field])) for field in ("size", "rate"))
    if size and rate and size not in (f"{rate}h", re.split(r"/| ?per ", rate)[0].strip() or size):
        log.cautions.append(
            f"size is in {size} and rate in {rate}, but no unit of work is converted"
        )


def read_table(
    source: Any,
    *,
    nodes: Any = None,
    capacity: float | None = None,
    columns: Mapping[str, str] | None = None,
    size: float | None = None,
    rate: float | None = None,
    a: float | None = None,
    duration: float | str | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
    nodes_sheet: str | None = None,
    **options: Any,
) -> Reading:
    """Import jobs from a CSV, TSV or xlsx file, or a DataFrame.

    Give either `nodes`, a second table, or the `capacity` of each node. `columns` maps fields to
    column names, and `size`, `rate`, `a` and `duration` fill what is absent. Capacities and rates
    are work per hour, or per unit of time if the times are bare numbers with no `time_unit`.
    """
    settings = checked_options(options)
    chosen = checks.record(columns or {}, (), [*JOB_COLUMNS, *NODE_COLUMNS])
    given = {"size": size, "rate": rate, "a": a, "capacity": capacity}
    constants: dict[str, Any] = {
        k: v if v is None else checks.number(v, k) for k, v in given.items()
    }
    constants["duration"] = duration
    nodes = source if nodes is None and nodes_sheet is not None else nodes
    if nodes is not None and capacity is not None:
        raise InputError("give nodes or capacity, not both")
    reading: dict[str, Any] = {"encoding": settings.encoding, "delimiter": delimiter}
    listed = (
        None
        if nodes is None
        else _listed_nodes(nodes, chosen, decimal, sheet=nodes_sheet, **reading)
    )

    with located(_label(source)):
        table = read_sheet(source, _known(JOB_COLUMNS, chosen), sheet=sheet, **reading)
        needed = ["arrival", *["deadline"] * (duration is None), *["size"] * (size is None)]
        found = _match(table, JOB_COLUMNS, chosen, needed)
        if listed is None and capacity is None:
            raise InputError("nothing gives the capacity; give --capacity, or a table with --nodes")
        mark = decimal_mark(table, [found[field] for field in _NUMBERS], decimal)
        times = [
            (n, cell(cells, found[field]))
            for n, cells in table.rows
            for field in ("arrival", "deadline")
        ]
        titles = {field: table.header[n] for field, n in found.items() if n is not None}
        timeline = Timeline(times, titles, mark, time_unit, date_order, timezone)
        log = Log("table", file_name(_label(source)), 1.0, in_seconds=timeline.in_seconds)
        _heed_the_rest(table, found, timeline, log)
        log.scale = timeline.scale or 1.0
        read_rows(table, found, mark, log, _Converter(timeline, constants, listed, settings))

        speeds = listed or _equal_nodes(log, constants["capacity"], "nodes" in chosen)
        log.speeds = {name: speed / timeline.rate_period for name, speed in speeds.items()}
        log.default_slot, log.epoch = (
            _default_slot(log, settings.slack),
            0.0 if timeline.is_unix else None,
        )
        log.assumptions += [
            "columns: " + ", ".join(f"{field} = {title}" for field, title in titles.items()),
            *(
                f"{field} is {value} where no cell gives it"
                for field, value in constants.items()
                if value is not None
            ),
            f"capacities and rates are work per {'hour' if log.in_seconds else 'unit of time'}",
            *timeline.assumptions,
        ]
    return Reading(log, settings, _label(source))


import_table = importer(read_table)
