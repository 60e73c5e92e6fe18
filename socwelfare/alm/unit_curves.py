"""P3 with a different price curve on each unit.

Curves of pieces go to the ALM as they are. Any others are sampled at knots, the ALM solves P3 at
prices that are straight between them, and new knots are laid around that solution. Each call of a
user's function costs time, so the knots are few, and of two kinds:

- Knots at distances that grow by a fixed ratio. Where the price is smooth, they square the error.
- Even knots across the cells that held the solution. They close in on a jump or a flat part's end.

The gap is taken from the true functions, and uses only that price rises and marginal welfare falls.
"""

import numpy as np

from socwelfare import layout as at
from socwelfare import limits
from socwelfare._typing import Floats
from socwelfare.alm.approximations import LEAST_SHARE, STEEPEST, solve_on_parts
from socwelfare.alm.multipliers import Settings
from socwelfare.compiling.elementary import EPSILON
from socwelfare.errors import InputError
from socwelfare.instance.job import exponent_of
from socwelfare.instance.utilities import KINDS
from socwelfare.layout import NEGLIGIBLE
from socwelfare.per_job.problem import JobProblem, JobSolution, Parts
from socwelfare.per_job.unit_prices import UnitCurves

# The solution has settled once it moves by less than this share of its largest amount.
_SETTLED = 1e-10
# Smooth prices need only the first few rounds. Later ones take more knots.
_SPARSE_ROUNDS, _ROUNDS = 4, 60


def _spacing(a_side: int, cells: int) -> tuple[Floats, Floats]:
    """Columns of powers for the distances, and of shares of the cells."""
    return np.linspace(0, 1, a_side)[:, None], np.linspace(0, 1, cells + 1)[:, None]


_SPARSE, _DENSE = _spacing(6, 10), _spacing(12, 64)


def solve_on_unit_curves(problem: JobProblem, settings: Settings) -> JobSolution:
    """The solution and its gap, which the caller must check."""
    offer, phi = problem.offer, problem.phi
    if (
        isinstance(offer.job.utility, str)
        and isinstance(phi, UnitCurves)
        and phi.pieces is not None
    ):
        return _solve_with_utility(problem, problem.parts, settings)
    limits.require_within(
        len(offer.room),
        limits.SEGMENTS_PER_JOB // 100,
        f"units in job {offer.job.name!r}, with a utility or prices in Python",
        "use longer slots, or a built-in utility and tables",
    )
    room, iterations = offer.room, 0
    low, high = 0 * room, room
    solution = JobSolution(np.minimum(room, offer.job.size / len(room)), 0.0, 0, 0.0)
    for round_number in range(_ROUNDS + 1):
        amounts = solution.amounts
        largest = max(amounts.max(), LEAST_SHARE * room.max())
        spacing = _SPARSE if round_number < _SPARSE_ROUNDS else _DENSE
        knots = _knots(amounts, room, _SETTLED * largest, low, high, *spacing)
        marginal, price = np.minimum(offer.marginal(knots), STEEPEST), problem.price(knots)
        refined = _solve_between(problem, knots, marginal, price, settings)
        iterations += refined.iterations
        # The gap is blind to tied work, so the amounts must stand still too. Where the price is
        # nearly flat, rounding keeps them from doing so exactly.
        share = max(_SETTLED if round_number < _ROUNDS // 4 else 1e-6, 10 * settings.tolerance)
        tolerance = share * largest + 4 * EPSILON * offer.usage
        is_last = round_number == _ROUNDS
        if is_last or (round_number and (np.abs(refined.amounts - amounts) <= tolerance).all()):
            gap = _gap(problem, solution, knots, marginal, price)
            if is_last or gap <= 0.1 * settings.gap_limit:
                break
        solution = refined
        low, high = _cells_around(knots, refined.amounts)
    return solution._replace(iterations=iterations, gap=gap)


def _knots(
    amounts: Floats,
    room: Floats,
    nearest: float,
    low: Floats,
    high: Floats,
    powers: Floats,
    shares: Floats,
) -> Floats:
    """Rising knots by number and unit, from 0 to the room. The amounts are among them."""
    distances = nearest * (2 * room.max() / nearest) ** powers
    steps = np.concatenate([-distances, np.zeros((1, 1)), distances])
    knots = np.concatenate([amounts + steps, low + shares * (high - low)])
    knots.sort(axis=0)
    return np.asarray(np.minimum(np.maximum(knots, 0.0), room))


def _cells_around(knots: Floats, amounts: Floats) -> tuple[Floats, Floats]:
    """The nearest knots on either side. One that is an amount but for rounding does not count."""
    below = (knots < amounts * (1 - 16 * EPSILON)).sum(axis=0) - 1
    above = (knots <= amounts * (1 + 16 * EPSILON)).sum(axis=0)
    units = np.arange(len(amounts))
    return knots[np.maximum(below, 0), units], knots[np.minimum(above, len(knots) - 1), units]


def _solve_with_utility(problem: JobProblem, parts: Parts, settings: Settings) -> JobSolution:
    offer, job = problem.offer, problem.offer.job
    utility = KINDS[str(job.utility)], exponent_of(job)
    return solve_on_parts(
        problem, parts, offer.a[parts.unit], offer.bonus[parts.unit], utility, settings
    )


def _solve_between(
    problem: JobProblem, knots: Floats, marginal: Floats, price: Floats, settings: Settings
) -> JobSolution:
    """P3 with straight prices between the knots. A user's marginal welfare is made straight too."""
    offer, length = problem.offer, knots[1:] - knots[:-1]
    # No work goes into a cell that is priced out from its start, or is closed by its end.
    is_open = (length > 0) & (price[:-1] <= marginal[:-1] * (1 + 2 * at.TIE))
    cells = np.flatnonzero(is_open & (price[1:] < STEEPEST))
    unit, ends, length = cells % len(offer.room), cells + len(offer.room), length.take(cells)
    level = price.take(cells)
    rise, is_built_in = (
        np.maximum(price.take(ends) - level, 0.0),
        isinstance(offer.job.utility, str),
    )
    if not is_built_in:
        first, last = marginal.take(cells), marginal.take(ends)
        if (last > first * (1 + 1e-7)).any():
            raise InputError(f"job {offer.job.name!r}: the utility is not concave")
        rise += np.maximum(first - last, 0.0)
    rate = at.STRAIGHT / offer.capacity[unit]
    parts = Parts(unit, knots.take(cells), length, level, rise / length / rate, rate)
    if is_built_in:
        return _solve_with_utility(problem, parts, settings)
    return solve_on_parts(problem, parts, first, 0.0, (at.LINEAR, 1.0), settings)


def _gap(
    problem: JobProblem, solution: JobSolution, knots: Floats, marginal: Floats, price: Floats
) -> float:
    """The relative gap. The amounts are knots, so each cell is wholly full or wholly empty."""
    offer, amounts, multiplier = problem.offer, solution.amounts, solution.multiplier
    length, is_full = knots[1:] - knots[:-1], knots[1:] <= amounts
    # A jump has no place that is finer than the rounding of the utilisation.
    blur = 4 * EPSILON * (offer.usage + amounts)
    is_at_amount = (knots[:-1] >= amounts - blur) & (knots[1:] <= amounts + blur)
    price = np.minimum(price, STEEPEST)
    highest = np.where(is_at_amount, price[:-1], price[1:])
    lowest = np.where(is_at_amount, price[1:], price[:-1])
    losses = (multiplier + highest - marginal[1:] * (1 + at.TIE)) * length
    gains = (marginal[:-1] * (1 - at.TIE) - lowest - multiplier) * length
    # An infinite marginal at 0 bounds nothing, but no cell can gain more than its welfare.
    gains = np.minimum(gains, offer.welfare(knots[1:]))
    shortfall = np.maximum(np.where(is_full, losses, gains), 0.0).sum()
    shortfall += multiplier * max(offer.job.size - amounts.sum(), 0.0)
    welfare = max(offer.welfare(amounts).sum(), offer.welfare(LEAST_SHARE * offer.room).sum())
    return float(shortfall / (welfare + NEGLIGIBLE))
