"""The native solver for P1: a primal-dual interior-point method with Mehrotra's corrector.

The objective is separable, so the pairs drop out of the Newton system, and `SchurSystem` solves
what is left. The method stops on the certificate, not on its own residuals.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from socwelfare._typing import Floats
from socwelfare.compiling import clock
from socwelfare.instance.utilities import Utility, evaluate
from socwelfare.optimum import interior
from socwelfare.optimum.certificate import repaired, upper_bound
from socwelfare.optimum.interior import Box, Newton
from socwelfare.optimum.p1_data import P1Data
from socwelfare.optimum.pairs import Pairs
from socwelfare.optimum.proposal import P1Solution
from socwelfare.optimum.schur import SchurSystem

_MAX_ITERATIONS = 300
# The share of the way to the boundary that a step may go.
_DARING = 0.995
_DIFFERENCE = 1e-6

# An upper bound on the optimum, from amounts, multipliers and prices.
Bound = Callable[[Floats, Floats, Floats], float]


class _Direction(NamedTuple):
    """Steps in the rows' slacks and prices, how far one may go, and the products' sum there."""

    slack: Floats
    price: Floats
    primal: float
    dual: float
    products: float


class _Iterate:
    """A strictly interior point. The rows are the jobs' budgets, then the units' capacities."""

    def __init__(self, pairs: P1Data) -> None:
        self._pairs, self._system, self._jobs = pairs, SchurSystem(pairs), len(pairs.size)
        families = pairs.families
        self._own = [family for family in families if isinstance(family.utility, Utility)]
        self._linear = pairs.linear
        self._newton = Newton(*np.empty((5, pairs.count)))
        # A job with no pairs may have no size, but its row still needs a slack.
        self._limit = np.append(np.where(pairs.size > 0, pairs.size, 1.0), pairs.capacity)
        crowding = self._row_sums(pairs.room) / self._limit
        amount = (
            0.5
            * pairs.room
            / np.maximum(np.maximum(crowding[pairs.job], crowding[self._jobs + pairs.unit]), 1.0)
        )
        self._slack = self._limit - self._row_sums(amount)
        target = float(pairs.welfare(amount).mean())
        spare = pairs.room - amount
        self.box = Box(amount, spare, target / amount, target / spare)
        self._price = target / self._slack
        self._count = 2 * pairs.count + len(self._limit)

    def _row_sums(self, amounts: Floats) -> Floats:
        return np.append(self._pairs.by_job(amounts), self._pairs.by_unit(amounts))

    def _halves(self, rows: Floats) -> tuple[Floats, Floats]:
        return rows[: self._jobs], rows[self._jobs :]

    @property
    def multipliers(self) -> Floats:
        return self._price[: self._jobs]

    @property
    def prices(self) -> Floats:
        return self._price[self._jobs :]

    @property
    def products(self) -> float:
        """The sum of slacks times multipliers, which is the duality gap once the rest is solved."""
        pairs = (self.box.amount, self.box.floor_price), (self.box.spare, self.box.cap_price)
        # Not BLAS, whose sums depend on its number of threads.
        return sum(float(np.einsum("i,i", *two)) for two in (*pairs, (self._slack, self._price)))

    def _linearise(self) -> None:
        pairs, amount, newton = self._pairs, self.box.amount, self._newton
        jobs = pairs.kind, pairs.exponent
        interior.differentiate(*jobs, pairs.starts, pairs.a, amount, newton.surplus, newton.weight)
        for utility, _, members in self._own:
            assert isinstance(utility, Utility)
            x, a = amount[members], pairs.a[members]
            here, before = (evaluate(utility.marginal, x * at) for at in (1.0, 1 - _DIFFERENCE))
            newton.surplus[members] = a * here
            newton.weight[members] = a * np.maximum(before - here, 0.0) / (x * _DIFFERENCE)
        interior.linearise(
            pairs.job, pairs.unit, pairs.bonus, self.box, *self._halves(self._price), newton
        )

    def _direction(self, aims: Floats | float) -> _Direction:
        edges, slack, price = (
            (self._pairs.job, self._pairs.unit, self.box, self._newton),
            self._slack,
            self._price,
        )
        excess = aims / price - self._limit
        interior.free_steps(*edges, *self._halves(excess))
        changes = self._system.solve(*self._halves(excess))
        primal, dual, with_primal, with_dual, with_both = interior.finish_steps(*edges, *changes)
        price_step = np.concatenate(changes)
        slack_step = (aims - slack * price_step) / price - slack
        primal = _DARING / max(primal, (-slack_step / slack).max(), _DARING)
        dual = _DARING / max(dual, (-price_step / price).max(), _DARING)
        if not self._linear:
            # The marginals move with the work, so the prices must keep pace with it.
            primal = dual = min(primal, dual)
        change = primal * (with_primal + (slack_step * price).sum())
        change += dual * (with_dual + (slack * price_step).sum())
        change += primal * dual * (with_both + (slack_step * price_step).sum())
        return _Direction(slack_step, price_step, primal, dual, change)

    def step(self, products: float, deadline: float) -> bool:
        """Take one step. Return false if time ran out or rounding has ruined the direction."""
        self._linearise()
        excess = self._halves(self._slack / self._price)
        if not self._system.factorise(self._newton.weight, *excess, deadline):
            return False
        guess = self._direction(0.0)
        target = max(1 + guess.products / products, 0.0) ** 3 * products / self._count
        # A predictor that is blocked early says little about the full step's error.
        trust = min(1.0, 2 * min(guess.primal, guess.dual))
        interior.aim(self.box, self._newton, target, trust)
        found = self._direction(target - trust * guess.slack * guess.price)
        if not math.isfinite(found.products):
            return False
        interior.advance(self.box, self._newton, found.primal, found.dual)
        self._slack += found.primal * found.slack
        self._price += found.dual * found.price
        return True


class _Best:
    """The best bounds so far, with the amounts and prices that gave them."""

    def __init__(self, pairs: P1Data, bound: Bound) -> None:
        self._pairs, self._bound, self.lower, self.upper = pairs, bound, 0.0, math.inf
        self.amounts, self.prices = np.zeros(pairs.count), np.zeros(len(pairs.capacity))

    def consider(self, point: _Iterate) -> None:
        pairs = self._pairs
        amounts = repaired(pairs, point.box.amount)
        if (lower := float(pairs.welfare(amounts).sum())) > self.lower:
            self.lower, self.amounts = lower, amounts
        if (upper := self._bound(point.box.amount, point.multipliers, point.prices)) < self.upper:
            self.upper, self.prices = upper, point.prices.copy()


def solve_native(pairs: Pairs, tolerance: float, time_limit: float | None = None) -> P1Solution:
    """An instance's P1, on the certificate that is reported."""

    def bound(amounts: Floats, multipliers: Floats, prices: Floats) -> float:
        return upper_bound(pairs.table, pairs.on_mesh(prices))

    return follow_path(pairs, bound, tolerance, time_limit)[0]


def follow_path(
    pairs: P1Data, bound: Bound, tolerance: float, time_limit: float | None = None
) -> tuple[P1Solution, float]:
    """Iterate until the relative width is within `tolerance`, or time is up. Give the bound too."""
    started = clock.now()
    deadline = started + (time_limit or math.inf)
    point, best, status = _Iterate(pairs), _Best(pairs, bound), "iteration limit"
    best.consider(point)
    with np.errstate(all="ignore"):
        for iteration in range(_MAX_ITERATIONS + 1):
            products = point.products
            # A certificate costs as much as a step, so it waits until it has a chance.
            if products <= 3 * tolerance * best.upper:
                best.consider(point)
                if best.upper - best.lower <= tolerance * best.upper:
                    status = "optimal"
                    break
            stalled = products <= 1e-9 * tolerance * best.upper
            if stalled or iteration == _MAX_ITERATIONS or not point.step(products, deadline):
                best.consider(point)
                if iteration < _MAX_ITERATIONS:
                    status = "time limit" if clock.now() >= deadline else "stalled"
                break
    seconds = clock.now() - started
    return P1Solution(best.amounts, best.prices, status, iteration, seconds, seconds), best.upper
