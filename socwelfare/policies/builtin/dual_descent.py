"""`dual-descent`: each unit learns the flat price at which its capacity just lasts."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.engine.unit_numbers import UnitNumbers, by_slot_and_node
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.fields import numbers
from socwelfare.instance.job_units import on_idle_mesh
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.table import JobTable
from socwelfare.layout import new_scratch
from socwelfare.policies.on_arrival import ArrivalPolicy, Offer
from socwelfare.policies.policy import PolicyTraits


class DualDescent(ArrivalPolicy):
    """Raises a unit's price after a job that took more than C/N of it, and else lowers it.

    `jobs` declares N, the number of jobs that can use a unit: one number, one for each node, or an
    array by node and slot, which repeats after its last slot. Without it, a run counts N.
    """

    name = "dual-descent"

    def __init__(self, step: float = 1.0, jobs: ArrayLike | None = None) -> None:
        self.step = checks.number(step, "step")
        self.jobs = None if jobs is None else np.asarray(numbers(jobs, "jobs", depth=2))

    def start(self, mesh: Mesh, bounds: Bounds) -> None:
        self._step_size, self._learnt = self.step * bounds.upsilon, UnitNumbers(mesh, 2)
        if self.jobs is not None:
            self._counts = by_slot_and_node(self.jobs, mesh, "jobs", "numbers")

    def decide(self, offer: Offer) -> Floats:
        price, largest = self._learnt[offer]
        work = offer.best_response(price)
        count = np.maximum(self._counts[offer.slot % len(self._counts), offer.node], 1.0)
        # λ ← max(0, λ + step·υ/√N·(x − C/N)/m), where m is the largest of C/N and every x so far.
        share = offer.capacity / count
        largest = np.maximum(largest, np.maximum(share, work))
        price += self._step_size / np.sqrt(count) * (work - share) / largest
        self._learnt[offer] = np.maximum(price, 0.0), largest
        return work

    def decide_whole(self, offer: Offer) -> Floats:
        return self.decide(offer)

    def get_state(self) -> Any:
        return self._learnt.get_state()

    def set_state(self, state: Any) -> None:
        self._learnt.set_state(state)

    def _count_jobs(self, table: JobTable) -> None:
        self._counts, scratch = np.zeros(table.mesh_shape), new_scratch(table.widest)
        for index in range(len(table)):
            units = on_idle_mesh(table, index, scratch)
            self._counts[units.slot, units.node] += 1

    def _traits(self) -> PolicyTraits:
        traits, unknown = super()._traits(), "N, the number of jobs that can use each unit"
        if self.jobs is not None:
            return traits
        return traits._replace(
            looks_ahead=unknown, show_jobs=self._count_jobs, look_ahead_option="jobs"
        )
