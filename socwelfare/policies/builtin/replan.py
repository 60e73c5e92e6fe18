"""`replan`: solve P1 for the jobs that have arrived, and carry out one slot."""

import numpy as np

from socwelfare._typing import Floats
from socwelfare.errors import SolverError
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance
from socwelfare.instance.mesh import Mesh
from socwelfare.policies.by_slot import Slot, SlotPolicy
from socwelfare.policies.planning import RollingPlan, solve_plan

# The certified gaps of all plans in a run add up to at most this share of its welfare.
ALLOWANCE = 1e-4
# The same, as a share of the welfare and the gaps together.
_GAP_SHARE = ALLOWANCE / (1 + ALLOWANCE)
# A job's remaining work may differ from the plan's by this share of its size.
_DEVIATION = 1e-9


class Replan(SlotPolicy):
    """Plans anew when a job has arrived. Among optimal plans, it takes one that works earliest."""

    name = "replan"

    def guarantee(self, bounds: Bounds) -> float | None:
        return 2 * (1 + ALLOWANCE) if type(self).share is Replan.share else None

    def check_premise(self, instance: Instance, bounds: Bounds) -> None:
        """The proof needs only concave utilities."""

    def start(self, mesh: Mesh, bounds: Bounds) -> None:
        self._mesh = mesh
        self._plan: RollingPlan | None = None
        self._earned = self._gaps = 0.0

    def _replan(self, slot: Slot) -> RollingPlan:
        last = self._plan
        plan = RollingPlan(self._mesh, slot.index, slot.jobs, np.array(slot.remaining), last)
        carried = float(plan.welfare(plan.amounts).sum())
        if last:
            self._earned += float(last.welfare(last.amounts)[last.slot < slot.index].sum())
        if not plan.count:
            return plan
        # The guarantee needs Σ gaps ≤ _GAP_SHARE·(welfare earned + welfare planned). Earlier plans
        # may have left some of that unused, or have relied on the welfare that is carried over.
        unused = _GAP_SHARE * self._earned - self._gaps
        ceiling = float(plan.welfare(np.minimum(plan.room, plan.size[plan.job])).sum())
        share = max(_GAP_SHARE + unused / (ceiling if unused >= 0 else carried or ceiling), 0.0)
        # Each slot of the span may bring a new plan, and all of them share the allowance.
        value, gap = solve_plan(plan, share / (4 * plan.span))
        if not gap <= unused + _GAP_SHARE * value:
            raise SolverError(
                f"replan could not certify its plan to the accuracy that its guarantee needs: "
                f"the gap is {gap:.3g} on a welfare of {value:.3g}"
            )
        self._gaps += max(gap, 0.0)
        return plan

    def _follows_plan(self, slot: Slot) -> bool:
        """Whether no job has arrived, and all went as planned. A wrapper may do otherwise."""
        if not self._plan or any(job.name not in self._plan.rows for job in slot.jobs):
            return False
        plan, rows = self._plan, [self._plan.rows[job.name] for job in slot.jobs]
        expected = plan.size - plan.by_job(plan.amounts * (plan.slot < slot.index))
        return bool((abs(slot.remaining - expected[rows]) <= _DEVIATION * plan.size[rows]).all())

    def share(self, slot: Slot) -> Floats:
        plan = self._plan if self._plan and self._follows_plan(slot) else self._replan(slot)
        self._plan = plan
        rows, now = [plan.rows[job.name] for job in slot.jobs], plan.slot == slot.index
        planned = np.zeros((len(plan.size), len(slot.capacity)))
        planned[plan.job[now], plan.node[now]] = plan.amounts[now]
        return np.minimum(planned[rows], slot.room)

    def _planned_after(self, slot: Slot) -> Floats | float:
        if not (plan := self._plan):
            return 0.0
        later = plan.by_job(plan.amounts * (plan.slot > slot.index))
        # A subclass may have shared the slot without planning for its new jobs.
        return np.append(later, 0.0)[[plan.rows.get(job.name, -1) for job in slot.jobs]]
