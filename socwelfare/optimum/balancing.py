"""Kernels that lower P1's dual one price at a time, where every utility is strictly concave.

Rows are the jobs, then the units. Each row in turn gets the price at which its pairs ask for
exactly its limit, or 0. That is cheap from prices which are nearly right.
"""

import math
from typing import NamedTuple

from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import inline, kernel, routine
from socwelfare.compiling.elementary import greater
from socwelfare.instance.utilities import curvature, demand, marginal, utility

_CLOSE = 1e-10
_MOST_STEPS = 100
_MOST_DOUBLINGS = 30


class Market(NamedTuple):
    """Every pair stands twice: among its job's, and among its unit's. `starts` is by row."""

    starts: Ints
    other: Ints  # The row at the pair's other end.
    kind: Ints
    exponent: Floats
    a: Floats
    bonus: Floats
    room: Floats


@inline
def _asked(market: Market, prices: Floats, pair: int, own: float) -> tuple[float, float]:
    """A pair's work at a row's `own` price, and the price net of its bonus."""
    net = own + prices[market.other[pair]] - market.bonus[pair]
    kind, exponent = market.kind[pair], market.exponent[pair]
    return demand(kind, exponent, market.a[pair], net, market.room[pair]), net


@routine
def _ceiling(market: Market, row: int, limit: float) -> float:
    """A price at which no pair asks for more than an equal share of the limit."""
    begin, end, price = market.starts[row], market.starts[row + 1], 0.0
    for pair in range(begin, end):
        kind, exponent, share = market.kind[pair], market.exponent[pair], limit / (end - begin)
        price = greater(price, marginal(kind, exponent, market.a[pair], market.bonus[pair], share))
    return price


@routine
def _balance(market: Market, prices: Floats, row: int, limit: float) -> float:
    """Newton's method within a bracket."""
    price: float = prices[row]
    low, high = -1.0, math.inf
    for _ in range(_MOST_STEPS):
        excess, slope = -limit, 0.0
        for pair in range(market.starts[row], market.starts[row + 1]):
            x, net = _asked(market, prices, pair, price)
            excess += x
            if 0.0 < x < market.room[pair]:
                c, d = curvature(market.kind[pair], market.exponent[pair], x)
                slope += d / c / net
        if abs(excess) <= _CLOSE * limit or (excess < 0.0 and price == 0.0):
            break
        low, high = (price, high) if excess > 0.0 else (low, price)
        price = greater(price + excess / slope, 0.0)
        if not low < price < high:
            high = _ceiling(market, row, limit) if high == math.inf else high
            price = 0.5 * (greater(low, 0.0) + high)
    return price


@routine
def _dual(market: Market, limits: Floats, jobs: int, prices: Floats) -> float:
    total = 0.0
    for row in range(len(limits)):
        total += prices[row] * limits[row]
        for pair in range(market.starts[row], market.starts[row + 1] if row < jobs else 0):
            x, net = _asked(market, prices, pair, prices[row])
            total += market.a[pair] * utility(market.kind[pair], market.exponent[pair], x) - net * x
    return total


@routine
def _extrapolate(
    market: Market, limits: Floats, jobs: int, prices: Floats, before: Floats, trial: Floats
) -> None:
    best, length = _dual(market, limits, jobs, prices), 1.0
    for row in range(len(limits)):
        before[row] = prices[row] - before[row]
    for _ in range(_MOST_DOUBLINGS):
        for row in range(len(limits)):
            trial[row] = greater(prices[row] + length * before[row], 0.0)
        value = _dual(market, limits, jobs, trial)
        if not value < best:
            break
        best, length = value, 2.0 * length
        for row in range(len(limits)):
            prices[row] = trial[row]


@kernel
def balance_prices(
    market: Market,
    limits: Floats,
    jobs: int,
    sweeps: int,
    prices: Floats,
    spare: Floats,
    amounts: Floats,
) -> float:
    """Sweep the rows, write the jobs' `amounts`, and return the dual's value.

    Jobs' prices can rise as units' fall, a little in each sweep. So every other sweep's change is
    doubled for as long as that lowers the dual. `spare` is two rows like `prices`.
    """
    before, trial = spare[0], spare[1]
    for sweep in range(sweeps):
        for row in range(len(limits)):
            before[row] = prices[row]
            prices[row] = _balance(market, prices, row, limits[row])
        if sweep % 2 and sweep < sweeps - 1:
            _extrapolate(market, limits, jobs, prices, before, trial)
    for row in range(jobs):
        for pair in range(market.starts[row], market.starts[row + 1]):
            amounts[pair] = _asked(market, prices, pair, prices[row])[0]
    return _dual(market, limits, jobs, prices)
