"""Slurm's accounting output, from `sacct -P` or `sacct -p`."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.errors import located
from socwelfare.files.sheet import Sheet, cell, read_sheet
from socwelfare.files.text import file_name
from socwelfare.importers.builder import Reading, checked_options, importer
from socwelfare.importers.durations import clock_span
from socwelfare.importers.log import HOUR, Log, Request, peak_demand
from socwelfare.importers.rows import Cells, SkipError, as_name, is_blank, read_rows
from socwelfare.importers.sacct_records import read_records
from socwelfare.importers.sacct_resources import NODES, RESOURCES, held
from socwelfare.importers.sacct_times import Times

_FIELDS = (
    *("JobID", "JobIDRaw", "Submit", "Start", "End", "Elapsed", "ElapsedRaw"),
    *("Timelimit", "TimelimitRaw", "Partition", "State", "Cluster", "Suspended", "Restarts"),
    *RESOURCES["cpu"],
    "AllocGRES",
    "ReqGRES",
    *NODES,
)
# End − Start may pass Elapsed by this many seconds through rounding alone.
_ROUNDING = 60.0


class _Run(NamedTuple):
    """One run of a job. A requeued job has several, each with its own start."""

    cluster: str
    name: str
    arrival: float
    start: float | None
    run_time: float
    width: float
    unfinished: bool


def _partitions_of(row: Cells) -> tuple[str, ...]:
    listed = (part.strip() for part in as_name(row["Partition"]).split(","))
    return tuple(dict.fromkeys(filter(None, listed)))


class _Reader:
    def __init__(self, times: Times, resource: str, use_time_limit: bool) -> None:
        self._time, self._resource, self._use_time_limit = times.of, resource, use_time_limit
        self.runs: list[tuple[tuple[str, ...] | None, tuple[float, float, float]]] = []
        self.unfinished = self.unlimited = self.with_gpus = 0
        self.suspended: list[str] = []
        self.restarted: list[str] = []
        self._parsed: dict[int, _Run] = {}
        self._final: dict[tuple[object, ...], tuple[bool, float, int]] = {}
        self._listings: Counter[tuple[str, str]] = Counter()
        self._clusters: defaultdict[str, set[str]] = defaultdict(set)
        self._several_clusters = False

    def survey(self, sheet: Sheet, columns: Mapping[str, int | None]) -> None:
        """Find each run's most final row, and the clusters that have each partition."""
        for position, (line, cells) in enumerate(sheet.rows):
            if not sheet.fault(line, cells):
                with suppress(SkipError):
                    run = self._parsed[position] = self._run(row := Cells(cells, columns, "."))
                    rank = (not run.unfinished, run.run_time, -position)
                    self._listings[run[:2]] += run[:4] not in self._final
                    self._final[run[:4]] = max(rank, self._final.get(run[:4], rank))
                    for partition in _partitions_of(row):
                        self._clusters[partition].add(run.cluster)
        self._several_clusters = len({run.cluster for run in self._parsed.values()}) > 1

    def _nodes(self, row: Cells, cluster: str) -> tuple[str, ...] | None:
        names = tuple(
            f"{cluster}/{name}" if len(self._clusters[name]) > 1 else name
            for name in _partitions_of(row)
        )
        return names or ((cluster,) if cluster and self._several_clusters else None)

    def _note(self, row: Cells, run: _Run) -> None:
        """Count what the account will mention. A faulty cell here costs no job."""
        self.unfinished += run.unfinished
        with suppress(SkipError):
            self.with_gpus += held(row, "gpu") > 0
        with suppress(SkipError):
            if row.optional("Restarts") and self._listings[run[:2]] == 1:
                self.restarted.append(run.name)
        with suppress(SkipError):
            paused = clock_span(row["Suspended"], slurm=True)
            if paused is None and run.start is not None and (end := self._time(row, "End")):
                paused = end - run.start - run.run_time
            if paused and paused > _ROUNDING:
                self.suspended.append(run.name)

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

    def _run(self, row: Cells) -> _Run:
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
        if not (width := held(row, self._resource)):
            raise SkipError(f"no {self._resource.upper()}s")
        unfinished = state in ("R", "S") or state.startswith(("RUNNING", "SUSPENDED"))
        return _Run(as_name(row["Cluster"]), name, arrival, start, run_time, width, unfinished)

    def __call__(self, position: int, row: Cells) -> Request:
        run = self._parsed.get(position) or self._run(row)
        # Exports of overlapping periods list a run twice.
        if self._final[run[:4]][-1] != -position:
            raise SkipError("the same job again")
        nodes = self._nodes(row, run.cluster)
        start = run.arrival if run.start is None else run.start
        self.runs.append((nodes, (start, run.run_time, run.width)))
        self._note(row, run)
        work, duration = run.width * run.run_time / HOUR, self._duration(row, run.run_time)
        return Request(
            position, run.name, run.arrival, work, run.width / HOUR, None, duration, nodes
        )


def _partitions(
    reader: _Reader, capacity: float | Mapping[str, float] | None, unit: str, log: Log
) -> None:
    runs: defaultdict[str, list[tuple[float, float, float]]] = defaultdict(list)
    for partitions, (start, run_time, width) in reader.runs:
        for name in partitions or ():
            runs[name].append((start, run_time, width / len(partitions or ())))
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
        width = checks.number(given[name], "capacity") if name in given else peak_demand(runs[name])
        basis = "as given" if name in given else "the most that ran at once"
        log.speeds[name] = width / HOUR
        log.assumptions.append(f"{name} has {width:g} {unit}s, {basis}")
    if reader.suspended and runs.keys() - given.keys():
        log.cautions.append(
            f"End − Start passes Elapsed for {len(reader.suspended)} jobs, such as "
            f"{reader.suspended[0]}: if they were suspended, the most that ran at once may "
            "overstate a partition, so give --capacity; if the clocks changed, give --timezone"
        )


def _restore_ids(sheet: Sheet, columns: Mapping[str, int | None]) -> list[str]:
    """If every id was saved as a decimal, make job 7 of 7.0 again, and return a warning."""
    column = columns["JobIDRaw"] if columns["JobID"] is None else columns["JobID"]
    rows = [cells for line, cells in sheet.rows if not sheet.fault(line, cells)]
    ids = [as_name(cell(cells, column)) for cells in rows]
    if column is None or not all(re.fullmatch(r"\d+\.\d+", own) for own in ids if own):
        return []
    jobs: dict[str, None] = {}
    for cells, own in zip(rows, ids, strict=True):
        # A job's step 0 now has the job's id, but it comes later and has no partition.
        is_job = own not in jobs or cell(cells, columns["Partition"])
        if own.endswith(".0") and is_job:
            cells[column], jobs[own] = own.removesuffix(".0"), None
    return [
        f"every JobID looks like a step, so ids such as {own} were read as jobs saved as decimals; "
        "if they are steps, export their jobs too"
        for own in list(jobs)[:1]
    ]


def _columns(sheet: Sheet, resource: str, use_time_limit: bool) -> dict[str, int | None]:
    columns = {field: sheet.find(field) for field in _FIELDS}
    has_span = columns["Start"] is not None and columns["End"] is not None
    needed = {
        "JobID": ("JobID", "JobIDRaw"),
        "Submit": ("Submit", "Start"),
        "Elapsed": ("Elapsed", "ElapsedRaw", *["End"] * has_span),
        RESOURCES[resource][0]: RESOURCES[resource],
        **({"Timelimit": ("Timelimit", "TimelimitRaw")} if use_time_limit else {}),
    }
    sheet.require(needed, " (run sacct with -P, and name them in --format)")
    return columns


def read_sacct(
    source: FilePath,
    *,
    capacity: float | Mapping[str, float] | None = None,
    resource: str = "cpu",
    use_time_limit: bool = False,
    date_order: str | None = None,
    timezone: str | None = None,
    header: str | Sequence[str] | None = None,
    member: str | None = None,
    **options: Any,
) -> Reading:
    """Import sacct's parsable output. Work is in CPU-hours, and each partition is a node.

    With `resource="gpu"`, GPUs take the place of CPUs throughout.
    `capacity` gives the CPUs of every partition, or of some by name. The others get the most that
    ran at once. With `use_time_limit`, deadlines come from finite time limits.
    """
    settings = checked_options(options)
    unit = checks.choice(resource, "resource", RESOURCES).upper()
    with located(source):
        sheet = read_records(
            partial(
                read_sheet,
                source,
                _FIELDS,
                encoding=settings.encoding,
                header=header,
                member=member,
            ),
            _FIELDS,
        )
        columns = _columns(sheet, resource, use_time_limit)
        cells = [
            (line, cell(cells, columns[field]))
            for line, cells in sheet.rows
            if not sheet.fault(line, cells)
            for field in ("Submit", "Start", "End")
        ]
        times = Times(cells, date_order, timezone)
        log = Log("sacct", file_name(source), 1800.0, epoch=0.0)
        log.assumptions += [
            f"work is in {unit}-hours, and a job's rate cap is its {unit} count",
            *times.assumptions,
        ]
        log.cautions += times.cautions + _restore_ids(sheet, columns)
        if columns["Submit"] is None:
            log.assumptions.append("there is no Submit column, so a job arrives when it started")
        reader = _Reader(times, resource, use_time_limit)
        reader.survey(sheet, columns)
        read_rows(sheet, columns, ".", log, reader)
        _partitions(reader, capacity, unit, log)
        if reader.with_gpus and resource == "cpu":
            log.cautions.append(
                f"{reader.with_gpus} jobs hold GPUs, but work is in CPU-hours; "
                "give --resource gpu for GPU-hours"
            )
        if reader.restarted:
            log.cautions.append(
                f"{len(reader.restarted)} jobs, such as {reader.restarted[0]}, were requeued and "
                "show only one run; run sacct with --duplicates for the others"
            )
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
