"""Price balancing: coordinate descent on P1's dual, where every utility is strictly concave.

Rows are the jobs, then the units, with prices y = (μ, λ) and limits b. A pair's demand x(p) is the
work that maximises h(x) − p·x, at p = μ + λ. The dual is

    D(y) = Σ y·b + Σ (h(x(p)) − p·x(p)),   with   ∂D/∂y = b − Σ x(p) over the row's pairs.

Each row in turn gets the price at which its demand equals its limit, or 0 if its demand is below
that even then. This is cheap from a warm start.
"""

import math
from typing import NamedTuple

from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import inline, kernel, routine
from socwelfare.compiling.elementary import greater
from socwelfare.instance.utilities import curvature, demand, marginal, utility

# A row is balanced if its demand is within this share of its limit.
_TOLERANCE = 1e-10
_MOST_STEPS = 100
_MOST_DOUBLINGS = 30


class Adjacency(NamedTuple):
    """Each row's pairs, from `starts[row]` on. A pair is listed for its job and for its unit."""

    starts: Ints
    other: Ints  # The row at the pair's other end.
    kind: Ints
    exponent: Floats
    a: Floats
    bonus: Floats
    room: Floats


@inline
def _demand(rows: Adjacency, prices: Floats, pair: int, price: float) -> tuple[float, float]:
    """A pair's demand x(p) if one of its rows has this price, and p − bonus."""
    net = price + prices[rows.other[pair]] - rows.bonus[pair]
    kind, exponent = rows.kind[pair], rows.exponent[pair]
    return demand(kind, exponent, rows.a[pair], net, rows.room[pair]), net


@routine
def _upper_bracket(rows: Adjacency, row: int, limit: float) -> float:
    """A price at which no pair demands more than an equal share of the limit."""
    begin, end, price = rows.starts[row], rows.starts[row + 1], 0.0
    for pair in range(begin, end):
        kind, exponent, share = rows.kind[pair], rows.exponent[pair], limit / (end - begin)
        price = greater(price, marginal(kind, exponent, rows.a[pair], rows.bonus[pair], share))
    return price


@routine
def _balance(rows: Adjacency, prices: Floats, row: int, limit: float) -> float:
    """Solve Σ x(p) = limit for a row's price, by Newton's method within a bracket."""
    price: float = prices[row]
    low, high = -1.0, math.inf
    for _ in range(_MOST_STEPS):
        excess, slope = -limit, 0.0
        for pair in range(rows.starts[row], rows.starts[row + 1]):
            x, net = _demand(rows, prices, pair, price)
            excess += x
            if 0.0 < x < rows.room[pair]:
                # −dx/dp = 1/(−h″), where −h″ = a·f′·c/d and a·f′ = net.
                c, d = curvature(rows.kind[pair], rows.exponent[pair], x)
                slope += d / c / net
        if abs(excess) <= _TOLERANCE * limit or (excess < 0.0 and price == 0.0):
            break
        low, high = (price, high) if excess > 0.0 else (low, price)
        price = greater(price + excess / slope, 0.0)
        if not low < price < high:
            high = _upper_bracket(rows, row, limit) if high == math.inf else high
            price = 0.5 * (greater(low, 0.0) + high)
    return price


@routine
def _dual(rows: Adjacency, limits: Floats, jobs: int, prices: Floats) -> float:
    """D(y)."""
    total = 0.0
    for row in range(len(limits)):
        total += prices[row] * limits[row]
        for pair in range(rows.starts[row], rows.starts[row + 1] if row < jobs else 0):
            x, net = _demand(rows, prices, pair, prices[row])
            total += rows.a[pair] * utility(rows.kind[pair], rows.exponent[pair], x) - net * x
    return total


@routine
def _extrapolate(
    rows: Adjacency, limits: Floats, jobs: int, prices: Floats, before: Floats, trial: Floats
) -> None:
    """Repeat the change since `before`, doubling it for as long as that lowers D."""
    lowest, length = _dual(rows, limits, jobs, prices), 1.0
    for row in range(len(limits)):
        before[row] = prices[row] - before[row]
    for _ in range(_MOST_DOUBLINGS):
        for row in range(len(limits)):
            trial[row] = greater(prices[row] + length * before[row], 0.0)
        value = _dual(rows, limits, jobs, trial)
        if not value < lowest:
            break
        lowest, length = value, 2.0 * length
        for row in range(len(limits)):
            prices[row] = trial[row]


@kernel
def balance_prices(
    rows: Adjacency,
    limits: Floats,
    jobs: int,
    sweeps: int,
    prices: Floats,
    scratch: Floats,
    amounts: Floats,
) -> float:
    """Sweep the rows, write the jobs' `amounts`, and return the dual's value.

    Jobs' prices can rise as units' fall, a little in each sweep. So every other sweep's change is
    extrapolated. `scratch` holds two arrays like `prices`.
    """
    before, trial = scratch[0], scratch[1]
    for sweep in range(sweeps):
        for row in range(len(limits)):
            before[row] = prices[row]
            prices[row] = _balance(rows, prices, row, limits[row])
        if sweep % 2 and sweep < sweeps - 1:
            _extrapolate(rows, limits, jobs, prices, before, trial)
    for row in range(jobs):
        for pair in range(rows.starts[row], rows.starts[row + 1]):
            amounts[pair] = _demand(rows, prices, pair, prices[row])[0]
    return _dual(rows, limits, jobs, prices)
