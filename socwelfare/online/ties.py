"""The tie rule, applied to the answer of a solver that knows nothing of it."""

import numpy as np

from socwelfare._typing import Floats
from socwelfare.kernels.layout import TIE
from socwelfare.kernels.levelling import level_out
from socwelfare.online.step import Step


def break_ties(step: Step, amounts: Floats) -> Floats:
    """Move a feasible answer to the maximiser with the most work and level utilisation.

    Only parts with a constant net marginal can tie. Each class of equal ones keeps its work and,
    unless that would be a loss, takes what is left of the budget. The objective never falls.
    """
    offer, parts = step.offer, step.parts
    fill = parts.fill(amounts)
    top, bottom = step.net_marginal(0 * fill), step.net_marginal(parts.length)
    noise = TIE * (bottom + parts.price(parts.length))
    flats = np.flatnonzero((top - bottom <= noise) & (top >= -noise))
    if not len(flats):
        return amounts
    flats = flats[np.argsort(-top[flats], kind="stable")]
    width = offer.capacity[parts.unit]
    start = (offer.usage[parts.unit] + parts.offset) / width
    unspent = max(offer.job.size - fill.sum(), 0.0)
    for tied in np.split(flats, 1 + np.flatnonzero(-np.diff(top[flats]) > noise[flats[1:]])):
        length, levelled = parts.length[tied], np.empty(len(tied))
        extra = min(unspent, (length - fill[tied]).sum())
        level_out(start[tied], width[tied], 0 * length, length, fill[tied].sum() + extra, levelled)
        fill[tied], unspent = levelled, unspent - extra
    return step.repaired(np.bincount(parts.unit, fill, len(amounts)).astype(np.float64))
