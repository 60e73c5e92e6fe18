"""`replan`: solve P1 for the jobs that have arrived, and carry out one slot."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from socwelfare._typing import Floats
from socwelfare.errors import SolverError
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance
from socwelfare.instance.mesh import Mesh
from socwelfare.policies.base import PolicyTraits
from socwelfare.policies.by_slot import SharingEngine, Slot, SlotPolicy
from socwelfare.policies.planning.plan import Plan
from socwelfare.policies.planning.solving import solve

# The certified gaps of all plans in a run add up to at most this share of its welfare.
ALLOWANCE = 1e-4
# The same, as a share of the welfare and the gaps together.
_OF_PROMISED = ALLOWANCE / (1 + ALLOWANCE)
# Shares of a job's work: by which it may differ from the plan, and which is held back for a sliver.
_ASTRAY, _SLIVER = 1e-9, 1e-13


class Replan(SlotPolicy):
    """Plans anew when a job has arrived. Among optimal plans, it takes one that works earliest."""

    name = "replan"

    def guarantee(self, bounds: Bounds) -> float | None:
        return 2 * (1 + ALLOWANCE) if type(self).share is Replan.share else None

    def check_premise(self, instance: Instance, bounds: Bounds) -> None:
        """The proof needs only concave utilities."""

    def start(self, mesh: Mesh, bounds: Bounds) -> None:
        self._mesh = mesh
        self._plan: Plan | None = None
        self._earned = self._lost = 0.0
        # The work that is planned after the last slot shared, for each of its jobs.
        self.later: Floats = np.zeros(1)

    def _replan(self, slot: Slot) -> Plan:
        last = self._plan
        plan = Plan(self._mesh, slot.index, slot.jobs, np.array(slot.remaining), last)
        carried = float(plan.welfare(plan.amounts).sum())
        if last:
            self._earned += float(last.welfare(last.amounts)[last.slot < slot.index].sum())
        if not plan.count:
            return plan
        # What earlier plans left of the allowance, or overdrew on the welfare that is carried.
        balance = _OF_PROMISED * self._earned - self._lost
        most = float(plan.welfare(np.minimum(plan.room, plan.size[plan.job])).sum())
        share = max(_OF_PROMISED + balance / (most if balance >= 0 else carried or most), 0.0)
        # Each slot of the span may bring a new plan, and all of them draw on it.
        value, gap = solve(plan, share / (4 * plan.span))
        if not gap <= balance + _OF_PROMISED * value:
            raise SolverError(
                f"replan could not certify its plan to the accuracy that its guarantee needs: "
                f"the gap is {gap:.3g} on a welfare of {value:.3g}"
            )
        self._lost += max(gap, 0.0)
        return plan

    def _follows_plan(self, slot: Slot) -> bool:
        """Whether no job has arrived, and all went as planned. A wrapper may do otherwise."""
        if not self._plan or any(job.name not in self._plan.rows for job in slot.jobs):
            return False
        plan, rows = self._plan, [self._plan.rows[job.name] for job in slot.jobs]
        expected = plan.size - plan.by_job(plan.amounts * (plan.slot < slot.index))
        return bool((abs(slot.remaining - expected[rows]) <= _ASTRAY * plan.size[rows]).all())

    def share(self, slot: Slot) -> Floats:
        plan = self._plan if self._plan and self._follows_plan(slot) else self._replan(slot)
        rows, now = [plan.rows[job.name] for job in slot.jobs], plan.slot == slot.index
        planned = np.zeros((len(plan.size), len(slot.capacity)))
        planned[plan.job[now], plan.node[now]] = plan.amounts[now]
        self._plan, amounts = plan, np.minimum(planned[rows], slot.room)
        self.later = later = plan.by_job(plan.amounts * (plan.slot > slot.index))[rows]
        # Rounding must not eat a sliver that is planned for later, which may be worth much.
        total = amounts.sum(axis=1)
        amounts[(later > 0) & (later < _ASTRAY * total)] *= 1 - _SLIVER
        return amounts

    def _traits(self) -> PolicyTraits:
        return super()._traits()._replace(engine=partial(_PlanningEngine, self))


class _PlanningEngine(SharingEngine):
    _policy: Replan

    def finished(self, remaining: Floats, sizes: Floats) -> NDArray[np.bool_]:
        awaited = (self._policy.later > 0) & (remaining > 0)
        return super().finished(remaining, sizes) & ~awaited
