"""The tie rule, applied to the answer of a solver that knows nothing of it."""

import numpy as np

from socwelfare._typing import Floats
from socwelfare.layout import TIE
from socwelfare.per_job.levelling import level_out
from socwelfare.per_job.problem import JobProblem

_NEARLY_FLAT = 1e-2


def break_ties(step: JobProblem, amounts: Floats) -> Floats:
    """Move a feasible answer to the maximiser with the most work and level utilisation.

    Each class of tied parts keeps its work and, unless that would be a loss, takes what is left of
    the budget. The objective never falls.
    """
    offer, parts = step.offer, step.parts
    fill = parts.fill(amounts)
    top, bottom = step.net_marginal(0 * fill), step.net_marginal(parts.length)
    marginal = bottom + parts.price(parts.length)
    noise = TIE * marginal
    # On a part that is all but flat, the objective hardly guides a solver, but the work counts.
    near = np.flatnonzero((top - bottom <= _NEARLY_FLAT * marginal) & (bottom >= -2 * noise))
    if not len(near):
        return amounts
    near = near[np.argsort(-top[near], kind="stable")]
    width = offer.capacity[parts.unit]
    start = (offer.usage[parts.unit] + parts.offset) / width
    unspent = max(offer.job.size - fill.sum(), 0.0)
    apart = top[near[:-1]] - bottom[near[1:]] > noise[near[1:]]
    apart |= (top - bottom > noise)[near[:-1]]
    for tied in np.split(near, 1 + np.flatnonzero(apart)):
        length, levelled = parts.length[tied], np.empty(len(tied))
        extra = min(unspent, (length - fill[tied]).sum())
        level_out(start[tied], width[tied], 0 * length, length, fill[tied].sum() + extra, levelled)
        fill[tied], unspent = levelled, unspent - extra
    return step.repaired(np.bincount(parts.unit, fill, len(amounts)).astype(np.float64))
