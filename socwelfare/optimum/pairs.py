"""P1's variables: every usable job-unit pair, job by job."""

import math

import numpy as np

from socwelfare import layout as at
from socwelfare import limits
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import kernel
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.units import gather
from socwelfare.layout import JobArrays, new_scratch
from socwelfare.optimum.p1_data import P1Data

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
        units, places = np.empty((at.BONUS + 1, count)), np.empty((3, count), dtype=np.int64)
        scratch, capacity = new_scratch(table.widest), table.capacity
        _list_pairs(table.arrays, capacity, table.idle, *scratch, units, places)
        self.room = units[at.ROOM]
        self.a = units[at.COEFFICIENT]
        self.bonus = units[at.BONUS]
        self.choice: Ints = places[at.CHOICE]
        self.slot = places[at.SLOT]
        usable, nodes = table.pair_stats.usable, len(table.mesh.names)
        self.starts = np.append(0, np.cumsum(usable))
        self.job = np.repeat(np.arange(len(usable)), usable)
        # The row of nodes is reused, first for each pair's place and then for its unit.
        self.unit = places[at.NODE]
        numbers = np.zeros(math.prod(table.mesh_shape), dtype=np.int64)
        _number_units(self.slot, self.unit, nodes, numbers)
        self.place: Ints = np.flatnonzero(numbers)
        slot, node = np.divmod(self.place, max(nodes, 1))
        self.capacity = capacity[slot % len(capacity), node]

    def on_mesh(self, by_unit: Floats) -> Floats:
        """Values by unit, laid out by slot and node."""
        mesh = np.zeros(self.table.mesh_shape)
        mesh.flat[self.place] = by_unit
        return mesh
