"""The normal equations of the interior-point method, by a Schur complement and Cholesky's method.

With A the incidence matrix of jobs and units against pairs, the system is (A·W·Aᵀ + E)·Δy = r for
diagonal W and E. Its block for the jobs is diagonal, and so is that for the units. One side is
eliminated, and the side that is cheaper to factorise is kept.

The kept matrix is stored in skyline form, outside which Cholesky's method fills in nothing. Jobs
are ordered by their last slot, so a row reaches back only to the jobs alive with it. Units are
ordered by slot. Connected components come one after the other.
"""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from socwelfare import limits
from socwelfare._typing import Floats, Ints
from socwelfare.compiling import clock
from socwelfare.compiling.compiler import inline, kernel, plus
from socwelfare.optimum.p1_data import WITHOUT_OFFLINE, P1Data

# Between this many rows of a factorisation, the time limit is checked.
_ROWS_AT_A_TIME = 256
# A pivot that has lost all but this share of its size is rounding, and its unknown is set to 0.
_LOST = 1e-15

Side = TypeVar("Side")


class Skyline(NamedTuple):
    """The first three list each eliminated vertex's edges (pairs), by the row that they lead to.

    Row i is stored from column `first[i]` to the diagonal, at `matrix[base[i] + column]`.
    """

    starts: Ints
    edge: Ints
    row: Ints
    first: Ints
    base: Ints


@inline
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(len(left)):
        total = plus(total, left[k] * right[k])
    return total


@kernel
def _eliminate(
    skyline: Skyline,
    weight: Floats,
    excess: Floats,
    matrix: Floats,
    pivots: Floats,
    scratch: Floats,
) -> None:
    """Add diag(w) − w·wᵀ/pivot to `matrix` for each eliminated vertex, with w its edges' weights.

    `excess` is that side's part of E, and `pivots` gets each pivot = excess + Σ w.
    """
    for vertex in range(len(pivots)):
        edges = skyline.edge[skyline.starts[vertex] : skyline.starts[vertex + 1]]
        rows = skyline.row[skyline.starts[vertex] : skyline.starts[vertex + 1]]
        # Sums from either end give "all the others" with no subtraction, which would cancel.
        total = excess[vertex]
        for i in range(len(edges)):
            scratch[0, i], scratch[1, i] = weight[edges[i]], total
            total += scratch[0, i]
        pivots[vertex], later, weights = total, 0.0, scratch[0]
        for i in range(len(edges) - 1, -1, -1):
            share, line = weights[i] / total, skyline.base[rows[i]]
            matrix[line + rows[i]] += share * (scratch[1, i] + later)
            later += weights[i]
            start = line + rows[0]
            if rows[i] - rows[0] == i:
                run = matrix[start : start + i]
                for j in range(i):
                    run[j] -= share * weights[j]
            else:
                for j in range(i):
                    # An unsigned index spares the test for a negative one.
                    matrix[np.uint64(line + rows[j])] -= share * weights[j]


@kernel
def _cholesky(skyline: Skyline, matrix: Floats, begin: int, end: int) -> None:
    """Lᵢⱼ = (Mᵢⱼ − Σ Lᵢₖ·Lⱼₖ)/Lⱼⱼ on some rows, in place. The diagonal gets 1/Lᵢᵢ."""
    for i in range(begin, end):
        first, line = skyline.first[i], skyline.base[i]
        for j in range(first, i):
            start, other = max(first, skyline.first[j]), skyline.base[j]
            known = _dot(matrix[line + start : line + j], matrix[other + start : other + j])
            matrix[line + j] = (matrix[line + j] - known) * matrix[other + j]
        done = matrix[line + first : line + i]
        pivot = matrix[line + i] - _dot(done, done)
        matrix[line + i] = 1.0 / math.sqrt(pivot) if pivot > _LOST * matrix[line + i] else 0.0


@kernel
def _substitute(skyline: Skyline, matrix: Floats, values: Floats) -> None:
    """Solve L·Lᵀ·x = values, in place."""
    for i in range(len(values)):
        first, line = skyline.first[i], skyline.base[i]
        known = _dot(matrix[line + first : line + i], values[first:i])
        values[i] = (values[i] - known) * matrix[line + i]
    for i in range(len(values) - 1, -1, -1):
        first, line = skyline.first[i], skyline.base[i]
        values[i] *= matrix[line + i]
        solved, earlier, entries = values[i], values[first:i], matrix[line + first : line + i]
        for j in range(len(earlier)):
            earlier[j] -= solved * entries[j]


@kernel
def _subtract(source: Ints, target: Ints, weight: Floats, values: Floats, totals: Floats) -> None:
    """Subtract each edge's weight times the value at one end from the total at the other."""
    for edge in range(len(weight)):
        totals[target[edge]] -= weight[edge] * values[source[edge]]


class _Ordering(NamedTuple):
    """With one side kept: the work, its order, each vertex's row, and each row's first column."""

    work: float
    order: Ints
    position: Ints
    first: Ints


def _ordering(kept: Ints, removed: Ints, order: Ints) -> _Ordering:
    rows, degrees = np.arange(len(order)), np.bincount(removed).astype(np.float64)
    position = np.empty_like(order)
    position[order] = rows
    row, earliest, first = position[kept], np.full(len(degrees), len(order)), rows.copy()
    np.minimum.at(earliest, removed, row)
    np.minimum.at(first, row, earliest[removed])
    heights = np.cumsum(np.bincount(first, minlength=len(order))) - rows
    # A dot product is several times cheaper per term than scattered updates.
    work = float(degrees @ degrees + 0.25 * (heights @ (1.0 * heights)))
    return _Ordering(work, order, position, first)


def _components(pairs: P1Data) -> tuple[Ints, Ints]:
    """The connected component of each job and of each unit."""
    jobs, vertices = len(pairs.size), len(pairs.size) + len(pairs.capacity)
    starts = np.append(pairs.starts, np.full(len(pairs.capacity), pairs.count))
    graph: Any = sparse.csr_array(
        (np.ones(pairs.count), pairs.unit + jobs, starts), (vertices, vertices)
    )
    labels = csgraph.connected_components(graph, directed=False)[1].astype(np.int64)
    return labels[:jobs], labels[jobs:]


class SchurSystem:
    """The system (A·W·Aᵀ + E)·(Δμ, Δλ) = r for one P1."""

    def __init__(self, pairs: P1Data) -> None:
        job_part, unit_part = _components(pairs)
        last_slot = pairs.slot[np.maximum(pairs.starts[1:] - 1, 0)]
        by_jobs = _ordering(pairs.job, pairs.unit, np.lexsort((last_slot, job_part)))
        by_units = _ordering(pairs.unit, pairs.job, np.argsort(unit_part, kind="stable"))
        self._keeps_jobs = by_jobs.work < by_units.work
        ordering = by_jobs if self._keeps_jobs else by_units
        self._kept, self._removed = self._sides(pairs.job, pairs.unit)
        self._order, self._position = ordering.order, ordering.position

        rows = np.arange(len(ordering.order))
        ends = np.cumsum(rows - ordering.first + 1)
        limits.require_within(
            ends[-1], limits.FACTOR_ENTRIES, "entries in a factor", WITHOUT_OFFLINE
        )
        counts = self._sides(len(job_part), len(unit_part))
        edges = sparse.csr_array(
            (np.arange(pairs.count), (self._removed, ordering.position[self._kept])),
            shape=counts[::-1],
        )
        edges.sort_indices()
        starts, row = edges.indptr.astype(np.int64), edges.indices.astype(np.int64)
        self._skyline = Skyline(starts, edges.data, row, ordering.first, ends - 1 - rows)
        self._diagonal, self._matrix = ends - 1, np.empty(ends[-1])
        self._pivots, self._scratch = np.empty(counts[1]), np.empty((2, np.diff(starts).max()))

    def _sides(self, for_jobs: Side, for_units: Side) -> tuple[Side, Side]:
        """The kept side first. Applied twice, it gives the jobs first again."""
        return (for_jobs, for_units) if self._keeps_jobs else (for_units, for_jobs)

    def factorise(self, weight: Floats, by_job: Floats, by_unit: Floats, deadline: float) -> bool:
        """Factorise for W by pair, and E by job and by unit. Return false if time ran out."""
        kept, removed = self._sides(by_job, by_unit)
        self._weight = weight
        self._matrix[:] = 0.0
        self._matrix[self._diagonal] = kept[self._order]
        _eliminate(self._skyline, weight, removed, self._matrix, self._pivots, self._scratch)
        for begin in range(0, len(kept), _ROWS_AT_A_TIME):
            if clock.now() >= deadline:
                return False
            _cholesky(self._skyline, self._matrix, begin, min(begin + _ROWS_AT_A_TIME, len(kept)))
        return True

    def solve(self, by_job: Floats, by_unit: Floats) -> tuple[Floats, Floats]:
        """Δμ and Δλ, for r by job and by unit, which is overwritten."""
        kept, removed = self._sides(by_job, by_unit)
        _subtract(self._removed, self._kept, self._weight, removed / self._pivots, kept)
        ordered = kept[self._order]
        _substitute(self._skyline, self._matrix, ordered)
        kept = ordered[self._position]
        _subtract(self._kept, self._removed, self._weight, kept, removed)
        return self._sides(kept, removed / self._pivots)
