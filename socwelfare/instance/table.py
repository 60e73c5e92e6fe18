"""Jobs packed into arrays for the kernels, in memory that grows with the input and no faster."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from socwelfare import checks, limits
from socwelfare._typing import Floats, Ints
from socwelfare.errors import InputError
from socwelfare.instance.job import Job, exponent_of
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.utilities import BUILT_IN, Utility
from socwelfare.kernels import layout as at
from socwelfare.kernels.layout import JobArrays, Scratch

_SMALLER_JOBS = "use longer slots, earlier deadlines or fewer nodes"
# Past this, a float can no longer tell one slot from the next with digits to spare.
_LAST_SLOT = 10**12


def rows(count: int, length: int) -> Floats:
    """Uninitialised rows that start on cache lines, and do not compete for the same ones."""
    length = (-(-length // at.LANES) | 1) * at.LANES
    memory = np.empty(count * length + at.LANES)
    skip = -(memory.__array_interface__["data"][0] // 8) % at.LANES
    return memory[skip : skip + count * length].reshape(count, length)


def new_scratch(units: int, segments: int = 0) -> Scratch:
    """Working memory for jobs of up to so many units and segments."""
    return Scratch(
        rows(at.UNIT_ROWS, units + 1),
        np.empty((3, units + 1), dtype=np.int64),
        rows(at.SEGMENT_ROWS, segments + 2 * at.LANES),
    )


class JobTable:
    """Jobs checked against a mesh, in file order."""

    def __init__(self, mesh: Mesh, jobs: Sequence[Job]) -> None:
        self.mesh, self.jobs = mesh, jobs
        self.custom: dict[int, Utility] = {}
        self.widest = self.pairs = 0
        shapes, self._values = array("q"), array("d")
        self._nodes = array("q")
        self._node_lists: dict[Sequence[str] | None, int] = {}
        for index, job in enumerate(jobs):
            try:
                shapes.extend(self._shape(index, job))
            except InputError as error:
                raise InputError(f"job {checks.shown(job.name)}: {error}") from None
        limits.require_within(self.pairs, limits.PAIRS, "job-unit pairs", _SMALLER_JOBS)
        self.arrays = JobArrays(
            np.frombuffer(shapes, dtype=np.int64).reshape(-1, at.SHAPE_COLUMNS),
            np.array([job.size for job in jobs], dtype=np.float64),
            np.array([exponent_of(job) for job in jobs], dtype=np.float64),
            np.frombuffer(self._nodes, dtype=np.int64),
            np.frombuffer(self._values, dtype=np.float64),
        )
        # What `gather` takes for the usage of an empty mesh.
        self.idle = np.zeros((1, len(mesh.names)))

    def _shape(self, index: int, job: Job) -> list[int]:
        window = self.mesh.window(job.arrival, job.deadline)
        nodes = len(self.mesh.names if job.nodes is None else job.nodes)
        slots = window.stop - window.start
        limits.require_within(max(nodes, 1) * slots, limits.UNITS_PER_JOB, "units", _SMALLER_JOBS)
        limits.require_within(window.stop, _LAST_SLOT, "slots before it ends", "use longer slots")
        self.widest = max(self.widest, nodes * slots)
        self.pairs += nodes * slots
        if isinstance(job.utility, Utility):
            self.custom[index], kind = job.utility, at.CUSTOM
        else:
            kind = BUILT_IN.index(job.utility)
        shape = [window.start, slots, self._node_list(job.nodes), nodes, kind]
        for name in ("rate", "a", "beta"):
            shape += self._field(job, name, nodes, slots)
        return shape

    def _node_list(self, names: Sequence[str] | None) -> int:
        if names not in self._node_lists:
            self._node_lists[names] = len(self._nodes)
            known = self.mesh._index
            try:
                self._nodes.extend(
                    range(len(known)) if names is None else map(known.__getitem__, names)
                )
            except KeyError as error:
                checks.choice(error.args[0], "name in nodes:", known)
        return self._node_lists[names]

    def _field(self, job: Job, name: str, nodes: int, slots: int) -> list[int]:
        value, place = getattr(job, name), len(self._values)
        if value is None or isinstance(value, float):
            self._values.append(math.inf if value is None else value)
            return [place, 0, 0]
        if len(value) != nodes:
            raise InputError(f"{name} has {len(value)} entries, but the job has {nodes} nodes")
        self._values.frombytes(value.tobytes())
        if value.ndim == 1:
            return [place, 1, 0]
        first, end = self.mesh._span(job.arrival, job.deadline)
        # A list may also run on past the horizon, to the deadline.
        if value.shape[1] not in (slots, end - first):
            raise InputError(
                f"{name} lists {value.shape[1]} slots for each node, "
                f"but the job's window has {slots}"
            )
        return [place, value.shape[1], 1]

    def node_of(self, job: Ints, choice: Ints) -> Ints:
        """The mesh's index of each job's node number `choice`."""
        nodes: Ints = self.arrays.nodes[self.arrays.shape[job, at.NODES_AT] + choice]
        return nodes

    def field_of(self, field: int, job: Ints, choice: Ints, slot: Ints) -> Floats:
        """The rate, a or β of each job on a unit."""
        shape = self.arrays.shape
        step = slot - shape[job, at.FIRST_SLOT]
        place = shape[job, field] + choice * shape[job, field + 1] + step * shape[job, field + 2]
        values: Floats = self.arrays.values[place]
        return values
