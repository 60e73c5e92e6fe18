"""The units on which one job has room, gathered for the kernels and for NumPy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, cast

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import Direct, inline, kernel
from socwelfare.compiling.elementary import lesser, unsigned
from socwelfare.instance.job import Job, exponent_of
from socwelfare.instance.utilities import Utility, functions_of, scaled
from socwelfare.layout import JobArrays, Scratch


@inline
def field_at(jobs: JobArrays, job: int, column: int) -> tuple[int, int, int]:
    """Where a job's rate, a or β begins in `values`, and its strides by node and by slot."""
    shape = jobs.shape[job]
    return shape[column], shape[column + 1], shape[column + 2]


@inline
def value_in(jobs: JobArrays, field: tuple[int, int, int], choice: int, step: int) -> float:
    """A field's value on the job's node number `choice`, `step` slots into its window."""
    value: float = jobs.values[unsigned(field[0] + choice * field[1] + step * field[2])]
    return value


@inline
def value_at(jobs: JobArrays, job: int, column: int, choice: int, step: int) -> float:
    """One value of a job's rate, a or β."""
    return value_in(jobs, field_at(jobs, job, column), choice, step)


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
    shape, size = jobs.shape[job], jobs.size[job]
    nodes = jobs.nodes[shape[at.NODES_AT] : shape[at.NODES_AT] + shape[at.NODE_COUNT]]
    rates, coefficients = field_at(jobs, job, at.RATE_AT), field_at(jobs, job, at.A_AT)
    betas, count = field_at(jobs, job, at.BETA_AT), 0
    for step in range(shape[at.SLOT_COUNT]):
        slot = shape[at.FIRST_SLOT] + step
        limits = capacity[row_of(capacity, slot)]
        used = usage[row_of(usage, slot - first)]
        for choice in range(len(nodes)):
            node = unsigned(nodes[choice])
            limit, taken = limits[node], used[node]
            rate, a = (
                value_in(jobs, rates, choice, step),
                value_in(jobs, coefficients, choice, step),
            )
            beta = value_in(jobs, betas, choice, step)
            room = lesser(lesser(rate, size), limit - taken)
            u = unsigned(count)
            units[at.ROOM, u] = room
            units[at.COEFFICIENT, u] = a
            units[at.BONUS, u] = beta / limit
            units[at.CAPACITY, u] = limit
            units[at.USAGE, u] = taken
            places[at.CHOICE, u] = choice
            places[at.NODE, u] = node
            places[at.SLOT, u] = slot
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
