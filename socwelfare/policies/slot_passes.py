"""Kernels that lay a slot out for a policy, and check its answer."""

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import kernel
from socwelfare.compiling.elementary import lesser
from socwelfare.compiling.sums import add_in_kernel
from socwelfare.instance.units import row_of, value_at
from socwelfare.layout import JobArrays


@kernel
def lay_out(
    jobs: JobArrays,
    capacity: Floats,
    slot: int,
    live: Ints,
    left: Floats,
    dense: Floats,
    choices: Ints,
    last: Ints,
) -> None:
    """Write the room, a and β/C by job and node, each node's place in the job's own list, and
    each job's last slot. `dense` and `choices` start as zeros."""
    limits = capacity[row_of(capacity, slot)]
    for row in range(len(live)):
        job, shape = live[row], jobs.shape[live[row]]
        step, last[row] = (
            slot - shape[at.FIRST_SLOT],
            shape[at.FIRST_SLOT] + shape[at.SLOT_COUNT] - 1,
        )
        for choice in range(shape[at.NODE_COUNT] if slot <= last[row] else 0):
            node = jobs.nodes[shape[at.NODES_AT] + choice]
            a = value_at(jobs, job, at.A_AT, choice, step)
            beta = value_at(jobs, job, at.BETA_AT, choice, step)
            rate = value_at(jobs, job, at.RATE_AT, choice, step)
            room = lesser(lesser(rate, left[row]), limits[node]) if a + beta > 0.0 else 0.0
            dense[0, row, node], dense[1, row, node], choices[row, node] = room, a, choice
            dense[2, row, node] = beta / limits[node] if room > 0.0 else 0.0


@kernel
def needs_no_repair(
    work: Floats, room: Floats, left: Floats, sizes: Floats, capacity: Floats, noise: float
) -> bool:
    """Whether work by job and node is in its room, and passes no total by more than the noise."""
    for job in range(len(left)):
        total = error = 0.0
        for node in range(len(capacity)):
            total, error = add_in_kernel(total, error, work[job, node])
            if not 0.0 <= work[job, node] <= room[job, node]:
                return False
        if total - left[job] > noise * sizes[job]:
            return False
    for node in range(len(capacity)):
        total = error = 0.0
        for job in range(len(left)):
            total, error = add_in_kernel(total, error, work[job, node])
        if total - capacity[node] > noise * capacity[node]:
            return False
    return True
