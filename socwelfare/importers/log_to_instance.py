"""From a log to an instance: the slot grid, deadlines, utilities, load, and the account."""

from __future__ import annotations

import math
import re
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import UTC, datetime
from functools import wraps
from inspect import signature
from operator import attrgetter
from typing import Any, NamedTuple, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.errors import InputError, SocwelfareWarning, located
from socwelfare.importers.import_options import ImportOptions
from socwelfare.importers.kept_columns import kept_names
from socwelfare.importers.lengths import span
from socwelfare.importers.log import Log, Request
from socwelfare.importers.plausibility import (
    OFF_GRID,
    check_import,
    check_seed,
    explaining_size,
    shorter_slots,
)
from socwelfare.instance.columns import Columns, Ragged, data_column
from socwelfare.instance.generator import seeded
from socwelfare.instance.instance import Instance, from_columns, table_of
from socwelfare.instance.mesh import Mesh, in_slots, require_mesh_size
from socwelfare.instance.utilities import BUILT_IN
from socwelfare.printing import Displayed, Rows, prints_anywhere


@prints_anywhere
@dataclass(frozen=True, eq=False)
class Imported(Displayed):
    """An imported instance. Every row read is a job or is skipped for a reason.

    Attributes:
        instance: The instance that was made.
        rows: The number of rows read.
        skipped: The number of rows that are no job, by reason.
        load: The work asked for, over the capacity of all slots.
        theta: υ/ι.
        assumptions: What was assumed, in sentences.
        warnings: What seems amiss, each with its remedy.
        work: The sum of the jobs' sizes.
        skipped_work: The work in skipped rows, by reason, as far as those rows tell it.
        units: Each column's unit and what gave it, by the column's title.
        kept: What each column that `keep` named holds, by its key in the jobs' data.
    """

    instance: Instance
    rows: int
    skipped: dict[str, int]
    load: float
    theta: float
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    work: float = 0.0
    skipped_work: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    kept: dict[str, str] = field(default_factory=dict)

    @property
    def jobs(self) -> int:
        """The number of jobs made."""
        return len(table_of(self.instance))

    def to_dict(self) -> dict[str, Any]:
        """The account as plain data.

        Returns:
            What `socwelfare import --json` prints.
        """
        return {
            "rows": self.rows,
            "jobs": self.jobs,
            "skipped": dict(self.skipped),
            "work": self.work,
            "skipped_work": dict(self.skipped_work),
            "nodes": len(self.instance.mesh.names),
            "slots": self.instance.mesh.slots,
            "pairs": self.instance.pairs,
            "load": self.load,
            "theta": self.theta,
            "units": dict(self.units),
            "kept": dict(self.kept),
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
        }

    def _readout(self) -> Rows:
        return [*account_rows(self), *(("warning", warning) for warning in self.warnings)]

    def __repr__(self) -> str:
        return f"Imported({self.rows} rows, {self.instance!r})"


def _amount(work: float) -> str:
    return f"{work:,.3f}" if 1 <= work < 1e12 else f"{work:.4g}"


def account_rows(imported: Imported) -> Rows:
    """The account as it is printed, without the warnings."""
    mesh = "{nodes:,} × {slots:,} (nodes × slots), {pairs:,} job-unit pairs"
    return [
        ("rows", f"{imported.rows:,}"),
        ("jobs", f"{imported.jobs:,}"),
        *(("skipped", f"{count:,}  {reason}") for reason, count in imported.skipped.items()),
        ("work", f"{_amount(imported.work)}  imported"),
        *(
            ("work", f"{_amount(lost)}  skipped: {why}")
            for why, lost in imported.skipped_work.items()
        ),
        ("mesh", mesh.format(**imported.to_dict())),
        ("load", f"{imported.load:.3g}  (work / capacity)"),
        ("theta", f"{imported.theta:.4g}"),
        *(("unit", f"{title!r}: {unit}") for title, unit in imported.units.items()),
        *(("kept", f"{name!r}: {what}") for name, what in imported.kept.items()),
        *(("assumed", assumption) for assumption in imported.assumptions),
    ]


def checked_options(given: dict[str, Any]) -> ImportOptions:
    """Check the shared keyword arguments before a file is read."""
    options = ImportOptions(
        **checks.record(given, (), [option.name for option in fields(ImportOptions)])
    )
    for name in ("slack", "load_factor", "load", "a_max"):
        if name != "load" or options.load is not None:
            checks.number(getattr(options, name), name, positive=True)
    if checks.number(options.a_min, "a_min") > options.a_max:
        raise InputError("a_min is above a_max")
    if options.load is not None and options.load_factor != 1:
        raise InputError("give load or load_factor, not both")
    if options.max_jobs is not None:
        checks.whole(options.max_jobs, "max_jobs", least=1)
    if not isinstance(options.skip_overruns, bool):
        raise InputError(
            f"skip_overruns must be true or false, not {checks.shown(options.skip_overruns)}"
        )
    checks.number(options.beta, "beta")
    checks.whole(options.seed, "seed")
    checks.choice(options.utility, "utility", BUILT_IN)
    if options.utility == "power" and options.exponent is None:
        raise InputError("the utility power needs an exponent")
    return replace(options, keep=list(kept_names(options.keep)) or None)


def _moment(value: float | str, option: str, log: Log) -> float:
    """A time on the log's clock, from that clock, a date, or +span after the first arrival."""
    if isinstance(value, str) and value.startswith("+"):
        first = min((request.arrival for request in log.requests), default=0.0)
        return first + span(value[1:], option, log.in_seconds, log.scale)
    if not isinstance(value, str) or not re.match(r"\d{4}-\d\d-\d\d", value):
        return span(value, option, log.in_seconds, log.scale)
    if log.epoch is None:
        raise InputError(f"{option} is a date, but this log has none; give a number or +span")
    try:
        date = datetime.fromisoformat(value)
    except ValueError as error:
        raise InputError(f"{option} {value!r} is not a date: {error}") from None
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp() - log.epoch


def time_range(log: Log, options: ImportOptions) -> tuple[float, float]:
    start = -math.inf if options.start is None else _moment(options.start, "start", log)
    return start, math.inf if options.end is None else _moment(options.end, "end", log)


def slot_length(log: Log, options: ImportOptions) -> float:
    given = log.default_slot if options.slot_length is None else options.slot_length
    # A bare length is in the table's own unit. For Unix times, that is always seconds.
    scale = log.scale if options.slot_length is not None and log.epoch is None else 1.0
    length = span(given, "slot_length", log.in_seconds, scale)
    return checks.number(length, "slot_length", positive=True)


def window_of(request: Request, slack: float, slot: float) -> tuple[int, int]:
    """A request's first slot, and the one after its last."""
    first = math.ceil(in_slots(request.arrival, slot))
    if request.due is not None:
        return first, math.floor(in_slots(request.due, slot))
    assert request.duration is not None
    return first, first + max(1, math.ceil(in_slots(slack * request.duration, slot)))


def _place(log: Log, options: ImportOptions, slot: float) -> list[tuple[Request, int, int]]:
    """The requests to keep, in order of arrival, each with its first slot and the one after.

    The others are counted in the log.
    """
    short_windows = []
    start, end = time_range(log, options)
    placed: list[tuple[Request, int, int]] = []
    for request in sorted(log.requests, key=lambda request: request.arrival):
        first, after = window_of(request, options.slack, slot)
        if not start <= request.arrival < end:
            reason = "outside the time range"
        elif len(placed) == options.max_jobs:
            reason = "past max_jobs"
        elif after <= first:
            reason = OFF_GRID
            short_windows.append(request.window(options.slack))
        else:
            placed.append((request, first, after))
            continue
        log.skip(reason)
        log.lose(reason, request.work)
    if short_windows:
        log.remedies[OFF_GRID] = shorter_slots(log, short_windows)
    if not placed:
        reasons = ", ".join(f"{reason}: {count}" for reason, count in log.skipped.items())
        advice = [f"{reason}, as in {example}" for reason, example in log.examples.items()]
        if times := [request.arrival for request in log.requests]:
            advice.append(f"arrivals run from {min(times):.10g} to {max(times):.10g}")
        advice += log.remedies.values()
        raise InputError(
            "; ".join([f"no row gives a job ({reasons or 'it has no rows'})", *advice])
        )
    return placed


def _unique_names(requests: list[Request]) -> list[str]:
    """Repeated names get #2, #3 and so on."""
    taken, seen, names = {request.name for request in requests}, Counter[str](), []
    for request in requests:
        seen[request.name] += 1
        name = request.name
        if seen[name] > 1:
            while (name := f"{request.name}#{seen[request.name]}") in taken:
                seen[request.name] += 1
            taken.add(name)
        names.append(name)
    return names


def _columns(
    placed: list[tuple[Request, int, int]], options: ImportOptions, slot: float, origin: int
) -> Columns:
    requests = [request for request, _, _ in placed]
    # Draws go by row, so a job keeps its value whatever else is skipped.
    rows = [request.row for request in requests]
    drawn = seeded(options.seed, 0).uniform(options.a_min, options.a_max, max(rows) + 1)[rows]

    def column(field: str, default: ArrayLike = math.nan) -> Floats:
        given = np.array(list(map(attrgetter(field), requests)), dtype=np.float64)
        return np.where(np.isnan(given), default, given)

    opens, closes = slot * np.array([(t - origin, u - 1 - origin) for _, t, u in placed]).T
    # On a large clock, rounding could move an arrival across a boundary.
    earliest = np.maximum(opens - 0.999999 * slot, 0.0)
    utilities = [request.utility or options.utility for request in requests]
    return Columns(
        name=_unique_names(requests),
        arrival=np.clip(column("arrival") - origin * slot, earliest, opens),
        # The model admits the slot in which a deadline falls, so this is the last's start.
        deadline=closes,
        size=column("work"),
        nodes=[request.nodes for request in requests],
        rate=Ragged.shaped(column("speed", math.inf) * slot, len(rows)),
        utility=utilities,
        a=Ragged.shaped(column("a", drawn), len(rows)),
        beta=Ragged.shaped(column("beta", options.beta), len(rows)),
        exponent=[
            (request.exponent or options.exponent) if utility == "power" else None
            for request, utility in zip(requests, utilities, strict=True)
        ],
        data=data_column([request.data for request in requests]),
    ).checked()


def _assumptions(
    log: Log, requests: list[Request], options: ImportOptions, slot: float
) -> list[str]:
    unit = " s" if log.in_seconds else ""
    assumed = [
        f"slots last {slot:g}{unit}, and a job starts at the first boundary after it arrives"
    ]
    if any(request.due is None for request in requests):
        assumed.append(
            f"a job gets {options.slack:g} times its duration, rounded up to whole slots"
        )
    if any(request.due is not None for request in requests):
        assumed.append("a job may use only the slots that end by its deadline")
    if any(request.utility is None for request in requests):
        assumed.append(f"the utility is {options.utility}")
    if any(request.a is None for request in requests):
        low, high = options.a_min, options.a_max
        assumed.append(
            f"a is drawn from {low:g} to {high:g} for each job, with seed {options.seed}"
        )
    if any(request.beta is None for request in requests):
        assumed.append(f"beta is {options.beta:g}")
    if len({request.name for request in requests}) < len(requests):
        assumed.append("rows that share a name are separate jobs, marked #2, #3 and so on")
    return assumed


def build(
    log: Log, options: ImportOptions, check: bool = True, covering: range | None = None
) -> Imported:
    """Lay a log on the slot grid, and give the account. With `check`, warn of what is amiss.

    The mesh runs from the first arrival to the last deadline, or further to be `covering` these
    slots of the log's clock.
    """
    # A study builds many instances from one log.
    tallies = "skipped", "lost_work", "warnings", "remedies"
    log = replace(log, **{name: getattr(log, name).copy() for name in tallies})
    rows, slot = len(log.requests) + log.skipped.total(), slot_length(log, options)
    placed = _place(log, options, slot)
    if options.keep and not log.kept:
        raise InputError(f"the reader of {log.kind} logs cannot keep columns; leave out keep")
    requests = [request for request, _, _ in placed]
    origin = math.floor(in_slots(requests[0].arrival, slot))
    stop = max(after for _, _, after in placed)
    if covering:
        origin, stop = min(origin, covering.start), max(stop, covering.stop)
    slots = stop - origin
    with explaining_size(log, requests, options, slot):
        require_mesh_size(len(log.speeds), slots)

    supply = sum(log.speeds.values()) * slot * slots
    if not supply:
        raise InputError("the nodes have no capacity")
    work = math.fsum(request.work for request in requests)
    natural_load = work / supply
    factor = options.load_factor if options.load is None else options.load / natural_load
    mesh = Mesh({name: speed * slot / factor for name, speed in log.speeds.items()}, slot, slots)
    assumed = [*log.assumptions, *_assumptions(log, requests, options, slot)]
    if factor != 1:
        assumed.append(f"capacities are divided by {factor:.6g}")
    skipped = dict(log.skipped.most_common())
    source = {
        "importer": log.kind,
        "file": log.name,
        "rows": rows,
        "skipped": skipped,
        "origin": origin * slot,
        "options": {
            key: value.item() if isinstance(value, np.generic) else value
            for key, value in asdict(options).items()
            # An import that does not use these writes the same file in every release.
            if value or key not in ("skip_overruns", "keep")
        },
        "assumptions": assumed,
    }
    with explaining_size(log, requests, options, slot):
        instance = from_columns(mesh, _columns(placed, options, slot, origin), source=source)
    load = natural_load * factor
    if check:
        check_import(log, requests, options, instance, load)
    messages = tuple(log.warnings.values()) if check else ()
    for message in messages:
        warnings.warn(message, SocwelfareWarning, stacklevel=3)
    theta = instance.effective_bounds().theta
    return Imported(
        instance,
        rows,
        skipped,
        load,
        theta,
        tuple(assumed),
        messages,
        work,
        log.lost_work,
        log.units,
        log.kept,
    )


class Reading(NamedTuple):
    """A log as it was read, the options for building on it, and its name in messages."""

    log: Log
    options: ImportOptions
    label: object


Arguments = ParamSpec("Arguments")


def importer(read: Callable[Arguments, Reading]) -> Callable[Arguments, Imported]:
    """Read, and then build. A study does the two apart, to read a log only once."""

    @wraps(read)
    def both(*arguments: Arguments.args, **options: Arguments.kwargs) -> Imported:
        log, settings, label = read(*arguments, **options)
        # Not in `build`, as a study sets the seed whether or not the user did.
        check_seed(log, settings)
        with located(label):
            return build(log, settings)

    both.__name__ = both.__qualname__ = read.__name__.replace("read", "import")
    both.__signature__ = signature(read).replace(return_annotation="Imported")  # type: ignore[attr-defined]
    return both
