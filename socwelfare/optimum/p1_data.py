"""A problem of P1's form as plain arrays, and a solver's solution.

A unit is a node in a slot, and a pair is a job with a unit that it can use. With work x on each
pair and h(x) = a·f(x) + bonus·x, where bonus is β/C, the problem is

    maximise Σ h(x)   subject to   0 ≤ x ≤ room,   Σ x ≤ size by job,   Σ x ≤ capacity by unit.

Its multipliers are μ for the jobs, and the prices λ for the units.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from socwelfare import layout as at
from socwelfare import limits
from socwelfare._typing import Floats, Ints
from socwelfare.allocation import Allocation, entries_of
from socwelfare.compiling.compiler import kernel
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.pair_lists import list_pairs
from socwelfare.instance.utilities import BUILT_IN, Utility, functions_of, scaled
from socwelfare.optimum.tabulated import SlopeTable, tabulate

WITHOUT_OFFLINE = "use longer slots or fewer jobs, or verify with --offline-solver none"


class Family(NamedTuple):
    """The pairs that share a utility."""

    utility: str | Utility
    exponent: float
    members: Ints | slice


class P1Data:
    """`count` pairs, sorted by job. Every unit has a pair, and every pair has room."""

    count: int
    # By pair.
    job: Ints
    unit: Ints
    slot: Ints
    room: Floats
    a: Floats
    bonus: Floats
    # By job. `starts` gives each one's first pair, and then the count.
    starts: Ints
    size: Floats
    kind: Ints
    exponent: Floats
    custom: dict[int, Utility]
    # By unit.
    capacity: Floats

    def by_job(self, values: Floats) -> Floats:
        """Sums over each job's pairs."""
        return np.asarray(np.bincount(self.job, values, len(self.size)), dtype=np.float64)

    def by_unit(self, values: Floats) -> Floats:
        """Sums over each unit's pairs."""
        return np.asarray(np.bincount(self.unit, values, len(self.capacity)), dtype=np.float64)

    @property
    def linear(self) -> bool:
        return all(family.utility == "linear" for family in self.families)

    @cached_property
    def slope_tables(self) -> dict[Utility, SlopeTable]:
        """A table for each of the user's utilities that has a pair."""
        return {
            utility: tabulate(utility, self.room[members])
            for utility, _, members in self.families
            if isinstance(utility, Utility)
        }

    @cached_property
    def families(self) -> list[Family]:
        return list(self._families())

    def _families(self) -> Iterator[Family]:
        custom, kind = self.custom, self.kind.copy()
        utilities: list[str | Utility] = [*BUILT_IN, *dict.fromkeys(custom.values())]
        number = {utility: n for n, utility in enumerate(utilities)}
        kind[list(custom)] = [number[utility] for utility in custom.values()]
        # One complex number holds both keys, since unique rows take far longer to find.
        keys = kind + 1j * self.exponent
        if len(keys) and (keys == keys[0]).all():
            yield Family(utilities[kind[0]], float(self.exponent[0]), slice(None))
        elif self.count:
            keys, codes = np.unique(keys, return_inverse=True)
            kinds = [(utilities[int(key.real)], key.imag) for key in keys.tolist()]
            by_pair = codes[self.job]
            ends = np.cumsum(np.bincount(by_pair, minlength=len(kinds)))
            groups = np.split(np.argsort(by_pair, kind="stable"), ends[:-1])
            for key, members in zip(kinds, groups, strict=True):
                if len(members):
                    yield Family(*key, members)

    def welfare(self, amounts: Floats) -> Floats:
        """h(x) on each pair."""
        welfare = self.bonus * amounts
        for utility, exponent, members in self.families:
            value, _ = functions_of(utility, exponent)
            welfare[members] += self.a[members] * value(amounts[members])
        return welfare

    def marginal(self, amounts: Floats) -> Floats:
        """h′(x) on each pair."""
        marginal = self.bonus.copy()
        for utility, exponent, members in self.families:
            _, slope = functions_of(utility, exponent)
            marginal[members] += scaled(self.a[members], slope(amounts[members]))
        return marginal

    def tangent_bound(self, amounts: Floats, multipliers: Floats, prices: Floats) -> float:
        """Σ max (h(x) − (μ + λ)·x) + μ·size + λ·capacity, with h's tangent at `amounts` for h."""
        price = multipliers[self.job] + prices[self.unit]
        slope = self.marginal(amounts) - price
        surplus = self.welfare(amounts) - price * amounts
        surplus += slope * (np.where(slope > 0, self.room, 0.0) - amounts)
        by_job, by_unit = (multipliers * self.size).sum(), (prices * self.capacity).sum()
        return float(surplus.sum() + by_job + by_unit)


def unless_linear(pairs: P1Data) -> str | None:
    """Why a solver of linear programs cannot take these pairs, or None if it can."""
    return None if pairs.linear else "takes only linear utilities"


@kernel
def _number_units(slot: Ints, unit: Ints, nodes: int, numbers: Ints) -> None:
    """Turn each pair's node into its unit. `numbers` counts the places in use, from 1."""
    for pair in range(len(unit)):
        unit[pair] += slot[pair] * nodes
        numbers[unit[pair]] = 1
    count = 0
    for place in range(len(numbers)):
        if numbers[place]:
            count += 1
            numbers[place] = count
    for pair in range(len(unit)):
        unit[pair] = numbers[unit[pair]] - 1


class Pairs(P1Data):
    """An instance's P1. By unit, `place` is an index into the flattened slots × nodes."""

    def __init__(self, instance: Instance) -> None:
        count, table = instance.pairs, table_of(instance)
        limits.require_within(
            count, limits.OFFLINE_PAIRS, "job-unit pairs offline", WITHOUT_OFFLINE
        )
        self.instance, self.table, self.count, self.size = instance, table, count, table.arrays.size
        self.kind, self.exponent = table.arrays.shape[:, at.KIND].copy(), table.arrays.exponent
        self.custom = table.custom
        units, places = list_pairs(table, slice(None), count)
        self.room = units[at.ROOM]
        self.a = units[at.COEFFICIENT]
        self.bonus = units[at.BONUS]
        self.choice: Ints = places[at.CHOICE]
        self.slot = places[at.SLOT]
        usable, nodes = table.pair_stats.usable, len(table.mesh.names)
        self.starts = np.append(0, np.cumsum(usable))
        self.job = np.repeat(np.arange(len(usable)), usable)
        # The array of nodes is reused, first for each pair's place and then for its unit.
        self.unit = places[at.NODE]
        numbers = np.zeros(math.prod(table.mesh_shape), dtype=np.int64)
        _number_units(self.slot, self.unit, nodes, numbers)
        self.place: Ints = np.flatnonzero(numbers)
        slot, node = np.divmod(self.place, max(nodes, 1))
        self.capacity = table.capacity[slot % len(table.capacity), node]

    def amounts_of(self, allocation: Allocation) -> Floats:
        """An allocation's work on each pair."""
        slots, nodes = self.table.mesh_shape
        # Pairs are in the order of these keys.
        keys, amounts = (self.job * slots + self.slot) * nodes + self.choice, np.zeros(self.count)
        for job, choice, slot, amount in entries_of(allocation):
            np.add.at(amounts, np.searchsorted(keys, (job * slots + slot) * nodes + choice), amount)
        return amounts

    def on_mesh(self, by_unit: Floats | float) -> Floats:
        """Values by unit, laid out by slot and node."""
        mesh = np.zeros(self.table.mesh_shape)
        mesh.flat[self.place] = by_unit
        return mesh


class P1Solution(NamedTuple):
    """Amounts by pair, or None, and prices by unit. `seconds` leaves out building the model."""

    amounts: Floats | None
    prices: Floats
    status: str
    iterations: int
    seconds: float
    wall: float
