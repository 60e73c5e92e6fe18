"""Logs in the Standard Workload Format of the Parallel Workloads Archive."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from socwelfare import checks, limits
from socwelfare._typing import FilePath
from socwelfare.errors import InputError, located
from socwelfare.files.input_files import (
    decode,
    file_name,
    numbered_lines,
    read_member,
    refuse_foreign_text,
)
from socwelfare.files.sheet import column_key
from socwelfare.importers.header_units import HOUR
from socwelfare.importers.kept_columns import KeptColumn, attach, typed
from socwelfare.importers.log import UNIX_TIMES, Log, Request, SkipError, overran, peak_demand
from socwelfare.importers.log_to_instance import Reading, checked_options, importer

# The format's fields in order: a short name for `keep`, the standard's name, and any unit.
_NAMES = (
    ("job", "Job Number", ""),
    ("submit_time", "Submit Time", "seconds"),
    ("wait_time", "Wait Time", "seconds"),
    ("run_time", "Run Time", "seconds"),
    ("allocated_processors", "Number of Allocated Processors", ""),
    ("cpu_time", "Average CPU Time Used", "seconds"),
    ("memory", "Used Memory", "kB for each processor"),
    ("requested_processors", "Requested Number of Processors", ""),
    ("requested_time", "Requested Time", "seconds"),
    ("requested_memory", "Requested Memory", "kB for each processor"),
    ("status", "Status", ""),
    ("user", "User ID", ""),
    ("group", "Group ID", ""),
    ("executable", "Executable Number", ""),
    ("queue", "Queue Number", ""),
    ("partition", "Partition Number", ""),
    ("preceding_job", "Preceding Job Number", ""),
    ("think_time", "Think Time from Preceding Job", "seconds"),
)
_FIELDS = len(_NAMES)
_MISSING = re.compile(r"-1(\.0*)?")
_HEADER = re.compile(
    r";+\s*(MaxProcs|MaxNodes|UnixStartTime)\s*:\s*(\d{1,15})\b(?:\s*\(([\d\s,]{0,5000})\))?",
    re.IGNORECASE | re.ASCII,
)
_PARTS_OF_A_SPLIT_JOB = (2, 3, 4)
_LARGEST = 1e15


class _Record(NamedTuple):
    row: int
    name: str
    submit: float
    wait: float
    run_time: float
    width: float
    requested_time: float
    status: float
    partition: float
    kept: tuple[str, ...]


def _field_to_keep(name: str) -> int:
    for field, (short, standard, _) in enumerate(_NAMES):
        if column_key(name) in (column_key(short), column_key(standard)):
            return field
    names = ", ".join(short for short, _, _ in _NAMES)
    raise InputError(f"no field {checks.shown(name)} to keep; the fields are {names}")


def _keep(fields: dict[str, int], records: list[_Record], log: Log) -> None:
    """`records` are those of the log's requests. The format writes -1 for a missing value."""
    columns = {}
    for position, (name, field) in enumerate(fields.items()):
        cells = ["" if _MISSING.fullmatch(r.kept[position]) else r.kept[position] for r in records]
        (values, kind), (_, standard, unit) = typed(name, cells, log), _NAMES[field]
        source = f"{standard}, in {unit}" if unit else standard
        columns[name] = KeptColumn(values, f"{kind} ({source})")
    attach(columns, log)


def _parse(line: str, row: int, keep: Sequence[int]) -> _Record | None:
    cells = line.split(";", 1)[0].split(maxsplit=_FIELDS)
    if len(cells) < _FIELDS:
        return None
    used = [cells[column - 1] for column in (1, 2, 3, 4, 5, 8, 9, 11)]
    try:
        numbers = [float(cell) for cell in used]
    except ValueError:
        return None
    if "_" in "".join(used) or not all(n == 0 or 1e-9 < abs(n) < _LARGEST for n in numbers):
        return None
    _, submit, wait, run_time, given, requested, requested_time, status = numbers
    partition = int(cells[15]) if re.fullmatch(r"[0-9]{1,9}", cells[15]) else -1
    width = given if given > 0 else requested
    kept = tuple([cells[field] for field in keep]) if keep else ()
    return _Record(
        row, cells[0], submit, wait, run_time, width, requested_time, status, partition, kept
    )


def _read(text: str, keep: Sequence[int], log: Log) -> tuple[list[_Record], dict[str, list[float]]]:
    records: list[_Record] = []
    header: dict[str, list[float]] = {}
    for number, line in numbered_lines(text):
        if line.startswith((";", "#")):
            if match := _HEADER.match(line):
                sizes = [match[2], *re.findall(r"\d{1,15}", match[3] or "")]
                header.setdefault(match[1].lower(), [float(size) for size in sizes])
        elif record := _parse(line, len(records) + log.skipped.total(), keep):
            records.append(record)
        else:
            log.skip("not 18 numbers", f"line {number}")
    return records, header


def _whole_jobs(records: list[_Record], log: Log) -> list[_Record]:
    """A split job is its summary line, or else the sum of its parts."""
    whole = [record for record in records if record.status not in _PARTS_OF_A_SPLIT_JOB]
    summarised = {record.name for record in whole}
    parts: defaultdict[str, list[_Record]] = defaultdict(list)
    for record in records:
        if record.status in _PARTS_OF_A_SPLIT_JOB:
            if record.name in summarised or record.name in parts:
                log.skip("part of a split job")
            if record.name not in summarised:
                parts[record.name].append(record)
    for pieces in parts.values():
        ran = [piece for piece in pieces if piece.run_time > 0 and piece.width > 0]
        run_time = sum(piece.run_time for piece in ran)
        width = sum(piece.run_time * piece.width for piece in ran) / (run_time or 1)
        whole.append(pieces[0]._replace(run_time=run_time, width=width))
    if parts:
        log.assumptions.append(
            f"{len(parts)} split jobs with no summary are the sum of their parts"
        )
    return sorted(whole)


def _require_job(record: _Record, log: Log) -> None:
    if record.submit < 0:
        raise SkipError("no submit time")
    if record.run_time <= 0:
        raise SkipError("negative or missing run time" if record.run_time else "zero run time")
    if record.width <= 0:
        raise SkipError("no processor count")
    if overran(record.run_time, max(record.requested_time, 0)):
        times = f"{record.run_time:.0f} s with a limit of {record.requested_time:.0f} s"
        log.note_overrun(
            record.width * record.run_time / HOUR, f"job {record.name}, which ran {times}"
        )


def _peak(records: list[_Record]) -> float:
    return peak_demand((r.submit + max(r.wait, 0), r.run_time, r.width) for r in records)


def _machine(
    records: list[_Record],
    stated: list[float],
    processors: float | None,
    nodes: int | None,
    log: Log,
) -> dict[float, str]:
    """Fill in the log's nodes, and return the node of each partition that is one."""
    if processors is None and stated and stated[0] > 0:
        processors = stated[0]
    elif processors is None:
        processors = _peak(records)
        log.assumptions.append("the header gives no size, so it is the most that ran at once")
    partitions: defaultdict[float, list[_Record]] = defaultdict(list)
    for record in records:
        if record.partition >= 0:
            partitions[record.partition].append(record)
    if nodes is not None or len(partitions) < 2:
        nodes = nodes or 1
        log.speeds = {f"n{node}": processors / nodes / HOUR for node in range(nodes)}
        split = f"are split into {nodes} equal nodes" if nodes > 1 else "are one node"
        log.assumptions.append(f"the {processors:g} processors {split}")
        return {}
    sizes = {float(number): size for number, size in enumerate(stated[1:], start=1)}
    basis = "the header's sizes"
    if not (partitions.keys() <= sizes.keys() and any(sizes.values())):
        sizes = {number: _peak(partitions[number]) for number in sorted(partitions)}
        basis = "the most that ran at once in each"
    share = processors / sum(sizes.values())
    log.speeds = {f"p{number:.0f}": size * share / HOUR for number, size in sizes.items()}
    log.assumptions.append(f"partitions are nodes, sharing {processors:g} processors by {basis}")
    return dict(zip(sizes, log.speeds, strict=True))


def read_swf(
    source: FilePath,
    *,
    nodes: int | None = None,
    processors: float | None = None,
    use_time_limit: bool = False,
    member: str | None = None,
    **options: Any,
) -> Reading:
    """Import a log in the Standard Workload Format. Work is in processor-hours.

    Args:
        source: The log's path. It may be compressed, or be an archive.
        nodes: Split the machine into so many equal nodes. By default its partitions are the nodes.
        processors: The machine's size. By default it is the header's, or the most that ran at once.
        use_time_limit: Derive a deadline from the requested time, where that is the longer.
        member: The log in a zip or tar archive. By default it is the only one there.
        **options: Those that all importers share: `slot_length`, `slack`, `load`, `load_factor`,
            `start`, `end`, `max_jobs`, `skip_overruns`, `utility`, `exponent`, `a_min`, `a_max`,
            `beta`, `seed`, `keep` and `encoding`. The manual's page on importing has the defaults.

    Returns:
        The account of the import, with its `instance`.

    Raises:
        InputError: If the file cannot be read, or gives no job.
    """
    settings = checked_options(options)
    if nodes is not None:
        limits.require_within(
            checks.whole(nodes, "nodes", least=1), limits.NODES, "nodes", "use fewer"
        )
    if processors is not None:
        checks.number(processors, "processors", positive=True)
    kept = {name: _field_to_keep(name) for name in settings.keep or ()}
    log = Log("swf", file_name(source), 1800.0, skip_overruns=settings.skip_overruns)
    log.assumptions.append("work is in processor-hours")
    log.units = dict.fromkeys(("submit time", "run time"), "seconds, as the format says")
    with located(source):
        content, notes = read_member(source, member)
        log.assumptions += notes
        text = decode(content, settings.encoding, source)
        refuse_foreign_text(text)
        records, header = _read(text, list(kept.values()), log)
        if not records and log.examples:
            raise InputError(f"not an SWF log: {log.examples['not 18 numbers']} is not 18 numbers")
        usable = []
        for record in _whole_jobs(records, log):
            try:
                _require_job(record, log)
                usable.append(record)
            except SkipError as skip:
                log.skip(skip.reason)
        stated = header.get("maxprocs") or header.get("maxnodes") or []
        if "maxprocs" not in header and stated and any(r.width > stated[0] for r in usable):
            # Its nodes have several processors each.
            stated = [0.0, *stated[1:]]
        node_of = _machine(usable, stated, processors, nodes, log)
        if usable and min(record.submit for record in usable) > UNIX_TIMES:
            log.epoch = 0.0
        elif "unixstarttime" in header:
            log.epoch = header["unixstarttime"][0]
        for record in usable:
            log.requests.append(
                Request(
                    *(record.row, record.name, record.submit),
                    work=record.width * record.run_time / HOUR,
                    speed=record.width / HOUR,
                    duration=max(record.run_time, record.requested_time * use_time_limit),
                    nodes=(node_of[record.partition],) if record.partition in node_of else None,
                )
            )
        _keep(kept, usable, log)
        limit = "requested time, if longer than its " if use_time_limit else ""
        log.assumptions += [
            "a job's rate cap on each node is its processor count",
            f"its duration is its {limit}run time",
        ]
    return Reading(log, settings, source)


import_swf = importer(read_swf)
