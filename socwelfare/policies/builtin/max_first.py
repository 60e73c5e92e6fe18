"""The baseline `max-first`."""

import heapq
from functools import partial

import numpy as np

from socwelfare._typing import Floats
from socwelfare.instance.job import exponent_of
from socwelfare.instance.utilities import functions_of
from socwelfare.policies.builtin.baseline import Baseline, Tally
from socwelfare.policies.by_slot import Slot


class MaxFirst(Baseline):
    """Serve the job and node with the highest welfare in this slot, and then the next highest.

    Literally, a node serves only one job in a slot.
    """

    name = "max-first"

    def share(self, slot: Slot) -> Floats:
        tally, (jobs, nodes) = Tally(slot), np.nonzero(slot.room)
        columns = -slot.welfare(slot.room)[jobs, nodes], jobs, nodes, slot.room[jobs, nodes]
        queue = list(zip(*(column.tolist() for column in columns), strict=True))
        heapq.heapify(queue)
        while queue:
            _, job, node, ranked_by = heapq.heappop(queue)
            amount = tally.most(job, node)
            if amount == ranked_by:
                tally.fill(job, node)
                tally.free[node] *= not self.literal
            elif amount > 0:
                # Welfare only falls as others are served, so it is enough to rank again here.
                value, _ = functions_of(slot.jobs[job].utility, exponent_of(slot.jobs[job]))
                welfare = slot.a[job, node] * value(np.array([amount]))[0]
                heapq.heappush(
                    queue, (-welfare - slot.bonus[job, node] * amount, job, node, amount)
                )
        return tally.amounts


LITERAL = partial(MaxFirst, literal=True)
