"""How much each segment takes at a given multiplier: the diagonal part of the ALM's subproblem.

A segment fills until WEIGHT = s·Q, where s is the utility's stretch and Q is the multiplier plus
the price less β/C. As a function of s, s·Q is convex. So Newton's method in s converges from any
start, without a line search, and is exact after one step where the price is flat.
"""

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm import rows as seg
from socwelfare.compiling.compiler import inline, plus, routine
from socwelfare.compiling.elementary import TINY, clip, expm1, greater, log1p
from socwelfare.compiling.sums import BLOCK, sum_of
from socwelfare.instance import utilities
from socwelfare.instance.utilities import curvature, invert_step, reciprocal_slope

# A Newton step this small, relative to the amount, leaves an error of about its square.
_SETTLED = 1e-8
_MAX_PASSES = 200


@routine
def _confine(
    segments: Floats, count: int, multiplier: float, change: float
) -> tuple[float, float, float]:
    """Fix the segments that are empty or full, and move the others by the multiplier's change.

    Return the work on full segments, the room on tied ones, and the number still open.
    """
    top, bottom, noise = segments[seg.TOP], segments[seg.BOTTOM], segments[seg.NOISE]
    length, fill, give = segments[seg.LENGTH], segments[seg.FILL], segments[seg.GIVE]
    low, high = segments[seg.LOW], segments[seg.HIGH]
    fixed = tied = unsettled = 0.0
    for s in range(count):
        room, flat = length[s], noise[s] > 0.0
        full = multiplier < bottom[s] - noise[s]
        reached = multiplier <= top[s] + noise[s]
        least = room if full else 0.0
        most = room if reached & (not flat) else least
        low[s], high[s] = least, most
        fill[s] = clip(fill[s] - give[s] * change, least, most)
        fixed = plus(fixed, least)
        tied = plus(tied, room - least if flat & reached else 0.0)
        unsettled = plus(unsettled, 1.0 if most > least else 0.0)
    return fixed, tied, unsettled


@routine
def _solve_linear(segments: Floats, count: int, multiplier: float) -> tuple[float, float, float]:
    """With a constant marginal welfare, the price curve is inverted in closed form."""
    top, scale, rate = segments[seg.TOP], segments[seg.SCALE], segments[seg.RATE]
    fill, give = segments[seg.FILL], segments[seg.GIVE]
    low, high = segments[seg.LOW], segments[seg.HIGH]
    total = total_give = 0.0
    for s in range(count):
        margin = greater(top[s] - multiplier, 0.0)
        amount = clip(log1p(margin / scale[s]) / rate[s], low[s], high[s])
        slope = 1.0 / (rate[s] * (scale[s] + margin))
        slope = slope if high[s] > low[s] else 0.0
        fill[s], give[s] = amount, slope
        total, total_give = plus(total, amount), plus(total_give, slope)
    return total, total_give, 0.0


@inline
def _newton_pass(
    segments: Floats, count: int, multiplier: float, kind: int, exponent: float
) -> tuple[float, float, float]:
    """One Newton step on every segment. Return the work, its give, and the number unsettled."""
    offset, weight, extra = segments[seg.OFFSET], segments[seg.WEIGHT], segments[seg.EXTRA]
    level, scale, rate = segments[seg.LEVEL], segments[seg.SCALE], segments[seg.RATE]
    fill, give = segments[seg.FILL], segments[seg.GIVE]
    low, high = segments[seg.LOW], segments[seg.HIGH]
    total = total_give = unsettled = 0.0
    for s in range(count):
        y, least, most = fill[s], low[s], high[s]
        x = greater(offset[s] + y, TINY)
        grown = scale[s] * expm1(rate[s] * y)
        price = multiplier + level[s] + grown
        net = price - extra[s]
        stretched = reciprocal_slope(kind, exponent, x)
        # s·dx/ds turns a slope in x into one in s.
        c, d = curvature(kind, exponent, x)
        lever = d * (1.0 / c)
        steepness = lever * rate[s] * (scale[s] + grown)
        residual = weight[s] - stretched * net
        flatness = 1.0 / (net + steepness)
        root = (weight[s] + stretched * steepness) * flatness
        target = invert_step(kind, exponent, offset[s], y, stretched, residual * flatness, root)
        amount = clip(target if net + steepness > 0.0 else most, least, most)
        slope = lever * flatness if (most > least) & (net + steepness > 0.0) else 0.0
        moved = abs(amount - y) > _SETTLED * x + TINY
        above_rounding = abs(residual) > 1e-15 * stretched * price
        # A long step on a residual that is only rounding would leave a good point for a worse one.
        amount = y if moved & (not above_rounding) else amount
        fill[s], give[s] = amount, slope
        total, total_give = plus(total, amount), plus(total_give, slope)
        unsettled = plus(unsettled, 1.0 if moved & above_rounding else 0.0)
    return total, total_give, unsettled


@routine
def respond(
    segments: Floats, count: int, kind: int, exponent: float, multiplier: float, change: float
) -> tuple[float, float, float]:
    """Fill the segments for a multiplier, which is `change` above the last one.

    Return the work on the segments that are not tied, the room on the tied ones, and the give:
    how fast the work falls as the multiplier rises.
    """
    total, tied, unsettled = _confine(segments, count, multiplier, change)
    give = 0.0
    for _ in range(_MAX_PASSES):
        if unsettled == 0.0:
            break
        # Each call has a constant kind, so each becomes a loop of its own with no branch.
        if kind == at.LINEAR:
            total, give, unsettled = _solve_linear(segments, count, multiplier)
        elif kind == utilities.LOG:
            total, give, unsettled = _newton_pass(segments, count, multiplier, utilities.LOG, 1.0)
        elif kind == utilities.SQRT:
            total, give, unsettled = _newton_pass(segments, count, multiplier, utilities.SQRT, 0.5)
        else:
            total, give, unsettled = _newton_pass(segments, count, multiplier, kind, exponent)
    if count > BLOCK:
        total = sum_of(segments[seg.FILL], count)
    return total, tied, give
