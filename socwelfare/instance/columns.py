"""Jobs in columns, as files, generators and importers give them, with no mesh yet."""

import math
from array import array
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from socwelfare._typing import Floats, Ints
from socwelfare.instance.fields import Field, in_range
from socwelfare.instance.job import Job, unchecked_job
from socwelfare.instance.job_data import NO_DATA, JobData, job_data
from socwelfare.instance.utilities import Utility

# The length of an axis that a job's field does not have.
ABSENT = -1


class Ragged(NamedTuple):
    """One field of all jobs, end to end. Job n has `nodes[n]` rows of `slots[n]` numbers."""

    values: Floats
    nodes: Ints
    slots: Ints
    starts: Ints

    @classmethod
    def shaped(
        cls, values: ArrayLike, count: int, nodes: ArrayLike = ABSENT, slots: ArrayLike = ABSENT
    ) -> "Ragged":
        axes = np.empty((2, count), dtype=np.int64)
        axes[0], axes[1] = nodes, slots
        sizes = np.abs(axes[0] * axes[1])
        return cls(np.asarray(values, np.float64), axes[0], axes[1], np.cumsum(sizes) - sizes)

    @classmethod
    def of(cls, fields: Iterable[Field]) -> "Ragged":
        values, shapes = array("d"), array("q")
        for field in fields:
            if isinstance(field, float):
                values.append(field)
                shapes.extend((ABSENT, ABSENT))
            else:
                values.frombytes(field.tobytes())
                shapes.extend((*field.shape, ABSENT)[:2])
        return cls.shaped(values, len(shapes) // 2, shapes[0::2], shapes[1::2])

    def field(self, job: int) -> Field:
        """One job's number, or a read-only copy of its array."""
        start, nodes, slots = self.starts.item(job), self.nodes.item(job), self.slots.item(job)
        if nodes == ABSENT:
            return self.values.item(start)
        entries = self.values[start : start + nodes * abs(slots)]
        entries = (entries if slots == ABSENT else entries.reshape(nodes, slots)).copy()
        entries.flags.writeable = False
        return entries

    def owners(self, places: Ints) -> Ints:
        """The jobs to which some values belong."""
        return np.searchsorted(self.starts, places, side="right") - 1


class Columns(NamedTuple):
    """The fields of `Job`, each for all jobs. An infinite `rate` is no cap.

    `data` is None if no job has any.
    """

    name: Sequence[str]
    arrival: Floats
    deadline: Floats
    size: Floats
    nodes: Sequence[tuple[str, ...] | None]
    rate: Ragged
    utility: Sequence[str | Utility]
    a: Ragged
    beta: Ragged
    exponent: Sequence[float | None]
    data: Sequence[JobData] | None = None

    @classmethod
    def of(cls, jobs: Sequence[Job]) -> "Columns":
        times = np.array([(job.arrival, job.deadline, job.size) for job in jobs]).reshape(-1, 3)
        return cls(
            name=[job.name for job in jobs],
            arrival=times[:, 0],
            deadline=times[:, 1],
            size=times[:, 2],
            nodes=[None if job.nodes is None else tuple(job.nodes) for job in jobs],
            rate=Ragged.of(math.inf if job.rate is None else job.rate for job in jobs),
            utility=[job.utility for job in jobs],
            a=Ragged.of(job.a for job in jobs),
            beta=Ragged.of(job.beta for job in jobs),
            exponent=[job.exponent for job in jobs],
            data=data_column([job.data for job in jobs]),
        )

    def _values(self, n: int) -> tuple[Any, ...]:
        rate = self.rate.field(n)
        return (
            *(self.name[n], self.arrival.item(n), self.deadline.item(n), self.size.item(n)),
            *(self.nodes[n], None if isinstance(rate, float) and rate == math.inf else rate),
            *(self.utility[n], self.a.field(n), self.beta.field(n), self.exponent[n]),
            NO_DATA if self.data is None else self.data[n],
        )

    def job(self, n: int) -> Job:
        """A job of columns that have been checked."""
        return unchecked_job(self._values(n))

    def _jobs_to_check(self) -> Iterable[int]:
        """The first job with each kind of faulty number, and with each node list or utility."""
        times = in_range(self.arrival) & in_range(self.deadline) & in_range(self.size)
        yield from np.flatnonzero(~times | (self.deadline < self.arrival))[:1]
        for field in (self.rate, self.a, self.beta):
            invalid = np.flatnonzero(~in_range(field.values))
            owners = field.owners(invalid)
            uncapped = (field.values[invalid] == math.inf) & (field.nodes[owners] == ABSENT)
            yield from (owners[~uncapped] if field is self.rate else owners)[:1]
        backwards = range(len(self.name) - 1, -1, -1)
        kinds = zip(reversed(self.utility), reversed(self.exponent), strict=True)
        for column in (reversed(self.nodes), kinds):
            yield from dict(zip(column, backwards, strict=True)).values()
        if not (set(map(type, self.name)) <= {str} and all(self.name)):
            yield from (n for n, name in enumerate(self.name) if not (type(name) is str and name))
        elif not "".join(self.name).isascii():
            yield from (n for n, name in enumerate(self.name) if max(name) >= "\ud800")

    def checked(self) -> "Columns":
        """Find faults by the column, and let `Job` report them, so its rules are in one place."""
        for n in sorted(set(self._jobs_to_check())):
            Job(**dict(zip(Columns._fields, self._values(int(n)), strict=True)))
        return self


def data_column(values: Sequence[object]) -> list[JobData] | None:
    """Each job's data, checked, or None if no job has any."""
    if all(value is None or value is NO_DATA for value in values):
        return None
    column = list(map(job_data, values))
    return column if any(column) else None


def node_lists(names: Sequence[str], allowed: NDArray[np.bool_]) -> list[tuple[str, ...]]:
    """The names that each row of a mask allows. Equal rows share one tuple."""
    rows = list(map(bytes, np.ascontiguousarray(allowed)))
    listed = {row: tuple(compress(names, row)) for row in set(rows)}
    return [listed[row] for row in rows]
