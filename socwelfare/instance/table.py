"""Jobs placed on a mesh: the plain value that the inner parts pass, in place of an `Instance`."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from socwelfare import checks, limits
from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.interpreter import expect_work
from socwelfare.errors import InputError, located
from socwelfare.instance.columns import ABSENT, Columns
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh, grid_of, spans
from socwelfare.instance.pair_stats import PairStats
from socwelfare.instance.utilities import FORMS, KINDS, Utility
from socwelfare.layout import JobArrays

_SMALLER_JOBS = "use longer slots, earlier deadlines or fewer nodes"
# Past this, a float can no longer tell one slot from the next with digits to spare.
LAST_SLOT = 10**12
_FIELDS = {"rate": at.RATE_AT, "a": at.A_AT, "beta": at.BETA_AT}


class JobTable:
    """Checked `columns` in file order, and the same as `arrays` for the kernels.

    `capacity` is by slot and node, with one row if no slot differs. `custom` holds the utilities
    that are a user's own, by job. `widest` is the most units in one job's window.
    """

    def __init__(self, mesh: Mesh, columns: Columns, jobs: Sequence[Job] = ()) -> None:
        self.mesh, self.capacity, self.names = mesh, grid_of(mesh).capacity, columns.name
        self._made: list[Job | None] = list(jobs) or [None] * len(self)
        shape = np.empty((len(self), at.SHAPE_COLUMNS), dtype=np.int64)
        nodes = self._list_nodes(columns, shape)
        self._place_windows(columns, shape)
        values = np.concatenate([getattr(columns, name).values for name in _FIELDS])
        offset = 0
        for name, column in _FIELDS.items():
            field = getattr(columns, name)
            shape[:, column] = offset + field.starts
            shape[:, column + 1] = np.abs(field.slots) * (field.nodes != ABSENT)
            shape[:, column + 2] = field.slots != ABSENT
            # The columns and the arrays share one copy of the numbers.
            shared = values[offset : (offset := offset + len(field.values))]
            columns = columns._replace(**{name: field._replace(values=shared)})
        kind_of = dict.fromkeys(columns.utility, at.CUSTOM) | KINDS
        shape[:, at.KIND] = kinds = np.fromiter(map(kind_of.get, columns.utility), int, len(self))
        exponent = np.ones(len(self))
        for kind, forms in enumerate(FORMS.values()):
            members = np.flatnonzero(kinds == kind)
            exponent[members] = forms.exponent or [columns.exponent[n] for n in members.tolist()]
        self.custom: dict[int, Utility] = {
            n: utility
            for n in np.flatnonzero(kinds == at.CUSTOM).tolist()
            if isinstance(utility := columns.utility[n], Utility)
        }
        self.columns = columns
        self.arrays = JobArrays(shape, np.array(columns.size), exponent, nodes, values)
        # What `gather` takes for the usage of an empty mesh.
        self.idle = np.zeros((1, len(mesh.names)))

    @classmethod
    def of(cls, mesh: Mesh, jobs: Sequence[Job]) -> "JobTable":
        return cls(mesh, Columns.of(jobs), jobs)

    def _list_nodes(self, columns: Columns, shape: Ints) -> Ints:
        """The mesh's indices of each different list of nodes, end to end."""
        known, listed, places = grid_of(self.mesh).position, list[int](), {}
        for names in dict.fromkeys(columns.nodes):
            places[names] = len(listed), len(known if names is None else names)
            try:
                listed += range(len(known)) if names is None else map(known.__getitem__, names)
            except KeyError as error:
                with located(self.label(columns.nodes.index(names))):
                    checks.choice(error.args[0], "name in nodes:", known)
        number = {names: n for n, names in enumerate(places)}
        chosen = np.fromiter(map(number.get, columns.nodes), int, len(self))
        table = np.array(list(places.values()), dtype=np.int64).reshape(-1, 2)
        shape[:, at.NODES_AT], shape[:, at.NODE_COUNT] = table[chosen].T
        return np.array(listed, dtype=np.int64)

    def _place_windows(self, columns: Columns, shape: Ints) -> None:
        first, end = spans(columns.arrival, columns.deadline, self.mesh.slot_length)
        horizon = np.inf if self.mesh.slots is None else self.mesh.slots
        whole, first, end = end - first, np.minimum(first, horizon), np.minimum(end, horizon)
        nodes, slots = shape[:, at.NODE_COUNT], end - first
        units = np.maximum(nodes, 1) * slots
        for n in np.flatnonzero((units > limits.UNITS_PER_JOB) | (end > LAST_SLOT))[:1]:
            with located(self.label(n)):
                limits.require_within(units[n], limits.UNITS_PER_JOB, "units", _SMALLER_JOBS)
                limits.require_within(end[n], LAST_SLOT, "slots before it ends", "use longer slots")
        for name in _FIELDS:
            _, rows, width, _ = getattr(columns, name)
            # A list may also run on past the horizon, to the deadline.
            misfit = (width != ABSENT) & (width != slots) & (width != whole)
            for n in np.flatnonzero((rows != ABSENT) & (rows != nodes) | misfit)[:1]:
                fault = (
                    f"has {rows[n]} entries, but the job has {nodes[n]} nodes"
                    if rows[n] != nodes[n]
                    else f"lists {width[n]} slots for each node, "
                    f"but the job's window has {slots[n]:.0f}"
                )
                raise InputError(f"{self.label(n)}: {name} {fault}")
        shape[:, at.FIRST_SLOT], shape[:, at.SLOT_COUNT] = first, slots
        self.widest = int((nodes * slots).max(initial=0))
        pairs = (nodes * slots).sum()
        limits.require_within(pairs, limits.PAIRS, "job-unit pairs", _SMALLER_JOBS)
        expect_work(len(self) + pairs)

    def __len__(self) -> int:
        return len(self.names)

    def label(self, index: int | np.integer) -> str:
        """A job, as messages name it."""
        return f"job {checks.shown(self.names[int(index)])}"

    def job(self, index: int) -> Job:
        """A job as an object, which is made once."""
        job = self._made[index] = self._made[index] or self.columns.job(index)
        return job

    def job_maker(self, index: int) -> Callable[[], Job]:
        return partial(self.job, index)

    @cached_property
    def pair_stats(self) -> PairStats:
        return PairStats.of(self)

    @cached_property
    def order(self) -> Ints:
        """By arrival, and in file order where that ties."""
        return np.argsort(self.columns.arrival, kind="stable").astype(np.int64)

    @property
    def mesh_shape(self) -> tuple[int, int]:
        """Slots and nodes, as kernels lay them out. An empty horizon still gets one row."""
        return self.mesh.slots or 1, len(self.mesh.names)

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
