"""The tie rule: of P3's maximisers, take the one with the most work and level utilisation."""

import math

import numpy as np

from socwelfare._typing import Floats
from socwelfare.compiling.compiler import kernel, plus
from socwelfare.compiling.elementary import EPSILON, clip, greater, lesser
from socwelfare.compiling.sums import sum_of
from socwelfare.layout import TIE
from socwelfare.per_job.problem import JobProblem

_NEARLY_FLAT = 1e-2


@kernel
def level_out(
    start: Floats, capacity: Floats, low: Floats, high: Floats, target: float, fill: Floats
) -> None:
    """Fill between `low` and `high`, to one level of start + fill/capacity, `target` in all.

    The level is found by Newton's method inside a bracket. The result mixes the bracket's two
    ends, so its total is right even where the level has too few digits to give it.
    """
    origin, ceiling = math.inf, -math.inf
    total_below, total_above = sum_of(low, len(fill)), sum_of(high, len(fill))
    for s in range(len(fill)):
        if high[s] > low[s]:
            origin = lesser(origin, start[s])
            ceiling = greater(ceiling, start[s] + high[s] / capacity[s])
    below, above = -math.inf, math.inf
    floor, ceiling = 0.0, ceiling * (1.0 + 4.0 * EPSILON) - origin
    level = ceiling * (target - total_below) / (total_above - total_below)
    for attempt in range(200 if total_below < target < total_above else 0):
        slope = 0.0
        for s in range(len(fill)):
            wanted = capacity[s] * (level - (start[s] - origin))
            fill[s] = clip(wanted, low[s], high[s])
            slope = plus(slope, capacity[s] if (wanted > low[s]) & (wanted < high[s]) else 0.0)
        total = sum_of(fill, len(fill))
        if total <= target:
            below, floor, total_below = level, level, total
        else:
            above, ceiling, total_above = level, level, total
        if abs(total - target) <= 1e-14 * target or ceiling - floor <= EPSILON * ceiling:
            break
        level += (target - total) / slope
        if attempt >= 20 or not floor < level < ceiling:
            level = 0.5 * (floor + ceiling)
    share = clip((target - total_below) / (total_above - total_below), 0.0, 1.0)
    for s in range(len(fill)):
        least = clip(capacity[s] * (below - (start[s] - origin)), low[s], high[s])
        most = clip(capacity[s] * (above - (start[s] - origin)), low[s], high[s])
        fill[s] = most if share == 1.0 else lesser(least + share * (most - least), most)


def break_ties(problem: JobProblem, amounts: Floats) -> Floats:
    """Move any solver's feasible amounts to the maximiser with the most work and level utilisation.

    Each class of tied parts keeps its work and, unless that would be a loss, takes what is left of
    the budget. The objective never falls.
    """
    offer, parts = problem.offer, problem.parts
    fill = parts.fill(amounts)
    top, bottom = problem.net_marginal(0 * fill), problem.net_marginal(parts.length)
    marginal = bottom + parts.price(parts.length)
    band = TIE * marginal
    # On a part that is all but flat, the objective hardly guides a solver, but the work counts.
    near = np.flatnonzero((top - bottom <= _NEARLY_FLAT * marginal) & (bottom >= -2 * band))
    if not len(near):
        return amounts
    near = near[np.argsort(-top[near], kind="stable")]
    capacity = offer.capacity[parts.unit]
    start = (offer.usage[parts.unit] + parts.offset) / capacity
    unspent = max(offer.job.size - fill.sum(), 0.0)
    apart = top[near[:-1]] - bottom[near[1:]] > band[near[1:]]
    apart |= (top - bottom > band)[near[:-1]]
    for tied in np.split(near, 1 + np.flatnonzero(apart)):
        length, levelled = parts.length[tied], np.empty(len(tied))
        extra = min(unspent, (length - fill[tied]).sum())
        level_out(
            start[tied], capacity[tied], 0 * length, length, fill[tied].sum() + extra, levelled
        )
        fill[tied], unspent = levelled, unspent - extra
    return problem.repaired(np.bincount(parts.unit, fill, len(amounts)).astype(np.float64))
