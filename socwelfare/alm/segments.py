"""The ALM's variables: a job's units, cut into segments on which the price has one formula.

With y of a segment filled, and s the utility's `reciprocal_slope`,

    marginal welfare   h′(y) = WEIGHT / s(OFFSET + y) + BONUS
    price              φ(y)  = BASE + SCALE·(exp(RATE·y) − 1)
    net marginal       q′(y) = h′(y) − φ(y),   for 0 ≤ y ≤ LENGTH.

q′ falls along a unit, so its segments fill in order without a constraint that says so. The solver
can then treat them as independent variables, and needs to know nothing of the curve.
"""

import math

from socwelfare import layout as at
from socwelfare import limits
from socwelfare._typing import Floats
from socwelfare.compiling.compiler import inline, routine
from socwelfare.compiling.elementary import expm1, lesser, unsigned
from socwelfare.instance import utilities
from socwelfare.instance.utilities import reciprocal_slope
from socwelfare.layout import LANES, rows
from socwelfare.prices.price_function import piece_at

# The working memory has a column for each segment, and these rows. START is the utilisation at
# which the segment begins, and WEIGHT is a·p.
UNIT, OFFSET, LENGTH, START, CAPACITY, WEIGHT, BONUS, BASE, SCALE, RATE = range(10)
# TOP is q′(0) and BOTTOM is q′(LENGTH). If they are equal to rounding, the segment is flat: it ties
# with any shadow price ν within TIE_BAND, which is otherwise 0. FILL is y, and SLOPE is −dy/dν.
TOP, BOTTOM, TIE_BAND, FILL, SLOPE = range(10, 15)
# The fills at the two ends of the bracket on ν, the bounds on y at the current ν, and φ(y) − BASE.
AT_FLOOR, AT_CEILING, LOW, HIGH, RISE = range(15, 20)
SEGMENT_ROWS = 20


def _segments(count: int) -> Floats:
    """Room for so many segments, or as many as the limit allows, and for the padding after them."""
    return rows(SEGMENT_ROWS, min(count, limits.SEGMENTS_PER_JOB) + LANES)


def new_segments(units: int, pieces: int) -> Floats:
    """Enough for any built-in curve. A long table may need more."""
    return _segments(units * min(pieces + 1, 4) + LANES)


def more_segments(segments: Floats) -> Floats:
    """Twice the working memory, within the limit."""
    count = segments.shape[1] - LANES
    advice = "use a table with fewer points"
    limits.require_within(
        count + 1, limits.SEGMENTS_PER_JOB, "price segments or more in a job", advice
    )
    return _segments(2 * count)


@routine
def cut_segments(
    units: Floats, count: int, pieces: Floats, has_flats: bool, segments: Floats
) -> int:
    """Cut the units where the price changes its formula. Return −1 if `segments` is too small.

    For now, TOP holds the utilisation at which a segment's piece begins.
    """
    total = 0
    for unit in range(count):
        room, capacity = units[at.ROOM, unit], units[at.CAPACITY, unit]
        used, offset = units[at.USAGE, unit], 0.0
        flat_length = lesser(units[at.FLAT_LENGTH, unit], room) if has_flats else 0.0
        start = used / capacity
        index = piece_at(pieces, (used + flat_length) / capacity if flat_length > 0.0 else start)
        while offset < room:
            if offset < flat_length:
                begin, base, growth, pace = start, units[at.FLAT_PRICE, unit], 0.0, at.STRAIGHT
                end, next_start = flat_length, (used + flat_length) / capacity
            else:
                row, index = pieces[unsigned(index)], index + 1
                begin, base = row[at.BEGIN], row[at.BASE]
                growth, pace = row[at.GROWTH], row[at.PACE]
                next_start = pieces[unsigned(index), at.BEGIN] if index < len(pieces) else math.inf
                end = lesser(room, next_start * capacity - used)
            if end > offset:
                if total + LANES >= segments.shape[1]:
                    return -1
                k = unsigned(total)
                segments[UNIT, k], segments[CAPACITY, k] = unit, capacity
                segments[OFFSET, k], segments[LENGTH, k] = offset, end - offset
                segments[WEIGHT, k] = units[at.COEFFICIENT, unit]
                segments[BONUS, k] = units[at.BONUS, unit]
                segments[START, k], segments[TOP, k] = start, begin
                segments[BASE, k], segments[SCALE, k], segments[RATE, k] = base, growth, pace
                total, offset = total + 1, end
            start = next_start
    return total


@inline
def pad(segments: Floats, count: int) -> int:
    """Add empty segments up to a multiple of LANES, and return the new count."""
    padded = (count + LANES - 1) & -LANES
    for index in range(count, padded):
        for row in range(SEGMENT_ROWS):
            segments[row, index] = 0.0
        segments[CAPACITY, index] = segments[RATE, index] = segments[OFFSET, index] = 1.0
        segments[BASE, index] = 1.0
        segments[TOP, index] = segments[BOTTOM, index] = -1.0
    return padded


@inline
def _slopes(weight: Floats, points: Floats, count: int, kind: int, exponent: float) -> None:
    for k in range(count):
        points[k] = weight[k] / reciprocal_slope(kind, exponent, points[k])


@routine
def utility_slopes(points: Floats, weight: Floats, count: int, kind: int, exponent: float) -> None:
    """Replace each x by a·f′(x), so that the passes which need it have no branch on the kind."""
    # A call with a constant kind becomes a loop with no branch. The last call serves any other
    # kind. Numba would compile the loop anew for a constant that is imported by name.
    if kind == at.LINEAR:
        _slopes(weight, points, count, at.LINEAR, 1.0)
    elif kind == utilities.LOG:
        _slopes(weight, points, count, utilities.LOG, 1.0)
    elif kind == utilities.SQRT:
        _slopes(weight, points, count, utilities.SQRT, 0.5)
    else:
        _slopes(weight, points, count, kind, exponent)


@routine
def price_rises(segments: Floats, fills: Floats, count: int) -> None:
    """Write φ(y) − BASE to RISE. This is faster as a short loop than as part of a long one."""
    rise, scale, rate = segments[RISE], segments[SCALE], segments[RATE]
    for k in range(count):
        rise[k] = scale[k] * expm1(rate[k] * fills[k])


@routine
def prepare_segments(segments: Floats, count: int, kind: int, exponent: float) -> None:
    """Restate each segment's price from its own start, and find its TOP and BOTTOM."""
    base, scale, rate = segments[BASE], segments[SCALE], segments[RATE]
    top, bottom, band = segments[TOP], segments[BOTTOM], segments[TIE_BAND]
    offset, length = segments[OFFSET], segments[LENGTH]
    weight, bonus = segments[WEIGHT], segments[BONUS]
    start, capacity, rise = segments[START], segments[CAPACITY], segments[RISE]
    for k in range(count):
        top[k] = start[k] - top[k]
    price_rises(segments, top, count)
    for k in range(count):
        base[k] += rise[k]
        scale[k] += rise[k]
        rate[k] /= capacity[k]
        weight[k] *= exponent
        top[k], bottom[k] = offset[k], offset[k] + length[k]
    price_rises(segments, length, count)
    # First TOP and BOTTOM get a·f′ at the two ends.
    utility_slopes(top, weight, count, kind, exponent)
    utility_slopes(bottom, weight, count, kind, exponent)
    for k in range(count):
        least = bottom[k] + bonus[k]
        first = (top[k] + bonus[k]) - base[k]
        last = (least - base[k]) - rise[k]
        top[k], bottom[k] = first, last
        band[k] = at.TIE * least if first - last <= at.TIE * least else 0.0


@routine
def drop_unusable(segments: Floats, count: int, multiplier: float) -> int:
    """Forget the segments that stay empty at this multiplier and at any higher one."""
    kept = 0
    for k in range(count):
        if segments[TOP, k] + segments[TIE_BAND, k] >= multiplier:
            for row in range(LOW):
                segments[row, kept] = segments[row, k]
            kept += 1
    return pad(segments, kept)
