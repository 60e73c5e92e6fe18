"""The prices that a job met, in two numbers."""

import math

import numpy as np

from socwelfare._typing import Floats
from socwelfare.compiling.compiler import kernel
from socwelfare.compiling.elementary import greater, lesser
from socwelfare.per_job.problem import JobProblem
from socwelfare.per_job.whole_jobs import fits_whole

# In place of an infinite price: above any marginal welfare, and far from overflow.
CLOSED = 1e200
# A limit is reached if no more than this share of it is left.
REACHED = 1e-6
# This share of a unit or a job is rounding.
DUST = 1e-12

# By job: the least price on arrival, and the least price of more work.
Quotes = dict[int, tuple[float, float]]


@kernel
def _least(
    prices: Floats,
    room: Floats,
    work: Floats,
    capacity: Floats,
    usage: Floats,
    size: float,
    share: float,
) -> float:
    """The least price among the units that still have room after some work, or NaN."""
    least = math.inf
    for unit in range(len(room)):
        crumb = greater(share * lesser(size, capacity[unit]), DUST * capacity[unit])
        free = capacity[unit] - usage[unit] - work[unit]
        if free > crumb and room[unit] - work[unit] > share * room[unit]:
            least = lesser(least, lesser(prices[unit], CLOSED))
    return math.nan if least == math.inf else math.inf if least == CLOSED else least


def quote(
    step: JobProblem, amounts: Floats, whole: bool, share: float = REACHED
) -> tuple[float, float]:
    """More work is priced just past the amounts, since they may have stopped at a jump."""
    offer, refused = step.offer, whole and not amounts.any()
    room, size, none = offer.room, float(offer.job.size), np.zeros(len(amounts))
    if step.flat_length is room:
        first = later = step.flat_price
    else:
        more = np.minimum(size if refused else amounts + share * room, room)
        first, later = step.price(np.array([none, more]))
    if refused:
        # A unit on which the job does not fit is as good as full.
        amounts = np.where(fits_whole(room, size), 0.0, room)
    limits = offer.capacity, offer.usage, size, share
    return _least(first, room, none, *limits), _least(later, room, amounts, *limits)
