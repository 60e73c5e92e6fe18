"""The adversary for a policy that decides slot by slot: one node of capacity 1, and two slots.

Slot 0 shows a patient job that may use either slot, and perhaps an urgent one that cannot wait. If
the policy serves the patient job, the urgent one is lost for nothing. If it makes that job wait, a
late one comes to contend for slot 1.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh

# "Just under" υ, by more than a policy may discount later slots to break its ties.
_JUST = 1e-3


class _Opening(NamedTuple):
    """The worth of the urgent job, or 0 for none, and of the patient one `now` and `later`."""

    urgent: float
    now: float
    later: float
    patient_first: bool = False

    def optimum(self, late: float) -> float:
        return max(self.urgent + max(self.later, late), self.now + late)

    def instance(self, late: float, bounds: Bounds) -> Instance:
        jobs = [Job("patient", 0, 1, 1, a=[[self.now, self.later]])]
        if self.urgent:
            jobs.insert(self.patient_first, Job("urgent", 0, 0, 1, a=self.urgent))
        if late:
            jobs.append(Job("late", 1, 1, 1, a=late))
        return Instance(Mesh({"A": 1.0}, slots=2), jobs, bounds)


def _openings(bounds: Bounds, steps: int) -> Iterator[_Opening]:
    iota, upsilon = bounds.iota, bounds.upsilon
    values = np.append(np.geomspace(iota, upsilon, steps), upsilon * (1 - _JUST))
    for value in np.unique(values.clip(iota, upsilon)).tolist():
        yield _Opening(value, upsilon, upsilon)
        yield _Opening(value, upsilon, upsilon, patient_first=True)
        # An eager policy forgoes the gain of waiting. A planner waits for the slightest, at any θ.
        yield _Opening(0, value, upsilon)
        # A policy that goes by deadlines makes the patient job wait until it is worth little.
        yield _Opening(iota, upsilon, value)


def two_slot(welfare_on: Callable[[Instance], float], bounds: Bounds, steps: int) -> Instance:
    """The worst opening over so many values, with the ending that is worst after the policy's move.

    Slot 0 looks the same under each ending, so playing them all on copies adapts to that move.
    """
    games = [
        (opening.optimum(late), opening.instance(late, bounds))
        for opening in _openings(bounds, steps)
        for late in sorted({0, opening.later, bounds.upsilon})
    ]
    return min(games, key=lambda game: welfare_on(game[1]) / game[0])[1]
