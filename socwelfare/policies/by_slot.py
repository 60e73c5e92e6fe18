"""Policies that reserve nothing, and share out each slot when it begins."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from socwelfare import checks, limits
from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import kernel
from socwelfare.compiling.elementary import lesser
from socwelfare.compiling.sums import add_compensated, add_in_kernel
from socwelfare.engine.engines import Engine, Progress, RunConfig
from socwelfare.errors import InputError, policy_code
from socwelfare.instance.job import Job, exponent_of
from socwelfare.instance.job_units import row_of, value_at
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.table import JobTable
from socwelfare.instance.utilities import functions_of
from socwelfare.layout import Entries, JobArrays, Window
from socwelfare.policies.policy import Policy, PolicyTraits
from socwelfare.policies.repair import NOISE, Amounts, as_amounts

# Shares of a job's size. Less work left than the first is rounding, and the job is finished. On
# more than the second, the rounding of the work left has no effect that matters.
_FINISHED, _WELL_RESOLVED = 1e-12, 1e-9


@dataclass(frozen=True, eq=False)
class Slot:
    """One slot as a `SlotPolicy` sees it. The arrays are read-only.

    Attributes:
        index: The slot's number, from 0.
        jobs: The unfinished jobs whose windows hold the slot, in order of arrival.
        capacity: C by node, in units of work.
        remaining: The work that each job has left.
        room: min(χ̄, remaining, C) by job and node, and 0 where a job cannot use a node.
        a: The coefficient of the job's utility, by job and node.
        bonus: β/C by job and node, the cluster's utility for one unit of work.
        last: The last slot of each job's window.
    """

    index: int
    jobs: tuple[Job, ...]
    capacity: Floats
    remaining: Floats
    room: Floats
    a: Floats
    bonus: Floats
    last: Ints
    _mesh: Mesh = field(repr=False)

    def welfare(self, amounts: Floats) -> Floats:
        """The welfare h(x) = a·f(x) + bonus·x of some work in this slot.

        Args:
            amounts: The work x, by job and node.

        Returns:
            h(x) by job and node.
        """
        values = np.empty_like(self.room)
        for row, job in enumerate(self.jobs):
            values[row] = functions_of(job.utility, exponent_of(job))[0](amounts[row])
        return self.a * values + self.bonus * amounts

    @cached_property
    def _table(self) -> JobTable:
        """Made from these jobs alone, so that it holds no later one."""
        return JobTable.of(self._mesh, self.jobs)

    def later(self, index: int) -> Slot:
        """Look at a later slot.

        Args:
            index: The number of this slot or a later one.

        Returns:
            That slot, for the same jobs with the same work left. A job has no room past its window.

        Raises:
            InputError: If the slot is before this one, or past the horizon.
        """
        if not self.index <= checks.whole(index, "the slot") < (self._mesh.slots or 0):
            raise InputError(f"slot {index} is before slot {self.index}, or past the horizon")
        return _view(self._table, int(index), np.arange(len(self.jobs)), self.remaining)[0]


class SlotPolicy(Policy, ABC):
    """A policy that reserves nothing, and shares out each slot when it begins.

    Example:
        >>> import socwelfare as sw
        >>> class Proportional(sw.SlotPolicy):
        ...     def share(self, slot):
        ...         asked = slot.room / len(slot.capacity)
        ...         return asked * (slot.capacity / asked.sum(axis=0).clip(1e-9)).clip(max=1)
        >>> sw.run(sw.from_arrays([4], [0, 0], 0, [1, 3]), Proportional).work.tolist()
        [1.0, 3.0]
    """

    @abstractmethod
    def share(self, slot: Slot) -> ArrayLike:
        """Decide one slot.

        Args:
            slot: The slot, with the jobs that may use it.

        Returns:
            The work by job and node, within `slot.room`, `slot.capacity` and `slot.remaining`.
        """

    def _planned_after(self, slot: Slot) -> Floats | float:
        """The work that the policy has planned for later, for each job of a slot just shared."""
        return 0.0

    def _traits(self) -> PolicyTraits:
        return PolicyTraits(partial(SharingEngine, self, self._planned_after), on_arrival=False)


@kernel
def _lay_out(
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
    by_node = capacity[row_of(capacity, slot)]
    for row in range(len(live)):
        job, shape = live[row], jobs.shape[live[row]]
        step = slot - shape[at.FIRST_SLOT]
        last[row] = shape[at.FIRST_SLOT] + shape[at.SLOT_COUNT] - 1
        for choice in range(shape[at.NODE_COUNT] if slot <= last[row] else 0):
            node = jobs.nodes[shape[at.NODES_AT] + choice]
            a = value_at(jobs, job, at.A_AT, choice, step)
            beta = value_at(jobs, job, at.BETA_AT, choice, step)
            rate = value_at(jobs, job, at.RATE_AT, choice, step)
            room = lesser(lesser(rate, left[row]), by_node[node]) if a + beta > 0.0 else 0.0
            dense[0, row, node], dense[1, row, node], choices[row, node] = room, a, choice
            dense[2, row, node] = beta / by_node[node] if room > 0.0 else 0.0


@kernel
def _needs_no_repair(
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


def _view(table: JobTable, slot: int, live: Ints, left: Floats) -> tuple[Slot, Ints]:
    """The slot as the policy sees it, and each node's position in each job's own list."""
    nodes = len(table.mesh.names)
    limits.require_within(
        len(live) * nodes, limits.OFFLINE_PAIRS, f"jobs × nodes in slot {slot}", "pool nodes"
    )
    dense, choices = np.zeros((3, len(live), nodes)), np.zeros((len(live), nodes), dtype=np.int64)
    last, left, capacity = np.empty_like(live), left.copy(), table.mesh.capacity[:, slot]
    _lay_out(table.arrays, table.capacity, slot, live, left, dense, choices, last)
    dense.flags.writeable = left.flags.writeable = last.flags.writeable = False
    jobs = tuple(map(table.job, live.tolist()))
    return Slot(slot, jobs, capacity, left, dense[0], dense[1], dense[2], last, table.mesh), choices


def _work_left(remaining: Floats, sizes: Floats, planned: Floats | float) -> Floats:
    """The work that jobs are shown to have left. A job with none is finished.

    A tiny remainder is rounding, and counts as none. Tiny planned work may be worth much, so it is
    kept even if rounding has used it up, within what the ledger allows past a job's size.
    """
    left = np.where(remaining > _FINISHED * sizes, remaining, 0.0)
    kept = np.minimum(planned, np.minimum(_WELL_RESOLVED * sizes, remaining + NOISE * sizes))
    return np.maximum(left, kept)


class SharingEngine(Engine):
    def __init__(
        self, policy: SlotPolicy, planned_after: Callable[[Slot], Floats | float], setup: RunConfig
    ) -> None:
        super().__init__(setup)
        self._policy, self._planned_after = policy, planned_after

    def _share(self, view: Slot, sizes: Floats) -> Amounts:
        with policy_code(place := f"slot {view.index}"):
            asked = as_amounts(self._policy.share(view))
        amounts = Amounts(asked, view.room, place)
        totals = view.remaining, sizes, np.array(view.capacity)
        if _needs_no_repair(amounts.work, view.room, *totals, NOISE):
            return amounts
        amounts.within_room(np.minimum(sizes, view.capacity.sum() or np.inf)[:, None])
        jobs, nodes = view.jobs, self.config.mesh.names
        amounts.within_total(
            1, view.remaining, sizes, lambda n: f"to job {jobs[n].name!r}, past what it has left,"
        )
        amounts.within_total(
            0, view.capacity, view.capacity, lambda n: f"on node {nodes[n]!r}, past its capacity of"
        )
        return amounts

    def dispatch(
        self, table: JobTable, window: Window, reports: Floats, progress: Progress = int
    ) -> Iterator[Entries]:
        """Give the entries of each slot in turn. A job is shown from its window's first slot."""
        sizes, waiting = table.arrays.size, table.order[table.pair_stats.usable[table.order] > 0]
        firsts = table.arrays.shape[waiting, at.FIRST_SLOT]
        remaining, live, admitted, slot = sizes.copy(), waiting[:0], 0, 0
        error, left = np.zeros(len(sizes)), sizes.copy()
        while len(live) or admitted < len(waiting):
            if not len(live):
                slot = int(firsts[admitted])
            arrived = int(np.searchsorted(firsts, slot, side="right"))
            live = np.append(live, waiting[admitted:arrived])
            progress(arrived - admitted)
            admitted = arrived
            view, choices = _view(table, slot, live, left[live])
            amounts = self._share(view, sizes[live])
            row, node = np.nonzero(work := amounts.work)
            yield Entries(live[row], choices[row, node], np.full(len(row), slot), work[row, node])
            reports[live[0], at.REPAIR] = max(reports[live[0], at.REPAIR], amounts.repair)
            remaining[live], error[live] = add_compensated(
                remaining[live], error[live], -work.sum(axis=1)
            )
            left[live] = _work_left(remaining[live], sizes[live], self._planned_after(view))
            live = live[(view.last > slot) & (left[live] > 0)]
            slot += 1
