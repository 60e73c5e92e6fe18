"""The paper's baselines: `max-first`, `equal-share` and `jsq`.

The paper gives each one sentence. The default reading conserves work: no node idles while a job
that may use it has work and room left. The literal reading keeps to the sentence.
"""

import heapq
from functools import partial

import numpy as np

from socwelfare._typing import Floats
from socwelfare.errors import InputError
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.job import Job, exponent_of
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.utilities import functions_of
from socwelfare.policies.by_slot import Slot, SlotPolicy

# What is left of a capacity, a size or a room counts as nothing below this share of it.
_NEGLIGIBLE = 1e-13


class Baseline(SlotPolicy):
    def __init__(self, literal: bool = False) -> None:
        if literal not in (True, False):
            raise InputError(f"literal must be true or false, not {literal!r}")
        self.literal = literal
        if literal:
            self.name += "-literal"


class _Tally:
    """What has been given out in a slot, where each step fills one job's room on one node."""

    def __init__(self, slot: Slot) -> None:
        self._slot, self.amounts = slot, np.zeros_like(slot.room)
        self.free, self.left = np.array(slot.capacity), np.array(slot.remaining)

    def available(self, job: int, node: int) -> float:
        room = self._slot.room[job, node]
        amount = min(room, self.free[node], self.left[job])
        return float(amount) if amount > _NEGLIGIBLE * room else 0.0

    def fill(self, job: int, node: int) -> None:
        self.amounts[job, node] = amount = self.available(job, node)
        self.free[node] -= amount
        self.left[job] -= amount


class MaxFirst(Baseline):
    """Serve the job and node with the highest welfare in this slot, and then the next highest.

    Literally, a node serves only one job in a slot.
    """

    name = "max-first"

    def share(self, slot: Slot) -> Floats:
        tally, (jobs, nodes) = _Tally(slot), np.nonzero(slot.room)
        columns = -slot.welfare(slot.room)[jobs, nodes], jobs, nodes, slot.room[jobs, nodes]
        queue = list(zip(*(column.tolist() for column in columns), strict=True))
        heapq.heapify(queue)
        while queue:
            _, job, node, ranked_amount = heapq.heappop(queue)
            amount = tally.available(job, node)
            if amount == ranked_amount:
                tally.fill(job, node)
                if self.literal:
                    tally.free[node] = 0.0
            elif amount > 0:
                # Welfare only falls as others are served, so it is enough to rank again here.
                value, _ = functions_of(slot.jobs[job].utility, exponent_of(slot.jobs[job]))
                welfare = slot.a[job, node] * value(np.array([amount]))[0]
                welfare += slot.bonus[job, node] * amount
                heapq.heappush(queue, (-welfare, job, node, amount))
        return tally.amounts


class EqualShare(Baseline):
    """Each node offers equal shares to the jobs that can use it, and offers again what they leave.

    Literally, it offers once, and what a job cannot use is lost.
    """

    name = "equal-share"

    def share(self, slot: Slot) -> Floats:
        amounts = np.zeros_like(slot.room)
        while True:
            free, left = slot.capacity - amounts.sum(axis=0), slot.remaining - amounts.sum(axis=1)
            room = slot.room - amounts
            wanting = (room > _NEGLIGIBLE * slot.room) & (free > _NEGLIGIBLE * slot.capacity)
            wanting &= (left > _NEGLIGIBLE * slot.remaining)[:, None]
            if not wanting.any():
                return amounts
            offers = wanting * np.minimum(room, free / np.maximum(wanting.sum(axis=0), 1))
            totals = offers.sum(axis=1)
            # A job that is offered more than it has left takes the same share of each offer.
            taken = np.clip(left / np.where(totals > 0, totals, 1.0), 0.0, 1.0)
            amounts += offers * taken[:, None]
            if self.literal:
                return amounts


class ShortestQueue(Baseline):
    """In order of arrival, each job fills the least loaded node of this slot, then the next.

    Literally, a job joins the one node with the fewest unfinished jobs, and stays there.
    """

    name = "jsq"

    def start(self, mesh: Mesh, bounds: Bounds) -> None:
        self._joined: dict[Job, int] = {}

    def share(self, slot: Slot) -> Floats:
        tally = _Tally(slot)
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


MAX_FIRST_LITERAL = partial(MaxFirst, literal=True)
EQUAL_SHARE_LITERAL = partial(EqualShare, literal=True)
JSQ_LITERAL = partial(ShortestQueue, literal=True)
