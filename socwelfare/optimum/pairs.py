"""P1's variables: every usable job-unit pair, job by job."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from socwelfare import layout as at
from socwelfare import limits
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import kernel
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.units import gather
from socwelfare.instance.utilities import BUILT_IN, Utility, functions_of
from socwelfare.layout import JobArrays, new_scratch

WITHOUT_OFFLINE = "use longer slots or fewer jobs, or verify with --offline-solver none"


@kernel
def _list_pairs(
    jobs: JobArrays,
    capacity: Floats,
    idle: Floats,
    units: Floats,
    places: Ints,
    all_units: Floats,
    all_places: Ints,
) -> None:
    """Write out the room, a, β/C and place of every usable job-unit pair, job by job."""
    pair = 0
    for job in range(len(jobs.size)):
        for unit in range(gather(jobs, job, capacity, idle, 0, units, places)):
            for row in range(len(all_units)):
                all_units[row, pair] = units[row, unit]
            for row in range(len(all_places)):
                all_places[row, pair] = places[row, unit]
            pair += 1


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


class Family(NamedTuple):
    """The pairs that share a utility."""

    utility: str | Utility
    exponent: float
    members: Ints | slice


class Pairs:
    """By pair: `job`, `unit`, `room`, `a` and `bonus`. Only units that some job can use count.

    `starts` gives each job's first pair. `capacity` and `place`, an index into the flattened
    slots × nodes, are by unit.
    """

    def __init__(self, instance: Instance) -> None:
        count, table = instance.pairs, table_of(instance)
        limits.require_within(
            count, limits.OFFLINE_PAIRS, "job-unit pairs offline", WITHOUT_OFFLINE
        )
        self.instance, self.table, self.count, self.size = instance, table, count, table.arrays.size
        units, places = np.empty((at.BONUS + 1, count)), np.empty((3, count), dtype=np.int64)
        scratch, capacity = new_scratch(table.widest), table.capacity
        _list_pairs(table.arrays, capacity, table.idle, *scratch, units, places)
        self.room: Floats = units[at.ROOM]
        self.a: Floats = units[at.COEFFICIENT]
        self.bonus: Floats = units[at.BONUS]
        self.choice: Ints = places[at.CHOICE]
        self.slot: Ints = places[at.SLOT]
        usable, nodes = table.survey.usable, len(table.mesh.names)
        self.starts: Ints = np.append(0, np.cumsum(usable))
        self.job: Ints = np.repeat(np.arange(len(usable)), usable)
        # The row of nodes is reused, first for each pair's place and then for its unit.
        self.unit: Ints = places[at.NODE]
        numbers = np.zeros(math.prod(table.mesh_shape), dtype=np.int64)
        _number_units(self.slot, self.unit, nodes, numbers)
        self.place: Ints = np.flatnonzero(numbers)
        slot, node = np.divmod(self.place, max(nodes, 1))
        self.capacity: Floats = capacity[slot % len(capacity), node]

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
    def families(self) -> list[Family]:
        return list(self._families())

    def _families(self) -> Iterator[Family]:
        arrays, custom = self.table.arrays, self.table.custom
        utilities: list[str | Utility] = [*BUILT_IN, *dict.fromkeys(custom.values())]
        kind = arrays.shape[:, at.KIND].copy()
        kind[list(custom)] = [utilities.index(own) for own in custom.values()]
        # One complex number holds both keys, since unique rows take far longer to find.
        keys, codes = np.unique(kind + 1j * arrays.exponent, return_inverse=True)
        kinds = [(utilities[int(key.real)], key.imag) for key in keys.tolist()]
        if len(kinds) == 1:
            yield Family(*kinds[0], slice(None))
        elif self.count:
            by_pair = codes[self.job]
            ends = np.cumsum(np.bincount(by_pair, minlength=len(kinds)))
            groups = np.split(np.argsort(by_pair, kind="stable"), ends[:-1])
            yield from (
                Family(*key, own) for key, own in zip(kinds, groups, strict=True) if len(own)
            )

    def welfare(self, amounts: Floats) -> Floats:
        """h(x) on each pair."""
        welfare = self.bonus * amounts
        for utility, exponent, members in self.families:
            value, _ = functions_of(utility, exponent)
            welfare[members] += self.a[members] * value(amounts[members])
        return welfare

    def on_mesh(self, by_unit: Floats) -> Floats:
        """Values by unit, laid out by slot and node."""
        mesh = np.zeros(self.table.mesh_shape)
        mesh.flat[self.place] = by_unit
        return mesh
