"""`replan`: solve P1 for the jobs that have arrived, and carry out one slot."""

import numpy as np

from socwelfare._typing import Floats
from socwelfare.errors import SolverError
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance
from socwelfare.instance.mesh import Mesh
from socwelfare.policies.by_slot import Slot, SlotPolicy
from socwelfare.policies.planning.plan import Plan
from socwelfare.policies.planning.solving import solve

# The certified gaps of all plans in a run add up to at most this share of its welfare.
ALLOWANCE = 1e-4
# The same, as a share of the welfare and the gaps together.
_OF_PROMISED = ALLOWANCE / (1 + ALLOWANCE)


class Replan(SlotPolicy):
    """Plans anew when a job has arrived. Among optimal plans, it takes one that works earliest."""

    name = "replan"

    def guarantee(self, bounds: Bounds) -> float:
        return 2 * (1 + ALLOWANCE)

    def check_premise(self, instance: Instance, bounds: Bounds) -> None:
        """The proof needs only concave utilities."""

    def start(self, mesh: Mesh, bounds: Bounds) -> None:
        self._mesh = mesh
        self._plan: Plan | None = None
        self._earned = self._lost = 0.0

    def _replan(self, slot: Slot) -> Plan:
        last = self._plan
        plan = Plan(self._mesh, slot.index, slot.jobs, np.array(slot.remaining), last)
        carried = float(plan.welfare(plan.amounts).sum())
        if last:
            welfare, done = last.welfare(last.amounts), last.slot < slot.index
            self._earned += float(welfare[done].sum())
            # A job with next to nothing left counts as finished, and loses what was planned for it.
            self._lost += float(welfare[~done & (last.renumbered(plan.rows)[last.job] < 0)].sum())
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

    def share(self, slot: Slot) -> Floats:
        if self._plan is None or slot.jobs[-1].name not in self._plan.rows:
            self._plan = self._replan(slot)
        plan, now = self._plan, np.flatnonzero(self._plan.slot == slot.index)
        amounts = np.zeros((len(plan.size), len(slot.capacity)))
        amounts[plan.job[now], plan.node[now]] = plan.amounts[now]
        return np.minimum(amounts[[plan.rows[job.name] for job in slot.jobs]], slot.room)
