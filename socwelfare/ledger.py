"""The one feasibility check and welfare account, for every policy and every offline solver."""

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.compiling.compiler import inline, kernel
from socwelfare.compiling.elementary import unsigned
from socwelfare.compiling.sums import add_compensated, add_in_kernel
from socwelfare.errors import PolicyError
from socwelfare.instance.job_units import field_at, row_of, value_in
from socwelfare.instance.table import JobTable
from socwelfare.instance.utilities import evaluate, utility
from socwelfare.layout import Entries, JobArrays

# A limit may be passed by this share of it, which is what sums of many amounts can round to.
ROUNDING = 1e-11

FEASIBLE, OUTSIDE_WINDOW, PAST_RATE, PAST_SIZE, PAST_CAPACITY = range(5)
# Columns of `totals`. Each is followed by what rounding has left out of it.
WORK, JOB_UTILITY, CLUSTER_UTILITY = range(0, 6, 2)
TOTAL_COLUMNS = 6


@inline
def _add(total: Floats, column: int, term: float) -> None:
    total[column], total[column + 1] = add_in_kernel(total[column], total[column + 1], term)


@kernel
def book(
    jobs: JobArrays,
    capacity: Floats,
    entries: Entries,
    usage: Floats,
    usage_error: Floats,
    first: int,
    totals: Floats,
) -> tuple[int, int]:
    """Add entries to `usage` and to their jobs' `totals`. Return the first fault and its entry.

    `usage_error` holds what rounding has left out of `usage`, unless it has no rows. A user's own
    utility is left for Python to add.
    """
    slack, entry = 1.0 + ROUNDING, 0
    while entry < len(entries.amount):
        job = entries.job[entry]
        shape, total, most = jobs.shape[job], totals[job], slack * jobs.size[job]
        rates, betas = field_at(jobs, job, at.RATE_AT), field_at(jobs, job, at.BETA_AT)
        coefficients = field_at(jobs, job, at.A_AT)
        while entry < len(entries.amount) and entries.job[entry] == job:
            choice, slot, amount = entries.choice[entry], entries.slot[entry], entries.amount[entry]
            step = slot - shape[at.FIRST_SLOT]
            if not (0 <= step < shape[at.SLOT_COUNT] and 0 <= choice < shape[at.NODE_COUNT]):
                return OUTSIDE_WINDOW, entry
            if not 0.0 < amount <= slack * value_in(jobs, rates, choice, step):
                return PAST_RATE, entry
            node = unsigned(jobs.nodes[unsigned(shape[at.NODES_AT] + choice)])
            limit = capacity[row_of(capacity, slot), node]
            _add(total, WORK, amount)
            unit = unsigned(slot - first), node
            if len(usage_error):
                usage[unit], usage_error[unit] = add_in_kernel(
                    usage[unit], usage_error[unit], amount
                )
            else:
                usage[unit] += amount
            if total[WORK] > most:
                return PAST_SIZE, entry
            if usage[unit] > slack * limit:
                return PAST_CAPACITY, entry
            _add(total, CLUSTER_UTILITY, value_in(jobs, betas, choice, step) * amount / limit)
            if shape[at.KIND] != at.CUSTOM:
                a = value_in(jobs, coefficients, choice, step)
                _add(total, JOB_UTILITY, a * utility(shape[at.KIND], jobs.exponent[job], amount))
            entry += 1
    return FEASIBLE, 0


_FAULTS = {
    OUTSIDE_WINDOW: "is outside its window",
    PAST_RATE: "is not between 0 and its rate cap",
    PAST_SIZE: "takes it past its size",
    PAST_CAPACITY: "takes the unit past its capacity",
}


class Ledger:
    """Checks entries against the jobs' data, and adds up what they are worth.

    Jobs that reserve `on_arrival` were offered what a plain running sum of the usage left free, so
    that sum is repeated for them.
    """

    def __init__(self, table: JobTable, usage: Floats, first: int = 0, *, on_arrival: bool) -> None:
        self._table, self.usage, self._first = table, usage, first
        self._usage_error = usage[:0] if on_arrival else np.zeros(usage.shape)
        self.totals = np.zeros((len(table), TOTAL_COLUMNS))

    def book(self, entries: Entries) -> None:
        table = self._table
        fault, entry = book(
            table.arrays,
            table.capacity,
            entries,
            self.usage,
            self._usage_error,
            self._first,
            self.totals,
        )
        if fault != FEASIBLE:
            raise PolicyError(
                f"{table.label(entries.job[entry])}: the amount "
                f"{entries.amount[entry]:g} in slot {entries.slot[entry]} {_FAULTS[fault]}"
            )
        if table.custom:
            self._book_custom_utilities(entries)

    def _book_custom_utilities(self, entries: Entries) -> None:
        a = self._table.field_of(at.A_AT, entries.job, entries.choice, entries.slot)
        starts = np.flatnonzero(np.diff(entries.job, prepend=-1, append=-1))
        for run in map(slice, starts[:-1], starts[1:]):
            job = int(entries.job[run.start])
            if job in self._table.custom:
                values = evaluate(self._table.custom[job].value, entries.amount[run])
                total = self.totals[job, JOB_UTILITY : JOB_UTILITY + 2]
                total[:] = add_compensated(total[0], total[1], (a[run] * values).sum())
