"""The baseline `equal-share`."""

from functools import partial

import numpy as np

from socwelfare._typing import Floats
from socwelfare.policies.builtin.baseline import SPENT, Baseline
from socwelfare.policies.by_slot import Slot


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
            wanting = (room > SPENT * slot.room) & (free > SPENT * slot.capacity)
            wanting &= (left > SPENT * slot.remaining)[:, None]
            if not wanting.any():
                return amounts
            offers = wanting * np.minimum(room, free / np.maximum(wanting.sum(axis=0), 1))
            totals = offers.sum(axis=1)
            # A job that is offered more than it has left takes the same share of each offer.
            taken = np.clip(left / np.where(totals > 0, totals, 1.0), 0.0, 1.0)
            amounts += offers * taken[:, None]
            if self.literal:
                return amounts


LITERAL = partial(EqualShare, literal=True)
