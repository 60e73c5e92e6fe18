"""The duality gap of the ALM's answer, computed from the answer and not from the iteration."""

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm import rows as seg
from socwelfare.compiling.compiler import inline, plus, routine
from socwelfare.compiling.elementary import TINY, expm1, greater, lesser
from socwelfare.compiling.sums import BLOCK, sum_of
from socwelfare.instance import utilities
from socwelfare.instance.utilities import curvature, reciprocal_slope
from socwelfare.layout import NEGLIGIBLE


@inline
def _gains(
    segments: Floats, count: int, multiplier: float, kind: int, exponent: float
) -> tuple[float, float, float]:
    """Bound what the segments could gain by moving. Also return the work and a floor on welfare."""
    offset, length, fill = segments[seg.OFFSET], segments[seg.LENGTH], segments[seg.FILL]
    weight, extra = segments[seg.WEIGHT], segments[seg.EXTRA]
    level, scale, rate = segments[seg.LEVEL], segments[seg.SCALE], segments[seg.RATE]
    bend = curvature(kind, exponent, 1.0)[0]
    gain = work = welfare = 0.0
    for s in range(count):
        y = fill[s]
        x = greater(offset[s] + y, TINY)
        own = weight[s] / reciprocal_slope(kind, exponent, x)
        grown = scale[s] * expm1(rate[s] * y)
        slope = ((own + extra[s]) - level[s]) - grown - multiplier
        # A positive slope ends at the segment's end, or once the price has risen by as much, or
        # once the marginal has fallen by as much. Within `span`, it falls at least a quarter as
        # fast as it does here.
        reach = lesser(slope / (rate[s] * (scale[s] + grown)), length[s] - y)
        span = curvature(kind, exponent, x)[1]
        spans = 4.0 * slope / (bend * own)
        reach = lesser(spans * span, reach) if spans <= 1.0 else reach
        # A marginal that ties with its price, to rounding, has nothing to gain.
        rise = greater(slope - at.TIE * (own + extra[s]), 0.0)
        gain = plus(gain, rise * reach if slope > 0.0 else -slope * y)
        work = plus(work, y)
        welfare = plus(welfare, (own + extra[s]) * y)
    return gain, work, welfare


@routine
def relative_gap(
    segments: Floats, count: int, kind: int, exponent: float, size: float, multiplier: float
) -> float:
    """An upper bound on (P3's optimum − the objective at FILL) / the job's welfare at FILL."""
    if kind == utilities.POWER:
        gain, work, welfare = _gains(segments, count, multiplier, utilities.POWER, exponent)
    else:
        gain, work, welfare = _gains(segments, count, multiplier, kind, exponent)
    if count > BLOCK:
        work = sum_of(segments[seg.FILL], count)
    return (gain + multiplier * greater(size - work, 0.0)) / (welfare + NEGLIGIBLE)
