"""The paper's rule for jobs that cannot be split."""

import math

import numpy as np
from numpy.typing import NDArray

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.compiling.compiler import routine
from socwelfare.compiling.elementary import greater, lesser
from socwelfare.instance.utilities import utility
from socwelfare.layout import TIE
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.prices.price_function import price_at

_FITS = 1 - 1e-12


def fits_whole(room: Floats, size: float | Floats) -> NDArray[np.bool_]:
    """Whether a job fits. Rounding in a unit's usage must not turn away one that fits exactly."""
    return room >= size * _FITS


def place_whole(problem: JobProblem) -> JobSolution:
    """Put the job on the unit with the best h(ϱ) − φ((ω + ϱ)/C)·ϱ, unless that is negative.

    A tie with refusal is accepted, and a tie between units goes to the least utilised.
    """
    offer = problem.offer
    whole = np.full_like(offer.room, offer.job.size)
    tried = np.minimum(whole, offer.room)
    welfare = offer.welfare(tried)
    surplus, band = welfare - problem.price(tried) * tried, TIE * welfare
    acceptable = fits_whole(offer.room, whole) & (surplus >= -band)
    amounts = np.zeros_like(whole)
    if acceptable.any():
        tied = acceptable & (surplus >= surplus[acceptable].max() - band)
        unit = np.where(tied, (offer.usage + whole) / offer.capacity, np.inf).argmin()
        amounts[unit] = whole[unit]
    return JobSolution(amounts, 0.0, 0, 0.0)


@routine
def choose_whole(
    units: Floats, count: int, pieces: Floats, kind: int, exponent: float, size: float
) -> None:
    """`place_whole` on gathered units, into their AMOUNT."""
    room, usage, capacity = units[at.ROOM], units[at.USAGE], units[at.CAPACITY]
    # The surplus of each unit that would do, with the tolerance of a tie added.
    surpluses, value, highest = units[at.AMOUNT], utility(kind, exponent, size), -math.inf
    for u in range(count):
        surpluses[u] = -1.0
        if room[u] >= size * _FITS:
            welfare = units[at.COEFFICIENT, u] * value + units[at.BONUS, u] * size
            price = price_at(pieces, (usage[u] + lesser(size, room[u])) / capacity[u])[0]
            surpluses[u] = welfare - price * size + TIE * welfare
            highest = greater(highest, welfare - price * size) if surpluses[u] >= 0.0 else highest
    chosen, least = -1, math.inf
    for u in range(count):
        utilisation = (usage[u] + size) / capacity[u]
        if surpluses[u] >= greater(highest, 0.0) and utilisation < least:
            chosen, least = u, utilisation
    for u in range(count):
        units[at.AMOUNT, u] = size if u == chosen else 0.0
