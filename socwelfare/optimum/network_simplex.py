"""The primal network simplex method, for P1 with linear utilities.

That is a transportation problem, with one variable x for each pair of a job and a unit:

    maximise Σ value·x   subject to   0 ≤ x ≤ room,   Σ x ≤ size by job,   Σ x ≤ capacity by unit.

Its rows are the jobs, then the units. A basis is a forest on the rows. Each root has its slack in
the basis, and a price (dual variable) of 0. Every other row is joined to its parent by a basic
pair, on which value = μ + λ, the prices of the job and the unit. A basis is optimal if no price is
negative, and the reduced cost value − μ − λ is ≤ 0 wherever x = 0 and ≥ 0 wherever x = room.

Prices are computed afresh from each parent, so their errors do not grow with the pivots. A small
price can be the difference of two large ones, whose rounding would pass for a reduced cost and make
the method cycle. So prices have twice the digits of a float.
"""

import math
import threading
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from socwelfare._typing import Floats, Ints
from socwelfare.compiling import clock
from socwelfare.compiling.compiler import inline, kernel, routine
from socwelfare.compiling.elementary import EPSILON, greater
from socwelfare.compiling.sums import two_sum
from socwelfare.optimum.threads import WORTH_SPLITTING, in_parallel

NONE = -1
# Columns of `tree`: the row's parent, the pair to it, its depth, first child and two siblings.
PARENT, PARENT_PAIR, DEPTH, CHILD, NEXT, PREVIOUS = range(6)
# Columns of `basic`, on the row's basic variable: the pair to its parent, or a root's slack.
AMOUNT, ROOM, VALUE = range(3)
# Then the row's price in plain arithmetic, what rounding has left out of that, and a bound on the
# error of their sum. The last matters only where values differ by 1e30 or so.
LEADING, TRAILING, ERROR = range(3, 6)
# A pair's status in a saved basis: at a bound, or basic with its job or its unit as the child.
AT_LOWER, AT_UPPER, JOB_IS_CHILD, UNIT_IS_CHILD = range(4)
# Partial pricing. The candidate list takes one pair of each group of neighbours, and a pivot takes
# one of a block of that list. The list is drawn anew after so many passes.
_GROUP, _BLOCK, _PASSES = 16, 32, 8
# A reduced cost below this share of its three terms may be rounding.
_NOISE = 1e-13
# Work is counted in pairs read and rows repriced. Kernels return after this much, for the clock.
_WORK_PER_CALL = 5_000_000
# Past this much work for each pair, the interior-point method is likely to be faster.
_WORK_PER_PAIR = 1_000
_PAIRS_PER_PART = 500_000
# So many pairs on either side of the border between two parts are then solved together.
_BORDER_PAIRS = 40_000


class Network(NamedTuple):
    """The problem by pair, sorted by job, and the number of jobs."""

    job: Ints
    unit: Ints
    value: Floats
    room: Floats
    jobs: int


class Basis(NamedTuple):
    """`sign` is by pair: 1 at x = 0, −1 at x = room, and 0 if basic. The rest is by row."""

    sign: NDArray[np.int8]
    price: Floats
    tree: NDArray[np.int32]
    basic: Floats


class WorkBudget:
    """The work and time that one thread may spend on so many pairs, and how it ended."""

    def __init__(self, pairs: int, deadline: float, stop: threading.Event | None = None) -> None:
        self._left, self._deadline, self._stop = _WORK_PER_PAIR * (pairs + 1_000), deadline, stop
        self.per_call, self.status, self.iterations = _WORK_PER_CALL, "optimal", 0

    def allows_more(self, work: int) -> bool:
        self._left -= work
        if clock.now() >= self._deadline or (self._stop and self._stop.is_set()):
            self.status = "time limit"
        elif self._left < 0:
            self.status = "iteration limit"
        return self.status == "optimal"


class Part(NamedTuple):
    """A range of pairs and one of units. Parts that share no row can be solved in parallel."""

    first_pair: int
    end_pair: int
    first_unit: int
    end_unit: int


class Candidates(NamedTuple):
    """Pairs, each with its two rows and its value. Unsigned indices are read faster."""

    pair: NDArray[np.uint32]
    job: NDArray[np.uint32]
    unit: NDArray[np.uint32]
    value: Floats


@inline
def _set_parent(tree: NDArray[np.int32], row: int, parent: int) -> None:
    before, after = tree[row, PREVIOUS], tree[row, NEXT]
    if before != NONE:
        tree[before, NEXT] = after
    elif tree[row, PARENT] != NONE:
        tree[tree[row, PARENT], CHILD] = after
    if after != NONE:
        tree[after, PREVIOUS] = before
    after = NONE
    if parent != NONE:
        after, tree[parent, CHILD] = tree[parent, CHILD], row
        if after != NONE:
            tree[after, PREVIOUS] = row
    tree[row, PARENT], tree[row, PREVIOUS], tree[row, NEXT] = parent, NONE, after


@inline
def _reprice(basis: Basis, root: int) -> int:
    """Set price = value − the parent's price, and the depth, in a subtree. Return its size."""
    _, price, tree, basic = basis
    row, count = root, 0
    while True:
        parent, count = tree[row, PARENT], count + 1
        if parent == NONE:
            price[row] = basic[row, LEADING] = basic[row, TRAILING] = basic[row, ERROR] = 0.0
            tree[row, DEPTH] = 0
        else:
            leading, error = two_sum(basic[row, VALUE], -basic[parent, LEADING])
            trailing = error - basic[parent, TRAILING]
            basic[row, LEADING], basic[row, TRAILING] = leading, trailing
            basic[row, ERROR] = basic[parent, ERROR] + EPSILON * abs(trailing)
            price[row] = leading + trailing
            tree[row, DEPTH] = tree[parent, DEPTH] + 1
        if tree[row, CHILD] != NONE:
            row = tree[row, CHILD]
            continue
        while row != root and tree[row, NEXT] == NONE:
            row = tree[row, PARENT]
        if row == root:
            return count
        row = tree[row, NEXT]


@routine
def _pivot(network: Network, basis: Basis, pair: int | np.int64, tail: int, head: int) -> int:
    """Bring a pair into the basis, by sending flow from row `tail` to `head` and round their cycle.

    If a row's slack enters, `pair` and the other row are NONE. Of the edges that block, the last
    from the cycle's apex leaves, which is Cunningham's rule against cycling. Return the number of
    rows repriced.
    """
    sign, _, tree, basic = basis
    jobs, room = network.jobs, math.inf if pair == NONE else network.room[pair]
    # The ratio test climbs from both ends to the apex, where `down` and `up` meet.
    down, up, step, leaving, on_tail = tail, head, room, NONE, False
    while down != up:
        if up == NONE or (down != NONE and tree[down, DEPTH] >= tree[up, DEPTH]):
            free = basic[down, AMOUNT] if down < jobs else basic[down, ROOM] - basic[down, AMOUNT]
            if free < step:
                step, leaving, on_tail = free, down, True
            down = tree[down, PARENT]
        else:
            free = basic[up, ROOM] - basic[up, AMOUNT] if up < jobs else basic[up, AMOUNT]
            if free <= step:
                step, leaving, on_tail = free, up, False
            up = tree[up, PARENT]
    step = greater(step, 0.0)
    for row, change in ((tail, -step), (head, step)):
        while row != up:
            basic[row, AMOUNT] += change if row < jobs else -change
            row = tree[row, PARENT]
    if leaving == NONE:  # The entering pair moves to its other bound.
        sign[pair] = -sign[pair]
        return 0
    if tree[leaving, PARENT_PAIR] != NONE:
        sign[tree[leaving, PARENT_PAIR]] = 1 if on_tail == (leaving < jobs) else -1
    amount, value = step, 0.0
    if pair != NONE:
        amount, value = step if sign[pair] > 0 else room - step, network.value[pair]
        sign[pair] = 0
    # Parent and child swap along the path from the entering edge to the leaving one.
    root, parent = (tail, head) if on_tail else (head, tail)
    row = root
    while parent != leaving:
        old_parent = tree[row, PARENT]
        _set_parent(tree, row, parent)
        pair, tree[row, PARENT_PAIR] = tree[row, PARENT_PAIR], pair
        amount, basic[row, AMOUNT] = basic[row, AMOUNT], amount
        room, basic[row, ROOM] = basic[row, ROOM], room
        value, basic[row, VALUE] = basic[row, VALUE], value
        parent, row = row, old_parent
    return _reprice(basis, root)


@inline
def _reduced_cost(sign: int, value: float, mu: float, lam: float) -> float:
    """sign·(value − μ − λ), less its possible rounding. A pair may enter if this is positive."""
    return sign * (value - mu - lam) - _NOISE * (value + abs(mu) + abs(lam))


@routine
def _list_candidates(network: Network, basis: Basis, part: Part, candidates: Candidates) -> int:
    """List the pair with the largest reduced cost in each group, and return their number."""
    price, unit_price, count = basis.price, basis.price[network.jobs :], 0
    for start in range(part.first_pair, part.end_pair, _GROUP):
        largest, entering = -math.inf, NONE
        for index in range(start, min(start + _GROUP, part.end_pair)):
            pair = np.uint32(index)
            unit, sign = np.uint32(network.unit[pair]), basis.sign[pair]
            if part.first_unit <= unit < part.end_unit and sign:
                job_price = price[np.uint32(network.job[pair])]
                cost = _reduced_cost(sign, network.value[pair], job_price, unit_price[unit])
                largest, entering = greater(largest, cost), index if cost > largest else entering
        if entering != NONE:
            candidates.pair[count], candidates.job[count] = entering, network.job[entering]
            candidates.unit[count] = network.jobs + network.unit[entering]
            candidates.value[count] = network.value[entering]
            count += 1
    return count


@routine
def _enter_slacks(network: Network, basis: Basis, part: Part) -> int:
    """Bring the slack of each row with a negative price into the basis. Return their number."""
    price, jobs, pivots = basis.price, network.jobs, 0
    for low, high in (
        (network.job[part.first_pair], network.job[part.end_pair - 1] + 1),
        (jobs + part.first_unit, jobs + part.end_unit),
    ):
        for row in range(low, high):
            if price[row] < -_NOISE * basis.basic[row, VALUE] - basis.basic[row, ERROR]:
                tail, head = (row, NONE) if row < jobs else (NONE, row)
                _pivot(network, basis, NONE, tail, head)
                pivots += 1
    return pivots


@kernel
def _major_iteration(
    network: Network, basis: Basis, part: Part, candidates: Candidates, max_work: int
) -> tuple[int, int]:
    """List candidates and pivot on them, until about `max_work` rows have been repriced.

    Return the number of pivots, which is 0 at the part's optimum, and the work done.
    """
    count, pivots, work = _list_candidates(network, basis, part, candidates), 0, 0
    (pairs, jobs, units, values), price = candidates, basis.price
    errors = basis.basic[:, ERROR]
    for _ in range(_PASSES):
        before = pivots
        for start in range(0, count, _BLOCK):
            largest, entering = 0.0, NONE
            for index in range(start, min(start + _BLOCK, count)):
                entry = np.uint32(index)
                sign = basis.sign[pairs[entry]]
                cost = _reduced_cost(sign, values[entry], price[jobs[entry]], price[units[entry]])
                largest, entering = greater(largest, cost), index if cost > largest else entering
            if entering != NONE and largest > errors[jobs[entering]] + errors[units[entering]]:
                pair = np.int64(pairs[entering])
                job, unit = network.job[pair], network.jobs + network.unit[pair]
                tail, head = (job, unit) if basis.sign[pair] > 0 else (unit, job)
                work += _pivot(network, basis, pair, tail, head)
                pivots += 1
                if work > max_work:
                    return pivots + _enter_slacks(network, basis, part), work
        pivots += _enter_slacks(network, basis, part)
        if pivots == before:
            break
    return pivots, work + count + 1


@kernel
def _restore_basis(
    network: Network, basis: Basis, status: NDArray[np.int8], amounts: Floats
) -> None:
    """Turn the slack basis into the one with this status and these feasible amounts."""
    sign, _, tree, basic = basis
    for pair in range(len(status)):
        job, unit = network.job[pair], network.jobs + network.unit[pair]
        for row in (job, unit):
            basic[row, AMOUNT] = greater(basic[row, AMOUNT] - amounts[pair], 0.0)
    for pair in range(len(status)):
        sign[pair] = -1 if status[pair] == AT_UPPER else 1 if status[pair] == AT_LOWER else 0
        if not sign[pair]:
            job, unit = network.job[pair], network.jobs + network.unit[pair]
            row, parent = (job, unit) if status[pair] == JOB_IS_CHILD else (unit, job)
            _set_parent(tree, row, parent)
            tree[row, PARENT_PAIR], basic[row, AMOUNT] = pair, amounts[pair]
            basic[row, ROOM], basic[row, VALUE] = network.room[pair], network.value[pair]
    for row in range(len(tree)):
        if tree[row, PARENT] == NONE:
            _reprice(basis, row)


def _slack_basis(pairs: int, limits: Floats) -> Basis:
    """The basis of x = 0, in which every row is a root."""
    rows = len(limits)
    tree, basic = np.full((rows, 6), NONE, dtype=np.int32), np.zeros((rows, 6))
    tree[:, DEPTH], basic[:, AMOUNT], basic[:, ROOM] = 0, limits, math.inf
    return Basis(np.ones(pairs, dtype=np.int8), np.zeros(rows), tree, basic)


def _amounts(network: Network, basis: Basis) -> Floats:
    amounts, has_parent = network.room * (basis.sign < 0), basis.tree[:, PARENT_PAIR] != NONE
    amounts[basis.tree[has_parent, PARENT_PAIR]] = basis.basic[has_parent, AMOUNT]
    return amounts


def _solve_part(
    network: Network, basis: Basis, deadline: float, stop: threading.Event | None, part: Part
) -> WorkBudget:
    pairs = part.end_pair - part.first_pair
    budget, length = WorkBudget(pairs, deadline, stop), pairs // _GROUP + 1
    pair, job, unit = np.empty((3, length), dtype=np.uint32)
    candidates = Candidates(pair, job, unit, np.empty(length))
    while True:
        pivots, work = _major_iteration(network, basis, part, candidates, budget.per_call)
        budget.iterations += pivots
        if not pivots or not budget.allows_more(work):
            return budget


def _parts(network: Network, starts: Ints, units: int) -> list[Part]:
    """Ranges of jobs, each with a range of units. The data alone decide them, not the cores."""
    count = len(network.value)
    if count < WORTH_SPLITTING:
        return []
    number = 2 * max(round(count / (2 * _PAIRS_PER_PART)), 1)
    cuts = np.unique(starts[network.job[np.arange(number) * count // number]])
    borders = np.maximum.accumulate(network.unit[cuts[1:]])
    pair_ranges = pairwise([*cuts.tolist(), count])
    unit_ranges = pairwise([0, *borders.tolist(), units])
    return [Part(*left, *right) for left, right in zip(pair_ranges, unit_ranges, strict=True)]


def simplex(
    network: Network, starts: Ints, limits: Floats, deadline: float
) -> tuple[Floats, Floats, WorkBudget]:
    """Amounts by pair and prices by row. Solve parts in parallel, their borders, and then all."""
    count, units = len(network.value), len(limits) - network.jobs
    basis, stop = _slack_basis(count, limits), threading.Event()
    solve = partial(_solve_part, network, basis, deadline, stop)
    parts = _parts(network, starts, units)
    budgets = in_parallel(solve, parts, stop)
    # The pairs that cross from part to part mostly disturb their neighbourhood.
    for cut, *_ in parts[1:]:
        if clock.now() < deadline:
            border = Part(max(cut - _BORDER_PAIRS, 0), min(cut + _BORDER_PAIRS, count), 0, units)
            budgets.append(solve(border))
    budget = solve(Part(0, count, 0, units))
    budget.iterations += sum(earlier.iterations for earlier in budgets)
    return _amounts(network, basis), basis.price, budget


def warm_started_simplex(
    network: Network, limits: Floats, status: NDArray[np.int8], amounts: Floats
) -> tuple[Floats, Floats]:
    """Amounts by pair and prices by row, from feasible amounts and a `status`, which is updated."""
    basis, jobs = _slack_basis(len(status), limits), network.jobs
    _restore_basis(network, basis, status, amounts)
    _solve_part(network, basis, math.inf, None, Part(0, len(status), 0, len(limits) - jobs))
    status[:] = np.where(basis.sign < 0, AT_UPPER, AT_LOWER)
    to_parent = basis.tree[:, PARENT_PAIR]
    for pairs, child in (to_parent[:jobs], JOB_IS_CHILD), (to_parent[jobs:], UNIT_IS_CHILD):
        status[pairs[pairs != NONE]] = child
    return _amounts(network, basis), np.maximum(basis.price, 0.0)
