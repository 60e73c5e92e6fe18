"""The `dual` solver: block coordinate descent on P1's dual, for strictly concave utilities.

A round balances the units' prices λ at the jobs' multipliers μ, and then μ at λ, as
`price_balancing` describes. Alone, that is slow where μ must rise as λ falls. So each μ is then
moved on by Nesterov's momentum, k/(k + 3) of its last change, where k counts the rounds since its
balancing last pulled against that change.

At the greater of each μ before and after its balancing, no row's demand is above its limit. So the
demands x are feasible, and the duality gap is Σ y·(b − Σ x) over the rows. It stops on that.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import count, pairwise

import numpy as np

from socwelfare._typing import Floats
from socwelfare.compiling import clock
from socwelfare.compiling.compiler import Direct
from socwelfare.compiling.elementary import greater
from socwelfare.instance.utilities import Utility
from socwelfare.optimum import price_balancing as balancing
from socwelfare.optimum.p1_data import P1Data, P1Solution
from socwelfare.optimum.price_balancing import Side
from socwelfare.optimum.threads import in_parallel

# It has stalled if the least residual does not halve in this many rounds.
_PATIENCE = 50
# A row may miss its limit by this share of the relative gap, down to what its sum can resolve.
_ROW_ACCURACY, _FINEST_ROW_ACCURACY = 0.01, 1e-14
# The relative gap that is assumed at first, and at most.
_FIRST_GAP = 0.01
# Threads start twice a round, which a piece of fewer pairs would not repay.
_PIECE, _MOST_PIECES = 125_000, 32
# Each costs a table, of up to some megabytes.
_MOST_CUSTOM_UTILITIES = 100


def refusal(pairs: P1Data) -> str | None:
    """Why `dual` cannot take these pairs, or None if it can."""
    strict = "takes only strictly concave utilities"
    utilities = [family.utility for family in pairs.families]
    if "linear" in utilities:
        return f"{strict}, and a job's is linear"
    if not pairs.a.all():
        return f"{strict}, and a job is linear where its a is 0"
    if sum(isinstance(utility, Utility) for utility in utilities) > _MOST_CUSTOM_UTILITIES:
        return f"takes at most {_MOST_CUSTOM_UTILITIES} different utilities of your own"
    for utility, table in pairs.slope_tables.items():
        if table.has_linear_stretch():
            return f"{strict}, and {utility.name!r} is linear in part"
    return None


def _pieces(side: Side) -> list[tuple[int, int]]:
    """Ranges of rows, with about as many pairs in each."""
    pairs, rows = len(side.room), len(side.limits)
    if (pieces := min(pairs // _PIECE, _MOST_PIECES)) < 2:
        return [(0, rows)]
    cuts = np.searchsorted(side.starts, np.linspace(0, pairs, pieces + pieces % 2, endpoint=False))
    return list(pairwise([*cuts.tolist(), rows]))


def _on_pieces(work: Callable[[int, int], None], pieces: list[tuple[int, int]]) -> None:
    in_parallel(lambda piece: work(*piece), pieces)


@Direct
def _add_momentum(
    mu: Floats,
    trial: Floats,
    before: Floats,
    streak: Floats,
    safe: Floats,
    imbalance: Floats,
) -> float:
    """Move on from `mu`, which balancing made of `trial`, and write the next trial into both.

    `before` holds the last round's balanced μ, and `safe` gets the μ at which demands are feasible.
    The result is the jobs' part of the gap, to first order.
    """
    residual = 0.0
    for job in range(len(mu)):
        safe[job] = greater(mu[job], trial[job])
        residual += safe[job] * imbalance[job]
        change = mu[job] - before[job]
        streak[job] = k = streak[job] + 1.0 if (mu[job] - trial[job]) * change > 0.0 else 0.0
        before[job] = mu[job]
        mu[job] = trial[job] = greater(mu[job] + k / (k + 3.0) * change, 0.0)
    return residual


@Direct
def _dot(first: Floats, second: Floats) -> float:
    """Not BLAS, whose sums depend on its number of threads."""
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


class _Descent:
    """The state between rounds. `prices` always holds a (μ, λ) whose demands are feasible."""

    def __init__(self, pairs: P1Data, prices: Floats) -> None:
        self._pairs, self._prices = pairs, prices
        self._jobs, self._utilities = balancing.job_side(pairs), balancing.utilities_of(pairs)
        units = balancing.unit_side(pairs, self._jobs)
        self._job_pieces, self._unit_pieces = _pieces(self._jobs), _pieces(units)
        self._limits = np.append(pairs.size, pairs.capacity)
        self._safe, self.lam = prices[: len(pairs.size)], prices[len(pairs.size) :]
        mu, trial, before, streak, imbalance = np.zeros((5, len(pairs.size)))
        self._momentum = mu, trial, before, streak, self._safe, imbalance
        balance = partial(balancing.balance.call, self._utilities)
        self._balance_jobs = partial(balance, self._jobs, self.lam, mu, imbalance)
        self._balance_units = partial(balance, units, mu, self.lam, np.empty(len(self.lam)))
        mu[:] = self._safe
        _on_pieces(partial(self._balance_jobs, _ROW_ACCURACY * _FIRST_GAP), self._job_pieces)
        trial[:] = before[:] = mu

    def step(self, accuracy: float) -> tuple[float, float]:
        """Take one round. Return an estimate of the gap, and y·b, which is about OPT at most."""
        _on_pieces(partial(self._balance_units, accuracy), self._unit_pieces)
        _on_pieces(partial(self._balance_jobs, accuracy), self._job_pieces)
        return _add_momentum.call(*self._momentum), _dot.call(self._prices, self._limits)

    def demands(self) -> tuple[Floats, float]:
        """The amounts at `prices`, and their duality gap."""
        pairs, amounts = self._pairs, np.empty(self._pairs.count)
        arguments = self._jobs, self._utilities, self._safe, self.lam, amounts
        _on_pieces(partial(balancing.write_demands.call, *arguments), self._job_pieces)
        slack = self._limits - np.append(pairs.by_job(amounts), pairs.by_unit(amounts))
        return amounts, _dot.call(self._prices, slack)


def descend(
    pairs: P1Data, prices: Floats, tolerance: float, time_limit: float | None = None
) -> tuple[P1Solution, float]:
    """Improve `prices`, which are μ and then λ, until the relative gap is within `tolerance`.

    The second result is the gap: the dual's value is that much above the amounts' welfare.
    """
    started = clock.now()
    deadline = started + (time_limit or math.inf)
    descent, expected_gap = _Descent(pairs, prices), _FIRST_GAP
    target, halved_at, to_halve = 0.5 * tolerance, 0, math.inf
    for rounds in count(1):
        accuracy = max(_ROW_ACCURACY * expected_gap, _FINEST_ROW_ACCURACY)
        residual, scale = descent.step(accuracy)
        expected_gap = min(expected_gap, max(residual / scale if scale else 0.0, tolerance))
        if residual < 0.5 * to_halve:
            halved_at, to_halve = rounds, residual
        stalled, late = rounds - halved_at >= _PATIENCE, clock.now() >= deadline
        # The gap holds only for feasible amounts, so the rows must be accurate as well.
        accurate = accuracy <= max(0.1 * tolerance, _FINEST_ROW_ACCURACY)
        if (accurate and residual <= target * scale) or stalled or late:
            amounts, gap = descent.demands()
            # Where prices are low, y·b is far below the welfare.
            optimal = accurate and (
                gap <= tolerance * scale or gap <= tolerance * pairs.welfare(amounts).sum()
            )
            if optimal or stalled or late:
                break
            target = 0.5 * residual / scale if scale else 0.0
    status = "optimal" if optimal else "time limit" if late else "stalled"
    seconds = clock.now() - started
    return P1Solution(amounts, descent.lam, status, rounds, seconds, seconds), gap


def solve_dual(pairs: P1Data, tolerance: float, time_limit: float | None = None) -> P1Solution:
    """Solve P1 from prices of 0."""
    prices = np.zeros(len(pairs.size) + len(pairs.capacity))
    return descend(pairs, prices, tolerance, time_limit)[0]
