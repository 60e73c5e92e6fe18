"""A user's own table of jobs, and optionally one of nodes."""

import statistics
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from socwelfare import checks
from socwelfare.errors import InputError, located
from socwelfare.files.numerals import decimal_mark, read_number
from socwelfare.files.sheet import cell, read_sheet
from socwelfare.files.text import file_name
from socwelfare.importers.builder import Reading, checked_options, importer
from socwelfare.importers.log import Log
from socwelfare.importers.rows import read_nodes, read_rows
from socwelfare.importers.split_times import join_dates, named_dates
from socwelfare.importers.table_columns import (
    JOB_COLUMNS,
    MOMENTS,
    NODE_COLUMNS,
    job_columns,
    known_titles,
    node_columns,
)
from socwelfare.importers.table_doubts import day_numbers, heed_the_rest, without_effect
from socwelfare.importers.table_jobs import Converter, hours_in
from socwelfare.importers.timeline import Timeline, bracketed

_NUMBERS = [field for field in JOB_COLUMNS if field not in ("name", "nodes", "utility")]
_ROUND_SECONDS = (1, 5, 15, 60, 300, 900, 1800, 3600, 21600, 86400)
# By default, the median job's window has at least about this many slots.
_SLOTS_A_WINDOW = 16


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
            known_titles(NODE_COLUMNS, {k: chosen[k] for k in NODE_COLUMNS if k in chosen}),
            of_nodes=True,
            **reading,
        )
        found = node_columns(sheet, chosen)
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


def _derivations(titles: Mapping[str, str], used: set[str], timeline: Timeline) -> list[str]:
    """What the account says of how durations and deadlines were worked out."""
    found = []
    if "end" in used:
        found.append(f"a job's duration is from {titles['start']!r} to {titles['end']!r}")
    if "relative_deadline" in used:
        found.append(
            f"a job is due {titles['relative_deadline']!r} after its arrival; "
            "for deadlines from --slack, give --column relative_deadline="
        )
    if "duration" in used and timeline.guessed_duration_unit:
        found.append(
            f"bare numbers in {titles['duration']!r} are in units of {timeline.scale:g} s, like "
            "the times; state another unit in the header, as in duration (s)"
        )
    return found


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
    size_unit: str | None = None,
    header: str | Sequence[str] | None = None,
    member: str | None = None,
    nodes_member: str | None = None,
    **options: Any,
) -> Reading:
    """Import jobs from a CSV, TSV, xlsx or Parquet file, or a DataFrame.

    Give either `nodes`, a second table, or the `capacity` of each node. `columns` maps fields to
    column names, and `size`, `rate`, `a` and `duration` fill what is absent. Capacities and rates
    are work per hour, or per unit of time if the times are bare numbers with no `time_unit`.
    With no size, a width × a duration is one. `size_unit`, such as "gpu-seconds", converts sizes
    to hours of the resource.
    """
    settings = checked_options(options)
    chosen = checks.record(columns or {}, (), [*JOB_COLUMNS, *NODE_COLUMNS])
    given = {"size": size, "rate": rate, "a": a, "capacity": capacity}
    constants: dict[str, Any] = {
        k: v if v is None else checks.number(v, k) for k, v in given.items()
    }
    constants["duration"] = duration
    nodes = source if nodes is None and (nodes_sheet, nodes_member) != (None, None) else nodes
    if nodes is not None and capacity is not None:
        raise InputError("give nodes or capacity, not both")
    reading: dict[str, Any] = {"encoding": settings.encoding, "delimiter": delimiter}
    listed = (
        None
        if nodes is None
        else _listed_nodes(
            nodes, chosen, decimal, sheet=nodes_sheet, member=nodes_member, **reading
        )
    )

    with located(_label(source)):
        table = read_sheet(
            source,
            known_titles(JOB_COLUMNS, chosen),
            sheet=sheet,
            header=header,
            member=member,
            **reading,
        )
        chosen, dates = named_dates(table, chosen)
        found = job_columns(
            table, chosen, has_size=size is not None, has_duration=duration is not None
        )
        halves = join_dates(table, found, dates, date_order)
        if listed is None and capacity is None:
            raise InputError("nothing gives the capacity; give --capacity, or a table with --nodes")
        mark = decimal_mark(table, [found[field] for field in _NUMBERS], decimal)
        times = [
            (n, cell(cells, found[field]))
            for n, cells in table.rows
            for field in MOMENTS
            if found[field] is not None
        ]
        titles = {field: table.header[n] for field, n in found.items() if n is not None}
        timeline = Timeline(times, titles, mark, time_unit, date_order, timezone)
        log = Log("table", file_name(_label(source)), 1.0, in_seconds=timeline.in_seconds)
        heed_the_rest(
            table,
            {**found, **halves},
            timeline,
            log,
            converted=size_unit is not None,
            arrival_named="arrival" in chosen,
        )
        log.scale = timeline.scale or 1.0
        if size_unit is not None and not log.in_seconds:
            raise InputError("the sizes have a unit, but the times have none; give --time-unit")
        allowances, own = timeline, titles.get("relative_deadline")
        if own and bracketed(own) != bracketed(titles.get("duration", "")):
            relative = {**titles, "duration": own}
            allowances = Timeline(times, relative, mark, time_unit, date_order, timezone)
        size_scale = 1.0 if size_unit is None else hours_in(size_unit)
        convert = Converter(
            timeline, allowances, size_scale, titles, log, constants, listed, settings
        )
        read_rows(table, found, mark, log, convert)
        log.states_sizes = "--size-unit" in convert.used
        if timeline.scale is not None:
            log.cautions += day_numbers(log)
            convert.used.add("--time-unit")
        if timeline.is_unix:
            convert.used |= {"--timezone", "--date-order"}
        offered = {"size": size, "rate": rate, "a": a, "duration": duration, "size_unit": size_unit}
        offered |= {"time_unit": time_unit, "timezone": timezone, "date_order": date_order}
        log.cautions += without_effect(offered, titles, convert.used, log)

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
            *["a job with no size has its width × its duration, and with no rate, its width"]
            * ("width" in titles),
            *[f"sizes are in {size_unit}, and are multiplied by {size_scale:.6g}"]
            * (size_unit is not None),
            *_derivations(titles, convert.used, timeline),
            *timeline.assumptions,
        ]
    return Reading(log, settings, _label(source))


import_table = importer(read_table)
