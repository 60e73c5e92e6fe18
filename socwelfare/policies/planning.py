"""Plans: the problems of P1's form that `replan` and `forecast` solve, to a certified gap.

A solve is warm-started where it can be: by the network simplex if the plan is linear, and by
the dual method if it is strictly concave. Otherwise, or if that falls short, the interior-point
method starts afresh. The last resort is a piecewise-linear approximation, which also takes kinks.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from socwelfare import layout as at
from socwelfare import limits
from socwelfare._typing import Floats, Ints
from socwelfare.instance.job import Job
from socwelfare.instance.job_units import on_idle_mesh
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.table import JobTable
from socwelfare.instance.utilities import Utility
from socwelfare.optimum.certificate import MARGIN, repaired
from socwelfare.optimum.dual import descend
from socwelfare.optimum.interior_point import follow_central_path
from socwelfare.optimum.network_simplex import AT_LOWER, Network, warm_started_simplex
from socwelfare.optimum.p1_data import P1Data
from socwelfare.optimum.transport import augmenting_paths, has_one_value_each

# A plan aims to be within this share of the optimum, and discounts each slot by at most as much.
ACCURACY = 1e-6
# The interior-point method's tolerance, where it must see differences far below the discount.
_FINE = 1e-12
_CHORD_ROUNDS, _BISECTIONS = 60, 100
# A shorter chord, as a share of its end, would have a slope that is mostly rounding.
_SHORTEST_CHORD = 1e-11
_SMALLER_PLANS = "use longer slots, earlier deadlines or another policy than replan"


class _ByPair(NamedTuple):
    job: Ints
    node: Ints
    slot: Ints
    room: Floats
    a: Floats
    bonus: Floats
    # The warm start.
    amount: Floats
    price: Floats
    basis: NDArray[np.int8]


class _ByJob(NamedTuple):
    kind: Ints
    exponent: Floats
    multiplier: Floats


_NO_UNITS = *np.zeros((2, 0), np.int64), *np.zeros((3, 0))


def _joined(*tables: tuple[Any, ...]) -> list[Any]:
    return [np.concatenate(column) for column in zip(*tables, strict=True)]


def _new_pairs(table: JobTable, first_job: int) -> _ByPair:
    scratch = at.new_scratch(table.widest)
    each = [on_idle_mesh(table, index, scratch) for index in range(len(table))]
    job = first_job + np.repeat(np.arange(len(each)), np.array([len(u.room) for u in each], int))
    columns = [(units.node, units.slot, units.room, units.a, units.bonus) for units in each]
    node, slot, room, a, bonus = _joined(_NO_UNITS, *columns)
    amount, price = np.zeros((2, len(job)))
    return _ByPair(job, node, slot, room, a, bonus, amount, price, np.zeros(len(job), np.int8))


class Plan(P1Data):
    """P1 on the `span` slots from `now` on. `limits` holds the sizes, and then the capacities.

    A solver starts from `amounts`, `prices` (the jobs', then the units') and `basis` (each pair's
    status in the simplex), and writes its results there.
    """

    now: int
    span: int
    limits: Floats
    amounts: Floats
    prices: Floats
    basis: NDArray[np.int8]


class RollingPlan(Plan):
    """The plan for `jobs` with `size` left, warm-started from the `last`, whose jobs come first."""

    def __init__(
        self, mesh: Mesh, now: int, jobs: Sequence[Job], size: Floats, last: "RollingPlan | None"
    ) -> None:
        self.now, self.size, self.rows = now, size, {job.name: n for n, job in enumerate(jobs)}
        known = sum(name in last.rows for name in self.rows) if last else 0
        table = JobTable.of(mesh, jobs[known:])
        carried = last.pairs_left(self.rows, now) if last else np.zeros(0, np.int64)
        count = len(carried) + int(table.pair_stats.usable.sum())
        limits.require_within(
            count, limits.OFFLINE_PAIRS, "job-unit pairs in a plan", _SMALLER_PLANS
        )
        pairs = _new_pairs(table, known)
        if pairs.slot.min(initial=now) < now:
            pairs = _ByPair._make(column[pairs.slot >= now] for column in pairs)
        by_job = _ByJob(table.arrays.shape[:, at.KIND], table.arrays.exponent, np.zeros(len(table)))
        if last:
            old_pairs, old_jobs = last.carried_over(self.rows, carried)
            pairs = _ByPair._make(_joined(old_pairs, pairs))
            by_job = _ByJob._make(_joined(old_jobs, by_job))
        self.job, self.node, self.slot, self.room, self.a, self.bonus = pairs[:6]
        self.amounts, self.basis, self.count = pairs.amount, pairs.basis, len(pairs.job)
        self.kind, self.exponent = np.ascontiguousarray(by_job.kind), by_job.exponent
        self.custom = {
            n: utility
            for n in np.flatnonzero(self.kind == at.CUSTOM).tolist()
            if isinstance(utility := jobs[n].utility, Utility)
        }
        self.starts = np.searchsorted(self.job, np.arange(len(jobs) + 1))

        nodes = len(mesh.names)
        places = (self.slot - now) * nodes + self.node
        used = np.bincount(places) > 0
        self.unit = (np.cumsum(used) - 1)[places]
        offset, node = np.divmod(np.flatnonzero(used), nodes)
        self.capacity = table.capacity[(now + offset) % len(table.capacity), node]
        self.span = int(offset.max(initial=0)) + 1
        self.limits = np.append(size, self.capacity)
        self.prices = np.append(by_job.multiplier, np.zeros(len(node)))
        known_pairs = slice(self.starts[known])
        self.prices[len(jobs) + self.unit[known_pairs]] = pairs.price[known_pairs]

    def pairs_left(self, rows: dict[str, int], now: int) -> Ints:
        """The pairs of these jobs, from this slot on."""
        live = np.array([name in rows for name in self.rows])
        return np.flatnonzero(live[self.job] & (self.slot >= now))

    def carried_over(self, rows: dict[str, int], kept: Ints) -> tuple[_ByPair, _ByJob]:
        """The data and the warm start of these jobs, and of their `kept` pairs."""
        row, jobs = np.array([rows.get(name, -1) for name in self.rows]), len(self.size)
        job, price = row[self.job], self.prices[jobs:][self.unit]
        pairs = job, self.node, self.slot, self.room, self.a, self.bonus, self.amounts, price
        by_job = self.kind, self.exponent, self.prices[:jobs]
        return (
            _ByPair._make(column[kept] for column in (*pairs, self.basis)),
            _ByJob._make(column[row >= 0] for column in by_job),
        )


def discounted(plan: Plan, share: float) -> tuple[Plan, float]:
    """The plan with slot t weighted by 1 − δ·(t − now), where δ·span ≤ `share`; the least weight.

    Among optimal plans, this picks one that works earliest.
    """
    delta, sooner = min(ACCURACY, share / plan.span), copy.copy(plan)
    weights = 1.0 - delta * (plan.slot - plan.now)
    sooner.a, sooner.bonus = plan.a * weights, plan.bonus * weights
    return sooner, 1.0 - delta * (plan.span - 1)


def _by_augmenting_paths(plan: Plan, network: Network) -> tuple[Floats, float]:
    jobs = len(plan.size)
    amounts, plan.prices, _ = augmenting_paths(network, plan.starts, plan.limits.copy(), math.inf)
    # A job's multiplier is its value less the price of the units that saturated it.
    values = np.zeros(jobs)
    values[plan.job] = network.value
    plan.prices[:jobs] = np.maximum(values - plan.prices[:jobs], 0.0)
    return amounts, plan.tangent_bound(amounts, plan.prices[:jobs], plan.prices[jobs:])


def _by_simplex(plan: Plan, sooner: Plan) -> Iterator[tuple[Floats, float]]:
    """From the previous plan's basis, if there is one, and then from x = 0."""
    jobs, nothing = len(plan.size), np.zeros(plan.count)
    network = Network(plan.job, plan.unit, sooner.a + sooner.bonus, plan.room, jobs)
    if sooner is plan and has_one_value_each(network):
        yield _by_augmenting_paths(plan, network)
    for start in (plan.amounts, nothing) if plan.basis.any() else (nothing,):
        amounts, plan.prices = warm_started_simplex(network, plan.limits, plan.basis, start)
        yield amounts, sooner.tangent_bound(amounts, plan.prices[:jobs], plan.prices[jobs:])
        plan.basis[:] = AT_LOWER


def _by_dual(plan: Plan, tolerance: float) -> tuple[Floats, float]:
    """From the previous plan's prices."""
    solution, gap = descend(plan, plan.prices, tolerance)
    assert solution.amounts is not None
    return solution.amounts, float(plan.welfare(solution.amounts).sum()) + gap


def _best_response(plan: P1Data, price: Floats) -> tuple[Floats, Floats]:
    """A bracket on the x that maximises h(x) − price·x, for each pair."""
    low, high = np.zeros(plan.count), plan.room
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        more = plan.marginal(middle) > price
        low, high = np.where(more, middle, low), np.where(more, high, middle)
    return low, high


def _by_chords(plan: P1Data) -> Iterator[tuple[Floats, float]]:
    """Solve with h replaced by chords. Each round's best responses become new corners."""
    jobs, limits = len(plan.size), np.append(plan.size, plan.capacity)
    corners = [np.zeros(plan.count), plan.room]
    values = list(map(plan.welfare, corners))
    for _ in range(_CHORD_ROUNDS):
        # Welfare rises with the work, so the two sort alike.
        x, h = np.sort(corners, axis=0).T, np.sort(values, axis=0).T
        lengths = np.diff(x)
        pair, _ = chosen = np.nonzero(lengths > _SHORTEST_CHORD * x[:, 1:])
        slopes = np.diff(h)[chosen] / lengths[chosen]
        network = Network(plan.job[pair], plan.unit[pair], slopes, lengths[chosen], jobs)
        empty = np.zeros(len(pair), np.int8), np.zeros(len(pair))
        amounts, prices = warm_started_simplex(network, limits, *empty)
        price = prices[plan.job] + prices[jobs + plan.unit]
        low, high = _best_response(plan, price)
        corners.append(high)
        values.append(plan.welfare(high))
        # By weak duality, OPT ≤ Σ max (h(x) − price·x) + Σ prices·limits.
        upper = float((values[-1] - price * low).sum() + (prices * limits).sum())
        yield np.asarray(np.bincount(pair, amounts, plan.count), dtype=np.float64), upper


def _attempts(
    plan: Plan, sooner: Plan, has_ties: bool, share: float
) -> Iterator[tuple[Floats, float]]:
    """Amounts, each with an upper bound on the optimum of `sooner`, cheapest method first."""
    if plan.linear:
        yield from _by_simplex(plan, sooner)
    elif not has_ties:
        yield _by_dual(plan, 0.5 * min(share, ACCURACY))
    # The methods below leave no basis behind.
    plan.basis[:] = AT_LOWER
    tolerance = _FINE if has_ties else 0.1 * min(share, ACCURACY)
    solution, upper = follow_central_path(sooner, sooner.tangent_bound, tolerance)
    assert solution.amounts is not None
    plan.prices[len(plan.size) :] = solution.prices
    yield solution.amounts, upper
    yield from _by_chords(sooner)


def solve_plan(plan: Plan, share: float, *, earliest: bool = True) -> tuple[float, float]:
    """Set the plan's amounts. Return their welfare, and a bound on its gap to the optimum.

    The discount and the solver's error may each cost this `share` of the welfare. Without
    `earliest` there is no discount, and any optimal plan will do.
    """
    # Strictly concave welfare has one optimal plan, so it needs no discount.
    has_ties = bool(plan.custom or not plan.a.all() or (plan.kind == at.LINEAR).any())
    sooner, least_weight = discounted(plan, share) if has_ties and earliest else (plan, 1.0)
    incumbent, welfare, bound = plan.amounts, -math.inf, math.inf
    for amounts, upper in _attempts(plan, sooner, has_ties, share):
        feasible = repaired(plan, amounts)
        # Amounts that come with a basis are kept with it.
        if (value := float(plan.welfare(feasible).sum())) >= welfare or plan.basis.any():
            incumbent, welfare = feasible, value
        # OPT ≤ (the discounted optimum) / (the least weight).
        bound = min(bound, upper * (1 + MARGIN) / least_weight)
        if bound - welfare <= (1 / least_weight - 1 + min(share, ACCURACY)) * welfare:
            break
    plan.amounts = incumbent
    return welfare, bound - welfare
