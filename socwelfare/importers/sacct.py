"""Slurm's accounting output, from `sacct -P` or `sacct -p`."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from shlex import quote
from typing import Any, NamedTuple

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.errors import InputError, located
from socwelfare.files.input_files import file_name
from socwelfare.files.sheet import Sheet, cell, column_key, read_sheet
from socwelfare.importers.header_units import DAY, HOUR
from socwelfare.importers.kept_columns import (
    KeptColumn,
    attach,
    columns_to_keep,
    request_cells,
    typed,
)
from socwelfare.importers.lengths import clock_span
from socwelfare.importers.log import Log, Request, SkipError, overran, peak_demand
from socwelfare.importers.log_to_instance import Reading, checked_options, importer
from socwelfare.importers.row_cells import (
    Cells,
    as_name,
    cells_of,
    is_blank,
    quoted,
    read_rows,
    sound_rows,
)
from socwelfare.importers.sacct_records import (
    MEMORY,
    NODES,
    RESOURCES,
    SHARED,
    SLICE,
    cpus_of,
    gpus_of,
    memory_of,
    read_records,
)
from socwelfare.importers.time_columns import Clock, date_without_time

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
_STANDARD_TIMES = "export again with SLURM_TIME_FORMAT=standard"
# What "relative" prints within a year of the export: 09:00:00, Ystday 08:00, 6 Jun 08:00.
_RELATIVE = re.compile(
    r"((ystday|tomorr|mon|tue|wed|thu|fri|sat|sun|\d\d? [a-z]{3}) +)?\d\d:\d\d(:\d\d)?", re.I
)
_UNITS = {
    **dict.fromkeys(("Elapsed", "Timelimit"), "as Slurm writes it, where 1:30 is minutes:seconds"),
    "ElapsedRaw": "seconds, as Slurm writes it",
    "TimelimitRaw": "minutes, as Slurm writes it",
}
# With no limit, a job has run away if it still runs after this, and ten times as long as any other.
_LONGEST_RUN = 30 * DAY
_NO_GPUS, _PART_OF_A_GPU = "no GPUs", "only a part of a GPU (shard or mps)"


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


def _clock(rows: list[Cells], order: str | None, zone: str | None, log: Log) -> Clock:
    """SLURM_TIME_FORMAT or a spreadsheet may have changed the form of the times."""
    cells = [pair for pair in cells_of(rows, ("Submit", "Start", "End")) if not is_blank(pair[1])]
    clock = Clock(cells, order=order, zone=zone, dates=True)
    unread = [(line, value) for line, value in cells if clock.seconds(value) is None]
    relative = [(line, value) for line, value in unread if _RELATIVE.fullmatch(str(value))]
    # A single cell among many is its row's fault, and no sign of the format.
    if len(relative) > (len(rows) > 3) or (unread and len(unread) == len(cells)):
        line, value = (relative or unread)[0]
        fault = "lacks a full date" if relative else "is in no known format"
        raise InputError(f"row {line}: the time {quoted(value)} {fault}; {_STANDARD_TIMES}")
    if clock.has_day_numbers:
        log.warn(
            "rounded times",
            f"times such as {clock.typical_number:g} were read as a spreadsheet's day numbers, "
            f"which may be rounded; for exact times, {_STANDARD_TIMES}",
        )
    if example := date_without_time(cells):
        log.warn(
            "no time of day",
            f"times such as {example} have no time of day, and were taken to be midnight; "
            f"{_STANDARD_TIMES}",
        )
    log.assumptions += clock.assumptions
    return clock


class _Reader:
    """Makes a request of a row. `gpu_shares` is None if the resource is CPUs."""

    def __init__(
        self, clock: Clock, gpu_shares: Mapping[str, float] | None, use_time_limit: bool, log: Log
    ) -> None:
        self._clock, self._gpu_shares, self._log = clock, gpu_shares, log
        self.use_time_limit = use_time_limit
        self.runs: list[tuple[tuple[str, ...] | None, tuple[float, float, float]]] = []
        self.unfinished = self.unlimited = self.with_gpus = 0
        # The jobs of each type of GPU, among all that ran.
        self.gpu_types = Counter[str]()
        # The cells of the jobs whose Elapsed is below or above their End − Start.
        self.shorter, self.longer = list[str](), list[str]()
        self.restarted: list[str] = []
        self._parsed: dict[int, _Run] = {}
        self._final: dict[tuple[object, ...], tuple[bool, float, int]] = {}
        self._listings: Counter[tuple[str, str]] = Counter()
        self._clusters: defaultdict[str, set[str]] = defaultdict(set)
        self._several_clusters, self._runaway = False, _LONGEST_RUN

    def index(self, rows: list[Cells]) -> None:
        """Find each run's most final row, and the clusters that have each partition."""
        for row in rows:
            with suppress(SkipError):
                run = self._parsed[row.line] = self._run(row)
                rank = (not run.unfinished, run.run_time, -row.line)
                self._listings[run[:2]] += run[:4] not in self._final
                self._final[run[:4]] = max(rank, self._final.get(run[:4], rank))
                for partition in _partitions_of(row):
                    self._clusters[partition].add(run.cluster)
        self._several_clusters = len({run.cluster for run in self._parsed.values()}) > 1
        finished = [run.run_time for run in self._parsed.values() if not run.unfinished]
        self._runaway = max(_LONGEST_RUN, 10 * max(finished, default=0.0))

    def _time(self, row: Cells, field: str) -> float | None:
        return self._clock.optional(row[field], field)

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
            self.with_gpus += bool(gpus_of(row))
        with suppress(SkipError):
            if row.optional("Restarts") and self._listings[run[:2]] == 1:
                self.restarted.append(run.name)
        with suppress(SkipError):
            end = self._time(row, "End")
            excess = 0.0 if run.start is None or end is None else end - run.start - run.run_time
            paused = clock_span(row["Suspended"], slurm=True) or 0.0
            cells = f"job {run.name}, with {quoted(row['ElapsedRaw'] or row['Elapsed'])}"
            if row["Start"] and row["End"]:
                cells += f" from {quoted(row['Start'])} to {quoted(row['End'])}"
            if max(excess, paused) > _ROUNDING:
                self.shorter.append(cells)
            # A change of the clocks accounts for an hour.
            elif excess < -HOUR - _ROUNDING:
                self.longer.append(cells)

    def _width(self, row: Cells) -> float:
        if self._gpu_shares is None:
            if not (cpus := cpus_of(row)):
                raise SkipError("no CPUs")
            return cpus
        gpus = gpus_of(row)
        self.gpu_types.update(list(gpus))
        width = sum(
            count * self._gpu_shares.get(kind, 0.0 if kind in SHARED else 1.0)
            for kind, count in gpus.items()
        )
        if width > 0:
            return width
        if any(kind in SHARED and kind not in self._gpu_shares for kind in gpus):
            raise SkipError(_PART_OF_A_GPU, next(filter(None, (row[f] for f in RESOURCES["gpu"]))))
        raise SkipError(_NO_GPUS)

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
        width = self._width(row)
        unfinished = state in ("R", "S") or state.startswith(("RUNNING", "SUSPENDED"))
        return _Run(as_name(row["Cluster"]), name, arrival, start, run_time, width, unfinished)

    def __call__(self, position: int, row: Cells) -> Request:
        run = self._parsed.get(row.line) or self._run(row)
        # Exports of overlapping periods list a run twice.
        if self._final[run[:4]][-1] != -row.line:
            raise SkipError("the same job again")
        work, duration = run.width * run.run_time / HOUR, run.run_time
        limit = clock_span(stated := row["Timelimit"] or row["TimelimitRaw"], slurm=True)
        if overran(run.run_time, limit) or (
            run.unfinished and not limit and run.run_time > self._runaway
        ):
            ran = quoted(row["Elapsed"]) if row["Elapsed"] else f"{run.run_time:.0f} s"
            cells = f"which ran {ran} with a limit of {quoted(stated or 'none')}"
            self._log.note_overrun(work, f"job {run.name} in row {row.line}, {cells}")
        if self.use_time_limit:
            self.unlimited += limit is None
            duration = max(duration, limit or 0.0)
        nodes = self._nodes(row, run.cluster)
        start = run.arrival if run.start is None else run.start
        self.runs.append((nodes, (start, run.run_time, run.width)))
        self._note(row, run)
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
    given: Mapping[str, float] = {}
    if capacity is not None:
        given = capacity if isinstance(capacity, Mapping) else dict.fromkeys(runs, capacity)
    for name in given if reader.runs else ():
        checks.choice(name, "partition", runs)
    for name in sorted(runs):
        width = checks.number(given[name], "capacity") if name in given else peak_demand(runs[name])
        basis = "as given" if name in given else "the most that ran at once"
        log.speeds[name] = width / HOUR
        log.assumptions.append(f"{name} has {width:g} {unit}s, {basis}")
    if reader.shorter and runs.keys() - given.keys():
        log.warn(
            "suspended",
            f"Elapsed is below End − Start for {len(reader.shorter)} of the jobs, such as "
            f"{reader.shorter[0]}: if they were suspended, the most that ran at once may "
            "overstate a partition, so state its size with --capacity; if the clocks changed, "
            "name the zone with --timezone",
        )


def _check_gpus(reader: _Reader, shares: Mapping[str, float], log: Log) -> None:
    if log.skipped[_NO_GPUS] and not reader.gpu_types:
        log.remedies[_NO_GPUS] = (
            "Slurm records GPUs only if AccountingStorageTRES in slurm.conf lists gres/gpu; "
            "for CPU-hours, give --resource cpu"
        )
    for kind in shares if reader.gpu_types else ():
        checks.choice(kind, "type of GPU", list(filter(None, reader.gpu_types)))
    uncounted = [kind for kind in reader.gpu_types if kind not in shares]
    if shared := [kind for kind in SHARED if kind in uncounted]:
        options = " ".join(f"--gpu-share {kind}=SHARE" for kind in shared)
        log.remedies[_PART_OF_A_GPU] = (
            f"to count them, give {options}, where SHARE is 1 over the number that gres.conf "
            "gives to one GPU"
        )
    sevenths = {kind: int(match[1]) for kind in uncounted if (match := SLICE.search(kind))}
    if slices := {kind: count / 7 for kind, count in sevenths.items() if count < 7}:
        options = " ".join(
            f"--gpu-share {quote(f'{k}={share:.6f}')}" for k, share in slices.items()
        )
        log.warn(
            "slices",
            f"MIG slices of the types {', '.join(slices)} were each counted as a whole GPU; "
            f"if a GPU has seven parts, as an A100 or H100 does, give {options}",
        )


def _report(reader: _Reader, log: Log) -> None:
    """Say what the rows showed as they were read."""
    differing = reader.longer + (
        reader.shorter if 2 * len(reader.shorter) > len(reader.runs) > 2 else []
    )
    if differing and "no time of day" not in log.warnings:
        log.warn(
            "elapsed against times",
            f"Elapsed is not End − Start for {len(differing)} of the jobs, such as {differing[0]}; "
            "work is taken from Elapsed, so if a spreadsheet has changed that, remove the column",
        )
    if reader.restarted:
        log.warn(
            "requeued",
            f"{len(reader.restarted)} jobs, such as {reader.restarted[0]}, were requeued and "
            "show only one run; run sacct with --duplicates for the others",
        )
    basis = "time limit" if reader.use_time_limit else "run time"
    log.assumptions.append(f"a job's duration is its {basis}")
    if reader.unlimited:
        log.assumptions.append(
            f"{reader.unlimited} jobs have no finite limit, and use their run time"
        )
    if reader.unfinished:
        log.assumptions.append(
            f"{reader.unfinished} jobs still run, and count with their time so far"
        )


def _restore_ids(sheet: Sheet, columns: Mapping[str, int | None], log: Log) -> None:
    """If every id was saved as a decimal, make job 7 of 7.0 again."""
    column = columns["JobIDRaw"] if columns["JobID"] is None else columns["JobID"]
    rows = [cells for _, cells in sheet.sound_rows()]
    ids = [as_name(cell(cells, column)) for cells in rows]
    if column is None or not all(
        re.fullmatch(r"\d+\.\d+", name) for name in ids if name[:1].isdigit()
    ):
        return
    jobs: dict[str, None] = {}
    for cells, name in zip(rows, ids, strict=True):
        # A job's step 0 now has the job's id, but it comes later and has no partition.
        is_job = name not in jobs or cell(cells, columns["Partition"])
        if name.endswith(".0") and is_job:
            cells[column], jobs[name] = name.removesuffix(".0"), None
    if jobs:
        log.warn(
            "decimal ids",
            f"every JobID looks like a step, so ids such as {next(iter(jobs))} were read as jobs "
            "saved as decimals; if they are steps, export their jobs too",
        )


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


def _kept_column(
    name: str, column: int, sheet: Sheet, columns: Mapping[str, int | None], log: Log
) -> KeptColumn:
    """Memory becomes MiB. Any other column is typed as a table's is."""
    cells, key = request_cells(sheet, column, log), column_key(sheet.header[column])
    field = next((field for field in MEMORY if column_key(field) == key), None)
    if field is None:
        return typed(name, cells, log)
    layout, amounts = {**columns, field: column}, []
    for request in log.requests:
        try:
            amounts.append(memory_of(Cells(*sheet.rows[request.row], layout, "."), field))
        except SkipError as skip:
            log.warn(
                f"kept as text: {name}",
                f"{name!r} is kept as text, since job {log.place_of(request)} has "
                f"{skip.reason} {quoted(skip.culprit)}; for MiB, export {field} unchanged, "
                "with AllocCPUS and NNodes",
            )
            return KeptColumn([as_name(value) or None for value in cells], "text")
    return KeptColumn(amounts, "MiB for the whole job" if field == "ReqMem" else "MiB")


def _checked_shares(shares: Mapping[str, float] | None, resource: str) -> dict[str, float] | None:
    if not isinstance(shares, Mapping | None):
        raise InputError(f"gpu_shares must map types to numbers, not {checks.shown(shares)}")
    if resource == "cpu":
        if shares:
            raise InputError("shares of a GPU need --resource gpu")
        return None
    return {
        str(kind).lower(): checks.number(share, f"the share of {kind}")
        for kind, share in (shares or {}).items()
    }


def read_sacct(
    source: FilePath,
    *,
    capacity: float | Mapping[str, float] | None = None,
    resource: str = "cpu",
    gpu_shares: Mapping[str, float] | None = None,
    use_time_limit: bool = False,
    date_order: str | None = None,
    timezone: str | None = None,
    header: str | Sequence[str] | None = None,
    member: str | None = None,
    **options: Any,
) -> Reading:
    """Import sacct's parsable output. Work is in CPU-hours, and each partition is a node.

    Args:
        source: The output of `sacct -P` or `sacct -p`.
        capacity: The CPUs or GPUs of every partition, or of some by name. By default, a partition
            has the most that ran at once.
        resource: `"cpu"`, or `"gpu"` for GPUs in the place of CPUs throughout.
        gpu_shares: The share of a GPU that one of a type counts for. A type is a MIG slice, such
            as `"a100_1g.5gb"`, or `"shard"` or `"mps"`. By default a slice counts 1, and those 0.
        use_time_limit: Derive deadlines from finite time limits, and not from run times.
        date_order: `"dmy"`, `"mdy"` or `"ymd"`. By default the dates must show it.
        timezone: The zone of the times, such as `"Europe/Oslo"`. By default no clock changes.
        header: The columns' titles in order. By default the file has them.
        member: The file to read in a zip or tar archive. By default it is the only table there.
        **options: Those that all importers share, as listed for `import_swf`.

    Returns:
        The account of the import, with its `instance`.

    Raises:
        InputError: If the file cannot be read, lacks a column, or gives no job.
    """
    settings = checked_options(options)
    unit = checks.choice(resource, "resource", RESOURCES).upper()
    shares = _checked_shares(gpu_shares, resource)
    log = Log("sacct", file_name(source), 1800.0, epoch=0.0, skip_overruns=settings.skip_overruns)
    log.assumptions.append(f"work is in {unit}-hours, and a job's rate cap is its {unit} count")
    for kind, share in (shares or {}).items():
        log.assumptions.append(f"one {kind} is {share:g} of a GPU, as given")
    with located(source):
        reading = {"encoding": settings.encoding, "header": header, "member": member}
        needed = (*_FIELDS, *(settings.keep or ()))
        sheet = read_records(partial(read_sheet, source, _FIELDS, **reading), needed)  # type: ignore[arg-type]
        columns = _columns(sheet, resource, use_time_limit)
        kept = columns_to_keep(sheet, settings.keep)
        log.units = {title: unit for title, unit in _UNITS.items() if columns[title] is not None}
        _restore_ids(sheet, columns, log)
        rows = sound_rows(sheet, columns)
        reader = _Reader(_clock(rows, date_order, timezone, log), shares, use_time_limit, log)
        if columns["Submit"] is None:
            log.assumptions.append("there is no Submit column, so a job arrives when it started")
        reader.index(rows)
        read_rows(sheet, columns, ".", log, reader)
        attach({name: _kept_column(name, n, sheet, columns, log) for name, n in kept.items()}, log)
        _partitions(reader, capacity, unit, log)
        if shares is not None:
            _check_gpus(reader, shares, log)
        elif reader.with_gpus:
            log.warn(
                "GPUs not counted",
                f"{reader.with_gpus} jobs hold GPUs, but work is in CPU-hours; "
                "for GPU-hours, give --resource gpu",
            )
        _report(reader, log)
    return Reading(log, settings, source)


import_sacct = importer(read_sacct)
