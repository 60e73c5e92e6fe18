"""An allocation as an adviser: each job is advised the amounts that are listed under its name."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from socwelfare import checks, limits
from socwelfare._typing import Floats, Ints
from socwelfare.allocation import Allocation
from socwelfare.engine.engines import ArrivalEngine, RunConfig
from socwelfare.errors import InputError, SocwelfareWarning, located
from socwelfare.instance.job_units import JobUnits, gathered, on_idle_mesh
from socwelfare.instance.table import LAST_SLOT, JobTable
from socwelfare.layout import Window, new_scratch
from socwelfare.per_job.problem import JobSolution
from socwelfare.policies.policy import Policy, PolicyTraits
from socwelfare.policies.repair import NOISE

Row = tuple[str, str, int, float]
# A spreadsheet's rounding may put a job's amounts this share of its size past their limits.
_ROUNDED = 1e-3


class GivenAmounts(Policy):
    """Rows of (job, node, slot, amount), and what they were worth where they were computed."""

    name = "an allocation"

    def __init__(self, rows: Iterable[Row], welfare: float | None = None) -> None:
        self.welfare = welfare
        self.by_job: dict[str, dict[tuple[str, int], float]] = {}
        for job, node, slot, amount in rows:
            amounts = self.by_job.setdefault(job, {})
            if (node, slot) in amounts:
                raise InputError(
                    f"job {checks.shown(job)} has two amounts on node {checks.shown(node)} "
                    f"in slot {slot}"
                )
            amounts[node, slot] = amount

    @classmethod
    def of(cls, allocation: Allocation) -> GivenAmounts:
        # A saved state could not hold smaller amounts.
        rows = (row for row in allocation.rows() if row[3] >= limits.SMALLEST)
        return cls(rows, allocation.job_utility + allocation.cluster_utility)

    @classmethod
    def from_list(cls, rows: Iterable[Any]) -> GivenAmounts:
        """From rows that have not been checked."""
        checked = []
        for number, row in enumerate(rows, 1):
            with located(f"row {number}"):
                if not isinstance(row, list | tuple) or len(row) != 4:
                    raise InputError(f"expected (job, node, slot, amount), not {checks.shown(row)}")
                names = checks.text(row[0], "job"), checks.text(row[1], "node")
                slot, amount = checks.whole(row[2], "slot"), checks.number(row[3], "amount")
            checked.append((*names, slot, amount))
        return cls(checked)

    def tolist(self) -> list[Row]:
        """The rows, as a saved state holds them."""
        return [
            (job, node, slot, amount)
            for job, amounts in self.by_job.items()
            for (node, slot), amount in amounts.items()
        ]

    def name_for(self, job: str) -> str:
        """The name that a job's rows have. Reading a table strips the spaces around it."""
        return job if job in self.by_job else job.strip()

    def _warning(self, table: JobTable, multipliers: Floats) -> str | None:
        if not len(table) or any(self.name_for(name) in self.by_job for name in table.names):
            return None
        return "the allocation to follow names none of the jobs, so no work was advised"

    def _traits(self) -> PolicyTraits:
        engine = partial(GivenAmountsEngine, self)
        return PolicyTraits(engine, has_state=False, warning=self._warning)

    def __repr__(self) -> str:
        return f"<amounts for {len(self.by_job):,} jobs>"


class GivenAmountsEngine(ArrivalEngine):
    def __init__(self, given: GivenAmounts, config: RunConfig) -> None:
        super().__init__(config)
        names = config.mesh.names
        position = {name.strip(): n for n, name in enumerate(names)}
        position |= {name: n for n, name in enumerate(names)}
        self._given, self._nodes = given, len(names)
        # By job: its units as slot·nodes + node, in order, and their amounts.
        self._listed: dict[str, tuple[Ints, Floats]] = {}
        unknown: set[str] = set()
        for job, amounts in given.by_job.items():
            unknown.update(node for node, _ in amounts if node not in position)
            if listed := sorted(
                (slot * self._nodes + position[node], amount)
                for (node, slot), amount in amounts.items()
                if node in position and slot <= LAST_SLOT
            ):
                keys, work = zip(*listed, strict=True)
                self._listed[job] = np.array(keys), np.array(work)
        if unknown:
            message = (
                f"the allocation to follow has work on nodes that the mesh lacks, such as "
                f"{checks.shown(min(unknown))}; that work is not advised"
            )
            warnings.warn(message, SocwelfareWarning, stacklevel=2)

    def _advised(self, table: JobTable, index: int, units: JobUnits) -> Floats:
        """A job's listed amounts, cut to the room, and then scaled down to its size."""
        if (listed := self._listed.get(self._given.name_for(table.names[index]))) is None:
            return np.zeros(len(units.room))
        (keys, work), wanted = listed, units.slot * self._nodes + units.node
        places = keys[:-1].searchsorted(wanted)
        amounts: Floats = np.minimum(
            np.where(keys[places] == wanted, work[places], 0.0), units.room
        )
        total, size = amounts.sum(), table.arrays.size.item(index)
        return amounts * (size / total) if total > size * (1 + NOISE) else amounts

    def decide(self, units: JobUnits, window: Window) -> JobSolution:
        return JobSolution(self._advised(*self.current_job, units), 0.0, 0, 0.0)

    def lost_for_lack_of_room(self, window: Window) -> float:
        """What the arriving job's amounts lose in welfare because of the units' usage."""
        (table, index), scratch = self.current_job, self.workspace.scratch
        if self._given.name_for(table.names[index]) not in self._listed:
            return 0.0
        idle = on_idle_mesh(table, index, scratch)
        wanted = self._advised(table, index, idle)
        if (window.usage[idle.slot - window.first, idle.node] + wanted <= idle.capacity).all():
            return 0.0
        units = gathered(JobUnits, table, index, window.usage, window.first, scratch)
        return float(
            idle.welfare(wanted).sum() - units.welfare(self._advised(table, index, units)).sum()
        )

    def knowledge_of(self, table: JobTable) -> str:
        """What the amounts show of these jobs, as a phrase for `looks_ahead`.

        Amounts that were computed for them fit them with no cut, and are worth the same again.
        """
        given, scratch, welfare = self._given, new_scratch(table.widest), 0.0
        names = list(map(given.name_for, table.names))
        if not given.by_job or not given.by_job.keys() <= set(names):
            return ""
        for index, name in enumerate(names):
            if name in given.by_job:
                units = on_idle_mesh(table, index, scratch)
                amounts = self._advised(table, index, units)
                cut = sum(given.by_job[name].values()) - amounts.sum()
                if cut > _ROUNDED * table.arrays.size[index]:
                    return ""
                welfare += units.welfare(amounts).sum()
        if given.welfare is None:
            return "an allocation that fits these very jobs, and may have been computed from them"
        is_same = math.isclose(welfare, given.welfare, rel_tol=1e-9)
        return "an allocation that was computed for these very jobs" if is_same else ""
