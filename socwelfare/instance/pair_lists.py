"""The usable pairs of many jobs, listed end to end for NumPy."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import kernel
from socwelfare.instance.job_units import PackedJobs, gather
from socwelfare.instance.utilities import Utility
from socwelfare.layout import JobArrays, new_scratch

# Jobs are taken in batches of about this many pairs, which bounds the memory.
_BATCH = 500_000


@kernel
def _list_pairs(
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


def list_pairs(table: PackedJobs, jobs: Ints | slice, count: int) -> tuple[Floats, Ints]:
    """The `count` usable pairs of these jobs, in the rows that `gather` writes, up to β/C."""
    scratch = new_scratch(table.widest)
    units, places = np.empty((at.BONUS + 1, count)), np.empty((3, count), dtype=np.int64)
    _list_pairs(arrays_of(table, jobs), table.capacity, table.idle, *scratch, units, places)
    return units, places


def arrays_of(table: PackedJobs, jobs: Ints | slice) -> JobArrays:
    """Some of a table's jobs, as kernels take them."""
    arrays = table.arrays
    return arrays._replace(
        shape=arrays.shape[jobs], size=arrays.size[jobs], exponent=arrays.exponent[jobs]
    )


def batches(jobs: Ints, usable: Ints) -> list[Ints]:
    """These jobs, in runs whose `usable` pairs can be listed at once."""
    ends = np.flatnonzero(np.diff(np.cumsum(usable[jobs]) // _BATCH)) + 1
    return np.split(jobs, ends) if len(jobs) else []


def custom_batches(table: PackedJobs, usable: Ints) -> Iterator[tuple[Utility, Ints]]:
    """Jobs that share a utility of the user's. Those with no `usable` pair are left out."""
    sharing = defaultdict[Utility, list[int]](list)
    for job, utility in table.custom.items():
        if usable[job]:
            sharing[utility].append(job)
    for utility, jobs in sharing.items():
        yield from ((utility, batch) for batch in batches(np.array(jobs), usable))
