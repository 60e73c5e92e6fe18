"""The feasibility check and the welfare accounting that every policy and solver goes through."""

from socwelfare._typing import Floats
from socwelfare.kernels import layout as at
from socwelfare.kernels.compiler import kernel
from socwelfare.kernels.layout import Entries, JobArrays
from socwelfare.kernels.units import row_of, value_at
from socwelfare.kernels.welfare import utility

# A limit may be passed by this share of it, which is what sums of many amounts can round to.
ROUNDING = 1e-11

FEASIBLE, OUTSIDE_WINDOW, PAST_RATE, PAST_SIZE, PAST_CAPACITY = range(5)
# Columns of `totals`.
WORK, JOB_UTILITY, CLUSTER_UTILITY = range(3)


@kernel
def book(
    jobs: JobArrays, capacity: Floats, entries: Entries, usage: Floats, first: int, totals: Floats
) -> tuple[int, int]:
    """Add entries to `usage` and to their jobs' `totals`. Return the first fault and its entry.

    A user's own utility is left for Python to add.
    """
    slack = 1.0 + ROUNDING
    for entry in range(len(entries.amount)):
        job, choice, slot = entries.job[entry], entries.choice[entry], entries.slot[entry]
        amount, shape, total = entries.amount[entry], jobs.shape[job], totals[job]
        step = slot - shape[at.FIRST_SLOT]
        if not (0 <= step < shape[at.SLOT_COUNT] and 0 <= choice < shape[at.NODE_COUNT]):
            return OUTSIDE_WINDOW, entry
        if not 0.0 < amount <= slack * value_at(jobs, job, at.RATE_AT, choice, step):
            return PAST_RATE, entry
        node = jobs.nodes[shape[at.NODES_AT] + choice]
        limit = capacity[row_of(capacity, slot), node]
        total[WORK] += amount
        usage[slot - first, node] += amount
        if total[WORK] > slack * jobs.size[job]:
            return PAST_SIZE, entry
        if usage[slot - first, node] > slack * limit:
            return PAST_CAPACITY, entry
        total[CLUSTER_UTILITY] += value_at(jobs, job, at.BETA_AT, choice, step) * amount / limit
        if shape[at.KIND] != at.CUSTOM:
            a = value_at(jobs, job, at.A_AT, choice, step)
            total[JOB_UTILITY] += a * utility(shape[at.KIND], jobs.exponent[job], amount)
    return FEASIBLE, 0
