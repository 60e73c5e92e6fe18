"""The Newton system of the native solver, reduced to the jobs or to the units.

Jobs overlap as intervals of time. Ordered by their last slot, they factorise with no fill outside
the jobs that are alive together; so do units, ordered by slot. Parts that share no unit come one
after the other, so they never meet. Whichever side is cheaper is kept.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from socwelfare import limits
from socwelfare._typing import Floats, Ints
from socwelfare.compiling import clock
from socwelfare.optimum import skyline
from socwelfare.optimum.p1_data import P1Data
from socwelfare.optimum.pairs import WITHOUT_OFFLINE
from socwelfare.optimum.skyline import Skyline

# Between this many rows of a factorisation, the time limit is checked.
_ROWS_AT_A_TIME = 256

Side = TypeVar("Side")


class _Plan(NamedTuple):
    """One side kept: its order, each vertex's row, and each row's first column."""

    work: float
    order: Ints
    position: Ints
    first: Ints


def _plan(kept: Ints, gone: Ints, gone_count: int, order: Ints) -> _Plan:
    rows = np.arange(len(order))
    position = np.empty_like(order)
    position[order] = rows
    row, earliest, first = position[kept], np.full(gone_count, len(order)), rows.copy()
    np.minimum.at(earliest, gone, row)
    np.minimum.at(first, row, earliest[gone])
    heights = np.cumsum(np.bincount(first, minlength=len(order))) - rows
    degrees = np.bincount(gone).astype(np.float64)
    # A dot product is several times cheaper per term than scattered updates.
    return _Plan(
        float(degrees @ degrees + 0.25 * (heights @ (1.0 * heights))), order, position, first
    )


def _parts(pairs: P1Data) -> tuple[Ints, Ints]:
    """The connected part of each job and of each unit."""
    jobs, vertices = len(pairs.size), len(pairs.size) + len(pairs.capacity)
    starts = np.append(pairs.starts, np.full(len(pairs.capacity), pairs.count))
    graph: Any = sparse.csr_array(
        (np.ones(pairs.count), pairs.unit + jobs, starts), (vertices, vertices)
    )
    labels = csgraph.connected_components(graph, directed=False)[1].astype(np.int64)
    return labels[:jobs], labels[jobs:]


class SchurSystem:
    """Solves (W·1 + excess)·dμ + W·dλ = by_job, with its mirror image for the units."""

    def __init__(self, pairs: P1Data) -> None:
        job_part, unit_part = _parts(pairs)
        last_slot = pairs.slot[np.maximum(pairs.starts[1:] - 1, 0)]
        by_jobs = _plan(pairs.job, pairs.unit, len(unit_part), np.lexsort((last_slot, job_part)))
        by_units = _plan(pairs.unit, pairs.job, len(job_part), np.argsort(unit_part, kind="stable"))
        self._keeps_jobs = by_jobs.work < by_units.work
        plan = by_jobs if self._keeps_jobs else by_units
        self._kept, self._gone = self._sides(pairs.job, pairs.unit)
        self._order, self._position = plan.order, plan.position

        rows = np.arange(len(plan.order))
        ends = np.cumsum(rows - plan.first + 1)
        limits.require_within(
            ends[-1], limits.FACTOR_ENTRIES, "entries in a factor", WITHOUT_OFFLINE
        )
        counts = self._sides(len(job_part), len(unit_part))
        edges = sparse.csr_array(
            (np.arange(pairs.count), (self._gone, plan.position[self._kept])), shape=counts[::-1]
        )
        edges.sort_indices()
        starts, row = edges.indptr.astype(np.int64), edges.indices.astype(np.int64)
        self._shape = Skyline(starts, edges.data, row, plan.first, ends - 1 - rows)
        self._diagonal, self._matrix = ends - 1, np.empty(ends[-1])
        self._pivots, self._own = np.empty(counts[1]), np.empty((2, np.diff(starts).max()))

    def _sides(self, for_jobs: Side, for_units: Side) -> tuple[Side, Side]:
        """The kept side first. Applied twice, it gives the jobs first again."""
        return (for_jobs, for_units) if self._keeps_jobs else (for_units, for_jobs)

    def factorise(self, weight: Floats, by_job: Floats, by_unit: Floats, deadline: float) -> bool:
        """Factorise for these weights and excesses. Return false if time ran out."""
        kept, gone = self._sides(by_job, by_unit)
        self._weight = weight
        self._matrix[:] = 0.0
        self._matrix[self._diagonal] = kept[self._order]
        skyline.eliminate(self._shape, weight, gone, self._matrix, self._pivots, self._own)
        for begin in range(0, len(kept), _ROWS_AT_A_TIME):
            if clock.now() >= deadline:
                return False
            skyline.factorise(
                self._shape, self._matrix, begin, min(begin + _ROWS_AT_A_TIME, len(kept))
            )
        return True

    def solve(self, by_job: Floats, by_unit: Floats) -> tuple[Floats, Floats]:
        """dμ and dλ. The right-hand sides are overwritten."""
        kept, gone = self._sides(by_job, by_unit)
        skyline.pass_on(self._gone, self._kept, self._weight, gone / self._pivots, kept)
        ordered = kept[self._order]
        skyline.substitute(self._shape, self._matrix, ordered)
        kept = ordered[self._position]
        skyline.pass_on(self._kept, self._gone, self._weight, kept, gone)
        return self._sides(kept, gone / self._pivots)
