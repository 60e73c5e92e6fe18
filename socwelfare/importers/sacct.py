"""Slurm's accounting output, from `sacct -P` or `sacct -p`."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.errors import located
from socwelfare.files.dates import Calendar
from socwelfare.files.numerals import read_number
from socwelfare.files.sheet import Sheet, cell, column_key, read_sheet
from socwelfare.files.text import file_name
from socwelfare.importers.builder import Reading, checked_options, importer
from socwelfare.importers.durations import clock_span
from socwelfare.importers.log import HOUR, Log, Request, peak_demand
from socwelfare.importers.rows import Cells, SkipError, as_name, is_blank, read_rows

_CPUS = ("AllocCPUS", "NCPUS", "AllocTRES", "ReqCPUS", "ReqTRES")
_FIELDS = (
    *("JobID", "JobIDRaw", "Submit", "Start", "End", "Elapsed", "ElapsedRaw"),
    *("Timelimit", "TimelimitRaw", "Partition", "State", *_CPUS),
)
# sacct does not quote, so a | in one of these shifts the cells after it.
_FREE_TEXT = {
    "jobname",
    "comment",
    "admincomment",
    "systemcomment",
    "submitline",
    "workdir",
    "constraints",
    "extra",
}
_COUNT = re.compile(r"(\d{1,12}(?:[.,]\d{1,6})?)([KMG]?)", re.ASCII)
_MULTIPLES = {"": 1, "K": 1024, "M": 1024**2, "G": 1024**3}


def _realign(sheet: Sheet, columns: list[int]) -> None:
    """Drop the extra cells of rows with a | in free text, where that leaves no doubt."""
    free = [n for n, title in enumerate(sheet.header) if column_key(title) in _FREE_TEXT]
    if free and not any(free[0] < column < free[-1] for column in columns):
        for line, cells in sheet.rows:
            if sheet.ragged.get(line, 0) > 0:
                del cells[free[0] : free[0] + sheet.ragged.pop(line)]


def _cpus(row: Cells) -> float:
    for field in _CPUS:
        text = as_name(row[field])
        if field.endswith("TRES"):
            text = dict(item.partition("=")[::2] for item in text.split(",")).get("cpu", "")
        if match := _COUNT.fullmatch(text):
            if count := float(match[1].replace(",", ".")) * _MULTIPLES[match[2]]:
                return count
        elif not is_blank(text):
            raise SkipError("unreadable CPU count", row[field])
    raise SkipError("no CPUs")


class _Reader:
    def __init__(self, calendar: Calendar, use_time_limit: bool) -> None:
        self._calendar, self._use_time_limit = calendar, use_time_limit
        self.runs: list[tuple[tuple[str, ...] | None, tuple[float, float, float]]] = []
        self.unfinished = self.unlimited = 0
        self._seen: set[tuple[str, float, float | None]] = set()

    def _time(self, row: Cells, field: str) -> float | None:
        if is_blank(row[field]):
            return None
        seconds = self._calendar.seconds(row[field])
        # SLURM_TIME_FORMAT=%s gives Unix times.
        seconds = read_number(row[field]) if seconds is None else seconds
        if seconds is None:
            raise SkipError(f"unreadable {field}", row[field])
        return seconds

    def _run_time(self, row: Cells, start: float | None) -> float | None:
        if (seconds := row.optional("ElapsedRaw")) is not None:
            return seconds
        if not is_blank(row["Elapsed"]):
            if (seconds := clock_span(row["Elapsed"], slurm=True)) is None:
                raise SkipError("unreadable Elapsed", row["Elapsed"])
            return seconds
        end = self._time(row, "End")
        if start is not None and end is not None and end < start:
            raise SkipError("ends before it starts", row["End"])
        return None if start is None or end is None else end - start

    def _duration(self, row: Cells, run_time: float) -> float:
        if not self._use_time_limit:
            return run_time
        limit = clock_span(row["Timelimit"] or row["TimelimitRaw"], slurm=True)
        self.unlimited += limit is None
        return max(run_time, limit or 0.0)

    def __call__(self, position: int, row: Cells) -> Request:
        name, state = as_name(row["JobID"] or row["JobIDRaw"]), str(row["State"]).upper()
        if "." in name:
            raise SkipError("a step of a job")
        if not name[:1].isdigit():
            raise SkipError("unreadable JobID", name)
        if state.startswith(("PENDING", "PD")):
            raise SkipError("pending")
        start = self._time(row, "Start")
        run_time = self._run_time(row, start)
        if not run_time:
            if "[" in name or (start is None and (row["Start"] or state.startswith("CA"))):
                raise SkipError("never started")
            raise SkipError("zero run time" if run_time == 0 else "no run time yet")
        arrival = self._time(row, "Submit")
        if (arrival := start if arrival is None else arrival) is None:
            raise SkipError("no Submit time", row["Submit"])
        cpus, listed = _cpus(row), (part.strip() for part in as_name(row["Partition"]).split(","))
        partitions = tuple(dict.fromkeys(filter(None, listed))) or None
        # Exports of overlapping periods list a job twice. A requeued job has another start.
        if (name, arrival, start) in self._seen:
            raise SkipError("the same job again")
        self._seen.add((name, arrival, start))
        self.runs.append((partitions, (arrival if start is None else start, run_time, cpus)))
        self.unfinished += state.startswith(("RUNNING", "SUSPENDED"))
        duration = self._duration(row, run_time)
        return Request(
            position, name, arrival, cpus * run_time / HOUR, cpus / HOUR, None, duration, partitions
        )


def _partitions(reader: _Reader, capacity: float | Mapping[str, float] | None, log: Log) -> None:
    runs: defaultdict[str, list[tuple[float, float, float]]] = defaultdict(list)
    for partitions, (start, run_time, cpus) in reader.runs:
        for name in partitions or ():
            runs[name].append((start, run_time, cpus / len(partitions or ())))
    runs = runs or defaultdict(list, cluster=[run for _, run in reader.runs])
    given = (
        capacity
        if isinstance(capacity, Mapping)
        else {}
        if capacity is None
        else dict.fromkeys(runs, capacity)
    )
    for name in given if reader.runs else ():
        checks.choice(name, "partition", runs)
    for name in sorted(runs):
        cpus = checks.number(given[name], "capacity") if name in given else peak_demand(runs[name])
        basis = "as given" if name in given else "the most that ran at once"
        log.speeds[name] = cpus / HOUR
        log.assumptions.append(f"{name} has {cpus:g} CPUs, {basis}")


def _columns(sheet: Sheet, use_time_limit: bool) -> dict[str, int | None]:
    columns = {field: sheet.find(field) for field in _FIELDS}
    has_span = columns["Start"] is not None and columns["End"] is not None
    needed = {
        "JobID": ("JobID", "JobIDRaw"),
        "Submit": ("Submit", "Start"),
        "Elapsed": ("Elapsed", "ElapsedRaw", *["End"] * has_span),
        "AllocCPUS": _CPUS,
        **({"Timelimit": ("Timelimit", "TimelimitRaw")} if use_time_limit else {}),
    }
    sheet.require(needed, " (run sacct with -P, and name them in --format)")
    return columns


def read_sacct(
    source: FilePath,
    *,
    capacity: float | Mapping[str, float] | None = None,
    use_time_limit: bool = False,
    date_order: str | None = None,
    timezone: str | None = None,
    header: str | Sequence[str] | None = None,
    member: str | None = None,
    **options: Any,
) -> Reading:
    """Import sacct's parsable output. Work is in CPU-hours, and each partition is a node.

    `capacity` gives the CPUs of every partition, or of some by name. The others get the most that
    ran at once. With `use_time_limit`, deadlines come from finite time limits.
    """
    settings = checked_options(options)
    with located(source):
        sheet = read_sheet(
            source,
            _FIELDS,
            encoding=settings.encoding,
            never_quoted="|",
            header=header,
            member=member,
        )
        columns = _columns(sheet, use_time_limit)
        if sheet.delimiter == "|":
            _realign(sheet, [column for column in columns.values() if column is not None])
            sheet.exact = True
        times = (
            (line, cell(cells, columns[field]))
            for line, cells in sheet.rows
            for field in ("Submit", "Start", "End")
        )
        calendar = Calendar(times, date_order, timezone)
        log = Log("sacct", file_name(source), 1800.0, epoch=0.0)
        log.assumptions += [
            "work is in CPU-hours, and a job's rate cap is its CPU count",
            *calendar.assumptions,
        ]
        if columns["Submit"] is None:
            log.assumptions.append("there is no Submit column, so a job arrives when it started")
        reader = _Reader(calendar, use_time_limit)
        read_rows(sheet, columns, ".", log, reader)
        _partitions(reader, capacity, log)
        log.assumptions.append(
            f"a job's duration is its {'time limit' if use_time_limit else 'run time'}"
        )
        if reader.unlimited:
            log.assumptions.append(
                f"{reader.unlimited} jobs have no finite limit, and use their run time"
            )
        if reader.unfinished:
            log.assumptions.append(
                f"{reader.unfinished} jobs still run, and count with their time so far"
            )
    return Reading(log, settings, source)


import_sacct = importer(read_sacct)
