"""Linear systems on a bipartite graph, by a Schur complement in skyline form.

Each edge has a weight, and each vertex a diagonal of its edges' weights plus an excess. One side
is eliminated. Row i of the other side's matrix is stored from column `first[i]` to the diagonal,
at `matrix[base[i] + column]`, and Cholesky's method fills in nothing outside that.
"""

import math
from typing import NamedTuple

import numba

from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import inline, kernel, plus

# A pivot that has lost all but this share of its size is rounding, and its unknown is set to 0.
_LOST = 1e-15


class Skyline(NamedTuple):
    """The edges of each eliminated vertex, in the order of the rows that they lead to."""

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
def eliminate(
    shape: Skyline, weight: Floats, excess: Floats, matrix: Floats, pivots: Floats, own: Floats
) -> None:
    """Add the Schur complement to `matrix`, whose diagonal holds the kept side's excess.

    `pivots` gets the eliminated side's diagonal, and `own` is working memory.
    """
    for vertex in range(len(pivots)):
        edges = shape.edge[shape.starts[vertex] : shape.starts[vertex + 1]]
        rows = shape.row[shape.starts[vertex] : shape.starts[vertex + 1]]
        # Sums from either end give "all the others" with no subtraction, which would cancel.
        total = excess[vertex]
        for i in range(len(edges)):
            own[0, i], own[1, i] = weight[edges[i]], total
            total += own[0, i]
        pivots[vertex], later, weights = total, 0.0, own[0]
        for i in range(len(edges) - 1, -1, -1):
            share, line = weights[i] / total, shape.base[rows[i]]
            matrix[line + rows[i]] += share * (own[1, i] + later)
            later += weights[i]
            start = line + rows[0]
            if rows[i] - rows[0] == i:
                run = matrix[start : start + i]
                for j in range(i):
                    run[j] -= share * weights[j]
            else:
                for j in range(i):
                    # An unsigned index spares the test for a negative one.
                    matrix[numba.uint64(line + rows[j])] -= share * weights[j]


@kernel
def factorise(shape: Skyline, matrix: Floats, begin: int, end: int) -> None:
    """Cholesky's method on some rows, in place. The diagonal gets the factor's inverse."""
    for i in range(begin, end):
        first, line = shape.first[i], shape.base[i]
        for j in range(first, i):
            start, other = max(first, shape.first[j]), shape.base[j]
            known = _dot(matrix[line + start : line + j], matrix[other + start : other + j])
            matrix[line + j] = (matrix[line + j] - known) * matrix[other + j]
        done = matrix[line + first : line + i]
        pivot = matrix[line + i] - _dot(done, done)
        matrix[line + i] = 1.0 / math.sqrt(pivot) if pivot > _LOST * matrix[line + i] else 0.0


@kernel
def substitute(shape: Skyline, matrix: Floats, values: Floats) -> None:
    """Solve with the factor and its transpose, in place."""
    for i in range(len(values)):
        first, line = shape.first[i], shape.base[i]
        known = _dot(matrix[line + first : line + i], values[first:i])
        values[i] = (values[i] - known) * matrix[line + i]
    for i in range(len(values) - 1, -1, -1):
        first, line = shape.first[i], shape.base[i]
        values[i] *= matrix[line + i]
        solved, earlier, entries = values[i], values[first:i], matrix[line + first : line + i]
        for j in range(len(earlier)):
            earlier[j] -= solved * entries[j]


@kernel
def pass_on(source: Ints, target: Ints, weight: Floats, values: Floats, totals: Floats) -> None:
    """Subtract each edge's weight times the value at one end from the total at the other."""
    for edge in range(len(weight)):
        totals[target[edge]] -= weight[edge] * values[source[edge]]
