"""A whole problem: a mesh and its jobs."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from socwelfare import checks
from socwelfare.errors import InputError, located
from socwelfare.instance.bounds import Bounds, as_bounds, assumed_bounds
from socwelfare.instance.columns import Columns
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.table import JobTable
from socwelfare.printing import Displayed, Rows


def _all_jobs(instance: Instance) -> tuple[Job, ...]:
    table = table_of(instance)
    return tuple(map(table.job, range(len(table))))


@dataclass(frozen=True, eq=False, init=False)
class Instance(Displayed):
    """Jobs on a mesh with a horizon. They are held as arrays, and `jobs` is made when it is read.

    Args:
        mesh: The nodes and slots. It must have a number of slots.
        jobs: The jobs, with names that differ.
        bounds: ι and υ. By default a run takes them from the jobs, which looks ahead.
        source: Free-form JSON on where the instance came from. By default there is none.

    Raises:
        InputError: If a job does not fit the mesh, or a name is used twice.

    Example:
        >>> import socwelfare as sw
        >>> sw.Instance(sw.Mesh({"n": 10}, slots=3), [sw.Job("j", 0, 1, size=4)]).pairs
        2
    """

    mesh: Mesh
    jobs: tuple[Job, ...] = cast(Any, cached_property(_all_jobs))
    bounds: Bounds | None = None
    source: Mapping[str, Any] | None = None
    if TYPE_CHECKING:
        _table: JobTable = field(init=False)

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
        vars(self).update(mesh=mesh, bounds=declared, source=source)
        object.__setattr__(self, "_table", table)

    @property
    def pairs(self) -> int:
        """The number of usable job-unit pairs, which is the number of variables in P1."""
        return int(self._table.pair_stats.usable.sum())

    def effective_bounds(self) -> Bounds:
        """The bounds that a run uses.

        Returns:
            The declared bounds, or else the range of the jobs' marginal welfare.

        Raises:
            InputError: If none are declared, and a marginal welfare is too small or too large.
        """
        return self.bounds or self._table.pair_stats.bounds()

    def _readout(self) -> Rows:
        mesh, bounds = self.mesh, self.bounds
        declared = bounds and f"ι = {bounds.iota:.6g}, υ = {bounds.upsilon:.6g}"
        return [
            ("jobs", f"{len(self._table):,}"),
            ("mesh", f"{len(mesh.names):,} × {mesh.slots:,} (nodes × slots)"),
            ("slot length", f"{mesh.slot_length:g}"),
            ("work", f"{self._table.arrays.size.sum():.6g}"),
            ("bounds", declared or "not declared"),
        ]

    def __repr__(self) -> str:
        return f"Instance({len(self._table)} jobs on {self.mesh!r})"


def from_columns(
    mesh: Mesh, columns: Columns, bounds: Any = None, source: Mapping[str, Any] | None = None
) -> Instance:
    """An instance of checked columns, with no `Job` made."""
    return Instance(mesh, cast(Any, columns), bounds, source)


def with_bounds(instance: Instance, bounds: object) -> Instance:
    """The same jobs, with these bounds declared. With None, it is the instance itself."""
    if bounds is None:
        return instance
    table_of(instance)
    changed = copy.copy(instance)
    with located("bounds"):
        vars(changed)["bounds"] = assumed_bounds(bounds)
    return changed


def table_of(instance: Instance) -> JobTable:
    """An instance's inner form. This catches the commonest slip, a path in place of an instance."""
    if not isinstance(instance, Instance):
        raise InputError(
            f"expected an Instance, not {checks.shown(instance)}; read a file with socwelfare.load"
        )
    return instance._table  # noqa: SLF001
