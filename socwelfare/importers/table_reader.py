"""A user's own table of jobs, and optionally one of nodes."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, NamedTuple

from socwelfare import checks
from socwelfare.errors import InputError, located
from socwelfare.files.input_files import file_name
from socwelfare.files.numerals import decimal_mark, read_number
from socwelfare.files.sheet import Sheet, read_sheet
from socwelfare.importers import table_warnings
from socwelfare.importers.header_units import Title, size_option, time_option
from socwelfare.importers.import_options import ImportOptions
from socwelfare.importers.kept_columns import columns_to_keep, keep_columns
from socwelfare.importers.lengths import Lengths
from socwelfare.importers.log import Log, round_slots
from socwelfare.importers.log_to_instance import Reading, checked_options, importer
from socwelfare.importers.row_cells import cells_of, read_nodes, read_rows, sound_rows
from socwelfare.importers.table_checks import CrossChecks
from socwelfare.importers.table_columns import (
    JOB_COLUMNS,
    LENGTHS,
    NODE_COLUMNS,
    JobColumns,
    known_titles,
    node_columns,
)
from socwelfare.importers.table_jobs import RowReader
from socwelfare.importers.table_units import (
    UnitOptions,
    read_clock,
    read_lengths,
    read_work_units,
    say_length_unit,
)
from socwelfare.importers.time_columns import STAMPS, date_without_time

_NUMBERS = [field for field in JOB_COLUMNS if field not in ("name", "nodes", "utility")]
# By default, the median job's window has at least about this many slots.
_SLOTS_A_WINDOW = 16


class _Nodes(NamedTuple):
    """Each node's capacity as it stands in a table of nodes, and that column's title."""

    capacities: dict[str, float]
    title: str


def _label(source: Any) -> str:
    return str(source) if isinstance(source, str | PathLike) else "the DataFrame"


def _listed_nodes(sheet: Sheet, chosen: Mapping[str, str], decimal: str | None) -> _Nodes:
    matches = node_columns(sheet, chosen)
    mark = decimal_mark(sheet, [matches["capacity"]], decimal)
    nodes = read_nodes(sheet, {**matches, "name": matches["node"]}, mark, "capacity")
    capacities = {name: capacity for name, (capacity, _) in nodes.items()}
    return _Nodes(capacities, sheet.header[matches["capacity"] or 0])


def _equal_nodes(log: Log, capacity: float, column_named: bool) -> dict[str, float]:
    names = dict.fromkeys(name for request in log.requests for name in request.nodes or ())
    if names and not column_named and all(read_number(name) is not None for name in names):
        raise InputError(
            "the nodes column holds numbers, which may be names or counts; give "
            "--column nodes=NAME if they are names, or --column nodes= to leave it out"
        )
    return dict.fromkeys(names or ["site"], capacity)


def _default_slot(log: Log, slack: float) -> float:
    """A round length that loses little of the median job's window."""
    windows = [request.window(slack) for request in log.requests]
    longest = statistics.median([window for window in windows if window] or [1]) / _SLOTS_A_WINDOW
    if log.in_seconds:
        return max(length for length in round_slots(log) if length <= max(longest, 1))
    times = [time for request in log.requests for time in (request.arrival, request.due or 0)]
    if all(float(time).is_integer() for time in times):
        # Whole numbers most likely count slots already.
        longest = max(longest / _SLOTS_A_WINDOW, 1)
    return float(f"1e{f'{longest:e}'.partition('e')[2]}")


def _row_reader(
    sheet: Sheet,
    columns: JobColumns,
    options: UnitOptions,
    constants: dict[str, Any],
    nodes: _Nodes | None,
    settings: ImportOptions,
    log: Log,
) -> tuple[RowReader, CrossChecks]:
    """Settle the clock and the units of all columns."""
    rows = sound_rows(sheet, columns.for_checks, options.mark)
    clock = read_clock(columns, rows, options, log)
    log.in_seconds, log.scale = clock.in_seconds, clock.unit.factor if clock.unit else 1.0
    log.epoch = 0.0 if clock.is_unix else None
    if clock.kind == STAMPS:
        log.date_without_time = date_without_time(cells_of(rows, ["arrival"]))
    table_warnings.check_unused_columns(sheet, columns, clock, log)
    cross_checks = CrossChecks(sheet, columns, clock, options)
    lengths = {
        field: read_lengths(field, title, rows, clock, options, log)
        for field, title in columns.parsed_titles(*LENGTHS).items()
    }
    lengths["--duration"] = replace(
        read_lengths("duration", Title(""), [], clock, options, log), mark=".", mostly_bare=None
    )
    if "duration" in lengths:
        lengths["duration"] = cross_checks.with_unit(lengths["duration"])
    capacity = {"capacity": nodes.title} if nodes else {}
    units = read_work_units(columns.titles | capacity, options.size_unit, log)
    limits: Lengths | None = lengths.pop("limit", None)
    known = nodes.capacities if nodes else None
    reader = RowReader(clock, lengths, units, columns.titles, log, constants, known, settings)
    if limits and (limits := cross_checks.limits(limits, replace(reader, used=set()).duration)):
        lengths["limit"] = limits
    return reader, cross_checks


def _check(sheet: Sheet, columns: JobColumns, reader: RowReader, cross_checks: CrossChecks) -> None:
    log, durations = reader.log, reader.lengths.get("duration")
    if "--size-unit" not in reader.used:
        log.size_remedies = None
    table_warnings.check_skipped_rows(sheet, columns, reader.clock, log)
    if durations and "duration" in reader.used:
        cross_checks.check_durations(durations, log)
    if "unit of durations" not in log.warnings:
        cross_checks.check_sizes(durations, reader.units, log)
    for field, title in columns.parsed_titles(*LENGTHS).items():
        if log.in_seconds and field in reader.lengths and field in reader.used | {"limit"}:
            say_length_unit(title.text, reader.lengths[field], log)
    if reader.clock.unit:
        from_option = durations and durations.source == "from --time-unit" and durations.unit
        table_warnings.check_day_numbers(log, from_option.symbol if from_option else None)
        reader.used.add("--time-unit")
    if reader.clock.is_unix:
        reader.used |= {"--timezone", "--date-order"}


def _assumptions(columns: JobColumns, reader: RowReader) -> list[str]:
    """What the account says of the columns, of blank cells, and of what was worked out."""
    titles, used = columns.titles, reader.used
    said = ["columns: " + ", ".join(f"{field} = {title}" for field, title in titles.items())]
    said += [
        f"{field} is {value} where no cell gives it"
        for field, value in reader.constants.items()
        if value is not None
    ]
    period = "hour" if reader.clock.in_seconds else "unit of time"
    said.append(f"capacities and rates are work per {period}")
    if reader.units.size != 1:
        said.append(f"sizes are multiplied by {reader.units.size:.6g}, for their unit")
    if "width" in titles:
        said.append("a job with no size has its width × its duration, and with no rate, its width")
    if "end" in used:
        said.append(f"a job's duration is from {titles['start']!r} to {titles['end']!r}")
    if "relative_deadline" in used:
        said.append(
            f"a job is due {titles['relative_deadline']!r} after its arrival; "
            "for deadlines from --slack, give --column relative_deadline="
        )
    return said + reader.clock.assumptions


def _read_jobs(
    sheet: Sheet,
    chosen: Mapping[str, str],
    given: dict[str, Any],
    nodes: _Nodes | None,
    settings: ImportOptions,
    log: Log,
) -> None:
    """Fill in the log. `given` are the options that say how cells are read, or stand for them."""
    constants = {field: given[field] for field in ("size", "rate", "a", "capacity", "duration")}
    columns = JobColumns(sheet, chosen, {f for f, value in constants.items() if value is not None})
    if nodes is None and given["capacity"] is None:
        raise InputError("nothing gives the capacity; give --capacity, or a table with --nodes")
    kept, numeric = columns_to_keep(sheet, settings.keep), [columns.matches[f] for f in _NUMBERS]
    options = UnitOptions(
        time_option(given["time_unit"], "time unit"),
        time_option(given["duration_unit"], "duration unit"),
        None if given["size_unit"] is None else size_option(given["size_unit"]),
        given["date_order"],
        given["timezone"],
        decimal_mark(sheet, numeric, given["decimal"]),
    )
    if unused := [title for n, title in columns.unused.items() if n not in kept.values()]:
        log.assumptions.append(f"not used: {', '.join(unused)}")
    sheet.notes += columns.joins()
    reader, cross_checks = _row_reader(sheet, columns, options, constants, nodes, settings, log)
    read_rows(sheet, columns.for_checks, options.mark, log, reader)
    keep_columns(sheet, kept, numeric, given["decimal"], log)
    _check(sheet, columns, reader, cross_checks)
    if options.size_unit is None:
        table_warnings.check_work_units(columns.titles, log)
    if log.requests:
        optional = {
            key: value for key, value in given.items() if key not in ("capacity", "decimal")
        }
        table_warnings.check_effect(optional, columns.titles, reader.used, log)
    units = reader.units
    capacities = (
        nodes.capacities if nodes else _equal_nodes(log, given["capacity"], "nodes" in chosen)
    )
    log.speeds = {
        name: capacity * units.capacity / units.capacity_period
        for name, capacity in capacities.items()
    }
    log.default_slot = _default_slot(log, settings.slack)
    log.assumptions += _assumptions(columns, reader)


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
    duration_unit: str | None = None,
    size_unit: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
    nodes_sheet: str | None = None,
    header: str | Sequence[str] | None = None,
    member: str | None = None,
    nodes_member: str | None = None,
    **options: Any,
) -> Reading:
    """Import jobs from a table, with one job in each row.

    Capacities and rates are work per hour, or per unit of time if the times are bare numbers
    with no unit. With no size, a width × a duration is one.

    Args:
        source: A CSV, TSV, xlsx or Parquet file, a folder of Parquet files, or a DataFrame.
        nodes: A second table, of `node` and `capacity`. By default all nodes have one capacity.
        capacity: That of every node. It has no default: give this or `nodes`.
        columns: Titles by field, in place of the default names. An empty one leaves a field out.
        size: The size of a job with no cell for it. By default it is width × duration.
        rate: Its rate cap, likewise. By default it is the width, or there is no cap.
        a: Its coefficient, likewise. By default it is drawn.
        duration: Its duration, likewise: a number, or `"90m"`. By default it is end − start.
        time_unit: Of times that are numbers: ns, us, ms, s, m, h, d or w. By default the title's.
        duration_unit: The unit of durations that are numbers. By default it is that in their
            title, or else `time_unit`.
        size_unit: The unit of the sizes. `"Wh"` converts them to kWh, and a time such as
            `"gpu-seconds"` to hours of the resource. By default it is the title's.
        date_order: `"dmy"`, `"mdy"` or `"ymd"`. By default the dates must show it.
        timezone: Of times with no offset, such as `"Europe/Oslo"`. By default no clock changes.
        decimal: The decimal mark. By default the numbers must show it.
        delimiter: One character, or `"tab"`. By default it is detected.
        sheet: A workbook's sheet of jobs. By default it is the only one that fits.
        nodes_sheet: Its sheet of nodes. By default there is none.
        header: The columns' titles in order. By default the file has them.
        member: The file of jobs in a zip or tar archive. By default it is the only table there.
        nodes_member: The file of nodes in one. By default there is none.
        **options: Those that all importers share, as listed for `import_swf`.

    Returns:
        The account of the import, with its `instance`.

    Raises:
        InputError: If the table cannot be read, leaves a question open, or gives no job.

    Example:
        >>> import pandas as pd, socwelfare as sw
        >>> log = pd.DataFrame({"submit_h": [0, 0], "duration_min": [90, 60], "gpus": [2, 4]})
        >>> sw.import_table(log, capacity=2).work
        7.0
    """
    settings = checked_options(options)
    chosen = checks.record(columns or {}, (), [*JOB_COLUMNS, *NODE_COLUMNS])
    numbers = {"size": size, "rate": rate, "a": a, "capacity": capacity}
    given: dict[str, Any] = {k: v if v is None else checks.number(v, k) for k, v in numbers.items()}
    given |= {"duration": duration, "duration_unit": duration_unit, "size_unit": size_unit}
    given |= {
        "time_unit": time_unit,
        "timezone": timezone,
        "date_order": date_order,
        "decimal": decimal,
    }
    read: Callable[..., Sheet] = partial(
        read_sheet, encoding=settings.encoding, delimiter=delimiter
    )
    if nodes is None and (nodes_sheet, nodes_member) != (None, None):
        nodes = source
    if nodes is not None:
        if capacity is not None:
            raise InputError("give nodes or capacity, not both")
        with located(_label(nodes)):
            titles = known_titles(chosen, of_nodes=True)
            listed = read(nodes, titles, sheet=nodes_sheet, member=nodes_member, of_nodes=True)
            nodes = _listed_nodes(listed, chosen, decimal)
    log = Log("table", file_name(_label(source)), 1.0, skip_overruns=settings.skip_overruns)
    with located(_label(source)):
        jobs = read(source, known_titles(chosen), sheet=sheet, header=header, member=member)
        _read_jobs(jobs, chosen, given, nodes, settings, log)
    return Reading(log, settings, _label(source))


import_table = importer(read_table)
