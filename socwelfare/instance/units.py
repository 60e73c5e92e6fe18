"""A job's usable units, read from the packed arrays when they are needed."""

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import inline, kernel
from socwelfare.compiling.elementary import lesser
from socwelfare.layout import JobArrays


@inline
def value_at(jobs: JobArrays, job: int, field: int, choice: int, step: int) -> float:
    """A job's rate, a or β on its node number `choice`, `step` slots into its window."""
    shape = jobs.shape[job]
    value: float = jobs.values[shape[field] + choice * shape[field + 1] + step * shape[field + 2]]
    return value


@inline
def row_of(by_slot: Floats, slot: int) -> int:
    """A slot's row in an array that repeats after its last row."""
    if len(by_slot) == 1:
        return 0
    return slot if slot < len(by_slot) else slot % len(by_slot)


@kernel
def gather(
    jobs: JobArrays,
    job: int,
    capacity: Floats,
    usage: Floats,
    first: int,
    units: Floats,
    places: Ints,
) -> int:
    """List the units on which a job has room and is worth something, and return their count.

    `usage` begins at slot `first`.
    """
    shape = jobs.shape[job]
    size = jobs.size[job]
    count = 0
    for step in range(shape[at.SLOT_COUNT]):
        slot = shape[at.FIRST_SLOT] + step
        limits = capacity[row_of(capacity, slot)]
        used = usage[row_of(usage, slot - first)]
        for choice in range(shape[at.NODE_COUNT]):
            node = jobs.nodes[shape[at.NODES_AT] + choice]
            limit, taken = limits[node], used[node]
            rate = value_at(jobs, job, at.RATE_AT, choice, step)
            a = value_at(jobs, job, at.A_AT, choice, step)
            beta = value_at(jobs, job, at.BETA_AT, choice, step)
            room = lesser(lesser(rate, size), limit - taken)
            units[at.ROOM, count] = room
            units[at.COEFFICIENT, count] = a
            units[at.BONUS, count] = beta / limit
            units[at.CAPACITY, count] = limit
            units[at.USAGE, count] = taken
            places[at.CHOICE, count] = choice
            places[at.NODE, count] = node
            places[at.SLOT, count] = slot
            count += (room > 0.0) & (a + beta > 0.0)
    return count
