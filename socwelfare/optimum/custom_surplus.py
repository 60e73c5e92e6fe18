"""The certificate's term μ·ϱ + Σ ξ(μ + λ), for jobs whose utility is a user's own.

Jobs that share a utility are taken together. Its table proposes μ, and an amount x for each pair,
between two knots that bracket the maximiser of h(x) − p·x. As h is concave, its tangent at x then
bounds ξ(p). That takes h and h′ from the user's functions, so a poor table only widens the bound.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from socwelfare import layout as at
from socwelfare import limits
from socwelfare._typing import Floats, Ints
from socwelfare.alm.alm_solver import attempt
from socwelfare.compiling.elementary import EPSILON
from socwelfare.instance.job_units import on_idle_mesh
from socwelfare.instance.pair_lists import custom_batches, list_pairs
from socwelfare.instance.table import JobTable
from socwelfare.instance.utilities import Utility, evaluate, scaled
from socwelfare.layout import NEGLIGIBLE, new_scratch
from socwelfare.optimum.price_balancing import Side, Utilities, balance, write_demands
from socwelfare.optimum.tabulated import demand_tables, tabulate
from socwelfare.per_job.problem import JobProblem
from socwelfare.prices.price_function import FREE

# With fewer jobs, and few pairs, solving each one's P3 costs less than a table.
_WORTH_A_TABLE, _FEW_PAIRS = 30, 100_000
_ACCURACY = 1e-13


def _of_one_job(table: JobTable, job: int, prices: Floats, margin: float, budgets: bool) -> float:
    offer = on_idle_mesh(table, job, new_scratch(table.widest))
    if not budgets:
        offer = replace(offer, job=replace(offer.job, size=limits.LARGEST))
    price = prices[offer.slot % len(prices), offer.node]
    solution = attempt(JobProblem(offer, FREE, price, offer.room))
    welfare = offer.welfare(solution.amounts).sum()
    shortfall = (solution.gap + margin) * welfare + solution.gap * NEGLIGIBLE
    return float(welfare - price @ solution.amounts + shortfall)


def _of_batch(
    table: JobTable, jobs: Ints, utility: Utility, prices: Floats, margin: float, budgets: bool
) -> Floats:
    count, usable, size = len(jobs), table.pair_stats.usable[jobs], table.arrays.size[jobs]
    units, places = list_pairs(table, jobs, int(usable.sum()))
    room, a, bonus = units[at.ROOM], units[at.COEFFICIENT], units[at.BONUS]
    lam = prices[places[at.SLOT] % len(prices), places[at.NODE]]
    starts, job = np.append(0, np.cumsum(usable)), np.repeat(np.arange(count), usable)
    slopes = tabulate(utility, room)

    # Each pair stands for a unit of its own, at the price `lam`.
    side = Side(
        starts, size, np.arange(len(job), dtype=np.uint32), job.astype(np.uint32), a, bonus, room
    )
    kind, first_table = np.full(count, at.CUSTOM, np.int64), np.zeros(count, np.int64)
    utilities = Utilities(at.CUSTOM, kind, np.ones(count), first_table, demand_tables([slopes]))
    mu, x = np.zeros(count), np.empty(len(job))
    if budgets:
        balance.call(utilities, side, lam, mu, np.empty(count), _ACCURACY, 0, count)
    write_demands.call(side, utilities, mu, lam, x, 0, count)

    # A price that is a little low covers the rounding of the differences below.
    net_price = (mu[job] + lam) * (1.0 - 8.0 * EPSILON) - bonus
    with np.errstate(all="ignore"):
        low, high = slopes.bracket(net_price / a)
    gradient = scaled(a, evaluate(utility.marginal, x)) - net_price
    farthest = np.where(gradient > 0, np.clip(high, x, room), np.minimum(low, x))
    value = a * evaluate(utility.value, x)
    surplus = value * (1 + margin) - net_price * x + gradient * (farthest - x)
    return (mu * size + np.add.reduceat(surplus, starts[:-1])) * (1 + margin)


def custom_surpluses(
    table: JobTable, prices: Floats, margin: float, *, budgets: bool
) -> Iterator[tuple[Ints | int, Floats | float]]:
    """Jobs, with an upper bound on their terms. `margin` is the share that covers rounding."""
    for utility, jobs in custom_batches(table, table.pair_stats.usable):
        if len(jobs) >= _WORTH_A_TABLE or table.pair_stats.usable[jobs].sum() > _FEW_PAIRS:
            yield jobs, _of_batch(table, jobs, utility, prices, margin, budgets)
        else:
            for job in jobs.tolist():
                yield job, _of_one_job(table, job, prices, margin, budgets)
