"""Bounds on the offline optimum that rest on the data alone, whatever a solver claimed."""

import math
from dataclasses import replace

import numpy as np

from socwelfare import limits
from socwelfare._typing import Floats, Ints
from socwelfare.allocation import Allocation, new_ledger
from socwelfare.alm.rows import new_segments
from socwelfare.alm.solver import AugmentedLagrangian, attempt, settings_of
from socwelfare.compiling.sums import sums_by
from socwelfare.instance.instance import table_of
from socwelfare.instance.job_units import on_idle_mesh
from socwelfare.instance.table import JobTable
from socwelfare.layout import NEGLIGIBLE, Entries, new_scratch
from socwelfare.ledger import ROUNDING
from socwelfare.optimum import dual
from socwelfare.optimum.p1_data import P1Data
from socwelfare.optimum.pairs import Pairs
from socwelfare.optimum.threads import WORTH_SPLITTING, in_parallel
from socwelfare.per_job.problem import JobProblem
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


def total_surplus(table: JobTable, prices: Floats, *, budgets: bool = True) -> float:
    """Σ (μ·ϱ + Σ ξ(μ + λ)) over jobs, with the best μ for each, or 0 if budgets are ignored.

    `prices` is λ by slot and node, and repeats after its last slot.
    """
    surpluses, settings, jobs = (
        np.zeros(len(table)),
        settings_of(AugmentedLagrangian()),
        table.arrays,
    )
    prices = np.ascontiguousarray(prices)

    def add_up(own: slice) -> None:
        some = jobs._replace(
            shape=jobs.shape[own], size=jobs.size[own], exponent=jobs.exponent[own]
        )
        dual.job_surpluses(
            *(some, table.capacity, table.idle, prices, FREE.array, new_scratch(table.widest)),
            *(new_segments(table.widest, 0), settings, budgets, surpluses[own]),
        )

    pieces = 8 if table.pair_stats.usable.sum() >= WORTH_SPLITTING else 1
    cuts = [len(table) * piece // pieces for piece in range(pieces + 1)]
    in_parallel(add_up, list(map(slice, cuts, cuts[1:])))
    scratch = new_scratch(table.widest)
    for index in table.custom:
        offer = on_idle_mesh(table, index, scratch)
        if not budgets:
            offer = replace(offer, job=replace(offer.job, size=limits.LARGEST))
        price = prices[offer.slot % len(prices), offer.node]
        answer = attempt(JobProblem(offer, FREE, price, offer.room))
        welfare = offer.welfare(answer.amounts).sum()
        shortfall = (answer.gap + MARGIN) * welfare + answer.gap * NEGLIGIBLE
        surpluses[index] = welfare - price @ answer.amounts + shortfall
    return math.fsum(surpluses.tolist()) * (1 + MARGIN)


def usable_prices(prices: Floats) -> Floats:
    """Any numbers, made into valid dual prices."""
    return np.clip(np.nan_to_num(prices), 0.0, 1e100)


def upper_bound(table: JobTable, prices: Floats) -> float:
    """OPT ≤ U, by weak duality, from any prices λ ≥ 0 by slot and node."""
    rent = float((prices[: table.mesh.slots] * table.mesh.capacity.T).sum())
    return total_surplus(table, prices) + rent * (1 + MARGIN)
