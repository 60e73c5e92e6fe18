"""One job of a stream: dispatched, put through the ledger, and reported."""

from array import array
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import Direct
from socwelfare.engine.engines import ArrivalEngine
from socwelfare.engine.loop import Memory
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.job import Job
from socwelfare.instance.pair_stats import limits_of, measure_pairs
from socwelfare.instance.table import JobTable
from socwelfare.layout import Entries, JobArrays, Window
from socwelfare.ledger import (
    CLUSTER_UTILITY,
    FEASIBLE,
    JOB_UTILITY,
    TOTAL_COLUMNS,
    WORK,
    Ledger,
    book,
)
from socwelfare.printing import prints_anywhere


@prints_anywhere
@dataclass(frozen=True)
class Reservation:
    """What one job got. `amounts` lists (node, slot, amount).

    `multiplier`, `iterations` and `gap` report its P3. `within_bounds` is false if its marginal
    welfare leaves [ι, υ], which voids the guarantee. `repair` is any excess that was cut from a
    policy's answer.
    """

    job: str
    amounts: tuple[tuple[str, int, float], ...]
    work: float
    welfare: float
    multiplier: float
    iterations: int
    gap: float
    within_bounds: bool
    repair: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        """What `socwelfare dispatch` prints for a job."""
        amounts = [{"node": n, "slot": t, "amount": x} for n, t, x in self.amounts]
        return {**{name: getattr(self, name) for name in self.__match_args__}, "amounts": amounts}


def _unpacked(reservation: Reservation) -> tuple[tuple[str, int, float], ...]:
    names, choices, slots, amounts = vars(reservation)["_packed"]
    nodes = [names[choice] for choice in array("q", choices)]
    return tuple(zip(nodes, array("q", slots), array("d", amounts), strict=True))


# Making the tuples takes a fifth of a decision's time, so that waits until they are read.
_LAZY_AMOUNTS = cached_property(_unpacked)
_LAZY_AMOUNTS.__set_name__(Reservation, "amounts")
setattr(Reservation, "amounts", _LAZY_AMOUNTS)  # noqa: B010


class _Sheet(NamedTuple):
    """Rows for one job's report, totals, range of marginals, and count of units."""

    reports: Floats
    totals: Floats
    ranges: Floats
    counts: Ints


@Direct
def _settle(
    jobs: JobArrays,
    capacity: Floats,
    idle: Floats,
    memory: Memory,
    written: int,
    usage: Floats,
    first: int,
    sheet: _Sheet,
) -> tuple[int, float, float, float, float, float, int, float, float]:
    """The ledger's fault, the work, the welfare, the range of marginals, and the report."""
    job, choice, slot, amount = memory.entries
    entries = Entries(job[:written], choice[:written], slot[:written], amount[:written])
    totals, report, (units, places) = sheet.totals[0], sheet.reports[0], memory.scratch
    for column in range(TOTAL_COLUMNS):
        totals[column] = 0.0
    fault = book(jobs, capacity, entries, usage, usage[:0], first, sheet.totals)[0]
    measure_pairs(jobs, capacity, idle, units, places, sheet.counts, sheet.ranges)
    return (
        fault,
        totals[WORK],
        totals[JOB_UTILITY] + totals[CLUSTER_UTILITY],
        sheet.ranges[0, 0],
        sheet.ranges[0, 1],
        report[at.MULTIPLIER],
        int(report[at.ITERATIONS]),
        report[at.GAP],
        report[at.REPAIR],
    )


class StreamAccount:
    def __init__(self, bounds: Bounds) -> None:
        self._least, self._greatest = limits_of(bounds)
        reports, counts = np.zeros((1, at.REPORT_COLUMNS)), np.zeros(1, dtype=np.int64)
        self._sheet = _Sheet(reports, np.zeros((1, TOTAL_COLUMNS)), np.zeros((1, 3)), counts)

    def reserve(
        self,
        job: Job,
        table: JobTable,
        engine: ArrivalEngine,
        window: Window,
        before: Floats,
        first: int,
    ) -> Reservation:
        """`before` is the usage of the job's own slots, which begin at `first`."""
        sheet = self._sheet
        sheet.reports.fill(0.0)
        written, memory = (
            engine.advance(table, table.order, window, sheet.reports)[1],
            engine.memory,
        )
        fault, work, welfare, least, greatest, multiplier, iterations, gap, repair = _settle.call(
            table.arrays, table.capacity, table.idle, memory, written, before.copy(), first, sheet
        )
        if fault != FEASIBLE or table.custom:
            # Python words the fault, and evaluates a user's own utility.
            ledger = Ledger(table, before.copy(), first, on_arrival=True)
            ledger.book(engine.entries(written))
            welfare = ledger.totals[0, [JOB_UTILITY, CLUSTER_UTILITY]].sum().item()
            least, greatest = table.pair_stats.least.item(), table.pair_stats.greatest.item()
        names, (_, choice, slot, amount) = job.nodes or table.mesh.names, memory.entries
        packed = (
            names,
            choice[:written].tobytes(),
            slot[:written].tobytes(),
            amount[:written].tobytes(),
        )
        # A frozen class's own constructor would take a tenth of all the time.
        reservation = object.__new__(Reservation)
        fields = {
            "job": job.name,
            "_packed": packed,
            "work": work,
            "welfare": welfare,
            "multiplier": multiplier,
            "iterations": iterations,
            "gap": gap,
            "within_bounds": self._least <= least and greatest <= self._greatest,
            "repair": repair,
        }
        object.__setattr__(reservation, "__dict__", fields)
        return reservation
