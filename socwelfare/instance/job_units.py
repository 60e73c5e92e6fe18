"""One job with the units on which it has room, as arrays for NumPy."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.instance.job import Job, exponent_of
from socwelfare.instance.units import gather
from socwelfare.instance.utilities import functions_of, scaled
from socwelfare.layout import Scratch

if TYPE_CHECKING:
    from socwelfare.instance.table import JobTable


@dataclass(frozen=True, eq=False)
class JobUnits:
    """The arrays have one read-only entry for each unit.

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


def gathered(
    table: "JobTable", index: int, usage: Floats, first: int, scratch: Scratch
) -> JobUnits:
    """Gather a job's units into `scratch`, and copy them out. `usage` begins at slot `first`."""
    count = gather(table.arrays, index, table.capacity, usage, first, *scratch)
    units, places = np.array(scratch.units[:, :count]), np.array(scratch.places[:, :count])
    units.flags.writeable = places.flags.writeable = False
    return JobUnits(
        table.job(index),
        node=places[at.NODE],
        slot=places[at.SLOT],
        capacity=units[at.CAPACITY],
        usage=units[at.USAGE],
        room=units[at.ROOM],
        a=units[at.COEFFICIENT],
        bonus=units[at.BONUS],
    )


def on_idle_mesh(table: "JobTable", index: int, scratch: Scratch) -> JobUnits:
    """A job's units while no other job has any work."""
    return gathered(table, index, table.idle, 0, scratch)
