"""Running a policy that shares out each slot when it begins."""

from collections.abc import Callable, Iterator

import numpy as np

from socwelfare import limits
from socwelfare._typing import Floats, Ints
from socwelfare.instance.instance import Instance
from socwelfare.kernels import layout as at
from socwelfare.kernels.layout import Entries
from socwelfare.online.answers import ask
from socwelfare.policies.base import Slot, SlotPolicy

# A job with less than this share of its size left is finished.
_FINISHED = 1e-12


def _view(instance: Instance, slot: int, live: Ints, remaining: Floats) -> tuple[Slot, Ints]:
    """The slot as the policy sees it, and each node's position in each job's own list."""
    table, nodes = instance._table, len(instance.mesh.names)
    limits.require_within(
        len(live) * nodes, limits.OFFLINE_PAIRS, f"jobs × nodes in slot {slot}", "pool nodes"
    )
    counts = table.arrays.shape[live, at.NODE_COUNT]
    row = np.repeat(np.arange(len(live)), counts)
    choice = np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    job, node = live[row], table.node_of(live[row], choice)
    rate, a, beta = (
        table.field_of(field, job, choice, np.array(slot))
        for field in (at.RATE_AT, at.A_AT, at.BETA_AT)
    )
    capacity, left = instance.mesh.capacity[:, slot], remaining[live]
    room = np.minimum(np.minimum(rate, left[row]), capacity[node]) * (a + beta > 0)
    dense = np.zeros((3, len(live), nodes))
    dense[:, row, node] = room, a, beta / np.where(room > 0, capacity[node], np.inf)
    choices = np.zeros(dense.shape[1:], dtype=np.int64)
    choices[row, node] = choice
    dense.flags.writeable = left.flags.writeable = False
    jobs = tuple(instance.jobs[index] for index in live)
    return Slot(slot, jobs, capacity, left, *dense), choices


def share_slots(
    instance: Instance, policy: SlotPolicy, advance: Callable[[int], object]
) -> Iterator[Entries]:
    """Give the entries of each slot in turn. A job is shown from the first slot of its window."""
    shape, sizes = instance._table.arrays.shape, instance._table.arrays.size
    waiting = instance._order[instance._survey.usable[instance._order] > 0]
    firsts = shape[waiting, at.FIRST_SLOT]
    ends = shape[:, at.FIRST_SLOT] + shape[:, at.SLOT_COUNT]
    remaining, live, admitted, slot = sizes.copy(), waiting[:0], 0, 0
    while len(live) or admitted < len(waiting):
        if not len(live):
            slot = int(firsts[admitted])
        arrived = int(np.searchsorted(firsts, slot, side="right"))
        live = np.append(live, waiting[admitted:arrived])
        advance(arrived - admitted)
        admitted = arrived
        view, choices = _view(instance, slot, live, remaining)
        amounts = ask(policy.share, view, view.room, f"slot {slot}")
        row, node = np.nonzero(amounts)
        yield Entries(live[row], choices[row, node], np.full(len(row), slot), amounts[row, node])
        remaining[live] -= amounts.sum(axis=1)
        slot += 1
        live = live[(ends[live] > slot) & (remaining[live] > _FINISHED * sizes[live])]
