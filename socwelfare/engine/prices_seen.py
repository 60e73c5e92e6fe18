"""The prices that a job saw, in the two numbers that an explanation shows."""

import math
from dataclasses import replace

import numpy as np

from socwelfare._typing import Floats
from socwelfare.compiling.compiler import kernel
from socwelfare.compiling.elementary import greater, lesser
from socwelfare.per_job.problem import JobProblem
from socwelfare.per_job.whole_jobs import fits_whole

# In place of an infinite price: above any marginal welfare, and far from overflow.
CLOSED_PRICE = 1e200
# A constraint is tight if no more than this share of it is left.
TIGHT = 1e-6
# This share of a unit or a job is rounding.
ROUNDING_SHARE = 1e-12

# By job: the least price on arrival, and the least price of more work.
PriceLog = dict[int, tuple[float, float]]


@kernel
def _least_price(
    prices: Floats,
    work: Floats,
    rate: Floats,
    room: Floats,
    capacity: Floats,
    usage: Floats,
    size: float,
    share: float,
) -> float:
    """The least price among the units that still have room after some work, or NaN."""
    least = math.inf
    for unit in range(len(room)):
        tolerance = greater(share * lesser(size, capacity[unit]), ROUNDING_SHARE * capacity[unit])
        free = capacity[unit] - usage[unit] - work[unit]
        if free > tolerance and rate[unit] - work[unit] > share * room[unit]:
            least = lesser(least, lesser(prices[unit], CLOSED_PRICE))
    return math.nan if least == math.inf else math.inf if least == CLOSED_PRICE else least


def _more_work(problem: JobProblem, amounts: Floats, refused: bool, share: float) -> Floats:
    room = problem.offer.room
    return np.minimum(problem.offer.job.size if refused else amounts + share * room, room)


def with_prices_fixed(problem: JobProblem, amounts: Floats, whole: bool) -> JobProblem:
    """The problem with just the prices that a result and its log will ask for, as they are now.

    A user's function may read what its policy goes on to change.
    """
    offer, more = problem.offer, _more_work(problem, amounts, whole and not amounts.any(), TIGHT)
    work = np.array([0 * amounts, np.minimum(amounts, offer.room), more])
    first, placed, after = np.minimum(problem.price(work), CLOSED_PRICE)
    start, _, end = (offer.usage + work) / offer.capacity
    return replace(
        problem, phi=lambda w: np.where(w <= start, first, np.where(w < end, placed, after))
    )


def prices_seen(
    problem: JobProblem, amounts: Floats, rate: Floats, whole: bool, share: float
) -> tuple[float, float]:
    """A job's entry in the log. More work is priced just past the amounts, as at a jump."""
    offer, refused = problem.offer, whole and not amounts.any()
    room, size, zeros = offer.room, float(offer.job.size), np.zeros(len(amounts))
    if problem.flat_length is room:
        first = after = problem.flat_price
    else:
        more = _more_work(problem, amounts, refused, share)
        first, after = problem.price(np.array([zeros, more]))
    if refused:
        # A unit on which the job does not fit is as good as full.
        amounts = np.where(fits_whole(room, size), 0.0, math.inf)
    limits = rate, room, offer.capacity, offer.usage, size, share
    return _least_price(first, zeros, *limits), _least_price(after, amounts, *limits)
