"""Policies that reserve nothing, and share out each slot when it begins."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from socwelfare import checks, limits
from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.sums import add_compensated
from socwelfare.engine.engines import Engine, Progress, Setup
from socwelfare.errors import InputError, policy_code
from socwelfare.instance.job import Job, exponent_of
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.table import JobTable
from socwelfare.instance.utilities import functions_of
from socwelfare.layout import Entries, Window
from socwelfare.policies.answers import NOISE, Amounts, as_amounts
from socwelfare.policies.base import Policy, PolicyTraits
from socwelfare.policies.slot_passes import lay_out, needs_no_repair

# A job with less than this share of its size left is finished.
FINISHED = 1e-12


@dataclass(frozen=True, eq=False)
class Slot:
    """Slot number `index`, and the unfinished `jobs` whose windows hold it, in order of arrival.

    `capacity` is by node. `remaining` work and each window's `last` slot are by job. `room`, `a`
    and `bonus` (β/C) are by job and node. `room` is min(χ̄, remaining, C), and 0 where a job cannot
    use a node. All are read-only.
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
        """h(x) for amounts by job and node."""
        values = np.empty_like(self.room)
        for row, job in enumerate(self.jobs):
            values[row] = functions_of(job.utility, exponent_of(job))[0](amounts[row])
        return self.a * values + self.bonus * amounts

    @cached_property
    def _table(self) -> JobTable:
        """Made from these jobs alone, so that it holds no later one."""
        return JobTable.of(self._mesh, self.jobs)

    def later(self, index: int) -> "Slot":
        """A later slot, for the same jobs with the same work left. After its window, a job has no
        room."""
        if not self.index <= checks.whole(index, "the slot") < (self._mesh.slots or 0):
            raise InputError(f"slot {index} is before slot {self.index}, or past the horizon")
        return _view(self._table, int(index), np.arange(len(self.jobs)), self.remaining)[0]


class SlotPolicy(Policy, ABC):
    """A policy that reserves nothing, and shares out each slot when it begins."""

    @abstractmethod
    def share(self, slot: Slot) -> ArrayLike:
        """Return the work by job and node, within the room, the capacities and what remains."""

    def _traits(self) -> PolicyTraits:
        return PolicyTraits(partial(SharingEngine, self), on_arrival=False)


def _view(table: JobTable, slot: int, live: Ints, left: Floats) -> tuple[Slot, Ints]:
    """The slot as the policy sees it, and each node's position in each job's own list."""
    nodes = len(table.mesh.names)
    limits.require_within(
        len(live) * nodes, limits.OFFLINE_PAIRS, f"jobs × nodes in slot {slot}", "pool nodes"
    )
    dense, choices = np.zeros((3, len(live), nodes)), np.zeros((len(live), nodes), dtype=np.int64)
    last, left, capacity = np.empty_like(live), left.copy(), table.mesh.capacity[:, slot]
    lay_out(table.arrays, table.capacity, slot, live, left, dense, choices, last)
    dense.flags.writeable = left.flags.writeable = last.flags.writeable = False
    jobs = tuple(map(table.job, live.tolist()))
    return Slot(slot, jobs, capacity, left, dense[0], dense[1], dense[2], last, table.mesh), choices


class SharingEngine(Engine):
    def __init__(self, policy: SlotPolicy, setup: Setup) -> None:
        super().__init__(setup)
        self._policy = policy

    def finished(self, remaining: Floats, sizes: Floats) -> NDArray[np.bool_]:
        """Which of the last slot's jobs need not be shown again."""
        return remaining <= FINISHED * sizes

    def _share(self, view: Slot, sizes: Floats) -> Amounts:
        with policy_code(place := f"slot {view.index}"):
            answer = as_amounts(self._policy.share(view))
        amounts = Amounts(answer, view.room, place)
        totals = view.remaining, sizes, np.array(view.capacity)
        if needs_no_repair(amounts.work, view.room, *totals, NOISE):
            return amounts
        amounts.within_room(np.minimum(sizes, view.capacity.sum() or np.inf)[:, None])
        jobs, nodes = view.jobs, self.setup.mesh.names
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
        error = np.zeros(len(sizes))
        while len(live) or admitted < len(waiting):
            if not len(live):
                slot = int(firsts[admitted])
            arrived = int(np.searchsorted(firsts, slot, side="right"))
            live = np.append(live, waiting[admitted:arrived])
            progress(arrived - admitted)
            admitted = arrived
            view, choices = _view(table, slot, live, remaining[live])
            amounts = self._share(view, sizes[live])
            row, node = np.nonzero(work := amounts.work)
            yield Entries(live[row], choices[row, node], np.full(len(row), slot), work[row, node])
            reports[live[0], at.REPAIR] = max(reports[live[0], at.REPAIR], amounts.repair)
            remaining[live], error[live] = add_compensated(
                remaining[live], error[live], -work.sum(axis=1)
            )
            live = live[(view.last > slot) & ~self.finished(remaining[live], sizes[live])]
            slot += 1
