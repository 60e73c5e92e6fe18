"""P3 under a curve that is a function in Python, by way of a fine table of it.

A unit's room covers thousands of the table's pieces. Bisection on the multiplier narrows them to
the few that can hold the answer, and the ALM solves P3 on those. The gap is then taken from the
function itself, and uses only that it never falls.
"""

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.alm.method import Settings, solve_units
from socwelfare.compiling.compiler import Direct, inline, routine
from socwelfare.compiling.elementary import EPSILON, clip, greater, lesser
from socwelfare.compiling.sums import sum_of
from socwelfare.instance.utilities import demand, marginal, utility
from socwelfare.layout import CRUMB, NEGLIGIBLE
from socwelfare.per_job.problem import JobSolution
from socwelfare.prices.price_function import piece_at
from socwelfare.prices.sampled import Sampled

# Rows of `knots`: each unit's answer lies between the first two. The third is on trial.
_LOW, _HIGH, _TRIED = range(3)
# The function is probed on either side of each amount: by rounding and a share of that amount,
# which covers what the ALM scales away, and by a share of the job's work.
_NEAR, _FAR = 1e-12, 1e-6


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
    units: Floats, u: int, table: Floats, piece: int, kind: int, exponent: float, shadow: float
) -> float:
    """Very nearly the work that a unit takes, given the piece in which that ends."""
    left, right = _work_at(units, u, table, piece), _work_at(units, u, table, piece + 1)
    capacity, slope = units[at.CAPACITY, u], table[piece, at.GROWTH] * at.STRAIGHT
    into = (units[at.USAGE, u] + left) / capacity - table[piece, at.BEGIN]
    first = shadow + table[piece, at.BASE] + slope * into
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
    floor = ceiling = shadow = 0.0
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
                worth = _marginal(units, u, kind, exponent, _work_at(units, u, table, knot))
                taken = worth * (1.0 + at.TIE) >= shadow + table[knot, at.BASE]
                knots[_TRIED, u] += (knot - knots[_TRIED, u]) * taken
            stride >>= 1
        work = 0.0
        for u in range(count):
            work += _work_in_piece(units, u, table, knots[_TRIED, u], kind, exponent, shadow)
        pieces = 0
        for u in range(count):
            if work > size or shadow == 0.0:
                knots[_HIGH, u] = knots[_TRIED, u] + 1
            if work <= size:
                knots[_LOW, u] = knots[_TRIED, u]
            pieces += knots[_HIGH, u] - knots[_LOW, u]
        if pieces <= 3 * count:
            return
        floor, ceiling = (shadow, ceiling) if work > size else (floor, shadow)
        shadow = 0.5 * (floor + ceiling)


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
        for row, step in enumerate((-far, -near, near, far)):
            probes[row, u] = (used + clip(x + step, 0.0, units[at.ROOM, u])) / units[at.CAPACITY, u]
    return outcome


@Direct
def _gap(
    units: Floats,
    count: int,
    shape: tuple[int, float, float],
    multiplier: float,
    probes: Floats,
    prices: Floats,
) -> float:
    """Beyond each probe, the net marginal is no better than at it. Between the inner two, only
    a jump can matter, and not within the rounding of the utilisation."""
    kind, exponent, size = shape
    gain = welfare = crumbs = 0.0
    for u in range(count):
        used, room, capacity = units[at.USAGE, u], units[at.ROOM, u], units[at.CAPACITY, u]
        for row in range(4):
            x = clip(probes[row, u] * capacity - used, 0.0, room)
            worth = _marginal(units, u, kind, exponent, x)
            slope = worth - prices[row, u] - multiplier
            if row < 2:
                length = x if row == 0 else (probes[1, u] - probes[0, u]) * capacity
                gain += greater(-slope - at.TIE * worth, 0.0) * lesser(length, units[at.AMOUNT, u])
            else:
                length = room - x if row == 3 else (probes[3, u] - probes[2, u]) * capacity
                free = room - units[at.AMOUNT, u]
                gain += greater(slope - at.TIE * worth, 0.0) * lesser(length, free)
        a, bonus, x = units[at.COEFFICIENT, u], units[at.BONUS, u], units[at.AMOUNT, u]
        gain += (prices[2, u] - prices[1, u]) * _NEAR * x
        welfare += a * utility(kind, exponent, x) + bonus * x
        crumbs += a * utility(kind, exponent, CRUMB * room) + bonus * CRUMB * room
    work = sum_of(units[at.AMOUNT], count)
    return (gain + multiplier * greater(size - work, 0.0)) / (greater(welfare, crumbs) + NEGLIGIBLE)


def solve_on_samples(
    units: Floats,
    count: int,
    curve: Sampled,
    segments: Floats,
    shape: tuple[int, float, float],
    settings: Settings,
) -> JobSolution:
    """The answer and its gap, which the caller must check. `shape` is kind, exponent and size."""
    knots, probes = np.empty((3, count), dtype=np.int64), np.empty((4, count))
    multiplier, iterations, _ = _solve_on_table.call(
        units, count, curve.table, segments, shape, settings, knots, probes
    )
    prices = np.array(curve(probes.ravel())).reshape(4, count)
    gap = _gap.call(units, count, shape, multiplier, probes, prices) if iterations >= 0 else np.inf
    return JobSolution(units[at.AMOUNT, :count].copy(), multiplier, iterations, gap)
