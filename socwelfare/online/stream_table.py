"""A `JobTable` for a stream: it holds one job at a time, and takes the next in microseconds."""

import math
import struct
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np

from socwelfare import layout as at
from socwelfare import limits
from socwelfare.instance.job import Job, exponent_of
from socwelfare.instance.mesh import Mesh, grid_of, span
from socwelfare.instance.table import LAST_SLOT, JobTable
from socwelfare.instance.utilities import BUILT_IN
from socwelfare.layout import JobArrays

_KINDS = {name: kind for kind, name in enumerate(BUILT_IN)}
# The row of `shape`, the size and the exponent. The values follow.
_HEAD = struct.Struct(f"={at.SHAPE_COLUMNS}q2d")
_NUMBER = struct.Struct("=d").pack


def _identity(job: Job) -> Job:
    return job


class StreamTable(JobTable):
    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh, JobTable.of(mesh, []).columns)
        self.order = np.zeros(1, dtype=np.int64)
        self._position = grid_of(mesh).position
        self._horizon = LAST_SLOT if mesh.slots is None else mesh.slots
        # The list of all nodes, and then room for a job that lists its nodes.
        self._nodes = np.tile(np.arange(len(mesh.names), dtype=np.int64), 2)
        self._allocate(64)

    def _allocate(self, size: int) -> None:
        self._buffer = bytearray(_HEAD.size + size)
        numbers = np.frombuffer(self._buffer)[at.SHAPE_COLUMNS :]
        shape = np.frombuffer(self._buffer, np.int64, at.SHAPE_COLUMNS).reshape(1, -1)
        self.arrays = JobArrays(shape, numbers[:1], numbers[1:2], self._nodes, numbers[2:])

    def __reduce__(self) -> tuple[type[Self], tuple[Mesh]]:
        """A copy of the arrays would no longer share their memory."""
        return type(self), (self.mesh,)

    def holding(self, job: Job) -> tuple[JobTable, int, int]:
        """A table of the job, its first slot and its count of slots.

        A job that is at all unusual gets an ordinary table, whose checks name any fault.
        """
        first, end = span(job.arrival, job.deadline, self.mesh.slot_length)
        kind, count, nodes_at = _KINDS.get(job.utility), len(self._position), 0  # type: ignore[arg-type]
        if job.nodes is not None:
            chosen = [self._position.get(name, -1) for name in job.nodes]
            if -1 in chosen:
                return self._ordinary(job)
            count, nodes_at = len(chosen), count
            self._nodes[nodes_at : nodes_at + count] = chosen
        if end > self._horizon:
            if self.mesh.slots is None:
                return self._ordinary(job)
            first, end = min(first, self._horizon), self._horizon
        slots = end - first
        if kind is None or (count or 1) * slots > limits.UNITS_PER_JOB:
            return self._ordinary(job)
        row, parts, offset = [first, slots, nodes_at, count, kind], [b""], 0
        field: Any
        # Each field has three columns: its offset, and its strides by node and by slot.
        for field in (math.inf if job.rate is None else job.rate, job.a, job.beta):
            if type(field) is float:
                row += offset, 0, 0
                field, offset = _NUMBER(field), offset + 1
            elif len(field) != count:
                return self._ordinary(job)
            elif field.ndim == 1:
                row += offset, 1, 0
                offset += count
            elif field.shape[1] == slots:
                row += offset, slots, 1
                offset += count * slots
            else:
                return self._ordinary(job)
            parts.append(field)
        parts[0] = _HEAD.pack(*row, job.size, exponent_of(job))
        data = b"".join(parts)
        if len(data) > len(self._buffer):
            self._allocate(2 * len(data))
        self._buffer[: len(data)] = data
        self.names, self._made, self.widest = (job.name,), [job], count * slots
        return self, first, slots

    def job_maker(self, index: int) -> Callable[[], Job]:
        """The table will have moved on by the time that a kept offer asks for its job."""
        return partial(_identity, self.job(index))

    def _ordinary(self, job: Job) -> tuple[JobTable, int, int]:
        table = JobTable.of(self.mesh, [job])
        first, slots = table.arrays.shape[0, : at.SLOT_COUNT + 1].tolist()
        return table, first, slots
