"""P1's variables: every usable job-unit pair, job by job."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from socwelfare import limits
from socwelfare._typing import Floats, Ints
from socwelfare.instance.instance import Instance
from socwelfare.instance.job import exponent_of
from socwelfare.instance.table import new_scratch
from socwelfare.instance.utilities import Utility, functions_of
from socwelfare.kernels import layout as at
from socwelfare.kernels.units import list_pairs

WITHOUT_OFFLINE = "use longer slots or fewer jobs, or verify with --offline-solver none"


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
        count, table = instance.pairs, instance._table
        limits.require_within(
            count, limits.OFFLINE_PAIRS, "job-unit pairs offline", WITHOUT_OFFLINE
        )
        self.instance, self.count, self.size = instance, count, table.arrays.size
        units, places = np.empty((at.BONUS + 1, count)), np.empty((3, count), dtype=np.int64)
        scratch, capacity = new_scratch(table.widest), table.mesh._capacity
        list_pairs(table.arrays, capacity, table.idle, *scratch[:2], units, places)
        self.room: Floats = units[at.ROOM]
        self.a: Floats = units[at.COEFFICIENT]
        self.bonus: Floats = units[at.BONUS]
        self.choice: Ints = places[at.CHOICE]
        self.slot: Ints = places[at.SLOT]
        usable, nodes = instance._survey.usable, len(table.mesh.names)
        self.starts: Ints = np.append(0, np.cumsum(usable))
        self.job: Ints = np.repeat(np.arange(len(usable)), usable)
        self.place, self.unit = np.unique(self.slot * nodes + places[at.NODE], return_inverse=True)
        slot, node = np.divmod(self.place, max(nodes, 1))
        self.capacity: Floats = capacity[slot % len(capacity), node]

    def by_job(self, values: Floats) -> Floats:
        """Sums over each job's pairs."""
        return np.asarray(np.bincount(self.job, values, len(self.size)), dtype=np.float64)

    def by_unit(self, values: Floats) -> Floats:
        """Sums over each unit's pairs."""
        return np.asarray(np.bincount(self.unit, values, len(self.capacity)), dtype=np.float64)

    def families(self) -> Iterator[Family]:
        kinds: dict[tuple[str | Utility, float], int] = {}
        jobs = self.instance.jobs
        codes = np.array([kinds.setdefault((j.utility, exponent_of(j)), len(kinds)) for j in jobs])
        if len(kinds) == 1:
            yield Family(*next(iter(kinds)), slice(None))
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
        for utility, exponent, members in self.families():
            value, _ = functions_of(utility, exponent)
            welfare[members] += self.a[members] * value(amounts[members])
        return welfare

    def on_mesh(self, by_unit: Floats) -> Floats:
        """Values by unit, laid out by slot and node."""
        mesh = np.zeros(self.instance._mesh_shape)
        mesh.flat[self.place] = by_unit
        return mesh
