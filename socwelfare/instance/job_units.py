"""The units on which one job has room, gathered for the kernels and for NumPy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, cast

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import Direct, inline, kernel
from socwelfare.compiling.elementary import lesser
from socwelfare.instance.job import Job, exponent_of
from socwelfare.instance.utilities import Utility, functions_of, scaled
from socwelfare.layout import JobArrays, Scratch


@inline
def value_at(jobs: JobArrays, job: int, column: int, choice: int, step: int) -> float:
    """A job's rate, a or β on its node number `choice`, `step` slots into its window."""
    shape = jobs.shape[job]
    position = shape[column] + choice * shape[column + 1] + step * shape[column + 2]
    value: float = jobs.values[position]
    return value


@inline
def row_of(by_slot: Floats, slot: int) -> int:
    """A slot's row in an array that repeats after its last row."""
    if len(by_slot) == 1:
        return 0
    return slot if slot < len(by_slot) else slot % len(by_slot)


@kernel
def gather(
    jobs: JobArrays,
    job: int,
    capacity: Floats,
    usage: Floats,
    first: int,
    units: Floats,
    places: Ints,
) -> int:
    """List the units on which a job has room and is worth something, and return their count.

    `usage` begins at slot `first`.
    """
    shape = jobs.shape[job]
    size = jobs.size[job]
    count = 0
    for step in range(shape[at.SLOT_COUNT]):
        slot = shape[at.FIRST_SLOT] + step
        limits = capacity[row_of(capacity, slot)]
        used = usage[row_of(usage, slot - first)]
        for choice in range(shape[at.NODE_COUNT]):
            node = jobs.nodes[shape[at.NODES_AT] + choice]
            limit, taken = limits[node], used[node]
            rate = value_at(jobs, job, at.RATE_AT, choice, step)
            a = value_at(jobs, job, at.A_AT, choice, step)
            beta = value_at(jobs, job, at.BETA_AT, choice, step)
            room = lesser(lesser(rate, size), limit - taken)
            units[at.ROOM, count] = room
            units[at.COEFFICIENT, count] = a
            units[at.BONUS, count] = beta / limit
            units[at.CAPACITY, count] = limit
            units[at.USAGE, count] = taken
            places[at.CHOICE, count] = choice
            places[at.NODE, count] = node
            places[at.SLOT, count] = slot
            count += (room > 0.0) & (a + beta > 0.0)
    return count


class PackedJobs(Protocol):
    """What this module and `pair_stats` read of a `JobTable`, which is built on them."""

    names: Sequence[str]
    arrays: JobArrays
    capacity: Floats
    idle: Floats
    widest: int
    custom: dict[int, Utility]

    def job_maker(self, index: int) -> Callable[[], Job]: ...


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
    if TYPE_CHECKING:
        _make_job: Callable[[], Job] = field(init=False)

    def _job(self) -> Job:
        return self._make_job()

    job: Job = cast(Any, cached_property(_job))  # noqa: RUF009

    def welfare(self, amounts: Floats) -> Floats:
        """The job's welfare on each unit.

        Args:
            amounts: The work x on each unit.

        Returns:
            h(x) = a·f(x) + β·x/C.
        """
        value, _ = functions_of(self.job.utility, exponent_of(self.job))
        return self.a * value(amounts) + self.bonus * amounts

    def marginal(self, amounts: Floats) -> Floats:
        """The job's marginal welfare on each unit.

        Args:
            amounts: The work x on each unit.

        Returns:
            h′(x) = a·f′(x) + β/C, which may be infinite at 0.
        """
        _, slope = functions_of(self.job.utility, exponent_of(self.job))
        return scaled(self.a, slope(amounts)) + self.bonus


View = TypeVar("View", bound=JobUnits)


@Direct
def _gather(
    jobs: JobArrays, job: int, capacity: Floats, usage: Floats, first: int, scratch: Scratch
) -> int:
    return gather(jobs, job, capacity, usage, first, scratch.units, scratch.places)


def gathered(
    kind: type[View], table: PackedJobs, index: int, usage: Floats, first: int, scratch: Scratch
) -> View:
    """Gather a job's units into `scratch`, and copy them out. `usage` begins at slot `first`."""
    count = _gather.call(table.arrays, index, table.capacity, usage, first, scratch)
    units, places = scratch.units[: at.USAGE + 1, :count].copy(), scratch.places[:, :count].copy()
    units.setflags(write=False)
    places.setflags(write=False)
    # A frozen class's constructor would take as long as all the rest.
    view = object.__new__(kind)
    vars(view).update(
        node=places[at.NODE],
        slot=places[at.SLOT],
        capacity=units[at.CAPACITY],
        usage=units[at.USAGE],
        room=units[at.ROOM],
        a=units[at.COEFFICIENT],
        bonus=units[at.BONUS],
    )
    object.__setattr__(view, "_make_job", table.job_maker(index))
    return view


def on_idle_mesh(table: PackedJobs, index: int, scratch: Scratch) -> JobUnits:
    """A job's units while no other job has any work."""
    return gathered(JobUnits, table, index, table.idle, 0, scratch)
