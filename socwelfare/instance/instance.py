"""A whole problem: a mesh and its jobs."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

from socwelfare import checks
from socwelfare.errors import InputError, located
from socwelfare.instance.bounds import Bounds, as_bounds
from socwelfare.instance.columns import Columns
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.table import JobTable
from socwelfare.printing import Displayed, Rows


def _all_jobs(instance: "Instance") -> tuple[Job, ...]:
    table = table_of(instance)
    return tuple(map(table.job, range(len(table))))


@dataclass(frozen=True, eq=False, init=False)
class Instance(Displayed):
    """Jobs on a mesh with a horizon. They are held as arrays, and `jobs` is made when it is read.

    `bounds` declares ι and υ. Without it, a run takes them from the jobs, which looks ahead.
    `source` is free-form JSON that says where the instance came from and what was assumed.
    """

    mesh: Mesh
    jobs: tuple[Job, ...] = cast(Any, cached_property(_all_jobs))
    bounds: Bounds | None = None
    source: Mapping[str, Any] | None = None

    def __init__(
        self,
        mesh: Mesh,
        jobs: Iterable[Job],
        bounds: Bounds | tuple[float, float] | None = None,
        source: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(mesh, Mesh) or mesh.slots is None:
            raise InputError("an instance needs a Mesh with a number of slots")
        if isinstance(jobs, Columns):
            table = JobTable(mesh, jobs)
        else:
            jobs = tuple(jobs)
            for job in jobs:
                if not isinstance(job, Job):
                    raise InputError(f"each of jobs must be a Job, not {checks.shown(job)}")
            table = JobTable.of(mesh, jobs)
        if len(set(table.names)) < len(table):
            name, count = Counter(table.names).most_common(1)[0]
            raise InputError(f"job {checks.shown(name)}: name is used by {count} jobs")
        with located("bounds"):
            declared = None if bounds is None else as_bounds(bounds)
        vars(self).update(mesh=mesh, bounds=declared, source=source, _table=table)

    @property
    def pairs(self) -> int:
        """The number of usable job-unit pairs, which is the number of variables in P1."""
        return int(table_of(self).pair_stats.usable.sum())

    def effective_bounds(self) -> Bounds:
        """The declared bounds, or else those that the jobs themselves give."""
        return self.bounds or table_of(self).pair_stats.bounds()

    def _readout(self) -> Rows:
        mesh, bounds = self.mesh, self.bounds
        declared = bounds and f"ι = {bounds.iota:.6g}, υ = {bounds.upsilon:.6g}"
        return [
            ("jobs", f"{len(table_of(self)):,}"),
            ("mesh", f"{len(mesh.names):,} × {mesh.slots:,} (nodes × slots)"),
            ("slot length", f"{mesh.slot_length:g}"),
            ("work", f"{table_of(self).arrays.size.sum():.6g}"),
            ("bounds", declared or "not declared"),
        ]

    def __repr__(self) -> str:
        return f"Instance({len(table_of(self))} jobs on {self.mesh!r})"


def from_columns(
    mesh: Mesh, columns: Columns, bounds: Any = None, source: Mapping[str, Any] | None = None
) -> Instance:
    """An instance of checked columns, with no `Job` made."""
    return Instance(mesh, cast(Any, columns), bounds, source)


def table_of(instance: Instance) -> JobTable:
    """An instance's inner form. This catches the commonest slip, a path in place of an instance."""
    if not isinstance(instance, Instance):
        raise InputError(
            f"expected an Instance, not {checks.shown(instance)}; read a file with socwelfare.load"
        )
    return cast(JobTable, vars(instance)["_table"])
