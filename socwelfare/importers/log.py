"""A log as a reader hands it over, before any slot grid."""

import heapq
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

HOUR = 3600.0
# A time past this, early in 1985, is a Unix time and not one since a log's start.
UNIX_TIMES = 4.8e8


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
    cautions: list[str] = field(default_factory=list)
    in_seconds: bool = True
    # What a time of 1 in the source is on the clock of the requests.
    scale: float = 1.0
    # The Unix time at which the log's clock reads 0, if that is known.
    epoch: float | None = None
    # The work in skipped rows, by reason, where the reader could tell it.
    lost_work: dict[str, float] = field(default_factory=dict)
    # Whether sizes were read as such, and so may be in another unit than the rates.
    states_sizes: bool = False

    def skip(self, reason: str, example: str | None = None) -> None:
        """Count a row. One that is faulty, and not merely no job, gives an `example` to warn of."""
        self.skipped[reason] += 1
        if example:
            self.examples.setdefault(reason, example)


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
