"""Sums whose error does not grow with their length.

A plain running sum of a million equal terms rounds the same way each time, and ends up 1e-11 off.
"""

from typing import TypeVar

import numpy as np

from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import inline, kernel, plus

Addend = TypeVar("Addend", float, Floats)

# Up to this many terms, a plain sum is right to about 1e-13.
BLOCK = 1024


def add_compensated(total: Addend, error: Addend, term: Addend) -> tuple[Addend, Addend]:
    """A step of Kahan's summation: the new total, and what rounding has left out of it."""
    corrected = term + error
    result = total + corrected
    return result, corrected - (result - total)


add_in_kernel = inline(add_compensated)


@inline
def two_sum(a: float, b: float) -> tuple[float, float]:
    """Knuth's sum without error: a + b as it rounds, and exactly what that leaves out."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


@inline
def sum_of(values: Floats, count: int) -> float:
    """The sum of the first `count` values, in blocks that can vectorise."""
    total = error = 0.0
    for start in range(0, count, BLOCK):
        block, subtotal = values[start : min(start + BLOCK, count)], 0.0
        for index in range(len(block)):
            subtotal = plus(subtotal, block[index])
        total, error = add_in_kernel(total, error, subtotal)
    return total


@kernel
def _add_by(groups: Ints, values: Floats, totals: Floats, errors: Floats) -> None:
    for index in range(len(groups)):
        group = groups[index]
        totals[group], errors[group] = add_in_kernel(totals[group], errors[group], values[index])


def sums_by(groups: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values in each of `count` groups."""
    totals = np.zeros(count)
    _add_by(groups, values, totals, np.zeros(count))
    return totals
