"""Futures: samples of the jobs to come, which are given, or replayed from the jobs seen so far.

Arrival times are in slots here, so a job that arrives at 2.5 starts in slot 3.
"""

import copy
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple, Self

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.errors import InputError, located
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.job import Job, job_from_record, job_record
from socwelfare.instance.mesh import Mesh, in_slots
from socwelfare.instance.pair_lists import arrays_of
from socwelfare.instance.table import JobTable
from socwelfare.instance.utilities import Utility
from socwelfare.layout import JobArrays


class SampledJobs(NamedTuple):
    """Jobs, future by future. By job, `future` numbers its future, and `row` is its identity."""

    arrays: JobArrays
    custom: dict[int, Utility]
    future: Ints
    arrival: Floats
    row: Ints
    futures: int

    @property
    def pairs(self) -> int:
        """At least the number of their job-unit pairs."""
        shape = self.arrays.shape
        return int(shape[:, at.SLOT_COUNT] @ shape[:, at.NODE_COUNT])

    def first(self, futures: int) -> "SampledJobs":
        """The jobs of the first few futures."""
        shape, size, exponent, nodes, values = self.arrays
        count = self.future.searchsorted(futures)
        arrays = JobArrays(shape[:count], size[:count], exponent[:count], nodes, values)
        custom = {n: utility for n, utility in self.custom.items() if n < count}
        by_job = self.future[:count], self.arrival[:count], self.row[:count]
        return SampledJobs(arrays, custom, *by_job, min(futures, self.futures))


class _Pool:
    """The jobs of some tables, as rows: table by table, and in each by arrival."""

    def __init__(self, tables: Sequence[JobTable]) -> None:
        self.mesh, self.starts = tables[0].mesh, [0, *accumulate(map(len, tables))]
        parts, nodes, values = [arrays_of(table, table.order) for table in tables], 0, 0
        for part in parts:
            part.shape[:, at.NODES_AT] += nodes
            part.shape[:, [at.RATE_AT, at.A_AT, at.BETA_AT]] += values
            nodes, values = nodes + len(part.nodes), values + len(part.values)
        self.arrays = JobArrays._make(map(np.concatenate, zip(*parts, strict=True)))
        jobs = [(table, index) for table in tables for index in table.order.tolist()]
        length = self.mesh.slot_length
        self.arrival = np.array([in_slots(table.columns.arrival[n], length) for table, n in jobs])
        self.custom = {row: t.custom[n] for row, (t, n) in enumerate(jobs) if n in t.custom}
        self.rows_by_name = defaultdict[str, list[int]](list)
        for row, (table, index) in enumerate(jobs):
            self.rows_by_name[table.names[index]].append(row)

    def __deepcopy__(self, memo: object) -> Self:
        """It never changes, so a preview may share it."""
        return self

    def sampled(self, rows: Ints, future: Ints, delay: Ints | int, futures: int) -> SampledJobs:
        """Some rows, each `delay` slots later than it was."""
        shape, size, exponent, nodes, values = self.arrays
        shape = shape[rows]
        shape[:, at.FIRST_SLOT] += delay
        if self.mesh.slots is not None:
            left = self.mesh.slots - shape[:, at.FIRST_SLOT]
            shape[:, at.SLOT_COUNT] = np.minimum(shape[:, at.SLOT_COUNT], left)
        arrays = JobArrays(shape, size[rows], exponent[rows], nodes, values)
        custom = {}
        if self.custom:
            custom = {n: self.custom[row] for n, row in enumerate(rows) if row in self.custom}
        return SampledJobs(arrays, custom, future, self.arrival[rows] + delay, rows, futures)


def _ranges(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """The numbers of some ranges end to end, and for each the index of its range."""
    lengths = np.maximum(ends - starts, 0)
    which = np.repeat(np.arange(len(lengths)), lengths)
    return np.arange(len(which)) + (starts + lengths - np.cumsum(lengths))[which], which


class GivenFutures:
    """Instances that the user gives. `seen` marks, by row, the jobs whose name has arrived.

    Once no more than `few_pairs` are left in them, they are taken to their end.
    """

    def __init__(self, mesh: Mesh, futures: Sequence[Instance], few_pairs: int) -> None:
        tables = []
        for number, future in enumerate(futures, 1):
            with located(f"future {number}"):
                if future.mesh.slot_length != mesh.slot_length:
                    raise InputError(
                        f"its slots last {future.mesh.slot_length:g}, "
                        f"but those of the run last {mesh.slot_length:g}"
                    )
                tables.append(JobTable(mesh, table_of(future).columns))
        self._pool, self.now = _Pool(tables), 0.0
        self.seen = np.zeros(self._pool.starts[-1], dtype=np.bool_)
        shape, self._few_pairs = self._pool.arrays.shape, few_pairs
        self._pairs_before = np.append(
            0, np.cumsum(shape[:, at.SLOT_COUNT] * shape[:, at.NODE_COUNT])
        )

    def observe(self, job: Job) -> None:
        self.now = in_slots(job.arrival, self._pool.mesh.slot_length)
        self.seen[self._pool.rows_by_name.get(job.name, [])] = True

    def until(self, last_slot: int) -> SampledJobs:
        """The jobs that are still to come, and arrive in time for this slot."""
        pool, starts, ends = self._pool, list[Any](), list[Any]()
        for start, end in zip(pool.starts, pool.starts[1:], strict=False):
            arrival = pool.arrival[start:end]
            starts.append(start + arrival.searchsorted(self.now))
            ends.append(start + arrival.searchsorted(last_slot, "right"))
        pairs_left = self._pairs_before[pool.starts[1:]] - self._pairs_before[starts]
        if pairs_left.sum() <= self._few_pairs:
            ends = list(pool.starts[1:])
        rows, future = _ranges(np.array(starts), np.array(ends))
        unseen = ~self.seen[rows]
        return pool.sampled(rows[unseen], future[unseen], 0, len(starts))

    def get_state(self) -> dict[str, Any]:
        return {"rows": len(self.seen), "seen": np.flatnonzero(self.seen).tolist()}

    def set_state(self, state: dict[str, Any]) -> None:
        if state["rows"] != len(self.seen):
            raise InputError(
                f"it was saved with futures of {state['rows']} jobs in all, not {len(self.seen)}"
            )
        self.seen[state["seen"]] = True


class PastFutures:
    """Future k replays the last k whole periods, in a loop, for k from 1 to `samples`.

    Periods are counted from the slot in which the first job arrives.
    """

    def __init__(self, mesh: Mesh, period: int, samples: int) -> None:
        self._mesh, self._period, self._samples = mesh, period, samples
        self._jobs, self.now = list[Job](), 0.0
        # Where the first period and the present one began, and how many jobs arrived just `now`.
        self._origin = self._boundary = self._simultaneous = 0
        self._pool = _Pool([JobTable.of(mesh, [])])
        # A replayed job is never the one that arrives.
        self.seen = np.zeros(0, dtype=np.bool_)

    def __deepcopy__(self, memo: object) -> Self:
        """Jobs never change, so a preview needs only its own list of them."""
        copied = copy.copy(self)
        copied._jobs = list(self._jobs)  # noqa: SLF001
        return copied

    def _time(self, job: Job) -> float:
        return in_slots(job.arrival, self._mesh.slot_length)

    def observe(self, job: Job) -> None:
        now = self._time(job)
        if not self._jobs:
            self._origin = self._boundary = int(now)
        self._simultaneous = self._simultaneous + 1 if now == self.now else 1
        self.now = now
        self._jobs.append(job)
        if now >= self._boundary + self._period:
            self._boundary += int(now - self._boundary) // self._period * self._period
            self._begin_period()

    def _begin_period(self) -> None:
        oldest = self._boundary - self._samples * self._period
        self._jobs = [job for job in self._jobs if self._time(job) >= oldest]
        past = [job for job in self._jobs if self._time(job) < self._boundary]
        self._pool = _Pool([JobTable.of(self._mesh, past)])

    def until(self, last_slot: int) -> SampledJobs:
        """The jobs that are still to come, and arrive in time for this slot."""
        futures = min(self._samples, (self._boundary - self._origin) // self._period)
        lengths = range(self._period, futures * self._period + 1, self._period)
        replays = [
            (future, delay, self._boundary - length)
            for future, length in enumerate(lengths)
            for delay in range(length, length + last_slot - self._boundary + 1, length)
        ]
        future, delay, begin = np.array(replays, dtype=np.int64).reshape(-1, 3).T
        find = self._pool.arrival.searchsorted
        # Of the replayed jobs that arrive at this very time, as many are past as have arrived.
        to_come = np.minimum(
            find(self.now - delay) + self._simultaneous, find(self.now - delay, "right")
        )
        rows, which = _ranges(np.maximum(to_come, find(begin)), find(last_slot - delay, "right"))
        return self._pool.sampled(rows, future[which], delay[which], max(futures, 1))

    def get_state(self) -> dict[str, Any]:
        for job in self._jobs:
            if isinstance(job.utility, Utility):
                raise InputError(
                    f"forecast cannot save the past job {job.name!r}: its utility is your own code"
                )
        jobs = list(map(job_record, self._jobs))
        return {"origin": self._origin, "boundary": self._boundary, "jobs": jobs}

    def set_state(self, state: dict[str, Any]) -> None:
        self._origin, self._boundary = int(state["origin"]), int(state["boundary"])
        self._jobs = [job_from_record(record, "a past job", {}) for record in state["jobs"]]
        times = list(map(self._time, self._jobs))
        self.now = max(times, default=0.0)
        self._simultaneous = times.count(self.now)
        self._begin_period()


Futures = GivenFutures | PastFutures
