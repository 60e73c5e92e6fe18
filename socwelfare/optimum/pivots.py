"""The network simplex method's kernels, for a transportation problem in floats.

Rows are the jobs, then the units. A basis is a forest of rows. The top of each tree has slack and
a price of 0, and every other row hangs from its parent by a pair, whose value is the sum of their
prices. Prices are taken from that equation afresh, so their errors do not pile up over the pivots.

A small price can be the difference of two large ones. Its rounding would then pass for a gain, and
the method would cycle. So each price is worked out to twice the digits of a float.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import inline, kernel, routine
from socwelfare.compiling.elementary import EPSILON, greater
from socwelfare.compiling.sums import two_sum

NONE = -1
# Columns of `links`. VIA is the pair to the parent.
PARENT, VIA, DEPTH, CHILD, NEXT, PREVIOUS = range(6)
# Columns of `edges`: the pair to the parent, or the slack of a row that has none.
AMOUNT, ROOM, VALUE = range(3)
# Then the row's price in plain arithmetic, what rounding has left out of that, and a bound on the
# error of their sum. The last matters only where values differ by 1e30 or so.
LEADING, TRAILING, ERROR = range(3, 6)
# What a pair is to a basis: at a bound, or the edge by which its job or its unit hangs.
EMPTY, FULL, HOLDS_JOB, HOLDS_UNIT = range(4)
# The shortlist takes the most promising of this many neighbouring pairs.
GROUP = 16
# A pivot takes the best of a block of the shortlist, which is drawn anew after so many passes.
_BLOCK, _PASSES = 32, 8
# A gain below this share of the value and prices behind it may be rounding.
_NOISE = 1e-13


class Network(NamedTuple):
    """The problem, by pair, and the number of jobs."""

    job: Ints
    unit: Ints
    value: Floats
    room: Floats
    jobs: int


class Basis(NamedTuple):
    """`way` is by pair: 1 if it is empty, −1 if it is full, and 0 in a tree. The rest is by row."""

    way: NDArray[np.int8]
    price: Floats
    links: NDArray[np.int32]
    edges: Floats


class Part(NamedTuple):
    """Ranges of pairs, their jobs, and units. Parts that share no row can be solved at once."""

    first_pair: int
    end_pair: int
    first_unit: int
    end_unit: int


class Shortlist(NamedTuple):
    """Pairs, each with its two rows and its value. Unsigned indices are read faster."""

    pair: NDArray[np.uint32]
    job: NDArray[np.uint32]
    unit: NDArray[np.uint32]
    value: Floats


@inline
def _move(links: NDArray[np.int32], row: int, parent: int) -> None:
    before, after = links[row, PREVIOUS], links[row, NEXT]
    if before != NONE:
        links[before, NEXT] = after
    elif links[row, PARENT] != NONE:
        links[links[row, PARENT], CHILD] = after
    if after != NONE:
        links[after, PREVIOUS] = before
    after = NONE
    if parent != NONE:
        after, links[parent, CHILD] = links[parent, CHILD], row
        if after != NONE:
            links[after, PREVIOUS] = row
    links[row, PARENT], links[row, PREVIOUS], links[row, NEXT] = parent, NONE, after


@inline
def _reprice(basis: Basis, top: int) -> int:
    """Set the prices and depths from `top` down, and return the number of rows."""
    _, price, links, edges = basis
    row, count = top, 0
    while True:
        parent, count = links[row, PARENT], count + 1
        if parent == NONE:
            price[row] = edges[row, LEADING] = edges[row, TRAILING] = edges[row, ERROR] = 0.0
            links[row, DEPTH] = 0
        else:
            leading, error = two_sum(edges[row, VALUE], -edges[parent, LEADING])
            trailing = error - edges[parent, TRAILING]
            edges[row, LEADING], edges[row, TRAILING] = leading, trailing
            edges[row, ERROR] = edges[parent, ERROR] + EPSILON * abs(trailing)
            price[row] = leading + trailing
            links[row, DEPTH] = links[parent, DEPTH] + 1
        if links[row, CHILD] != NONE:
            row = links[row, CHILD]
            continue
        while row != top and links[row, NEXT] == NONE:
            row = links[row, PARENT]
        if row == top:
            return count
        row = links[row, NEXT]


@routine
def _pivot(network: Network, basis: Basis, pair: int | np.int64, tail: int, head: int) -> int:
    """Send all that fits from row `tail` to `head` and round their cycle. Return the rows repriced.

    Where a row's slack enters, `pair` and the other row are NONE. Of the edges that block, the last
    from the cycle's top leaves, which is Cunningham's rule against cycling.
    """
    way, _, links, edges = basis
    jobs, room = network.jobs, math.inf if pair == NONE else network.room[pair]
    down, up, step, leaving, on_tail = tail, head, room, NONE, False
    while down != up:
        if up == NONE or (down != NONE and links[down, DEPTH] >= links[up, DEPTH]):
            free = edges[down, AMOUNT] if down < jobs else edges[down, ROOM] - edges[down, AMOUNT]
            if free < step:
                step, leaving, on_tail = free, down, True
            down = links[down, PARENT]
        else:
            free = edges[up, ROOM] - edges[up, AMOUNT] if up < jobs else edges[up, AMOUNT]
            if free <= step:
                step, leaving, on_tail = free, up, False
            up = links[up, PARENT]
    step = greater(step, 0.0)
    for row, change in ((tail, -step), (head, step)):
        while row != up:
            edges[row, AMOUNT] += change if row < jobs else -change
            row = links[row, PARENT]
    if leaving == NONE:
        way[pair] = -way[pair]
        return 0
    if links[leaving, VIA] != NONE:
        way[links[leaving, VIA]] = 1 if on_tail == (leaving < jobs) else -1
    amount, value = step, 0.0
    if pair != NONE:
        amount, value = step if way[pair] > 0 else room - step, network.value[pair]
        way[pair] = 0
    # The path from the entering edge to the leaving one is turned upside down.
    top, parent = (tail, head) if on_tail else (head, tail)
    row = top
    while parent != leaving:
        above = links[row, PARENT]
        _move(links, row, parent)
        pair, links[row, VIA] = links[row, VIA], pair
        amount, edges[row, AMOUNT] = edges[row, AMOUNT], amount
        room, edges[row, ROOM] = edges[row, ROOM], room
        value, edges[row, VALUE] = edges[row, VALUE], value
        parent, row = row, above
    return _reprice(basis, top)


@inline
def _gain(way: int, value: float, one: float, other: float) -> float:
    """What a unit of work moved on a pair earns at its rows' prices, beyond doubt."""
    return way * (value - one - other) - _NOISE * (value + abs(one) + abs(other))


@routine
def _choose(network: Network, basis: Basis, part: Part, shortlist: Shortlist) -> int:
    """Fill the shortlist, and return its length."""
    price, unit_price, count = basis.price, basis.price[network.jobs :], 0
    for start in range(part.first_pair, part.end_pair, GROUP):
        best, chosen = -math.inf, NONE
        for index in range(start, min(start + GROUP, part.end_pair)):
            pair = np.uint32(index)
            unit, way = np.uint32(network.unit[pair]), basis.way[pair]
            if part.first_unit <= unit < part.end_unit and way:
                own = price[np.uint32(network.job[pair])]
                gain = _gain(way, network.value[pair], own, unit_price[unit])
                best, chosen = greater(best, gain), index if gain > best else chosen
        if chosen != NONE:
            shortlist.pair[count], shortlist.job[count] = chosen, network.job[chosen]
            shortlist.unit[count] = network.jobs + network.unit[chosen]
            shortlist.value[count] = network.value[chosen]
            count += 1
    return count


@routine
def _free_rows(network: Network, basis: Basis, part: Part) -> int:
    """Give slack to the rows whose price is below 0, and return their number."""
    price, jobs, pivots = basis.price, network.jobs, 0
    for low, high in (
        (network.job[part.first_pair], network.job[part.end_pair - 1] + 1),
        (jobs + part.first_unit, jobs + part.end_unit),
    ):
        for row in range(low, high):
            if price[row] < -_NOISE * basis.edges[row, VALUE] - basis.edges[row, ERROR]:
                tail, head = (row, NONE) if row < jobs else (NONE, row)
                _pivot(network, basis, NONE, tail, head)
                pivots += 1
    return pivots


@kernel
def improve(
    network: Network, basis: Basis, part: Part, shortlist: Shortlist, allowance: int
) -> tuple[int, int]:
    """Draw up a shortlist and pivot on it, until about `allowance` rows have been repriced.

    Return the number of pivots, which is 0 at the part's optimum, and the work done.
    """
    count, pivots, work = _choose(network, basis, part, shortlist), 0, 0
    (pairs, jobs, units, values), price = shortlist, basis.price
    errors = basis.edges[:, ERROR]
    for _ in range(_PASSES):
        before = pivots
        for start in range(0, count, _BLOCK):
            best, chosen = 0.0, NONE
            for index in range(start, min(start + _BLOCK, count)):
                entry = np.uint32(index)
                way = basis.way[pairs[entry]]
                gain = _gain(way, values[entry], price[jobs[entry]], price[units[entry]])
                best, chosen = greater(best, gain), index if gain > best else chosen
            if chosen != NONE and best > errors[jobs[chosen]] + errors[units[chosen]]:
                pair = np.int64(pairs[chosen])
                job, unit = network.job[pair], network.jobs + network.unit[pair]
                tail, head = (job, unit) if basis.way[pair] > 0 else (unit, job)
                work += _pivot(network, basis, pair, tail, head)
                pivots += 1
                if work > allowance:
                    return pivots + _free_rows(network, basis, part), work
        pivots += _free_rows(network, basis, part)
        if pivots == before:
            break
    return pivots, work + count + 1


@kernel
def replant(network: Network, basis: Basis, roles: NDArray[np.int8], amounts: Floats) -> None:
    """Turn the empty basis into one with these feasible amounts, and these pairs in its trees."""
    way, _, links, edges = basis
    for pair in range(len(roles)):
        job, unit = network.job[pair], network.jobs + network.unit[pair]
        for row in (job, unit):
            edges[row, AMOUNT] = greater(edges[row, AMOUNT] - amounts[pair], 0.0)
    for pair in range(len(roles)):
        way[pair] = -1 if roles[pair] == FULL else 1 if roles[pair] == EMPTY else 0
        if not way[pair]:
            job, unit = network.job[pair], network.jobs + network.unit[pair]
            row, parent = (job, unit) if roles[pair] == HOLDS_JOB else (unit, job)
            _move(links, row, parent)
            links[row, VIA], edges[row, AMOUNT] = pair, amounts[pair]
            edges[row, ROOM], edges[row, VALUE] = network.room[pair], network.value[pair]
    for row in range(len(links)):
        if links[row, PARENT] == NONE:
            _reprice(basis, row)
