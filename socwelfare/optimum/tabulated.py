"""A user's utilities as tables of f′, which kernels can read in place of the Python functions.

A table only proposes amounts and prices. Bounds are taken from the functions themselves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from socwelfare._typing import Floats
from socwelfare.compiling.compiler import inline
from socwelfare.compiling.elementary import TINY, clip
from socwelfare.instance.utilities import Utility, evaluate

# An interval is halved while Δx times the fall of f′ across it, or times the error of interpolating
# f′ at its middle, is above these shares of f. The second closes in on kinks.
_FALL, _INTERPOLATION_ERROR = 1e-6, 1e-11
# Amounts below this share of the least room are held to the same absolute error as that share is.
_SMALL_AMOUNT = 1e-3
_MOST_HALVINGS, _MOST_KNOTS = 200, 500_000
# Few cells of an index this long hold two knots. It resolves no range of slopes narrower than this.
_CELLS, _NARROWEST_RANGE = 2**17, 1e-9


class SlopeTable(NamedTuple):
    """Knots x, rising from 0, and f′ at each."""

    x: Floats
    slope: Floats

    def has_linear_stretch(self) -> bool:
        """Whether f rises in a straight line between two knots."""
        return bool(((self.slope[1:] >= self.slope[:-1]) & (self.slope[1:] > 0)).any())

    def bracket(self, slopes: Floats) -> tuple[Floats, Floats]:
        """The knots on either side of where f′ falls to each of `slopes`, or the nearest two."""
        above = np.searchsorted(-self.slope[1:-1], -slopes)
        return self.x[above], self.x[above + 1]


def tabulate(utility: Utility, room: Floats) -> SlopeTable:
    """A table from 0 to the most `room`. The functions are never called past that."""
    ends = np.array([0.0, room.max()])
    knots, slopes = [ends], [evaluate(utility.marginal, ends)]
    floor = evaluate(utility.value, np.array([_SMALL_AMOUNT * room.min()]))
    (low, high), (at_low, at_high) = ends[:, None], slopes[0][:, None]
    for _ in range(_MOST_HALVINGS):
        middle = 0.5 * (low + high)
        at_middle, value = evaluate(utility.marginal, middle), evaluate(utility.value, middle)
        knots.append(middle)
        slopes.append(at_middle)
        scale = np.maximum(value, floor) / (high - low)
        with np.errstate(invalid="ignore"):
            coarse = at_low - at_high > _FALL * scale
            coarse |= np.abs(0.5 * (at_low + at_high) - at_middle) > _INTERPOLATION_ERROR * scale
        coarse &= value > _INTERPOLATION_ERROR * floor
        if not coarse.any() or sum(map(len, knots)) > _MOST_KNOTS:
            break
        low, high = np.append(low[coarse], middle[coarse]), np.append(middle[coarse], high[coarse])
        at_low = np.append(at_low[coarse], at_middle[coarse])
        at_high = np.append(at_middle[coarse], at_high[coarse])
    x, first = np.unique(np.concatenate(knots), return_index=True)
    return SlopeTable(x, np.concatenate(slopes)[first])


class DemandTables(NamedTuple):
    """Tables end to end, with an index by slope, since a search would take most of the time.

    A slope q is in cell number offset − scale·q/(q + pivot) of its table's index. Its interval lies
    between those that the index gives for that cell and for the next.
    """

    # By knot. `run` is −Δx/Δf′ on the interval that begins there.
    x: Floats
    slope: Floats
    run: Floats
    # By table: its index, which is a row of knots, and a row with the columns named below.
    cells: NDArray[np.uint32]
    shape: Floats


_STEEPEST, _FLATTEST, _PIVOT, _OFFSET, _SCALE = range(5)


def demand_tables(tables: Sequence[SlopeTable]) -> DemandTables:
    """Lay tables out for `tabulated_demand`."""
    x, slope, run = np.zeros((3, sum(len(table.x) for table in tables)))
    index, shape = np.empty((len(tables), _CELLS + 2), np.uint32), np.empty((len(tables), 5))
    first = 0
    for number, table in enumerate(tables):
        end = first + len(table.x)
        x[first:end] = table.x
        slope[first:end] = q = np.minimum.accumulate(np.clip(table.slope, 0.0, 1 / TINY))
        falls = q[:-1] - q[1:]
        np.divide(np.diff(table.x), falls, out=run[first : end - 1], where=falls > TINY)
        pivot = max(q[len(q) // 2], TINY)
        squashed = q / (q + pivot)
        scale = _CELLS / max(squashed[0] - squashed[-1], _NARROWEST_RANGE)
        shape[number] = q[0], q[-1], pivot, scale * squashed[0], scale
        places = scale * (squashed[0] - squashed[1:-1])
        index[number] = first + np.searchsorted(places, np.arange(_CELLS + 2))
        first = end
    return DemandTables(x, slope, run, index, shape)


@inline
def tabulated_demand(
    tables: DemandTables, table: int, a: float, net_price: float, room: float
) -> tuple[float, float]:
    """The x in [0, room] at which a times the interpolated f′ is `net_price`, and −dx/dp."""
    steepest, flattest = tables.shape[table, _STEEPEST], tables.shape[table, _FLATTEST]
    per_a = 1.0 / a
    q = clip(net_price * per_a, flattest, steepest)
    squashed = q / (q + tables.shape[table, _PIVOT])
    place = tables.shape[table, _OFFSET] - tables.shape[table, _SCALE] * squashed
    cell = int(clip(place, 0.0, _CELLS))
    knot, last = int(tables.cells[table, cell]), int(tables.cells[table, cell + 1])
    while last - knot > 1:
        middle = (knot + last) >> 1
        knot, last = (middle, last) if tables.slope[middle] > q else (knot, middle)
    knot = last if tables.slope[last] > q else knot
    x = tables.x[knot + 1] - (q - tables.slope[knot + 1]) * tables.run[knot]
    x = clip(x, 0.0, room) if q < steepest else 0.0
    x = room if net_price <= a * flattest else x
    return x, tables.run[knot] * per_a if (x > 0.0) & (x < room) else 0.0
