"""P3 where only Python can evaluate the curve or the utility, by way of straight pieces.

`solve_on_samples` takes a built-in utility, and a fine table of the curve. A unit's room covers
thousands of the table's pieces. Bisection on the multiplier narrows them to the few that can hold
the solution, and the ALM solves P3 on those.

`solve_by_refinement` takes anything. It samples the net marginal at knots that crowd towards the
current solution, lets the ALM solve the problem that is straight between them, and repeats.

Both take the gap from the true functions, and use only that the net marginal never rises.
"""

import numpy as np

from socwelfare import layout as at
from socwelfare import limits
from socwelfare._typing import Floats, Ints
from socwelfare.alm import segments as seg
from socwelfare.alm.multipliers import Settings, solve_segments, solve_units
from socwelfare.compiling.compiler import Direct, inline, routine
from socwelfare.compiling.elementary import EPSILON, clip, greater, lesser
from socwelfare.compiling.sums import sum_of
from socwelfare.errors import InputError
from socwelfare.instance.utilities import demand, marginal, utility
from socwelfare.layout import NEGLIGIBLE, rows
from socwelfare.per_job.problem import JobProblem, JobSolution, Parts
from socwelfare.prices.price_function import Sampled, piece_at

# Rounding leaves a little room below a jump in a function's price. No gap or step is measured
# against work that is less than this share of the room.
LEAST_SHARE = 1e-10
# Rows of `knots`: each unit's solution lies between the first two. The third is on trial.
_LOW, _HIGH, _TRIED = range(3)
# The function is probed on either side of each amount: by rounding and a share of that amount,
# which covers what the ALM scales away, and by a share of the job's work.
_NEAR, _FAR = 1e-12, 1e-6
_KNOTS_A_SIDE = 120
_ROUNDS = 60
STEEPEST = 1e100


@inline
def _work_at(units: Floats, u: int, table: Floats, knot: int) -> float:
    """The work that takes a unit to a knot."""
    place = table[knot, at.BEGIN] if knot < len(table) else 2.0
    return clip(place * units[at.CAPACITY, u] - units[at.USAGE, u], 0.0, units[at.ROOM, u])


@inline
def _marginal(units: Floats, u: int, kind: int, exponent: float, x: float) -> float:
    return marginal(kind, exponent, units[at.COEFFICIENT, u], units[at.BONUS, u], x)


@inline
def _work_in_piece(
    units: Floats, u: int, table: Floats, piece: int, kind: int, exponent: float, nu: float
) -> float:
    """Very nearly the work that a unit takes, given the piece in which that ends."""
    left, right = _work_at(units, u, table, piece), _work_at(units, u, table, piece + 1)
    capacity, slope = units[at.CAPACITY, u], table[piece, at.GROWTH] * at.STRAIGHT
    into = (units[at.USAGE, u] + left) / capacity - table[piece, at.BEGIN]
    first = nu + table[piece, at.BASE] + slope * into
    last = first + slope * (right - left) / capacity
    above = _marginal(units, u, kind, exponent, left) - first
    below = _marginal(units, u, kind, exponent, right) - last
    a, bonus = units[at.COEFFICIENT, u], units[at.BONUS, u]
    least = demand(kind, exponent, a, last - bonus, right)
    most = demand(kind, exponent, a, first - bonus, right)
    return greater(clip(left + (right - left) * above / (above - below), least, most), left)


@routine
def _narrow(
    units: Floats, count: int, table: Floats, kind: int, exponent: float, size: float, knots: Ints
) -> None:
    """Bisect on the shadow price ν until about three pieces a unit can hold the solution."""
    floor = ceiling = nu = 0.0
    for u in range(count):
        used, room, capacity = units[at.USAGE, u], units[at.ROOM, u], units[at.CAPACITY, u]
        knots[_LOW, u] = piece_at(table, used / capacity)
        knots[_HIGH, u] = piece_at(table, (used + room) / capacity) + 1
        # At this shadow price, no unit takes more than an equal share.
        top = _marginal(units, u, kind, exponent, size / count) - table[knots[_LOW, u], at.BASE]
        ceiling = greater(ceiling, top)
    for _ in range(200):
        widest = 0
        for u in range(count):
            knots[_TRIED, u] = knots[_LOW, u]
            widest = max(widest, knots[_HIGH, u] - knots[_LOW, u])
        stride = 1
        while 2 * stride < widest:
            stride *= 2
        # The units take each step of their binary searches together, so their waits overlap.
        while stride:
            for u in range(count):
                knot = min(knots[_TRIED, u] + stride, knots[_HIGH, u] - 1)
                value = _marginal(units, u, kind, exponent, _work_at(units, u, table, knot))
                is_filled = value * (1.0 + at.TIE) >= nu + table[knot, at.BASE]
                # Arithmetic in place of an `if`, which the processor could not predict.
                knots[_TRIED, u] += (knot - knots[_TRIED, u]) * is_filled
            stride >>= 1
        work = 0.0
        for u in range(count):
            work += _work_in_piece(units, u, table, knots[_TRIED, u], kind, exponent, nu)
        pieces = 0
        for u in range(count):
            if work > size or nu == 0.0:
                knots[_HIGH, u] = knots[_TRIED, u] + 1
            if work <= size:
                knots[_LOW, u] = knots[_TRIED, u]
            pieces += knots[_HIGH, u] - knots[_LOW, u]
        if pieces <= 3 * count:
            return
        floor, ceiling = (nu, ceiling) if work > size else (floor, nu)
        nu = 0.5 * (floor + ceiling)


@Direct
def _solve_on_table(
    units: Floats,
    count: int,
    table: Floats,
    segments: Floats,
    shape: tuple[int, float, float],
    settings: Settings,
    knots: Ints,
    probes: Floats,
) -> tuple[float, int, float]:
    """Write the amounts, and the four utilisations around each at which to probe the function."""
    kind, exponent, size = shape
    _narrow(units, count, table, kind, exponent, size, knots)
    for u in range(count):
        # The pieces below are certain to fill, so one cheaper flat stands for them all.
        units[at.FLAT_LENGTH, u] = _work_at(units, u, table, knots[_LOW, u])
        units[at.FLAT_PRICE, u] = 0.999 * table[max(knots[_LOW, u] - 1, 0), at.BASE]
        probes[0, u] = units[at.ROOM, u]
        units[at.ROOM, u] = _work_at(units, u, table, knots[_HIGH, u])
    outcome = solve_units(units, count, table, True, segments, kind, exponent, size, settings)
    work = 0.0
    for u in range(count):
        units[at.ROOM, u] = probes[0, u]
        work += units[at.AMOUNT, u]
    for u in range(count):
        used, x = units[at.USAGE, u], units[at.AMOUNT, u]
        near = 4.0 * EPSILON * (used + x) + _NEAR * x
        far = greater(_FAR * work, near)
        for row, shift in enumerate((-far, -near, near, far)):
            probes[row, u] = (used + clip(x + shift, 0.0, units[at.ROOM, u])) / units[
                at.CAPACITY, u
            ]
    return outcome


@Direct
def _gap_at_probes(
    units: Floats,
    count: int,
    shape: tuple[int, float, float],
    multiplier: float,
    probes: Floats,
    prices: Floats,
) -> float:
    """The relative gap. Beyond each probe, the net marginal is no better than at it.

    Between the inner two, only a jump can matter, and not within the rounding of the utilisation.
    """
    kind, exponent, size = shape
    gain = welfare = least = 0.0
    for u in range(count):
        used, room, capacity = units[at.USAGE, u], units[at.ROOM, u], units[at.CAPACITY, u]
        for row in range(4):
            x = clip(probes[row, u] * capacity - used, 0.0, room)
            value = _marginal(units, u, kind, exponent, x)
            slope = value - prices[row, u] - multiplier
            if row < 2:
                length = x if row == 0 else (probes[1, u] - probes[0, u]) * capacity
                gain += greater(-slope - at.TIE * value, 0.0) * lesser(length, units[at.AMOUNT, u])
            else:
                length = room - x if row == 3 else (probes[3, u] - probes[2, u]) * capacity
                free = room - units[at.AMOUNT, u]
                gain += greater(slope - at.TIE * value, 0.0) * lesser(length, free)
        a, bonus, x = units[at.COEFFICIENT, u], units[at.BONUS, u], units[at.AMOUNT, u]
        gain += (prices[2, u] - prices[1, u]) * _NEAR * x
        welfare += a * utility(kind, exponent, x) + bonus * x
        least += a * utility(kind, exponent, LEAST_SHARE * room) + bonus * LEAST_SHARE * room
    unspent = greater(size - sum_of(units[at.AMOUNT], count), 0.0)
    return (gain + multiplier * unspent) / (greater(welfare, least) + NEGLIGIBLE)


def solve_on_samples(
    units: Floats,
    count: int,
    curve: Sampled,
    segments: Floats,
    shape: tuple[int, float, float],
    settings: Settings,
) -> JobSolution:
    """The solution and its gap, for the caller to check. `shape` is kind, exponent and size."""
    knots, probes = np.empty((3, count), dtype=np.int64), np.empty((4, count))
    multiplier, iterations, _ = _solve_on_table.call(
        units, count, curve.table, segments, shape, settings, knots, probes
    )
    prices = np.array(curve(probes.ravel())).reshape(4, count)
    gap = (
        _gap_at_probes.call(units, count, shape, multiplier, probes, prices)
        if iterations >= 0
        else np.inf
    )
    return JobSolution(units[at.AMOUNT, :count].copy(), multiplier, iterations, gap)


def _knots(amounts: Floats, room: Floats) -> Floats:
    """Knots by number and unit, from 0 to the room."""
    nearest = 1e-14 * np.maximum(amounts, LEAST_SHARE * room)
    distances = nearest * (room / nearest) ** np.linspace(0, 1, _KNOTS_A_SIDE)[:, None]
    inner = np.vstack([amounts - distances[::-1], amounts, amounts + distances])
    return np.vstack([0 * room, np.clip(inner, 0, room), room])


def solve_on_parts(
    problem: JobProblem,
    parts: Parts,
    a: Floats,
    bonus: Floats | float,
    utility: tuple[int, float],
    settings: Settings,
) -> JobSolution:
    """The ALM's solution with these parts as its segments. `utility` is kind and exponent."""
    offer, count = problem.offer, len(parts.unit)
    capacity = offer.capacity[parts.unit]
    start = (offer.usage[parts.unit] + parts.offset) / capacity
    segments = rows(seg.SEGMENT_ROWS, count + at.LANES)
    for row, values in (
        *((seg.UNIT, parts.unit), (seg.OFFSET, parts.offset), (seg.LENGTH, parts.length)),
        *((seg.START, start), (seg.TOP, start), (seg.CAPACITY, capacity)),
        *((seg.WEIGHT, a), (seg.BONUS, bonus), (seg.BASE, parts.level), (seg.SCALE, parts.scale)),
        (seg.RATE, np.where(parts.rate > 0, parts.rate * capacity, at.STRAIGHT)),
    ):
        segments[row, :count] = values
    amounts = np.zeros(len(offer.room))
    settings.history[:] = 0.0
    outcome = solve_segments(segments, count, *utility, offer.job.size, settings, amounts)
    return JobSolution(problem.repaired(amounts), *outcome)


def _solve_straight(
    problem: JobProblem, knots: Floats, marginal: Floats, price: Floats, settings: Settings
) -> JobSolution:
    offer = problem.offer
    length = np.diff(knots, axis=0)
    knot, unit = np.nonzero(length > 0)
    drop = -np.diff(marginal - price, axis=0)[knot, unit]
    marginal, price, length = marginal[knot, unit], price[knot, unit], length[knot, unit]
    if (drop < -1e-7 * (marginal + price)).any():
        raise InputError(
            f"job {offer.job.name!r}: marginal welfare less price rises with the work, "
            "so the utility is not concave or the curve falls"
        )
    capacity = offer.capacity[unit]
    scale = np.maximum(drop, 0.0) * capacity / length / at.STRAIGHT
    parts = Parts(unit, knots[knot, unit], length, price, scale, at.STRAIGHT / capacity)
    return solve_on_parts(problem, parts, marginal, 0.0, (at.LINEAR, 1.0), settings)


def _gap_at_knots(problem: JobProblem, solution: JobSolution, knots: Floats, net: Floats) -> float:
    """The knots are centred on the solution, so each cell is wholly full or wholly empty."""
    length, welfare = np.diff(knots, axis=0), problem.offer.welfare(solution.amounts)
    full = knots[1:] <= solution.amounts
    gains = length * np.where(full, solution.multiplier - net[1:], net[:-1] - solution.multiplier)
    # An infinite marginal at 0 bounds nothing, but no cell can gain more than its welfare.
    gains = np.where(full, gains, np.minimum(gains, problem.offer.welfare(knots[1:])))
    unspent = solution.multiplier * max(problem.offer.job.size - solution.amounts.sum(), 0.0)
    scale = (
        max(welfare.sum(), problem.offer.welfare(LEAST_SHARE * problem.offer.room).sum())
        + NEGLIGIBLE
    )
    return float((np.maximum(gains, 0.0).sum() + unspent) / scale)


def solve_by_refinement(problem: JobProblem, settings: Settings) -> JobSolution:
    """The solution and its gap, which the caller must check."""
    room = problem.offer.room
    limits.require_within(
        len(room),
        limits.SEGMENTS_PER_JOB // (2 * _KNOTS_A_SIDE + 10),
        f"units in job {problem.offer.job.name!r}, with a utility or curve in Python",
        "use longer slots, a built-in utility or a table",
    )
    solution, iterations, settled = JobSolution(0 * room, 0.0, 0, 0.0), 0, not len(room)
    for round_number in range(_ROUNDS + 1):
        knots = _knots(solution.amounts, room)
        marginal, price = np.minimum(problem.offer.marginal(knots), STEEPEST), problem.price(knots)
        gap = _gap_at_knots(problem, solution, knots, marginal - price)
        if (settled and gap <= 0.01 * settings.gap_limit) or round_number == _ROUNDS:
            break
        before, solution = solution, _solve_straight(problem, knots, marginal, price, settings)
        iterations += solution.iterations
        # Where the net marginal is nearly flat, rounding keeps the solution from settling.
        tolerance = max(1e-12 if round_number < _ROUNDS // 2 else 1e-6, 10 * settings.tolerance)
        largest = max(solution.amounts.max(), LEAST_SHARE * room.max())
        settled = np.abs(solution.amounts - before.amounts).max() <= tolerance * largest
    return solution._replace(iterations=iterations, gap=gap)
