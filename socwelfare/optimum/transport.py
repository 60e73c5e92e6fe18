"""The `network` solver: P1 with linear utilities, as a transportation problem on plain arrays."""

import math
import threading
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from socwelfare._typing import Floats, Ints
from socwelfare.compiling import clock
from socwelfare.optimum import augmenting, pivots
from socwelfare.optimum.pivots import NONE, Basis, Network, Part, Shortlist
from socwelfare.optimum.proposal import P1Solution
from socwelfare.optimum.threads import WORTH_SPLITTING, side_by_side

# Work is counted in pairs read and rows repriced. Kernels return after this much, for the clock.
_ALLOWANCE = 5_000_000
# Past this much work for each pair, the interior-point method is the better hope.
_WORK_PER_PAIR = 1_000
_PAIRS_PER_PART = 500_000
_SEAM = 40_000


class _Budget:
    """What one thread may spend on so many pairs, and how it ended."""

    def __init__(self, pairs: int, deadline: float, stop: threading.Event | None = None) -> None:
        self._left, self._deadline, self._stop = _WORK_PER_PAIR * (pairs + 1_000), deadline, stop
        self.status, self.steps = "optimal", 0

    def allows_more(self, steps: int, work: int) -> bool:
        self.steps += steps
        self._left -= work
        if clock.now() >= self._deadline or (self._stop and self._stop.is_set()):
            self.status = "time limit"
        elif self._left < 0:
            self.status = "iteration limit"
        return self.status == "optimal"


def _by_paths(
    network: Network, starts: Ints, limits: Floats, deadline: float
) -> tuple[Floats, Floats, _Budget]:
    count, rows, widths = len(network.value), len(limits), np.diff(starts)
    first = np.append(starts[:-1], np.full(rows - network.jobs, NONE))
    flow = augmenting.Flow(
        *(np.zeros(count), np.full(count, augmenting.UNLISTED), first, limits, np.zeros(rows)),
        *np.zeros((3, rows), dtype=np.int64),
    )
    order, budget = np.flatnonzero(widths), _Budget(count, deadline)
    # Among equals, the jobs with least choice go first, so that fewer have to be moved.
    order = order[np.lexsort((widths[order], -network.value[starts[order]]))]
    order = order[network.value[starts[order]] > 0]
    while True:
        done, paths, work = augmenting.place_jobs(network, starts, flow, order, _ALLOWANCE)
        order = order[done:]
        if not len(order):
            budget.steps += paths
            break
        if not budget.allows_more(paths, work):
            break
    return flow.amount, flow.price, budget


def _parts(network: Network, starts: Ints, units: int) -> list[Part]:
    """Stretches of jobs, each with its own stretch of units. The data alone decide them."""
    count = len(network.value)
    if count < WORTH_SPLITTING:
        return []
    number = 2 * max(round(count / (2 * _PAIRS_PER_PART)), 1)
    cuts = np.unique(starts[network.job[np.arange(number) * count // number]])
    borders = np.maximum.accumulate(network.unit[cuts[1:]])
    ranges = zip(
        pairwise([*cuts.tolist(), count]), pairwise([0, *borders.tolist(), units]), strict=True
    )
    return [Part(*pairs, *own) for pairs, own in ranges]


def _empty_basis(count: int, limits: Floats) -> Basis:
    rows = len(limits)
    links, edges = np.full((rows, 6), NONE, dtype=np.int32), np.zeros((rows, 6))
    links[:, pivots.DEPTH], edges[:, pivots.AMOUNT], edges[:, pivots.ROOM] = 0, limits, math.inf
    return Basis(np.ones(count, dtype=np.int8), np.zeros(rows), links, edges)


def _pivot_on(
    network: Network, basis: Basis, deadline: float, stop: threading.Event | None, part: Part
) -> _Budget:
    pairs = part.end_pair - part.first_pair
    budget, length = _Budget(pairs, deadline, stop), pairs // pivots.GROUP + 1
    listed, job, unit = np.empty((3, length), dtype=np.uint32)
    shortlist = Shortlist(listed, job, unit, np.empty(length))
    while True:
        steps, work = pivots.improve(network, basis, part, shortlist, _ALLOWANCE)
        if not steps or not budget.allows_more(steps, work):
            return budget


def _amounts(network: Network, basis: Basis) -> Floats:
    amounts, hanging = network.room * (basis.way < 0), basis.links[:, pivots.VIA] != NONE
    amounts[basis.links[hanging, pivots.VIA]] = basis.edges[hanging, pivots.AMOUNT]
    return amounts


def resume_pivots(
    network: Network, limits: Floats, roles: NDArray[np.int8], amounts: Floats
) -> tuple[Floats, Floats]:
    """Go on from feasible amounts and their pairs' `roles` in a basis, which are then updated.

    Return the new amounts, and the prices of the jobs and then of the units.
    """
    basis, jobs = _empty_basis(len(roles), limits), network.jobs
    pivots.replant(network, basis, roles, amounts)
    _pivot_on(network, basis, math.inf, None, Part(0, len(roles), 0, len(limits) - jobs))
    via = basis.links[:, pivots.VIA]
    roles[:] = np.where(basis.way < 0, pivots.FULL, pivots.EMPTY)
    for own, role in ((via[:jobs], pivots.HOLDS_JOB), (via[jobs:], pivots.HOLDS_UNIT)):
        roles[own[own != NONE]] = role
    return _amounts(network, basis), np.maximum(basis.price, 0.0)


def _by_pivots(
    network: Network, starts: Ints, limits: Floats, deadline: float
) -> tuple[Floats, Floats, _Budget]:
    count, units = len(network.value), len(limits) - network.jobs
    basis, stop = _empty_basis(count, limits), threading.Event()
    solve = partial(_pivot_on, network, basis, deadline, stop)
    parts = _parts(network, starts, units)
    spent = side_by_side(solve, parts, stop)
    # The pairs that cross from part to part mostly disturb their neighbourhood.
    for cut, *_ in parts[1:]:
        if clock.now() < deadline:
            spent.append(solve(Part(max(cut - _SEAM, 0), min(cut + _SEAM, count), 0, units)))
    budget = solve(Part(0, count, 0, units))
    budget.steps += sum(own.steps for own in spent)
    return _amounts(network, basis), basis.price, budget


def solve_transport(
    job: Ints,
    unit: Ints,
    value: Floats,
    room: Floats,
    size: Floats,
    capacity: Floats,
    time_limit: float | None = None,
) -> P1Solution:
    """Maximise Σ value·x, with 0 ≤ x ≤ room on each pair, within each `size` and `capacity`.

    The first four arrays are by pair, sorted by job. It is fastest if jobs and units are numbered
    in order of time. The caller vouches for the data: indices in range, and finite numbers ≥ 0.
    """
    started = clock.now()
    if not len(value):
        return P1Solution(np.zeros(0), np.zeros(len(capacity)), "optimal", 0, 0.0, 0.0)
    network = Network(job, unit, value, room, len(size))
    starts = np.searchsorted(job, np.arange(len(size) + 1))
    method = _by_paths if ((value[1:] == value[:-1]) | (job[1:] != job[:-1])).all() else _by_pivots
    limits = np.concatenate((size, capacity), dtype=np.float64)
    amounts, prices, budget = method(network, starts, limits, started + (time_limit or math.inf))
    seconds = clock.now() - started
    return P1Solution(amounts, prices[len(size) :], budget.status, budget.steps, seconds, seconds)
