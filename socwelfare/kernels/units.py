"""A job's usable units, read from the packed arrays when they are needed."""

import math

from socwelfare._typing import Floats, Ints
from socwelfare.kernels import layout as at
from socwelfare.kernels.compiler import inline, kernel
from socwelfare.kernels.elementary import greater, lesser
from socwelfare.kernels.layout import JobArrays
from socwelfare.kernels.welfare import marginal

# An unbounded marginal is read at this share of the most that the job can put on the unit.
UNBOUNDED_SHARE = 0.01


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


@kernel
def survey(
    jobs: JobArrays,
    capacity: Floats,
    idle: Floats,
    units: Floats,
    places: Ints,
    counts: Ints,
    ranges: Floats,
) -> None:
    """Count each job's usable units, and find the range of its marginal welfare.

    The columns of `ranges` are the least marginal, the greatest, and a finite stand-in for it.
    """
    for job in range(len(counts)):
        counts[job] = gather(jobs, job, capacity, idle, 0, units, places)
        kind, exponent = jobs.shape[job, at.KIND], jobs.exponent[job]
        steep = kind == at.SQRT or kind == at.POWER
        least, greatest, unbounded = math.inf, 0.0, False
        for unit in range(counts[job]):
            a, bonus = units[at.COEFFICIENT, unit], units[at.BONUS, unit]
            room = units[at.ROOM, unit]
            least = lesser(least, marginal(kind, exponent, a, bonus, room))
            top = marginal(kind, exponent, a, bonus, UNBOUNDED_SHARE * room) if steep else a + bonus
            greatest = greater(greatest, top)
            unbounded |= steep and a > 0.0
        ranges[job, 0] = least
        ranges[job, 1] = math.inf if unbounded else greatest
        ranges[job, 2] = greatest


@kernel
def list_pairs(
    jobs: JobArrays,
    capacity: Floats,
    idle: Floats,
    units: Floats,
    places: Ints,
    all_units: Floats,
    all_places: Ints,
) -> None:
    """Write out the room, a, β/C and place of every usable job-unit pair, job by job."""
    pair = 0
    for job in range(len(jobs.size)):
        for unit in range(gather(jobs, job, capacity, idle, 0, units, places)):
            for row in range(len(all_units)):
                all_units[row, pair] = units[row, unit]
            for row in range(len(all_places)):
                all_places[row, pair] = places[row, unit]
            pair += 1
