"""A whole problem: a mesh and its jobs."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from socwelfare import checks
from socwelfare._typing import Ints
from socwelfare.errors import InputError, located
from socwelfare.instance.bounds import Bounds, as_bounds
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.survey import Survey
from socwelfare.instance.table import JobTable


@dataclass(frozen=True, eq=False, init=False)
class Instance:
    """Jobs on a mesh with a horizon.

    `bounds` declares ι and υ. Without it, a run takes them from the jobs, which looks ahead.
    `source` is free-form JSON that says where the instance came from and what was assumed.
    """

    mesh: Mesh
    jobs: tuple[Job, ...]
    bounds: Bounds | None
    source: Mapping[str, Any] | None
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
        jobs = tuple(jobs)
        for job in jobs:
            if not isinstance(job, Job):
                raise InputError(f"each of jobs must be a Job, not {checks.shown(job)}")
        for name, count in Counter(job.name for job in jobs).most_common(1):
            if count > 1:
                raise InputError(f"job {checks.shown(name)}: name is used by {count} jobs")
        with located("bounds"):
            declared = None if bounds is None else as_bounds(bounds)
        vars(self).update(
            mesh=mesh, jobs=jobs, bounds=declared, source=source, _table=JobTable(mesh, jobs)
        )

    @cached_property
    def _survey(self) -> Survey:
        return Survey.of(self._table)

    @cached_property
    def _order(self) -> Ints:
        """By arrival, and in file order where that ties."""
        return np.argsort([job.arrival for job in self.jobs], kind="stable").astype(np.int64)

    @property
    def _mesh_shape(self) -> tuple[int, int]:
        """Slots and nodes, as kernels lay them out. An empty horizon still gets one row."""
        return self.mesh.slots or 1, len(self.mesh.names)

    @property
    def pairs(self) -> int:
        """The number of usable job-unit pairs, which is the number of variables in P1."""
        return int(self._survey.usable.sum())

    def effective_bounds(self) -> Bounds:
        """The declared bounds, or else those that the jobs themselves give."""
        return self.bounds or self._survey.bounds()

    def __repr__(self) -> str:
        return f"Instance({len(self.jobs)} jobs on {self.mesh!r})"


def require_instance(value: object) -> None:
    """Catch the commonest slip, a path in place of what was loaded from it."""
    if not isinstance(value, Instance):
        raise InputError(
            f"expected an Instance, not {checks.shown(value)}; read a file with socwelfare.load"
        )
