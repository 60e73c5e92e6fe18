"""What one job's amounts add to the slack α·W − Σu − ΣC·R(w) of a guard on amounts.

R is the reserve. A job's u is its best surplus at the prices R(w) that it leaves behind, over
0 ≤ x ≤ min(χ̄, ϱ, C). Full units are left out: they cost υ, so they offer no surplus.
"""

from dataclasses import replace

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm.alm_solver import attempt
from socwelfare.compiling.compiler import Direct, inline
from socwelfare.compiling.elementary import EPSILON, lesser
from socwelfare.instance.job_units import JobUnits, field_at, value_in
from socwelfare.instance.table import JobTable
from socwelfare.instance.utilities import demand, utility
from socwelfare.layout import NEGLIGIBLE, TIE, JobArrays, Scratch
from socwelfare.per_job.problem import JobProblem
from socwelfare.prices.price_function import FREE, Pieces, price_at

# This share of α·W is never counted. It is far more than the rounding of all sums.
_MARGIN = 1e-9
# The search for μ stops when the bound on u is right to this share.
_ACCURACY = 1e-10
_MOST_CUTS = 100


def slack_gain(
    table: JobTable,
    index: int,
    units: JobUnits,
    scratch: Scratch,
    reserve: Pieces,
    alpha: float,
    amounts: Floats,
) -> float:
    """A lower bound on what the slack gains. The job's units must be in `scratch` too."""
    welfare, surplus, growth = _terms.call(table.arrays, index, scratch, reserve.array, amounts)
    if index in table.custom:
        prices, box = scratch.units[[at.FLAT_PRICE, at.FLAT_LENGTH], : len(amounts)]
        welfare, surplus = float(units.welfare(amounts).sum()), _custom_surplus(units, prices, box)
    return alpha * (1 - _MARGIN) * welfare - surplus - growth


def _custom_surplus(units: JobUnits, prices: Floats, box: Floats) -> float:
    """u for a user's utility, from above: a response's surplus, and its duality gap."""
    idle = replace(units, room=box, usage=np.zeros(len(box)))
    # The gap ignores a surplus that is within a tie of 0.
    prices = prices * (1 - 2 * TIE)
    response = attempt(JobProblem(idle, FREE, prices, box))
    welfare = idle.welfare(response.amounts).sum()
    return float(welfare - prices @ response.amounts + response.gap * (welfare + NEGLIGIBLE))


@inline
def _response(
    units: Floats, count: int, kind: int, exponent: float, multiplier: float
) -> tuple[float, float]:
    """Σ ξ(λ + μ), and the work that attains it."""
    surplus, work = 0.0, 0.0
    for u in range(count):
        # A price that is a little low covers the rounding of the differences below.
        price = (units[at.FLAT_PRICE, u] + multiplier) * (1.0 - 8.0 * EPSILON)
        a, net_price = units[at.COEFFICIENT, u], price - units[at.BONUS, u]
        amount = demand(kind, exponent, a, net_price, units[at.FLAT_LENGTH, u])
        if amount > 0.0:
            surplus += a * utility(kind, exponent, amount) - net_price * amount
            work += amount
    return surplus, work


@inline
def _best_surplus(units: Floats, count: int, kind: int, exponent: float, size: float) -> float:
    """u from above: the least μ·ϱ + Σ ξ(λ + μ) that Kelley's cutting planes find.

    A response is a line below that convex function of μ. Two are kept, one with more work than ϱ
    and one with less, and the next μ is where they cross.
    """
    bound, more_work = _response(units, count, kind, exponent, 0.0)
    more_surplus, less_surplus, less_work = bound, 0.0, 0.0
    for _ in range(_MOST_CUTS if more_work > size else 0):
        multiplier = (more_surplus - less_surplus) / (more_work - less_work)
        if not multiplier > 0.0:
            break
        surplus, work = _response(units, count, kind, exponent, multiplier)
        bound = lesser(bound, surplus + multiplier * size)
        if bound * (1.0 - _ACCURACY) <= less_surplus + multiplier * (size - less_work):
            break
        if work > size:
            more_surplus, more_work = surplus + multiplier * work, work
        else:
            less_surplus, less_work = surplus + multiplier * work, work
    return bound


@Direct
def _terms(
    jobs: JobArrays, job: int, scratch: Scratch, reserve: Floats, amounts: Floats
) -> tuple[float, float, float]:
    """The job's welfare, its u, and the growth of ΣC·R(w). A user's utility gets only the last.

    It leaves the prices R(w) in FLAT_PRICE, and min(χ̄, ϱ, C) in FLAT_LENGTH.
    """
    (units, places), rates = scratch, field_at(jobs, job, at.RATE_AT)
    kind, exponent, size = jobs.shape[job, at.KIND], jobs.exponent[job], jobs.size[job]
    welfare, growth = 0.0, 0.0
    for u in range(len(amounts)):
        amount, capacity, usage = amounts[u], units[at.CAPACITY, u], units[at.USAGE, u]
        step = places[at.SLOT, u] - jobs.shape[job, at.FIRST_SLOT]
        rate = value_in(jobs, rates, places[at.CHOICE, u], step)
        price = price_at(reserve, (usage + amount) / capacity)[0]
        units[at.FLAT_PRICE, u] = price
        units[at.FLAT_LENGTH, u] = lesser(lesser(rate, size), capacity)
        if amount > 0.0:
            growth += capacity * (price - price_at(reserve, usage / capacity)[0])
            welfare += units[at.COEFFICIENT, u] * utility(kind, exponent, amount)
            welfare += units[at.BONUS, u] * amount
    if kind == at.CUSTOM:
        return 0.0, 0.0, growth
    return welfare, _best_surplus(units, len(amounts), kind, exponent, size), growth
