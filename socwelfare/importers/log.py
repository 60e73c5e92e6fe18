"""A log as a reader hands it over, before any slot grid."""

import heapq
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from socwelfare.importers.header_units import HOUR
from socwelfare.instance.job_data import NO_DATA, JobData

# A time past this, early in 1985, is a Unix time and not one since a log's start.
UNIX_TIMES = 4.8e8


OVERRAN = "ran far past its time limit"


class SkipError(Exception):
    """A row is no job. If it is faulty, `culprit` is the cell, and the import warns of it."""

    def __init__(self, reason: str, culprit: object = None) -> None:
        self.reason, self.culprit = reason, culprit


def overran(run_time: float, limit: float | None) -> bool:
    """Whether a job passed its limit by more than any scheduler's grace. Both are in seconds."""
    return bool(limit and run_time > 2 * limit + HOUR)


class Request(NamedTuple):
    """One row that can become a job.

    `speed` is the most work that it can do on a node in one unit of time. It has either a real
    `due` time or a `duration` from which to derive one. What is None takes the options' value.
    """

    row: int
    name: str
    arrival: float
    work: float
    speed: float | None = None
    due: float | None = None
    duration: float | None = None
    nodes: tuple[str, ...] | None = None
    a: float | None = None
    beta: float | None = None
    utility: str | None = None
    exponent: float | None = None
    data: JobData = NO_DATA

    def window(self, slack: float) -> float:
        """The time from its arrival to its deadline."""
        return slack * (self.duration or 0.0) if self.due is None else self.due - self.arrival


@dataclass
class Log:
    """Requests, and each node's speed. Times are in seconds unless a table gives bare numbers."""

    kind: str
    name: str
    default_slot: float
    requests: list[Request] = field(default_factory=list)
    speeds: dict[str, float] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    # Each column's unit and what gave it, by the column's title.
    units: dict[str, str] = field(default_factory=dict)
    # What each kept column holds, by its key in the jobs' data.
    kept: dict[str, str] = field(default_factory=dict)
    # Each warning, under a name for its kind.
    warnings: dict[str, str] = field(default_factory=dict)
    # What to do about the rows that were skipped, by reason.
    remedies: dict[str, str] = field(default_factory=dict)
    in_seconds: bool = True
    # What a time of 1 in the source is on the clock of the requests.
    scale: float = 1.0
    # The Unix time at which the log's clock reads 0, if that is known.
    epoch: float | None = None
    # The work in skipped rows, by reason, where the reader could tell it.
    lost_work: dict[str, float] = field(default_factory=dict)
    # If sizes were read as such, they may be in another unit than the rates: the options that
    # could then be right, each with the factor that it puts on the sizes.
    size_remedies: dict[str, float] | None = None
    # An arrival that has no time of day, if most are like it.
    date_without_time: str | None = None
    # The work of each job that overran, and its cells. With `skip_overruns` it is no job.
    overruns: list[tuple[float, str]] = field(default_factory=list)
    skip_overruns: bool = False
    # The line in the file of each row, if the reader numbers them.
    lines: Sequence[int] = ()

    def warn(self, kind: str, message: str) -> None:
        """A warning names its cause, and then its remedy. Options to add follow the word "give"."""
        self.warnings[kind] = message

    def lose(self, reason: str, work: float) -> None:
        self.lost_work[reason] = self.lost_work.get(reason, 0.0) + work

    def note_overrun(self, work: float, cells: str) -> None:
        self.overruns.append((work, cells))
        if self.skip_overruns:
            self.lose(OVERRAN, work)
            raise SkipError(OVERRAN)

    def place_of(self, request: Request) -> str:
        """A job as a message names it."""
        return (
            f"{request.name!r} in row {self.lines[request.row]}"
            if self.lines
            else repr(request.name)
        )

    def skip(self, reason: str, example: str | None = None) -> None:
        """Count a row. One that is faulty, and not merely no job, gives an `example` to warn of."""
        self.skipped[reason] += 1
        if example:
            self.examples.setdefault(reason, example)


def round_slots(log: Log) -> Sequence[float]:
    """The slot lengths that an import chooses or advises from, in rising order."""
    if log.in_seconds:
        return (1, 5, 15, 60, 300, 900, 1800, 3600, 21600, 86400)
    return [float(f"1e{power}") for power in range(-12, 13)]


def peak_demand(runs: Iterable[Sequence[float]]) -> float:
    """The most that ran at once, from (start, duration, width) of each job."""
    peak = current = 0.0
    running: list[tuple[float, float]] = []
    for start, duration, width in sorted(map(tuple, runs)):
        while running and running[0][0] <= start:
            current -= heapq.heappop(running)[1]
        heapq.heappush(running, (start + duration, width))
        current += width
        peak = max(peak, current)
    return peak
