"""What a policy sees when a job arrives."""

from dataclasses import dataclass

import numpy as np

from socwelfare._typing import Floats, Ints
from socwelfare.instance.job import Job, exponent_of
from socwelfare.instance.table import JobTable
from socwelfare.instance.utilities import functions_of, scaled
from socwelfare.kernels import layout as at
from socwelfare.kernels.layout import Scratch
from socwelfare.kernels.units import gather


@dataclass(frozen=True, eq=False)
class Offer:
    """A job, and the units on which it still has room, with one read-only entry for each.

    `node` indexes the mesh's names. `usage` is ω, `room` is min(χ̄, ϱ, C − ω), and `bonus` is β/C.
    """

    job: Job
    node: Ints
    slot: Ints
    capacity: Floats
    usage: Floats
    room: Floats
    a: Floats
    bonus: Floats

    def welfare(self, amounts: Floats) -> Floats:
        """h(x) = a·f(x) + β·x/C on each unit."""
        value, _ = functions_of(self.job.utility, exponent_of(self.job))
        return self.a * value(amounts) + self.bonus * amounts

    def marginal(self, amounts: Floats) -> Floats:
        """h′(x) on each unit."""
        _, slope = functions_of(self.job.utility, exponent_of(self.job))
        return scaled(self.a, slope(amounts)) + self.bonus


def make_offer(table: JobTable, index: int, usage: Floats, first: int, scratch: Scratch) -> Offer:
    """Gather a job's units into `scratch`, and copy them out. `usage` begins at slot `first`."""
    count = gather(table.arrays, index, table.mesh._capacity, usage, first, *scratch[:2])
    units, places = np.array(scratch.units[:, :count]), np.array(scratch.places[:, :count])
    units.flags.writeable = places.flags.writeable = False
    return Offer(
        table.jobs[index],
        node=places[at.NODE],
        slot=places[at.SLOT],
        capacity=units[at.CAPACITY],
        usage=units[at.USAGE],
        room=units[at.ROOM],
        a=units[at.COEFFICIENT],
        bonus=units[at.BONUS],
    )


def idle_offer(table: JobTable, index: int, scratch: Scratch) -> Offer:
    """The offer that a job would get from an empty mesh."""
    return make_offer(table, index, table.idle, 0, scratch)
