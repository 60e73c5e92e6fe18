"""Bounds on the offline optimum that rest on the data alone, whatever a solver claimed.

The lower bound is the welfare of a feasible allocation. The upper bound is weak duality: for any
multipliers μ ≥ 0 by job and prices λ ≥ 0 by unit, with ϱ the jobs' sizes and C the capacities,

    OPT ≤ Σ μ·ϱ + Σ λ·C + Σ ξ(μ + λ),   where ξ(p) = max of h(x) − p·x over 0 ≤ x ≤ room.
"""

import math

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.allocation import Allocation, new_ledger
from socwelfare.alm.alm_solver import AugmentedLagrangian, settings_of
from socwelfare.alm.multipliers import Settings, solve_units
from socwelfare.alm.segments import new_segments
from socwelfare.compiling.compiler import kernel
from socwelfare.compiling.elementary import EPSILON
from socwelfare.compiling.sums import sums_by
from socwelfare.instance.instance import table_of
from socwelfare.instance.job_units import gather, row_of
from socwelfare.instance.pair_lists import arrays_of
from socwelfare.instance.table import JobTable
from socwelfare.instance.utilities import demand, utility
from socwelfare.layout import NEGLIGIBLE, Entries, JobArrays, Scratch, new_scratch
from socwelfare.ledger import ROUNDING
from socwelfare.optimum.custom_surplus import custom_surpluses
from socwelfare.optimum.p1_data import P1Data, Pairs
from socwelfare.optimum.threads import WORTH_SPLITTING, in_parallel
from socwelfare.prices.price_function import FREE

# Both bounds move outward by this share, which covers the rounding of their sums.
MARGIN = 1e-12
# The ledger lets a run pass each limit by a rounding. By concavity, its welfare is at most this
# factor above that of the same work scaled back into the limits.
EXCESS = 1 + ROUNDING + MARGIN


def _repair(pairs: P1Data, amounts: Floats, among: Ints | slice) -> Floats:
    job, unit, size, capacity = pairs.job[among], pairs.unit[among], pairs.size, pairs.capacity
    amounts = np.clip(np.nan_to_num(amounts[among]), 0.0, pairs.room[among])
    amounts *= (size / np.maximum(sums_by(job, amounts, len(size)), size + NEGLIGIBLE))[job]
    amounts *= (capacity / np.maximum(sums_by(unit, amounts, len(capacity)), capacity))[unit]
    return amounts


def repaired(pairs: P1Data, amounts: Floats) -> Floats:
    """Any amounts, clipped and scaled into feasibility."""
    return _repair(pairs, amounts, slice(None))


def feasible_allocation(pairs: Pairs, amounts: Floats) -> Allocation:
    """Repair any amounts, and put them through the ledger."""
    used = np.flatnonzero(amounts > 0)
    amounts = _repair(pairs, amounts, used)
    used, amounts = used[amounts > NEGLIGIBLE], amounts[amounts > NEGLIGIBLE]
    entries = Entries(pairs.job[used], pairs.choice[used], pairs.slot[used], amounts)
    ledger = new_ledger(pairs.table)
    ledger.book(entries)
    return Allocation(pairs.instance, ledger, [entries].copy)


def lower_bound(allocation: Allocation) -> float:
    """L ≤ OPT, from a repaired allocation, less what it gains where a sum rounds past its limit."""
    instance, overfill = allocation.instance, 1.0
    sizes, capacities = table_of(instance).arrays.size, instance.mesh.capacity
    for total, limit in (allocation.work, sizes), (allocation.usage, capacities):
        past = total > limit
        overfill = float((total[past] / limit[past]).max(initial=overfill))
    return allocation.welfare / overfill * (1 - MARGIN)


@kernel
def _job_surpluses(
    jobs: JobArrays,
    capacity: Floats,
    idle: Floats,
    prices: Floats,
    free_curve: Floats,
    scratch: Scratch,
    segments: Floats,
    settings: Settings,
    budgets: bool,
    surpluses: Floats,
) -> None:
    """Write μ·ϱ + Σ ξ(μ + λ) for each job, rounded upward. Without `budgets`, μ is 0.

    The ALM only proposes μ. The bound is valid for any μ ≥ 0, and ξ is taken in closed form.
    """
    units, places = scratch
    for job in range(len(surpluses)):
        kind, exponent, size = jobs.shape[job, at.KIND], jobs.exponent[job], jobs.size[job]
        if kind == at.CUSTOM:
            continue
        count = gather(jobs, job, capacity, idle, 0, units, places)
        for u in range(count):
            units[at.FLAT_PRICE, u] = prices[row_of(prices, places[at.SLOT, u]), places[at.NODE, u]]
            units[at.FLAT_LENGTH, u] = units[at.ROOM, u]
        multiplier = 0.0
        if budgets:
            multiplier = solve_units(
                units, count, free_curve, count > 0, segments, kind, exponent, size, settings
            )[0]
        surplus = multiplier * size
        for u in range(count):
            a, bonus = units[at.COEFFICIENT, u], units[at.BONUS, u]
            price = multiplier + units[at.FLAT_PRICE, u]
            # A price that is a little low covers the rounding of the difference below.
            net_price = price * (1.0 - 8.0 * EPSILON) - bonus
            amount = demand(kind, exponent, a, net_price, units[at.ROOM, u])
            surplus += max(a * utility(kind, exponent, amount) - net_price * amount, 0.0)
        surpluses[job] = surplus * (1.0 + (count + 64) * EPSILON)


def total_surplus(table: JobTable, prices: Floats, *, budgets: bool = True) -> float:
    """Σ (μ·ϱ + Σ ξ(μ + λ)) over jobs, each at the μ that minimises it, or at 0 without `budgets`.

    `prices` is λ by slot and node, and repeats after its last slot.
    """
    surpluses, prices = np.zeros(len(table)), np.ascontiguousarray(prices)
    settings = settings_of(AugmentedLagrangian())

    def add_up(piece: slice) -> None:
        some = arrays_of(table, piece)
        _job_surpluses(
            *(some, table.capacity, table.idle, prices, FREE.array, new_scratch(table.widest)),
            *(new_segments(table.widest, 0), settings, budgets, surpluses[piece]),
        )

    pieces = 8 if table.pair_stats.usable.sum() >= WORTH_SPLITTING else 1
    cuts = [len(table) * n // pieces for n in range(pieces + 1)]
    in_parallel(add_up, list(map(slice, cuts, cuts[1:])))
    for custom_jobs, surplus in custom_surpluses(table, prices, MARGIN, budgets=budgets):
        surpluses[custom_jobs] = surplus
    return math.fsum(surpluses.tolist()) * (1 + MARGIN)


def usable_prices(prices: Floats) -> Floats:
    """Any numbers, made into valid dual prices."""
    return np.clip(np.nan_to_num(prices), 0.0, 1e100)


def upper_bound(table: JobTable, prices: Floats) -> float:
    """OPT ≤ U, by weak duality, from any prices λ ≥ 0 by slot and node."""
    capacity_term = float((prices[: table.mesh.slots] * table.mesh.capacity.T).sum())
    return total_surplus(table, prices) + capacity_term * (1 + MARGIN)
