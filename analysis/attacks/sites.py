"""Where a construction is played: on which units of a mesh, and under which names of jobs."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from socwelfare._typing import Floats
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh, grid_of


def unused_name(name: str, taken: Collection[str]) -> str:
    """A name that no prediction by name can know."""
    while name in taken:
        name += "'"
    return name


@dataclass(frozen=True)
class Site:
    """Some `nodes` of a mesh in `slots` slots from `slot` on. The first of these units is A.

    The jobs that are sent carry the data of the `predicted` jobs, in their order. With
    `reuses_names`, they also take their names, for as long as those last.
    """

    mesh: Mesh
    nodes: tuple[str, ...]
    slot: int = 0
    slots: int = 1
    predicted: Sequence[Job] = ()
    predicted_names: Collection[str] = ()
    reuses_names: bool = False

    @classmethod
    def of(cls, capacities: dict[str, float], slots: int = 1) -> "Site":
        """All of a mesh that is made for the construction."""
        return cls(Mesh(capacities, slots=slots), tuple(capacities), slots=slots)

    @property
    def indices(self) -> list[int]:
        """The places of the nodes in the mesh."""
        return [grid_of(self.mesh).position[node] for node in self.nodes]

    @property
    def capacity(self) -> float:
        """That of A. The sizes of jobs are given as shares of it."""
        return float(self.mesh.capacity[grid_of(self.mesh).position[self.nodes[0]], self.slot])

    @property
    def capacities(self) -> Floats:
        """By node and slot of the site."""
        return self.mesh.capacity[self.indices, self.slot : self.slot + self.slots]

    def job(
        self,
        name: str,
        position: int,
        share: float,
        a: Any,
        nodes: Sequence[str] | None = None,
        window: tuple[int, int] = (0, 0),
    ) -> Job:
        """A linear job, to be sent after `position` others. Its window counts from `slot`."""
        if nodes is None and self.nodes != self.mesh.names:
            nodes = self.nodes
        arrival, deadline = ((self.slot + offset) * self.mesh.slot_length for offset in window)
        name = unused_name(name, self.predicted_names)
        job = Job(name, arrival, deadline, share * self.capacity, nodes=nodes, a=a)
        if not self.predicted:
            return job
        namesake = self.predicted[position % len(self.predicted)]
        is_reused = self.reuses_names and position < len(self.predicted)
        return replace(job, name=namesake.name if is_reused else name, data=namesake.data)

    def __str__(self) -> str:
        names = "the predicted jobs' names" if self.reuses_names else "new names"
        return f"node {self.nodes[0]!r} in slot {self.slot}, under {names}"
