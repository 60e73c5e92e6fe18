"""The ALM's subproblem: for a multiplier μ and a penalty σ,

    maximise  Σ q(x) − max(0, μ + σ(Σx − ϱ))² / 2σ   over the box,

where q is a segment's welfare less its cost. Its Hessian is diagonal plus rank one. The rank-one
part acts through the shadow price ν = max(0, μ + σ(Σx − ϱ)), so the subproblem is the equation

    S(ν) = ϱ + (ν − μ)/σ,

where S(ν) is the work that the segments take if each fills until q′ = ν. Passes of Newton's
method over the segments compute S.

`start_search` takes Newton steps in ν and the fills together, which usually all but solves the
first subproblem. `solve_subproblem` solves the equation from any start, by Newton's method inside a
bracket. S does not depend on μ or σ, so what is known of it is a warm start for the next one.
"""

import math
from typing import NamedTuple

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm import segments as seg
from socwelfare.alm.segments import drop_unusable, price_rises, utility_slopes
from socwelfare.compiling.compiler import inline, plus, routine
from socwelfare.compiling.elementary import EPSILON, TINY, clip, greater, lesser, log1p
from socwelfare.compiling.sums import BLOCK, sum_of
from socwelfare.instance import utilities
from socwelfare.instance.utilities import curvature, invert_step, reciprocal_slope
from socwelfare.per_job.tie_rule import level_out

# A Newton step this small, relative to the amount, leaves an error of about its square.
_SETTLED = 1e-8
_MAX_PASSES = 200
# Newton's method on ν and the fills together has no safeguard, so it gets only so many steps.
_JOINT_STEPS = 8
# Once the residual has shrunk to this share, one more Newton step leaves about its square.
_LAST_STEP = 1e-5
# With more segments than this, it pays to drop those that a higher multiplier has priced out.
_MANY_SEGMENTS = 128


@routine
def _bound_fills(segments: Floats, count: int, nu: float, change: float) -> tuple[float, float]:
    """Fix the segments that are empty or full at ν, and move the others along their tangents.

    Return the room on tied segments, and the number still open.
    """
    top, bottom, band = segments[seg.TOP], segments[seg.BOTTOM], segments[seg.TIE_BAND]
    length, fill, slope = segments[seg.LENGTH], segments[seg.FILL], segments[seg.SLOPE]
    low, high = segments[seg.LOW], segments[seg.HIGH]
    tied = unsettled = 0.0
    for k in range(count):
        room, flat = length[k], band[k] > 0.0
        full = nu < bottom[k] - band[k]
        reached = nu <= top[k] + band[k]
        least = room if full else 0.0
        most = room if reached & (not flat) else least
        low[k], high[k] = least, most
        fill[k] = clip(fill[k] - slope[k] * change, least, most)
        tied = plus(tied, room - least if flat & reached else 0.0)
        unsettled = plus(unsettled, 1.0 if most > least else 0.0)
    return tied, unsettled


@routine
def _solve_linear(segments: Floats, count: int, nu: float) -> tuple[float, float, float]:
    """With a constant marginal welfare, q′(y) = ν gives y = log(1 + (TOP − ν) / SCALE) / RATE."""
    top, scale, rate = segments[seg.TOP], segments[seg.SCALE], segments[seg.RATE]
    fill, slope = segments[seg.FILL], segments[seg.SLOPE]
    low, high = segments[seg.LOW], segments[seg.HIGH]
    total = total_slope = 0.0
    for k in range(count):
        margin = greater(top[k] - nu, 0.0)
        amount = clip(log1p(margin / scale[k]) / rate[k], low[k], high[k])
        derivative = 1.0 / (rate[k] * (scale[k] + margin))
        derivative = derivative if high[k] > low[k] else 0.0
        fill[k], slope[k] = amount, derivative
        total, total_slope = plus(total, amount), plus(total_slope, derivative)
    return total, total_slope, 0.0


@inline
def _newton_pass(
    segments: Floats, count: int, nu: float, kind: int, exponent: float
) -> tuple[float, float, float]:
    """One Newton step on every segment, given RISE. Return S, −dS/dν, and how many still move.

    With the net price Q = ν + φ − BONUS, q′(y) = ν reads s·Q = WEIGHT. As a function of s, s·Q is
    convex. So Newton's method in s converges from any start, and is exact where φ is flat:

        Δs = (WEIGHT − s·Q) / (Q + s·dQ/ds),   s·dQ/ds = φ′·s·dx/ds,   s·dx/ds = −f′/f″.
    """
    offset, weight, bonus = segments[seg.OFFSET], segments[seg.WEIGHT], segments[seg.BONUS]
    base, scale, rate = segments[seg.BASE], segments[seg.SCALE], segments[seg.RATE]
    fill, slope = segments[seg.FILL], segments[seg.SLOPE]
    low, high, rises = segments[seg.LOW], segments[seg.HIGH], segments[seg.RISE]
    total = total_slope = unsettled = 0.0
    for k in range(count):
        y, least, most, rise = fill[k], low[k], high[k], rises[k]
        x = greater(offset[k] + y, TINY)
        price = nu + base[k] + rise
        net = price - bonus[k]
        s = reciprocal_slope(kind, exponent, x)
        c, d = curvature(kind, exponent, x)
        s_dx_ds = d * (1.0 / c)
        s_dq_ds = s_dx_ds * rate[k] * (scale[k] + rise)
        residual = weight[k] - s * net
        inverse = 1.0 / (net + s_dq_ds)
        new_s = (weight[k] + s * s_dq_ds) * inverse
        target = invert_step(kind, exponent, offset[k], y, s, residual * inverse, new_s)
        amount = clip(target if net + s_dq_ds > 0.0 else most, least, most)
        derivative = s_dx_ds * inverse if (most > least) & (net + s_dq_ds > 0.0) else 0.0
        moved = abs(amount - y) > _SETTLED * x + TINY
        above_rounding = abs(residual) > 1e-15 * s * price
        # A long step on a residual that is only rounding would leave a good point for a worse one.
        amount = y if moved & (not above_rounding) else amount
        fill[k], slope[k] = amount, derivative
        total, total_slope = plus(total, amount), plus(total_slope, derivative)
        unsettled = plus(unsettled, 1.0 if moved & above_rounding else 0.0)
    return total, total_slope, unsettled


class Point(NamedTuple):
    """The current ν, to which FILL belongs, with S(ν), the tied room, and −dS/dν.

    S leaves out the tied segments. It is only an estimate until the fills have `settled`.
    """

    price: float
    work: float
    tied: float
    slope: float
    settled: bool


@routine
def _next_pass(segments: Floats, count: int, kind: int, exponent: float, point: Point) -> Point:
    """Bring the fills nearer to those of the point's ν."""
    nu = point.price
    if kind != at.LINEAR:
        price_rises(segments, segments[seg.FILL], count)
    # The kinds are constants for the same reason as in `utility_slopes`.
    if kind == at.LINEAR:
        total, slope, unsettled = _solve_linear(segments, count, nu)
    elif kind == utilities.LOG:
        total, slope, unsettled = _newton_pass(segments, count, nu, utilities.LOG, 1.0)
    elif kind == utilities.SQRT:
        total, slope, unsettled = _newton_pass(segments, count, nu, utilities.SQRT, 0.5)
    else:
        total, slope, unsettled = _newton_pass(segments, count, nu, kind, exponent)
    if count > BLOCK:
        total = sum_of(segments[seg.FILL], count)
    return Point(nu, total, point.tied, slope, unsettled == 0.0)


@routine
def _move_to(
    segments: Floats, count: int, kind: int, exponent: float, nu: float, change: float
) -> Point:
    """Take one pass at the shadow price ν, which is `change` above the last ν."""
    tied, unsettled = _bound_fills(segments, count, nu, change)
    if unsettled > 0.0:
        return _next_pass(segments, count, kind, exponent, Point(nu, 0.0, tied, 0.0, False))
    return Point(nu, sum_of(segments[seg.FILL], count), tied, 0.0, True)


@routine
def _settle(segments: Floats, count: int, kind: int, exponent: float, point: Point) -> Point:
    """Finish the evaluation of S at the point's ν."""
    for _ in range(_MAX_PASSES):
        if point.settled:
            break
        point = _next_pass(segments, count, kind, exponent, point)
    return point


class Estimates(NamedTuple):
    """What `estimate_multiplier` finds before the first iteration."""

    guess: float  # The first μ.
    ceiling: float  # An upper bound on the optimal μ.
    least: float  # The least marginal welfare, which sets the resolution of ν.
    room: float  # The room on usable segments, which bounds S.
    has_flats: bool


class End(NamedTuple):
    """An end of the bracket. Its work is only a bound until it has been tried."""

    price: float
    work: float
    tried: bool


class Search(NamedTuple):
    """What is known of S, on the segments that are `kept`. A `closed` bracket cannot shrink."""

    kept: int
    evaluations: int
    point: Point
    floor: End
    ceiling: End
    closed: bool


@routine
def estimate_multiplier(
    segments: Floats, count: int, kind: int, exponent: float, size: float
) -> Estimates:
    """Give the segments equal shares of ϱ, and guess μ as their mean net marginal there."""
    top, bottom, band = segments[seg.TOP], segments[seg.BOTTOM], segments[seg.TIE_BAND]
    offset, length = segments[seg.OFFSET], segments[seg.LENGTH]
    weight, bonus = segments[seg.WEIGHT], segments[seg.BONUS]
    base, scale, rate = segments[seg.BASE], segments[seg.SCALE], segments[seg.RATE]
    fill, slope, values = segments[seg.FILL], segments[seg.SLOPE], segments[seg.HIGH]
    room = flats = usable = 0.0
    for k in range(count):
        fill[k] = slope[k] = 0.0
        reached, segment_room = top[k] + band[k] >= 0.0, length[k]
        room = plus(room, segment_room if reached else 0.0)
        usable = plus(usable, 1.0 if reached else 0.0)
        flats = plus(flats, 1.0 if reached & (band[k] > 0.0) else 0.0)
    if room <= size:
        return Estimates(0.0, 0.0, 0.0, room, flats > 0.0)
    # No segment takes more than an equal share at the highest net marginal of such a share.
    share = size / usable
    for k in range(count):
        fill[k] = lesser(share, length[k])
        values[k] = offset[k] + fill[k]
    utility_slopes(values, weight, count, kind, exponent)
    guess = samples = 0.0
    for k in range(count):
        y, value = fill[k], values[k] + bonus[k] - base[k]
        values[k] = value
        estimate = value - scale[k] * rate[k] * y
        is_sample = (top[k] >= 0.0) & (offset[k] == 0.0)
        guess = plus(guess, estimate if is_sample else 0.0)
        samples = plus(samples, 1.0 if is_sample else 0.0)
    ceiling, least = 0.0, math.inf
    for k in range(count):
        ceiling = greater(ceiling, values[k] + 4.0 * at.TIE * (values[k] + base[k]))
        least = lesser(least, greater(bottom[k], 0.0) + base[k] if length[k] > 0.0 else math.inf)
    return Estimates(clip(guess / samples, 0.0, ceiling), ceiling, least, room, flats > 0.0)


@inline
def _newton_step(
    point: Point, size: float, multiplier: float, inverse_sigma: float
) -> tuple[float, float, float]:
    """Σx − ϱ, the residual r = S(ν) − ϱ − (ν − μ)/σ, and the step r / (−dS/dν + 1/σ) in ν."""
    shift = (point.price - multiplier) * inverse_sigma
    violation = clip(shift, point.work - size, point.work + point.tied - size)
    residual = violation - shift
    return violation, residual, residual / (point.slope + inverse_sigma)


@routine
def start_search(
    segments: Floats,
    count: int,
    kind: int,
    exponent: float,
    size: float,
    estimates: Estimates,
    penalty: float,
    most_evaluations: int,
) -> tuple[Search, float]:
    """Approach the first subproblem's ν from the guess, with one pass for each step in ν.

    Such an S is only an estimate, so it leaves the bracket alone. Return the search once the fills
    have settled, and the residual below which one last step will do.
    """
    point = _move_to(segments, count, kind, exponent, estimates.guess, 0.0)
    violation, residual, step = _newton_step(point, size, estimates.guess, 1.0 / penalty)
    threshold, evaluations = _LAST_STEP * lesser(abs(residual), size), 1
    while not point.settled and evaluations < min(_JOINT_STEPS, most_evaluations):
        trial = greater(point.price + step, 0.0)
        # Only a bracket lets segments be dropped, so a job that has many to drop needs it now.
        can_drop = count > _MANY_SEGMENTS and violation > size
        if can_drop or trial == point.price or trial >= estimates.ceiling:
            break
        point = _move_to(segments, count, kind, exponent, trial, trial - point.price)
        violation, _, step = _newton_step(point, size, estimates.guess, 1.0 / penalty)
        evaluations += 1
    point = _settle(segments, count, kind, exponent, point)
    floor, ceiling = End(0.0, estimates.room, False), End(estimates.ceiling, 0.0, False)
    return Search(count, evaluations, point, floor, ceiling, False), threshold


@routine
def _nearest_flat(segments: Floats, count: int, low: float, high: float, trial: float) -> float:
    """S jumps where a flat segment ties. Find the jump in the bracket nearest to `trial`."""
    top, band = segments[seg.TOP], segments[seg.TIE_BAND]
    nearest, distance = trial, math.inf
    for k in range(count):
        value = top[k]
        inside = (band[k] > 0.0) & (value > low) & (value < high)
        away = abs(value - trial) if inside else math.inf
        nearest = value if away < distance else nearest
        distance = lesser(away, distance)
    return nearest


@inline
def _midpoint(floor: float, ceiling: float, least: float) -> float:
    """Halve a bracket, by ratio while it spans orders of magnitude."""
    low = greater(floor + least, 1e-12 * ceiling)
    return math.sqrt(low * ceiling) if 16.0 * low < ceiling else 0.5 * (floor + ceiling)


@routine
def _save_fill(segments: Floats, count: int, row: int, price: float, with_ties: bool) -> None:
    """Copy FILL to a row, with the segments that tie at the price either empty or full."""
    kept, fill, length = segments[row], segments[seg.FILL], segments[seg.LENGTH]
    top, band = segments[seg.TOP], segments[seg.TIE_BAND]
    for k in range(count):
        y, room = fill[k], length[k]
        tied = with_ties & (band[k] > 0.0) & (price <= top[k] + band[k])
        kept[k] = room if tied else y


@inline
def _residual_at(end: End, size: float, multiplier: float, inverse_sigma: float) -> float:
    """S(ν) − ϱ − (ν − μ)/σ at an end of the bracket."""
    return end.work - size - (end.price - multiplier) * inverse_sigma


@routine
def solve_subproblem(
    segments: Floats,
    kind: int,
    exponent: float,
    size: float,
    estimates: Estimates,
    search: Search,
    multiplier: float,
    penalty: float,
    accuracy: float,
    most_evaluations: int,
) -> tuple[Search, float, float]:
    """Return the search as it ends, ν, and the Σx − ϱ of the last fill.

    A residual within `accuracy` counts as 0.
    """
    count, evaluations, point, floor, ceiling, _ = search
    inverse_sigma = 1.0 / penalty
    if floor.tried and _residual_at(floor, size, multiplier, inverse_sigma) <= 0.0:
        floor = End(0.0, estimates.room, False)
    if ceiling.tried and _residual_at(ceiling, size, multiplier, inverse_sigma) >= 0.0:
        ceiling = End(greater(estimates.ceiling, ceiling.price), 0.0, False)
    threshold, smallest, stalls, last = accuracy, math.inf, 0, evaluations + most_evaluations
    while True:
        violation, residual, step = _newton_step(point, size, multiplier, inverse_sigma)
        at_zero = point.price == 0.0 and residual < 0.0
        if abs(residual) <= threshold or at_zero or evaluations >= last:
            nu = clip(point.price + step, floor.price, ceiling.price)
            return Search(count, evaluations, point, floor, ceiling, False), nu, violation
        # Only the first residual counts, or an overshoot and its return would pass for progress.
        if smallest == math.inf:
            threshold = greater(threshold, _LAST_STEP * lesser(abs(residual), size))

        if residual > 0.0:
            floor = End(point.price, point.work, True)
            _save_fill(segments, count, seg.AT_FLOOR, point.price, False)
            if count > _MANY_SEGMENTS and violation > size:
                count = drop_unusable(segments, count, floor.price)
        else:
            ceiling = End(point.price, point.work + point.tied, True)
            _save_fill(segments, count, seg.AT_CEILING, point.price, True)
        low, high = floor.price, ceiling.price
        resolution = EPSILON * (low + estimates.least)
        stalls = 0 if abs(residual) <= 0.5 * smallest else stalls + 1
        smallest = lesser(smallest, abs(residual))

        trial = point.price + math.copysign(greater(abs(step), resolution), step)
        if high - low <= 2.0 * resolution:
            if floor.tried and ceiling.tried:
                # No number lies between, so the segments that differ at the two ends are tied.
                shift = (high - multiplier) * inverse_sigma
                violation = clip(shift, ceiling.work - size, floor.work - size)
                return Search(count, evaluations, point, floor, ceiling, True), high, violation
            trial = 0.0
            if floor.tried:
                # The first ceiling is only as exact as rounding, so it may have to rise.
                ceiling = End(high + 4.0 * resolution, 0.0, False)
                trial = ceiling.price
        elif not floor.tried and (stalls >= 2 or (trial <= 0.0 and point.slope > 0.0)):
            trial = 0.0
        else:
            if stalls < 2 and not low < trial < high:
                # Newton's step has left the bracket. Try regula falsi, and then bisection.
                above = _residual_at(floor, size, multiplier, inverse_sigma)
                below = _residual_at(ceiling, size, multiplier, inverse_sigma)
                trial = low + (high - low) * above / (above - below)
            if stalls >= 2 or not low < trial < high:
                trial = _midpoint(low, high, estimates.least)
            if estimates.has_flats:
                trial = _nearest_flat(segments, count, low, high, trial)
        point = _move_to(segments, count, kind, exponent, trial, trial - point.price)
        point, evaluations = _settle(segments, count, kind, exponent, point), evaluations + 1


@routine
def share_ties(segments: Floats, search: Search, size: float) -> None:
    """The tie rule: level the budget over the segments that are indifferent."""
    count = search.kept
    if not search.closed:
        _save_fill(segments, count, seg.AT_FLOOR, search.point.price, True)
        _save_fill(segments, count, seg.AT_CEILING, search.point.price, False)
    low, high = segments[seg.LOW], segments[seg.HIGH]
    most, least = segments[seg.AT_FLOOR], segments[seg.AT_CEILING]
    for k in range(count):
        low[k], high[k] = lesser(least[k], most[k]), greater(least[k], most[k])
    start, capacity = segments[seg.START], segments[seg.CAPACITY]
    level_out(start, capacity, low, high, size, segments[seg.FILL, :count])
