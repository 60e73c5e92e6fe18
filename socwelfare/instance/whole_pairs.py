"""The units on which each job can run whole, and what it is worth there."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.instance.pair_lists import batches, custom_batches, list_pairs
from socwelfare.instance.table import JobTable
from socwelfare.instance.utilities import KINDS, Utility, functions_of


class WholePairs(NamedTuple):
    """By pair: its three indices, ϱ, ϱ/C and h(ϱ)."""

    job: Ints
    node: Ints
    slot: Ints
    size: Floats
    share: Floats
    welfare: Floats


def whole_pairs(table: JobTable, fit: float) -> Iterator[WholePairs]:
    """In batches, the usable pairs whose job is at most `fit` times its rate cap and C."""
    arrays, usable = table.arrays, table.pair_stats.usable
    groups: list[tuple[str | Utility, Ints]] = [*custom_batches(table, usable)]
    for name, kind in KINDS.items():
        members = np.flatnonzero(arrays.shape[:, at.KIND] == kind)
        groups += [(name, jobs) for jobs in batches(members, usable)]
    for utility, jobs in groups:
        units, places = list_pairs(table, jobs, int(usable[jobs].sum()))
        job = np.repeat(jobs, usable[jobs])
        fits = arrays.size[job] <= units[at.ROOM] * fit
        if not fits.any():
            continue
        job, node, slot = job[fits], places[at.NODE, fits], places[at.SLOT, fits]
        size, capacity = arrays.size[job], table.capacity[slot % len(table.capacity), node]
        value, _ = functions_of(utility, arrays.exponent[job])
        welfare = units[at.COEFFICIENT, fits] * value(size) + units[at.BONUS, fits] * size
        yield WholePairs(job, node, slot, size, size / capacity, welfare)
