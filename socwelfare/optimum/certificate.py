"""Bounds on the offline optimum that rest on the data alone, whatever a solver claimed."""

import math
from dataclasses import replace

import numpy as np

from socwelfare import limits
from socwelfare._typing import Floats
from socwelfare.allocation import Allocation, new_ledger
from socwelfare.alm.gap import NEGLIGIBLE
from socwelfare.alm.rows import new_segments
from socwelfare.alm.solver import ALM, attempt, settings_of
from socwelfare.instance.job_units import on_idle_mesh
from socwelfare.instance.table import JobTable
from socwelfare.layout import Entries, new_scratch
from socwelfare.optimum import dual
from socwelfare.optimum.pairs import Pairs
from socwelfare.per_job.step import Step
from socwelfare.prices.tariff import FREE

# Both bounds move outward by this share, which covers the rounding of their sums.
MARGIN = 1e-12


def repaired(pairs: Pairs, amounts: Floats) -> Floats:
    """Any amounts, clipped and scaled into feasibility."""
    amounts = np.clip(np.nan_to_num(amounts), 0.0, pairs.room)
    amounts *= (pairs.size / np.maximum(pairs.by_job(amounts), pairs.size + NEGLIGIBLE))[pairs.job]
    amounts *= (pairs.capacity / np.maximum(pairs.by_unit(amounts), pairs.capacity))[pairs.unit]
    return amounts


def feasible_allocation(pairs: Pairs, amounts: Floats) -> Allocation:
    """Repair any amounts, and put them through the ledger."""
    amounts = repaired(pairs, amounts)
    used = np.flatnonzero(amounts > NEGLIGIBLE)
    entries = Entries(pairs.job[used], pairs.choice[used], pairs.slot[used], amounts[used])
    ledger = new_ledger(pairs.table)
    ledger.book(entries)
    return Allocation(pairs.instance, ledger, [entries].copy)


def lower_bound(allocation: Allocation) -> float:
    """L ≤ OPT, from a feasible allocation."""
    return allocation.welfare * (1 - MARGIN)


def total_surplus(table: JobTable, prices: Floats, *, budgets: bool = True) -> float:
    """Σ (μ·ϱ + Σ ξ(μ + λ)) over jobs, with the best μ for each, or 0 if budgets are ignored.

    `prices` is λ by slot and node, and repeats after its last slot.
    """
    scratch, segments = new_scratch(table.widest), new_segments(table.widest, 0)
    surpluses, solver = np.zeros(len(table)), ALM()
    prices = np.ascontiguousarray(prices)
    dual.job_surpluses(
        *(table.arrays, table.capacity, table.idle, prices, FREE.array),
        *(scratch, segments, settings_of(solver), budgets, surpluses),
    )
    for index in table.custom:
        offer = on_idle_mesh(table, index, scratch)
        if not budgets:
            offer = replace(offer, job=replace(offer.job, size=limits.LARGEST))
        price = prices[offer.slot % len(prices), offer.node]
        answer = attempt(Step(offer, FREE, price, offer.room))
        welfare = offer.welfare(answer.amounts).sum()
        shortfall = (answer.gap + MARGIN) * welfare + answer.gap * NEGLIGIBLE
        surpluses[index] = welfare - price @ answer.amounts + shortfall
    return math.fsum(surpluses) * (1 + MARGIN)


def usable_prices(prices: Floats) -> Floats:
    """Any numbers, made into valid dual prices."""
    return np.clip(np.nan_to_num(prices), 0.0, 1e100)


def upper_bound(table: JobTable, prices: Floats) -> float:
    """OPT ≤ U, by weak duality, from any prices λ ≥ 0 by slot and node."""
    rent = float((prices[: table.mesh.slots] * table.mesh.capacity.T).sum())
    return total_surplus(table, prices) + rent * (1 + MARGIN)
