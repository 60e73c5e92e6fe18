"""Price balancing: the prices of one side of P1's dual that are best, given the other side's.

A row is a job or a unit, with a price y (μ or λ) and a limit b. A pair's demand x(p) is the work
that maximises h(x) − p·x, at p = μ + λ. The dual is

    D(y) = Σ y·b + Σ (h(x(p)) − p·x(p)),   with   ∂D/∂y = b − Σ x(p) over the row's pairs.

A row is balanced if its demand equals its limit, or is below it at a price of 0. The rows of one
side share no pair, so they can be balanced in any order, and on any thread, to the same bits.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import Direct, inline, kernel, plus
from socwelfare.compiling.elementary import EPSILON, greater, lesser
from socwelfare.instance.utilities import LOG, POWER, SQRT, curvature, demand
from socwelfare.optimum.p1_data import P1Data
from socwelfare.optimum.tabulated import DemandTables, demand_tables, tabulated_demand

# Unsigned, so that kernels do not test for indices from the end.
Indices = NDArray[np.uint32]

_MIXED = -2
_MOST_STEPS = 200


class Side(NamedTuple):
    """The jobs or the units, as rows. A row's pairs are from `starts[row]` to `starts[row + 1]`."""

    starts: Ints
    limits: Floats
    # By pair. `other` is the row on the other side.
    other: Indices
    job: Indices
    a: Floats
    bonus: Floats
    room: Floats


class Utilities(NamedTuple):
    """By job: the kind, the exponent, and for a user's utility, the number of its table."""

    shared_kind: int
    kind: Ints
    exponent: Floats
    table: Ints
    tables: DemandTables


def utilities_of(pairs: P1Data) -> Utilities:
    kind = pairs.kind
    shared = int(kind[0]) if len(kind) and (kind == kind[0]).all() else _MIXED
    table, tables = np.zeros(len(kind), np.int64), pairs.slope_tables if pairs.custom else {}
    if tables:
        number = {utility: n for n, utility in enumerate(tables)}
        table[list(pairs.custom)] = [number.get(utility, 0) for utility in pairs.custom.values()]
    return Utilities(
        shared, kind, np.array(pairs.exponent), table, demand_tables([*tables.values()])
    )


def job_side(pairs: P1Data) -> Side:
    """The jobs, which share the pairs' own arrays."""
    unit, job = pairs.unit.astype(np.uint32), pairs.job.astype(np.uint32)
    return Side(pairs.starts, np.array(pairs.size), unit, job, pairs.a, pairs.bonus, pairs.room)


@kernel
def _sort_by_unit(jobs: Side, units: Side, ends: Ints) -> None:
    """A counting sort. `ends` begins as each unit's start."""
    for pair in range(len(jobs.other)):
        place = ends[jobs.other[pair]]
        ends[jobs.other[pair]] = place + 1
        units.job[place], units.a[place] = jobs.job[pair], jobs.a[pair]
        units.bonus[place], units.room[place] = jobs.bonus[pair], jobs.room[pair]


def unit_side(pairs: P1Data, jobs: Side) -> Side:
    """The units, with a copy of the pairs in their order."""
    starts = np.zeros(len(pairs.capacity) + 1, np.int64)
    np.cumsum(np.bincount(pairs.unit), out=starts[1:])
    job = np.empty(pairs.count, np.uint32)
    units = Side(starts, pairs.capacity, job, job, *np.empty((3, pairs.count)))
    _sort_by_unit(jobs, units, starts.copy())
    return units


@inline
def _built_in_demand(
    kind: int, exponent: float, a: float, net_price: float, room: float
) -> tuple[float, float]:
    """x(p), and −dx/dp = 1/(−h″), where −h″ = a·f′·c/d and a·f′ = net_price."""
    if kind == SQRT:
        # A square is several times faster than the general power.
        root = 0.5 * a / greater(net_price, 0.0)
        x = lesser(root * root, room)
    else:
        x = demand(kind, exponent, a, net_price, room)
    c, d = curvature(kind, exponent, x)
    return x, d / (c * net_price) if (x > 0.0) & (x < room) else 0.0


@inline
def _demand(
    utilities: Utilities, job: int, a: float, net_price: float, room: float
) -> tuple[float, float]:
    """x(p) and −dx/dp, for any utility."""
    if utilities.kind[job] == at.CUSTOM:
        return tabulated_demand(utilities.tables, utilities.table[job], a, net_price, room)
    return _built_in_demand(utilities.kind[job], utilities.exponent[job], a, net_price, room)


@inline
def _sum_demands(
    kind: int, side: Side, utilities: Utilities, others: Floats, row: int, price: float
) -> tuple[float, float]:
    """Σ x(p) and −Σ dx/dp over a row, where all jobs have this `kind` of utility or it is mixed."""
    total = slope = 0.0
    for pair in range(np.uint64(side.starts[row]), np.uint64(side.starts[row + 1])):
        job, a, room = side.job[pair], side.a[pair], side.room[pair]
        net_price = price + others[side.other[pair]] - side.bonus[pair]
        if kind == _MIXED:
            x, dx = _demand(utilities, job, a, net_price, room)
        else:
            exponent = utilities.exponent[job] if kind == POWER else utilities.exponent[0]
            x, dx = _built_in_demand(kind, exponent, a, net_price, room)
        total, slope = plus(total, x), plus(slope, dx)
    return total, slope


@inline
def _row_demand(
    side: Side, utilities: Utilities, others: Floats, row: int, price: float
) -> tuple[float, float]:
    """The same, with the kind as a constant, so that the loop vectorises."""
    if utilities.shared_kind == LOG:
        return _sum_demands(LOG, side, utilities, others, row, price)
    if utilities.shared_kind == SQRT:
        return _sum_demands(SQRT, side, utilities, others, row, price)
    if utilities.shared_kind == POWER:
        return _sum_demands(POWER, side, utilities, others, row, price)
    return _sum_demands(_MIXED, side, utilities, others, row, price)


@Direct
def balance(
    utilities: Utilities,
    side: Side,
    others: Floats,
    prices: Floats,
    imbalance: Floats,
    accuracy: float,
    first: int,
    end: int,
) -> None:
    """Balance the rows from `first` to `end`, by Newton's method within a bracket.

    `others` holds the other side's prices. Demand may miss the limit by the share `accuracy` of it.
    `imbalance` gets |demand − limit| at the row's old price.
    """
    for row in range(first, end):
        price, limit, low, high = prices[row], side.limits[row], -1.0, math.inf
        for step in range(_MOST_STEPS):
            total, slope = _row_demand(side, utilities, others, row, price)
            excess = total - limit
            if step == 0:
                imbalance[row] = abs(excess)
            if abs(excess) <= accuracy * limit or (excess < 0.0 and price == 0.0):
                break
            low, high = (price, high) if excess > 0.0 else (low, price)
            if high - low <= 2.0 * EPSILON * low:
                # No float balances the row, so it gets the price that keeps it within its limit.
                price = high
                break
            price = greater(price + excess / slope, 0.0)
            if high == math.inf:
                # Where demand is nearly flat, Newton's step can be a hundred digits too long.
                furthest = 4.0 * low + side.a[side.starts[row]] + side.bonus[side.starts[row]]
                price = lesser(price, furthest) if price > low else furthest
            elif not low < price < high:
                price = 0.5 * (greater(low, 0.0) + high)
        prices[row] = price


@Direct
def write_demands(
    jobs: Side, utilities: Utilities, mu: Floats, lam: Floats, amounts: Floats, first: int, end: int
) -> None:
    """Write x(μ + λ) for the pairs of the jobs from `first` to `end`."""
    for job in range(first, end):
        for pair in range(jobs.starts[job], jobs.starts[job + 1]):
            net_price = mu[job] + lam[jobs.other[pair]] - jobs.bonus[pair]
            amounts[pair] = _demand(utilities, job, jobs.a[pair], net_price, jobs.room[pair])[0]
