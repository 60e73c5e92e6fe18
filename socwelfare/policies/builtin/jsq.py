"""The baseline `jsq`."""

from functools import partial

import numpy as np

from socwelfare._typing import Floats
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh
from socwelfare.policies.builtin.baseline import Baseline, Tally
from socwelfare.policies.by_slot import Slot


class ShortestQueue(Baseline):
    """In order of arrival, each job fills the least loaded node of this slot, then the next.

    Literally, a job joins the one node with the fewest unfinished jobs, and stays there.
    """

    name = "jsq"

    def start(self, mesh: Mesh, bounds: Bounds) -> None:
        self._joined: dict[Job, int] = {}

    def share(self, slot: Slot) -> Floats:
        tally = Tally(slot)
        self._joined = {job: self._joined[job] for job in slot.jobs if job in self._joined}
        queues = np.bincount(np.array([*self._joined.values()], int), minlength=len(slot.capacity))
        for row, job in enumerate(slot.jobs):
            usable = np.flatnonzero(slot.room[row])
            if not self.literal:
                loads = 1 - tally.free[usable] / slot.capacity[usable]
                for node in usable[np.argsort(loads, kind="stable")]:
                    tally.fill(row, node)
                continue
            if job not in self._joined and len(usable):
                self._joined[job] = int(usable[queues[usable].argmin()])
                queues[self._joined[job]] += 1
            if job in self._joined:
                tally.fill(row, self._joined[job])
        return tally.amounts


LITERAL = partial(ShortestQueue, literal=True)
