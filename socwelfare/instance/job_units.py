"""One job with the units on which it has room, as arrays for NumPy."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import Direct
from socwelfare.instance.job import Job, exponent_of
from socwelfare.instance.units import gather
from socwelfare.instance.utilities import functions_of, scaled
from socwelfare.layout import JobArrays, Scratch

if TYPE_CHECKING:
    from socwelfare.instance.table import JobTable


@dataclass(frozen=True, eq=False)
class JobUnits:
    """The arrays have one read-only entry for each unit. `job` is made when it is first read.

    `node` indexes the mesh's names. `usage` is ω, `room` is min(χ̄, ϱ, C − ω), and `bonus` is β/C.
    """

    node: Ints
    slot: Ints
    capacity: Floats
    usage: Floats
    room: Floats
    a: Floats
    bonus: Floats
    job: Job = cast(Any, cached_property(lambda units: vars(units)["_make_job"]()))  # noqa: RUF009

    def welfare(self, amounts: Floats) -> Floats:
        """h(x) = a·f(x) + β·x/C on each unit."""
        value, _ = functions_of(self.job.utility, exponent_of(self.job))
        return self.a * value(amounts) + self.bonus * amounts

    def marginal(self, amounts: Floats) -> Floats:
        """h′(x) on each unit."""
        _, slope = functions_of(self.job.utility, exponent_of(self.job))
        return scaled(self.a, slope(amounts)) + self.bonus


View = TypeVar("View", bound=JobUnits)


@Direct
def _gather(
    jobs: JobArrays, job: int, capacity: Floats, usage: Floats, first: int, scratch: Scratch
) -> int:
    return gather(jobs, job, capacity, usage, first, scratch.units, scratch.places)


def gathered(
    kind: type[View], table: "JobTable", index: int, usage: Floats, first: int, scratch: Scratch
) -> View:
    """Gather a job's units into `scratch`, and copy them out. `usage` begins at slot `first`."""
    count = _gather.call(table.arrays, index, table.capacity, usage, first, scratch)
    units, places = scratch.units[: at.USAGE + 1, :count].copy(), scratch.places[:, :count].copy()
    units.setflags(write=False)
    places.setflags(write=False)
    # A frozen class's own constructor would take as long as all the rest.
    view = object.__new__(kind)
    vars(view).update(
        node=places[at.NODE],
        slot=places[at.SLOT],
        capacity=units[at.CAPACITY],
        usage=units[at.USAGE],
        room=units[at.ROOM],
        a=units[at.COEFFICIENT],
        bonus=units[at.BONUS],
        _make_job=table.job_maker(index),
    )
    return view


def on_idle_mesh(table: "JobTable", index: int, scratch: Scratch) -> JobUnits:
    """A job's units while no other job has any work."""
    return gathered(JobUnits, table, index, table.idle, 0, scratch)
