"""The work that is planned for the jobs which have arrived."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from socwelfare import layout as at
from socwelfare import limits
from socwelfare._typing import Floats, Ints
from socwelfare.instance.job import Job
from socwelfare.instance.job_units import on_idle_mesh
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.table import JobTable
from socwelfare.instance.utilities import Utility
from socwelfare.optimum.p1_data import P1Data

_SMALLER_PLANS = "use longer slots, earlier deadlines or another policy than replan"


class _ByPair(NamedTuple):
    job: Ints
    node: Ints
    slot: Ints
    room: Floats
    a: Floats
    bonus: Floats
    # What the last solve found.
    amount: Floats
    price: Floats
    role: NDArray[np.int8]


class _ByJob(NamedTuple):
    kind: Ints
    exponent: Floats
    multiplier: Floats


_NO_UNITS = *np.zeros((2, 0), np.int64), *np.zeros((3, 0))


def _joined(*tables: tuple[Any, ...]) -> list[Any]:
    return [np.concatenate(column) for column in zip(*tables, strict=True)]


def _listed(table: JobTable, first_job: int) -> _ByPair:
    scratch = at.new_scratch(table.widest)
    each = [on_idle_mesh(table, index, scratch) for index in range(len(table))]
    job = first_job + np.repeat(np.arange(len(each)), np.array([len(u.room) for u in each], int))
    columns = [(own.node, own.slot, own.room, own.a, own.bonus) for own in each]
    node, slot, room, a, bonus = _joined(_NO_UNITS, *columns)
    amount, price = np.zeros((2, len(job)))
    return _ByPair(job, node, slot, room, a, bonus, amount, price, np.zeros(len(job), np.int8))


class Plan(P1Data):
    """P1 from slot `now` on, for `jobs` with `size` left. It takes over what the `last` plan knew.

    A solver starts from `amounts`, `prices` (the jobs', then the units') and `roles`, and writes
    its own there. The jobs of the last plan come first.
    """

    def __init__(
        self, mesh: Mesh, now: int, jobs: Sequence[Job], size: Floats, last: "Plan | None"
    ) -> None:
        self.now, self.size, self.rows = now, size, {job.name: n for n, job in enumerate(jobs)}
        known = sum(name in last.rows for name in self.rows) if last else 0
        table = JobTable.of(mesh, jobs[known:])
        carried = last.pairs_left(self.rows, now) if last else np.zeros(0, np.int64)
        count = len(carried) + int(table.pair_stats.usable.sum())
        limits.require_within(
            count, limits.OFFLINE_PAIRS, "job-unit pairs in a plan", _SMALLER_PLANS
        )
        pairs = _listed(table, known)
        if pairs.slot.min(initial=now) < now:
            pairs = _ByPair._make(column[pairs.slot >= now] for column in pairs)
        own = _ByJob(table.arrays.shape[:, at.KIND], table.arrays.exponent, np.zeros(len(table)))
        if last:
            old_pairs, old = last.handed_on(self.rows, carried)
            pairs, own = _ByPair._make(_joined(old_pairs, pairs)), _ByJob._make(_joined(old, own))
        self.job, self.node, self.slot, self.room, self.a, self.bonus = pairs[:6]
        self.amounts, self.roles, self.count = pairs.amount, pairs.role, len(pairs.job)
        self.kind, self.exponent = np.ascontiguousarray(own.kind), own.exponent
        self.custom = {
            n: utility
            for n in np.flatnonzero(self.kind == at.CUSTOM).tolist()
            if isinstance(utility := jobs[n].utility, Utility)
        }
        self.starts = np.searchsorted(self.job, np.arange(len(jobs) + 1))

        nodes = len(mesh.names)
        places = (self.slot - now) * nodes + self.node
        used = np.bincount(places) > 0
        self.unit = (np.cumsum(used) - 1)[places]
        later, node = np.divmod(np.flatnonzero(used), nodes)
        self.capacity = table.capacity[(now + later) % len(table.capacity), node]
        self.span = int(later.max(initial=0)) + 1
        self.limits = np.append(size, self.capacity)
        self.prices = np.append(own.multiplier, np.zeros(len(node)))
        old_ones = slice(self.starts[known])
        self.prices[len(jobs) + self.unit[old_ones]] = pairs.price[old_ones]

    def pairs_left(self, rows: dict[str, int], now: int) -> Ints:
        """The pairs of these jobs, from this slot on."""
        live = np.array([name in rows for name in self.rows])
        return np.flatnonzero(live[self.job] & (self.slot >= now))

    def handed_on(self, rows: dict[str, int], kept: Ints) -> tuple[_ByPair, _ByJob]:
        """What the plan knows of these jobs, and of their `kept` pairs."""
        row, jobs = np.array([rows.get(name, -1) for name in self.rows]), len(self.size)
        job, price = row[self.job], self.prices[jobs:][self.unit]
        pairs = job, self.node, self.slot, self.room, self.a, self.bonus, self.amounts, price
        return (
            _ByPair._make(column[kept] for column in (*pairs, self.roles)),
            _ByJob._make(own[row >= 0] for own in (self.kind, self.exponent, self.prices[:jobs])),
        )
