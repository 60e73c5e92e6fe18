"""What the paper's baselines share.

The paper gives each one sentence. The default reading conserves work: no node idles while a job
that may use it has work and room left. The literal reading keeps to the sentence.
"""

import numpy as np

from socwelfare.errors import InputError
from socwelfare.policies.by_slot import Slot, SlotPolicy

# What is left of a capacity, a size or a room counts as nothing below this share of it.
SPENT = 1e-13


class Baseline(SlotPolicy):
    def __init__(self, literal: bool = False) -> None:
        if literal not in (True, False):
            raise InputError(f"literal must be true or false, not {literal!r}")
        self.literal = literal
        self.name += "-literal" * bool(literal)


class Tally:
    """What has been given out in a slot, one whole placement at a time."""

    def __init__(self, slot: Slot) -> None:
        self._slot, self.amounts = slot, np.zeros_like(slot.room)
        self.free, self.left = np.array(slot.capacity), np.array(slot.remaining)

    def most(self, job: int, node: int) -> float:
        room = self._slot.room[job, node]
        amount = min(room, self.free[node], self.left[job])
        return float(amount) if amount > SPENT * room else 0.0

    def fill(self, job: int, node: int) -> None:
        self.amounts[job, node] = amount = self.most(job, node)
        self.free[node] -= amount
        self.left[job] -= amount
