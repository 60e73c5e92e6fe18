"""The rows of the ALM's working memory, which has a column for each segment.

A segment is the part of a unit's room that lies on one piece of the curve. With y of it filled, the
marginal welfare is WEIGHT / s(OFFSET + y) + EXTRA, where s is the `reciprocal_slope`, and the
price is LEVEL + SCALE·(exp(RATE·y) − 1). Their difference, the net marginal, falls from TOP to
BOTTOM. A segment on which it does not fall has a NOISE above 0.
"""

from socwelfare import limits
from socwelfare._typing import Floats
from socwelfare.layout import LANES, rows

UNIT, OFFSET, LENGTH, START, WIDTH, WEIGHT, EXTRA, LEVEL, SCALE, RATE = range(10)
TOP, BOTTOM, NOISE, FILL, GIVE = range(10, 15)
# The fills at the two ends of the bracket on the multiplier, and the bounds within one solve.
AT_FLOOR, AT_CEILING, LOW, HIGH = range(15, 19)
SEGMENT_ROWS = 19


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
